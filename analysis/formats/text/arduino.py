"""What an Arduino prints for its plotter, such as `ECG:512,BPM:71`, with or without the monitor's times."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

from analysis.formats.ecg import Ecg, Options
from analysis.formats.errors import FormatError
from analysis.formats.leads import choose_lead, is_other_signal
from analysis.formats.text.cells import bare, is_missing
from analysis.formats.text.lines import read_batches
from analysis.formats.text.meaning import interpret, is_time_name
from analysis.formats.text.reader import head_of, open_text, read_table
from analysis.formats.text.table import Table

_STAMP = re.compile(r'"?(\d\d:\d\d:\d\d[.,]\d+) -> ')
_PAIR = re.compile(r"([^\W\d][\w ()µ]{0,20}?) ?[:=] ?(-?\d+(?:[.,]\d+)?|nan|!)")


def open_arduino(path: Path, options: Options) -> Ecg:
    head = head_of(path)
    counts = Counter(label for line in head for label, _ in _PAIR.findall(line))
    labels = [label for label, count in counts.items() if count >= max(10, len(head) / 20)]
    signals = [label for label in labels if not is_time_name(label)]
    if not signals:
        return open_text(path, options)  # Those lines were a long header.
    unnamed = [index for index, label in enumerate(signals) if not is_other_signal(label)]
    index = choose_lead(signals, options.lead, unnamed=unnamed * (len(unnamed) == 1))
    lead = signals[index]
    first = next(number for number, line in enumerate(head) if lead in dict(_PAIR.findall(line)))
    timed = [label for label, _ in _PAIR.findall(head[first]) if is_time_name(label)][:1]
    has_stamps = not timed and bool(_STAMP.match(head[first]))

    def as_row(line: str) -> str:
        stamp = _STAMP.match(line)
        rest = line[stamp.end() :] if stamp else line
        values = dict(_PAIR.findall(rest))
        if not values and bare(rest) and is_missing(bare(rest)):
            values[lead] = "nan"
        if lead not in values:
            return "" if values or not bare(rest) else f"{line}\tx"
        times = [stamp[1] if stamp else ""] if has_stamps else [values.get(label, "") for label in timed]
        return "\t".join([*times, values[lead]])

    names = [*(["time"] if has_stamps else timed), lead]
    rows = [row for line in head[first:] if len(row := as_row(line).split("\t")) == len(names) and row[-1]]
    if not rows:
        raise FormatError("the file holds no samples")
    table = Table("\t", first, head[:first], names, [list(column) for column in zip(*rows, strict=True)])
    meaning = interpret(table, "1", None)
    meaning = replace(meaning, lead_index=index, statement=replace(meaning.statement, format="Arduino log"))
    return read_table((list(map(as_row, lines)) for lines in read_batches(path)), table, meaning, options)
