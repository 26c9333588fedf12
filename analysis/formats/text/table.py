"""The shape of a text file: its separator, where its rows of numbers begin, and what stands above them."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from statistics import fmean

from analysis.formats.errors import FormatError
from analysis.formats.leads import is_ecg
from analysis.formats.text.cells import bare, is_clock, is_missing, is_number, is_value
from analysis.formats.units import millivolts_per

HEAD_LINES = 1000
_ONE_COLUMN, _SPACES = "", " "
_COMMENT = re.compile(r"\s*\"?(#(?![A-Z/0]+[!?]?\s*([,;\t\"]|$))|//|%|```)+\s*")
_TIME_UNIT = re.compile(r"[mnuµμ]?s|(milli|micro|nano)?sec(ond)?s?|(hh?:)?mm?:ss.*|samples?.*", re.IGNORECASE)
_OTHER_UNIT = re.compile(r"no.?units?|m/\(?s\^?[2²]\)?|deg/s|bpm|mmhg|kpa|k?ohms?|%|°c|yyyy.*", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    separator: str
    first_line: int
    """The first row of numbers, counting from 0."""
    preamble: list[str]
    names: list[str]
    """One for each column, with any unit from a row of units; empty where there is none."""
    columns: list[list[str]]
    """The first cells of each column."""


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def is_blank(line: str) -> bool:
    """Of bare separators too. A lone "" is how a one-column file writes a missing sample."""
    return not line.strip(' \t,;|"\u00a0') and line.strip() != '""'


def split(lines: Sequence[str], separator: str) -> list[list[str]]:
    if separator == _ONE_COLUMN:
        return [[line.strip(" \t,;")] for line in lines]
    if separator == _SPACES:
        return [line.split() for line in lines]
    rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    if len(rows) != len(lines):  # An open quote has swallowed the lines after it.
        rows = [next(csv.reader([line], delimiter=separator, skipinitialspace=True), []) for line in lines]
    return rows


def find_table(lines: Sequence[str], *, one_column: bool = False) -> Table:
    """`lines` are the first of the file."""
    fenced = _front_matter(lines)
    numbers = [
        n for n, line in enumerate(lines) if n >= len(fenced) and not (is_blank(line) or is_comment(line))
    ]
    if not numbers:
        raise FormatError("the file holds no samples")
    filled = [lines[number] for number in numbers]
    late = filled[len(filled) // 2 :][-200:]
    if len(lines) < HEAD_LINES and len(re.findall(r"\d[\s,;]+[-+\d]", late[-1])) > max(200, 2 * len(filled)):
        raise FormatError("the samples lie in one row; save them down a column, one to a line")
    separator = _ONE_COLUMN if one_column else _separator(late)
    if separator == "," and _commas_are_decimal(late, filled):
        separator = _ONE_COLUMN
    rows = [[bare(cell) for cell in row] for row in split(filled, separator)]
    first = _first_row(rows)
    names = _names(lines[len(fenced) : numbers[first]], separator, rows[first:]) or _listed_names(fenced)
    width = max(len(names), *map(len, rows[first:]))
    padded = [row + [""] * (width - len(row)) for row in rows[first:]]
    return Table(
        separator=separator,
        first_line=numbers[first],
        preamble=[line for line in lines[: numbers[first]] if not is_blank(line)],
        names=names + [""] * (width - len(names)),
        columns=[list(column) for column in zip(*padded, strict=True)],
    )


def _front_matter(lines: Sequence[str]) -> Sequence[str]:
    """A YAML header with its two fences, which would otherwise pass for missing samples."""
    fences = [n for n, line in enumerate(lines) if line.strip(' ",;\t') in ("---", "...")]
    closing = next((n for n in fences if any(":" in line for line in lines[:n])), None)
    return (
        []
        if closing is None or any(re.match(r'"?-?\d', line) for line in lines[:closing])
        else lines[: closing + 1]
    )


def _listed_names(front_matter: Sequence[str]) -> list[str]:
    """Those of a YAML list of channels. A `name` outside a list may be the patient's."""
    text = "\n".join(line.strip('",;\t') for line in front_matter)
    listed = re.search(r"(?im)^\s*(channels?|signals?|columns|leads?)\s*:(.*(\n[ -].*)*)", text)
    if listed and (inline := re.match(r"\s*\[?([^\]\n]*\w[^\]\n]*)", listed[2].partition("\n")[0])):
        return [] if is_number(inline[1].strip()) else [bare(name) for name in inline[1].split(",")]
    names = []
    for item in re.split(r"\n *- ", listed[2])[1:] if listed else ():
        name, unit = (re.search(rf"(?i)\b(?:{key})\s*:(.+)", item) for key in ("name|label", "units?"))
        plain = "" if ":" in item else bare(item.partition("\n")[0])
        names.append((bare(name[1]) if name else plain) + (f" ({bare(unit[1])})" if unit else ""))
    return names


