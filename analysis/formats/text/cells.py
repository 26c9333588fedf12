"""Numbers and times of day, as people and spreadsheets write them."""

import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np

from analysis.formats.ecg import Samples
from analysis.formats.errors import FormatError, quoted

# The usual sketches for an AD8232 print "!" while an electrode is off.
_MISSING = re.compile(
    r"|[-+]?(nan|inf|infinity)|n/?a|<na>|nat|null|none|-+|\?|!|leads?.off!?|#[\w/]+[!?]?", re.IGNORECASE
)
_NUMBER = re.compile(r"[-+]?(\d{1,3}([.,'\u00a0\u202f]\d{3})+([.,]\d*)?|\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_CLOCK = re.compile(r"(?<![\d:])(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?)(?![\d:])\s*([ap]m)?", re.IGNORECASE)
_DATE = re.compile(r"\d{4}[-/]\d\d[-/]\d\d[T ]\d\d:\d\d(:\d\d([.,]\d+)?)?( ?(Z|[-+]\d\d:?\d\d))?")
_DAY_S = 86_400


def bare(cell: str) -> str:
    return cell.strip().strip("\"'").strip()


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.search(cell) or _DATE.match(cell)) and not re.search(r"[^\W\d]{5}|[;\t|]", cell)


def is_value(cell: str) -> bool:
    return is_number(cell) or is_clock(cell)


def date_in(text: str) -> datetime | None:
    """Only dates that begin with the year are taken: 01/02/2024 is two different days."""
    found = _DATE.search(text)
    try:
        return (
            datetime.fromisoformat(re.sub(r" (?=[-+Z])", "", found[0].replace("/", "-"))) if found else None
        )
    except ValueError:
        return None


class Numbers:
    """Reads one column, batch after batch. The column's own cells show which mark is its decimal point."""

    def __init__(self) -> None:
        self._decimal = ""

    def read(self, cells: Sequence[str]) -> tuple[Samples, list[int]]:
        """The values, NaN where there is none, and the places of the cells that make no sense."""
        joined = "\n".join(cells)
        if not self._decimal and ("." in joined or "," in joined):
            self._decimal = _decimal_mark(cells)
        bad: list[int] = []
        try:
            if self._decimal != ",":
                values = np.array(cells, float)
            else:
                values = np.array(joined.replace(".", "?").replace(",", ".").split("\n"), float)
        except ValueError:
            found = [self._one(cell) for cell in cells]
            bad = [place for place, value in enumerate(found) if value is None]
            values = np.array(found, float)
        return np.where(np.isfinite(values), values, np.nan), bad

    def _one(self, cell: str) -> float | None:
        if self._decimal != ",":
            try:
                return float(cell)
            except ValueError:
                pass
        cell = bare(cell)
        if not is_number(cell):
            return math.nan if is_missing(cell) else None
        cell = re.sub("['\u00a0\u202f]", "", cell)
        group = "." if self._decimal == "," else ","
        if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([{group}]\d{{3}})+([^{group}]\d*)?", cell):
            cell = cell.replace(group, "")
        try:
            return float(cell.replace(",", "."))
        except ValueError:
            return None


def _decimal_mark(cells: Sequence[str]) -> str:
    numbers = [cell for cell in map(bare, cells) if "." in cell or "," in cell]
    doubtful = []
    for cell in filter(is_number, numbers):
        if _GROUPED.fullmatch(cell):
            doubtful.append(cell)
            continue
        mark = max(".,", key=cell.rfind)
        return mark if cell.count(mark) == 1 else ".,".replace(mark, "")
    if not doubtful:
        return ""
    if sum(bool(re.fullmatch(r"[-+]?\d{2,3}", bare(cell))) for cell in cells) > 0.1 * len(cells):
        raise FormatError(
            f"{quoted(doubtful[0])} stands among whole numbers, and may be a thousand times what it seems; "
            "save the file without thousands separators"
        )
    return doubtful[0][-4]


class Clocks:
    """Reads a column of dates or times of day as seconds. A time of day goes on past midnight."""

    def __init__(self) -> None:
        self._previous_s = 0.0
        self._days_s = 0.0

    def read(self, cells: Sequence[str]) -> tuple[Samples, list[int]]:
        found = [self._one(bare(cell)) for cell in cells]
        return np.array(found, float), [place for place, value in enumerate(found) if value is None]

    def _one(self, cell: str) -> float | None:
        if cell[4:5] in ("-", "/") and cell[:4].isdecimal():
            try:
                when: datetime | None = datetime.fromisoformat(cell.replace("/", "-"))
            except ValueError:
                when = date_in(cell)
            return (when if when.tzinfo else when.replace(tzinfo=UTC)).timestamp() if when else math.nan
        clock = _CLOCK.search(cell)
        if not clock:
            return math.nan if is_missing(cell) else None
        hours = float(clock[1] or 0)
        if clock[4]:
            hours = hours % 12 + 12 * (clock[4].lower() == "pm")
        time_s = 3600 * hours + 60 * float(clock[2]) + float(clock[3].replace(",", "."))
        # A spreadsheet shows minutes and seconds alone, and those start again every hour.
        cycle_s = _DAY_S if clock[1] else 3600
        if time_s < self._previous_s - cycle_s / 2:
            self._days_s += cycle_s
        self._previous_s = time_s
        return time_s + self._days_s
