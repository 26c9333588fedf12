"""Fitbit's and Withings' exports: a table with a whole recording in one cell of each row."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from itertools import chain
from pathlib import Path

import numpy as np

from analysis.formats.channels import Channel, ecg_of, number
from analysis.formats.ecg import Ecg, Options, Samples, cut_short, unread_start
from analysis.formats.errors import FormatError
from analysis.formats.limits import MAX_RECORDINGS, check_loadable, check_rate
from analysis.formats.text.cells import date_in
from analysis.formats.text.lines import read_batches
from analysis.formats.text.table import is_blank

_LONGEST_ROW = 1 << 20
_HEADER = re.compile(r"waveform_samples|wear.?position", re.IGNORECASE)
# The export states neither. Fitbit's Web API gives these with each reading.
_FITBIT_HZ, _FITBIT_CODES_PER_MV = 250.0, 10922
_HIGH_PASS_HZ = 0.5  # A watch's filter is no lower.
csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_ROW))


def _lines(path: Path) -> Iterator[str]:
    """The header, and then the rows."""
    check_loadable(path)
    header = None
    for line in chain.from_iterable(read_batches(path, _LONGEST_ROW)):
        if header is None and _HEADER.search(line):
            yield (header := line)
        elif header and line != header and not is_blank(line) and len(re.findall(r"[,;\t|]", line)) > 1:
            yield line


def split_rows(path: Path, folder: Path) -> list[Path]:
    lines, parts = _lines(path), []
    header = next(lines, "")
    for count, line in enumerate(lines, 1):
        if count > MAX_RECORDINGS:
            raise FormatError(f"the file holds over {MAX_RECORDINGS:,} recordings, which is the limit")
        parts.append(folder / f"{path.stem[:100]}-{count}.csv")
        parts[-1].write_text(f"{header}\n{line}\n", "utf-8")
    if not parts:
        raise FormatError("the file holds no recording")
    return parts


def _row(path: Path) -> dict[str, str]:
    header, line, *_ = *_lines(path), "", ""
    separator = max(",;\t|", key=header.count)
    # Fitbit does not quote its list.
    line = re.sub(r'(?<!")(\[[^\]"]*\]?)(?!")', r'"\1"', line, count=1) if '"[' not in line else line
    names, cells = (
        next(csv.reader([each], delimiter=separator, skipinitialspace=True), []) for each in (header, line)
    )
    if any(cell.strip() for cell in cells[len(names) :]):
        raise FormatError("a row has more cells than the header")
    return {name.strip().lower(): cell.strip() for name, cell in zip(names, cells, strict=False)}


def _samples(cell: str) -> Samples:
    try:
        values = np.array(re.split(r"[\s,;|]+", cell.strip('[]" ,')), float)
    except ValueError as error:
        raise FormatError("the samples are missing, or something else stands among them") from error
    return np.where(np.abs(values) < 1e15, values, np.nan)


def open_fitbit(path: Path, options: Options) -> Ecg:
    row = _row(path)
    stated, cell = row.get("reading_time", ""), row.get("waveform_samples", "")
    started_at = date_in(stated)
    with suppress(ValueError):
        started_at = datetime.strptime(stated, "%a %b %d %H:%M:%S UTC %Y").replace(tzinfo=UTC)
    notes = [
        f"The file states no rate or scale. Fitbit's usual {_FITBIT_HZ:g} Hz and its usual scale were taken."
    ]
    notes += unread_start(stated, started_at)
    if cell.startswith("[") and not cell.endswith("]"):
        notes.append("The end of the file is missing.")
        cell = cell.rpartition(" ")[0]
    step_mv = 1 / _FITBIT_CODES_PER_MV
    channel = Channel(
        "I", _FITBIT_HZ, lambda: _samples(cell), step_mv, "mV", 0, _HIGH_PASS_HZ, started_at, tuple(notes)
    )
    return ecg_of(path, "Fitbit", [channel], options)


def open_withings(path: Path, options: Options) -> Ecg:
    row = _row(path)
    samples, stated = _samples(row.get("signal", "")), row.get("date", "")
    check_rate(fs_hz := number(row.get("frequency"), "the sampling rate"))
    declared_s, started_at = number(row.get("duration") or 0, "the duration"), date_in(stated)
    notes = cut_short(len(samples) / fs_hz, declared_s) if len(samples) / fs_hz < declared_s - 1 else ()
    notes += unread_start(stated, started_at)
    # The export's own notes give µV for a watch, and mV for a blood pressure monitor.
    unit = "mV" if np.any(np.nan_to_num(samples) % 1) and np.nanmax(np.abs(samples)) < 20 else "uV"
    channel = Channel("I", fs_hz, lambda: samples, 1, unit, 0, _HIGH_PASS_HZ, started_at, notes)
    return ecg_of(path, "Withings", [channel], options)
