"""CSV: a header and a row for each sample, and nothing else, so that any reader takes it."""

import heapq
import re
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal

import numpy as np

from analysis.formats.ecg import in_blocks
from analysis.formats.export.extract import VERSION, Extract, one_line, plain_number


def write_csv(extract: Extract) -> Iterator[bytes]:
    names = ["time (s)", *(f"{lead} (mV)" for lead in extract.lead_names), "beat", "note"]
    yield (",".join(map(text_cell, names)) + "\r\n").encode("utf-8-sig")
    mv_per_code = extract.uv_per_code / 1000
    decimals = min(9, len(format(Decimal(plain_number(mv_per_code)), "f").partition(".")[2]))
    layout = "%.6f" + f",%.{decimals}f" * len(extract.leads)
    entries = _entries(extract)
    waiting, start = next(entries, None), 0
    for block in in_blocks(extract.codes(), 1 << 15):
        cells: dict[int, tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
        while waiting and (row := int(waiting[0] * extract.fs_hz + 1e-6) - start) < len(block):
            cells[max(row, 0)][waiting[1]].append(waiting[2])
            waiting = next(entries, None)
        ends = [",,"] * len(block)
        for row, (labels, notes) in cells.items():
            ends[row] = f",{''.join(labels)},{text_cell(' | '.join(notes))}"
        table = np.column_stack([(start + np.arange(len(block))) / extract.fs_hz, block * mv_per_code])
        numbers = "\n".join([layout] * len(block)) % tuple(table.ravel().tolist())
        rows = zip(numbers.replace("nan", "").split("\n"), ends, strict=True)
        yield "".join([f"{row}{end}\r\n" for row, end in rows]).encode()
        start += len(block)


def _entries(extract: Extract) -> Iterator[tuple[float, int, str]]:
    """Beats (0) and notes (1) in time order."""
    start = extract.started_at.isoformat()
    about = f"Holterline export {VERSION}, {plain_number(extract.fs_hz)} Hz, from {start}"
    notes = [(0.0, 1, about)] + [
        (mark.start_s, 1, mark.text + f" ({mark.duration_s:.3f} s)" * (mark.duration_s > 0))
        for mark in sorted(extract.marks, key=lambda mark: mark.start_s)
    ]
    beats = (
        (time_s, 0, label)
        for batch in extract.beats()
        for time_s, label in zip(batch["time_s"].tolist(), batch["label"].tolist(), strict=True)
    )
    return iter(heapq.merge(beats, notes, key=lambda entry: entry[0]))


def text_cell(text: str) -> str:
    """Text that no spreadsheet takes for a formula, even one that splits rows at semicolons."""
    text = re.sub(r"""(^|[;,])([\s"]*[=+\-@＝＋－＠])""", r"\1'\2", one_line(text))
    return '"' + text.replace('"', '""') + '"' if re.search('[",;]', text) else text