def _separator(lines: Sequence[str]) -> str:
    def divides(separator: str) -> bool:
        rows = split(lines, separator)
        several = sum(len(row) > 1 for row in rows) > len(rows) / 2
        return several and any(is_value(bare(cell)) for row in rows for cell in row)

    # A tab, a semicolon or a bar is never part of a number, so the first that divides the rows is the one.
    for separator in "\t;|":
        if divides(separator):
            return separator
    # Spaces come before commas only where they leave nothing but numbers, whose commas are then decimal.
    all_numbers = fmean(is_number(bare(cell)) for line in lines for cell in line.split()) > 0.9
    spaced_commas = any(", " in line for line in lines)
    if divides(_SPACES) and (not divides(",") or (all_numbers and not spaced_commas)):
        return _SPACES
    return "," if divides(",") else _ONE_COLUMN


def _commas_are_decimal(lines: Sequence[str], all_lines: Sequence[str]) -> bool:
    """-0,125 and 3,052 are one number each: no one writes minus zero, or pads only a second column."""
    lines = [line.strip(" ,") for line in lines if re.search(r"\d", line)]
    pairs = [
        line for line in lines if re.fullmatch(r"[-+]?(0|[1-9]\d*),\d+([eE][-+]?\d+)?(,[-+]?\d+,\d+)*", line)
    ]
    whole = [line for line in lines if re.fullmatch(r"[-+]?\d+", line)]
    if len(pairs) + len(whole) < 0.9 * len(lines):
        return False
    telling = [line for line in pairs if re.search(r"(^|,)-0,|^[^,]*,(0\d|\d+[eE])", line)]
    if any(line.count(",") > 1 for line in telling):
        raise FormatError(
            "commas are both the separator and the decimal mark; save it with semicolons between"
        )
    # Without that sign, one name above them decides, unless what precedes the comma counts or keeps time.
    worded = [line for line in all_lines if re.match(r"\W*[^\W\d]", line) and not is_missing(line)]
    firsts = [int(line.partition(",")[0]) for line in pairs]
    one_name = bool(worded) and "," not in worded[-1] and all(line.count(",") == 1 for line in pairs)
    return bool(telling) or (one_name and firsts != sorted(firsts))


