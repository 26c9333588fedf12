"""Shimmer's Consensys export. Each column's name begins with the device's, which may say anything."""

import re
from dataclasses import replace
from pathlib import Path

from analysis.formats.ecg import Ecg, Options
from analysis.formats.text.lines import read_batches
from analysis.formats.text.meaning import interpret
from analysis.formats.text.reader import head_of, read_table
from analysis.formats.text.table import find_table


def open_shimmer(path: Path, options: Options) -> Ecg:
    table = find_table(head_of(path))
    stamps = (re.match(r"(?i)(.*?_)(System_)?Timestamp", name) for name in table.names)
    device = next((found[1] for found in stamps if found), "")
    names = [re.sub(r" \(no_units\)$", "", name.removeprefix(device)) for name in table.names]
    # Calibrated leads come first, wherever they stand.
    leads = [name for name in names if re.match(r"(?i)ECG_[LRV]\w-", name)]
    leads.sort(key=lambda name: "UNCAL" in name.upper())
    wanted = options.lead and options.lead.removeprefix(device)
    named = [name for name in leads if not wanted or f"_{wanted.upper()}_" in name.upper()]
    table = replace(table, names=names)
    meaning = interpret(table, named[0] if named else wanted, None)
    meaning = replace(meaning, statement=replace(meaning.statement, format="Shimmer"))
    return read_table(read_batches(path), table, meaning, options)
