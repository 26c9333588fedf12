"""ptbxl's folds and statements: from each header's comments, or from PhysioNet's one table."""

import csv
import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

TABLE = "ptbxl_database.csv"


class Entry(NamedTuple):
    fold: int
    """The database's own. No patient is in two."""
    codes: frozenset[str]


@cache
def entry(record_path: Path) -> Entry:
    header = Path(f"{record_path}.hea").read_text(errors="replace")
    comments = dict(re.findall(r"^# *(fold|codes):(.*)$", header, re.MULTILINE))
    if "fold" in comments:
        return Entry(int(comments["fold"]), frozenset(comments.get("codes", "").split()))
    for folder in record_path.parents[:3]:
        if (folder / TABLE).exists():
            return _table(folder / TABLE)[int(record_path.name.partition("_")[0])]
    raise ValueError(f"{record_path} has no fold in its header, and there is no {TABLE} beside it")


@cache
def _table(path: Path) -> dict[int, Entry]:
    with path.open(newline="", encoding="utf-8") as file:
        return {
            int(row["ecg_id"]): Entry(
                int(row["strat_fold"]), frozenset(re.findall(r"'([^']+)':", row["scp_codes"]))
            )
            for row in csv.DictReader(file)
        }