def _first_row(rows: list[list[str]]) -> int:
    """The first row that is shaped like those further down, and is followed by more of its kind."""
    late = rows[len(rows) // 2 :]
    numeric = [
        place
        for place in range(min(max(map(len, late)), 256))
        if sum(place < len(row) and is_value(row[place]) for row in late) >= len(late) / 2
    ]

    def fits(row: list[str]) -> bool:
        cells = [row[place] if place < len(row) else "" for place in numeric or [0]]
        some = any(cell.strip("-") for cell in cells) or row == [""]
        pandas_header = row == ["", *map(str, range(len(row) - 1))] and len(row) > 1
        readable = is_value if len(cells) > 1 or any(map(is_clock, late[0])) else is_number
        return some and not pandas_header and all(readable(cell) or is_missing(cell) for cell in cells)

    fitting = [fits(row) for row in rows]
    for first, row in enumerate(rows):
        following = fitting[first : first + 5]
        wide_enough = len(row) > min(1, max(numeric, default=0))
        strays_allowed = any(map(is_value, row)) and not all(
            map(_is_name, chain(*rows[first + 1 : first + 2]))
        )
        if fitting[first] and wide_enough and sum(following) >= len(following) - strays_allowed:
            # A damaged first row is still a row, and must be reported rather than taken for the header.
            return first - (first > 1 and _is_damaged_row(rows[first - 1], rows[first - 2], len(numeric)))
    raise FormatError("the file holds no samples: no rows of numbers were found near its start")


def _is_name(cell: str) -> bool:
    return not is_value(cell) and not is_missing(cell)


def _is_damaged_row(row: list[str], above: list[str], number_count: int) -> bool:
    if any(map(is_value, above)):
        return False
    if number_count > 1:
        return number_count <= len(row) <= len(above) and any(map(is_number, row))
    return is_ecg(above[0]) and bool(re.search(r"\d[.,]\d+$", row[0])) and not re.search("[:=]", row[0])


def _names(above: Sequence[str], separator: str, rows: list[list[str]]) -> list[str]:
    filled = sorted(max((place + 1 for place, cell in enumerate(row) if cell), default=1) for row in rows)
    width = filled[len(filled) // 2]
    names: list[str] = []
    units: list[str] = []
    for line in [line for line in reversed(above) if line.strip('"-=+|#`,; \t')][:8]:
        cells = _header_cells(_COMMENT.sub("", line, count=1) if is_comment(line) else line, separator, width)
        if (
            len(cells) < width
            or any(map(is_value, cells))
            or re.search(r"[:=]\s*\S|^sep=", cells[0].split("(")[0])
        ):
            if not units and len(cells) >= width > 1 and all(map(_is_unit, cells)):
                units = cells  # a time's unit may read hh:mm:ss
            continue
        if not units and (all(map(_is_unit, cells)) or _are_mostly_units(cells)):
            units = cells
            continue
        if width > 1 or (not any(cells[1:]) and _may_name_one_column(cells[0])):
            names = cells
            break
    if not names:
        return units
    units += [""] * len(names)
    return [
        f"{name} ({unit.strip('()[]')})" if unit else name for name, unit in zip(names, units, strict=False)
    ]


def _header_cells(line: str, separator: str, width: int) -> list[str]:
    if separator != _SPACES:
        return [bare(cell) for cell in split([line], separator)[0]]
    ways = [
        re.split(pattern, line.strip()) for pattern in (r"\s+", r"\s+(?![\s(\[])", r"\s{2,}", r"\s*[,;]\s*")
    ]
    return [bare(cell) for cell in next((way for way in ways if len(way) == width), [])] or [""]


def _are_mostly_units(cells: Sequence[str]) -> bool:
    """Some other sensor's unit may be one that we do not know."""
    filled = [cell for cell in cells if cell]
    return len(filled) > 2 and any(map(millivolts_per, filled)) and fmean(map(_is_unit, filled)) > 0.6


def _is_unit(cell: str) -> bool:
    cell = cell.strip("()[] ")
    return cell in ("", "-") or bool(
        millivolts_per(cell) or _TIME_UNIT.fullmatch(cell) or _OTHER_UNIT.fullmatch(cell)
    )


def _may_name_one_column(cell: str) -> bool:
    """Above a single column, a title looks much like a header; and a title may hold a person's name."""
    words = re.sub(r"[(\[].*", "", cell).split()
    named = re.match(r"e[ck]g|lead", cell, re.IGNORECASE)
    return not re.search(r"[,;\t]", cell) and (len(words) == 1 or (len(words) <= 3 and bool(named)))
