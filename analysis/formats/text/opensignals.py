"""The text files of OpenSignals, from BITalino and biosignalsplux boards, with their line of JSON."""

import json
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from analysis.formats.ecg import Ecg, Options, unread_start
from analysis.formats.errors import FormatError
from analysis.formats.leads import choose_lead
from analysis.formats.text.cells import Numbers
from analysis.formats.text.lines import read_batches
from analysis.formats.text.meaning import Meaning, Statement
from analysis.formats.text.reader import head_of, read_table
from analysis.formats.text.table import find_table, is_comment

# The converter's whole range at the electrodes: the supply over the ECG sensor's gain, from the data sheets.
_RANGE_MV = {"bitalino": 3300 / 1100, "biosignalsplux": 3000 / 1019}


def open_opensignals(path: Path, options: Options) -> Ecg:
    head = head_of(path)
    try:
        described = next(line for line in head if is_comment(line) and "{" in line)
        if described.startswith('"'):  # A spreadsheet has quoted it.
            described = described.replace('""', '"')
        devices = json.JSONDecoder().raw_decode(described[described.index("{") :])[0].values()
        columns = [column for device in sorted(devices, key=_position) for column in _columns(device)]
    except (StopIteration, ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise FormatError("the line that describes the columns is missing or damaged") from error
    names = [name for name, _, _ in columns]
    ecgs = [place for place, (_, sensor, _) in enumerate(columns) if sensor.upper().startswith("ECG")]
    raw = [place for place, (_, sensor, _) in enumerate(columns) if sensor.upper() == "RAW"]
    if ecgs and (options.lead or "ECG").upper() == "ECG":
        place = ecgs[0]
    else:
        place = choose_lead(names, options.lead, unnamed=raw * (len(raw) == 1))
    table, statement = find_table(head), columns[place][2]
    if place >= len(table.columns):
        raise FormatError("the file has fewer columns than it describes")
    if np.nan_to_num(Numbers().read(table.columns[place])[0] % 1).any():  # It was saved as converted values.
        statement = replace(statement, calibration=None, is_counts=False)
    return read_table(
        read_batches(path), table, Meaning(statement, names[place], place, place, None), options
    )


def _position(device: dict[str, Any]) -> int:
    return int(device.get("position", 0))


def _columns(device: dict[str, Any]) -> list[tuple[str, str, Statement]]:
    """Each column's name, its sensor, and what follows from those."""
    names, labels = list(map(str, device["column"])), list(map(str, device["label"]))
    sensors = dict(zip(labels, map(str, device["sensor"]), strict=False))
    # The list of bits is for every column, or for the analogue ones, which come last.
    bits = dict(zip(reversed(names), map(int, reversed(device["resolution"])), strict=False))
    range_mv = next((mv for name, mv in _RANGE_MV.items() if name in str(device.get("device"))), None)
    stated, started_at = f"{device.get('date', '')} {device.get('time', '')}".strip(), None
    with suppress(ValueError):
        layout = "%Y-%m-%d %H:%M:%S" + ".%f" * ("." in stated)
        started_at = datetime.strptime(stated, layout)  # noqa: DTZ007 (it has no zone)
    notes = unread_start(stated, started_at)
    # The ECG sensors pass 0.5 Hz and up.
    plain = Statement("OpenSignals", float(device["sampling rate"]), started_at=started_at, carries_st=False)
    columns = []
    for name in names:
        sensor, count = sensors.get(name, ""), 2 ** min(max(bits.get(name, 0), 0), 32)
        is_known = count > 16 and sensor.upper().startswith("ECG")
        calibration = (count / 2, range_mv / count) if is_known and range_mv else None
        columns.append((name, sensor, replace(plain, calibration=calibration, is_counts=True, notes=notes)))
    return columns
