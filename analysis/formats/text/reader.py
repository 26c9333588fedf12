"""CSV and other text: Apple Watch, Polar Sensor Logger, ECGLogger, and plain columns.

The file is parsed once, into temporary files, so that a bad line is reported before any analysis begins.
"""

import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from itertools import chain, islice
from pathlib import Path

import numpy as np

from analysis.formats.ecg import BLOCK_SAMPLES, Ecg, Options, Samples, unused_rate
from analysis.formats.errors import FormatError, OptionNeededError, quoted
from analysis.formats.limits import MAX_FS_HZ, MIN_FS_HZ, check_extent
from analysis.formats.scale import Amplitude, Scale, of_stated_unit, of_unstated_unit
from analysis.formats.text.apple_watch import apple_watch_statement
from analysis.formats.text.cells import Clocks, Numbers, bare, is_missing, is_value
from analysis.formats.text.lines import read_batches
from analysis.formats.text.meaning import Meaning, Statement, interpret
from analysis.formats.text.table import HEAD_LINES, Table, find_table, is_blank, is_comment, split
from analysis.formats.timeline import Timeline, TimelineError
from analysis.formats.units import millivolts_per
from analysis.spool import Spool

_MAX_FOOTER_LINES = 10
# What may be a name or a birth date is never quoted.
_PERSONAL = re.compile(r"^\D*$|[A-Z]\w\w|[^\x00-\x7f]{2}|\d[-/.]\d+[-/.]\d")
_MAX_STEP_BACK_S = 1.0
_UNIT_NAMES = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
_YEAR_2000_S, _YEAR_2100_S = 946_684_800, 4_102_444_800


def open_text(path: Path, options: Options) -> Ecg:
    head = head_of(path)
    watch = apple_watch_statement(head)
    table = find_table(head, one_column=bool(watch))
    return read_table(read_batches(path), table, interpret(table, options.lead, watch), options)


def head_of(path: Path) -> list[str]:
    return list(islice(chain.from_iterable(read_batches(path)), HEAD_LINES))


def read_table(batches: Iterable[list[str]], table: Table, meaning: Meaning, options: Options) -> Ecg:
    statement = meaning.statement
    known_hz = statement.fs_hz or options.fs_hz
    if not meaning.time and not known_hz:
        raise OptionNeededError("the file states no sampling rate and has no time column", "fs")
    rows = _Rows(batches, table, meaning, known_hz)
    notes = [*statement.notes, *rows.notes()]
    timeline, fs_hz, started_at = None, known_hz or 0.0, statement.started_at
    if meaning.time:
        try:
            timeline, fs_hz, epoch_start = _time_base(rows.stamps, meaning, options, notes)
            started_at = started_at or epoch_start
        except TimelineError as error:
            if not known_hz:
                raise OptionNeededError(str(error), "fs") from error
            notes.append(f"The rows were taken as evenly spaced, because {error}.")
    sample_count = len(rows.values) + (timeline.count_missing() if timeline else 0)
    check_extent(sample_count, fs_hz)
    zero, scale = _scale(rows.amplitude, statement, options.unit)
    values, scale_mv = rows.values, scale.unit_mv

    def pieces() -> Iterator[Samples]:
        for piece in timeline.with_gaps(values) if timeline else values.blocks(BLOCK_SAMPLES):
            yield (piece - zero) * scale_mv

    return Ecg(
        source="",
        format=statement.format,
        lead=meaning.lead,
        lead_index=meaning.lead_index,
        fs_hz=float(fs_hz),
        sample_count=int(sample_count),
        started_at=started_at,
        carries_st=statement.carries_st and scale.is_known,
        resolution_mv=rows.amplitude.step and rows.amplitude.step * scale_mv,
        notes=(*notes, *scale.notes, *unused_rate(options, fs_hz)),
        _has_scale=scale.is_known,
        _unit_mv=None,
        _pieces=pieces,
    )


def _scale(amplitude: Amplitude, statement: Statement, given: str | None) -> tuple[float, Scale]:
    """With the value that stands for 0 mV."""
    if statement.calibration:
        zero, count_mv = statement.calibration
        unused = (f"The sensor's own scale was used in place of {given}.",) * bool(given)
        return zero, Scale(count_mv, True, unused)
    if stated_mv := millivolts_per(statement.unit or ""):
        return 0, of_stated_unit(amplitude.swing, stated_mv, given)
    return 0, of_unstated_unit(amplitude, statement.usual_unit, given, statement.is_counts)


class _Rows:
    """The ECG column and the time column of the whole file."""

    def __init__(
        self, batches: Iterable[list[str]], table: Table, meaning: Meaning, fs_hz: float | None
    ) -> None:
        self.values, self.stamps, self.amplitude = Spool(), Spool(), Amplitude()
        self._table, self._meaning = table, meaning
        self._numbers = Numbers()
        self._times = Clocks() if meaning.time and meaning.time.is_clock else Numbers()
        self._strays: list[tuple[int, str]] = []  # Lines that make no sense; a footer, unless rows follow.
        self._worded_count = 0
        self._begins_with_value = sum(map(is_value, table.columns[0])) > 0.9 * len(table.columns[0])
        line_count = 0
        for lines in batches:
            skipped = max(0, table.first_line - line_count)
            self._take(lines[skipped:], line_count + skipped + 1)
            line_count += len(lines)
            if len(self.values) and fs_hz and not meaning.time:
                check_extent(len(self.values), fs_hz)
        if not len(self.values):
            self._refuse_strays()
            raise FormatError("the file holds no samples")

    def notes(self) -> list[str]:
        notes = [f"{self._worded_count} rows of text among the samples were skipped."] * bool(
            self._worded_count
        )
        if self._strays:
            notes.append(f"The end of the file, from line {self._strays[0][0]}, holds no samples.")
        return notes

    def _take(self, lines: list[str], first_number: int) -> None:
        repeated = set(self._table.preamble)  # Files that were joined repeat their header.
        numbers = [
            number
            for number, line in enumerate(lines, first_number)
            if line[:1].isdigit() or not (is_blank(line) or is_comment(line) or line in repeated)
        ]
        if not numbers:
            return
        rows = split([lines[number - first_number] for number in numbers], self._table.separator)
        values, bad = self._numbers.read(_column(rows, self._meaning.place))
        stamps, time = values, self._meaning.time
        if time:
            stamps, bad_times = self._times.read(_column(rows, time.place))
            bad += bad_times
        if self._begins_with_value:  # A spreadsheet's row of totals has numbers in all columns but its first.
            bad += [place for place, row in enumerate(rows) if row[0][:1].isalpha() and _is_word(row[0])]
        bad = sorted(set(bad))
        good = np.ones(len(rows), bool)
        good[bad] = False
        last_good = int(np.flatnonzero(good).max(initial=-1))
        if last_good >= 0:
            self._refuse_strays()
        for place in bad:
            # With a time column, a row of words cannot stand for a sample without that showing as a gap.
            if time and not any(is_value(bare(cell)) for cell in rows[place]) and place < last_good:
                self._worded_count += 1
                continue
            self._strays.append((numbers[place], lines[numbers[place] - first_number]))
            if place < last_good or len(self._strays) > _MAX_FOOTER_LINES:
                self._refuse_strays()
        self.values.append(values[good])
        self.amplitude.add(values[good])
        if time:
            self.stamps.append(stamps[good])

    def _refuse_strays(self) -> None:
        for number, line in self._strays:
            shown = "" if _PERSONAL.search(line) else f", {quoted(line)},"
            raise FormatError(f"line {number}{shown} has text where a number should be; correct it")


def _is_word(cell: str) -> bool:
    return not (is_missing(bare(cell)) or is_value(cell))


def _column(rows: list[list[str]], place: int) -> list[str]:
    return [row[place] if place < len(row) else "" for row in rows]


def _time_base(
    stamps: Spool, meaning: Meaning, options: Options, notes: list[str]
) -> tuple[Timeline, float, datetime | None]:
    assert meaning.time
    head = stamps.read(0, 1000)
    if np.sum(np.diff(head) < 0) > 0.9 * len(head):
        raise FormatError("the rows run backwards in time; sort them with the earliest first")
    timeline = Timeline(stamps)
    likely_hz = [rate for rate in (meaning.statement.fs_hz, options.fs_hz) if rate]
    unit_s, started_at = meaning.time.unit_s, None
    first = float(np.median(head[np.isfinite(head)][:3])) if np.isfinite(head).any() else 0.0
    if unit_s is None:
        fitting = [unit for unit in _UNIT_NAMES if MIN_FS_HZ <= 1.001 / (timeline.period * unit) <= MAX_FS_HZ]
        is_date = bool(fitting) and _YEAR_2000_S / 2 < first * fitting[0] < _YEAR_2100_S
        if abs(timeline.period - 1) < 1e-6 and not is_date:
            if not likely_hz:
                raise TimelineError("the file counts its samples, but states no sampling rate")
            unit_s = 1 / likely_hz[0]
        elif not fitting:
            raise TimelineError("the time column fits no ECG sampling rate in seconds or in any part of one")
        else:
            unit_s = fitting[0]
            if unit_s != 1 and not is_date:
                notes.append(f"The time column names no unit; only {_UNIT_NAMES[unit_s]} fit an ECG.")
    if timeline.furthest_back * unit_s > _MAX_STEP_BACK_S:
        back_s, row = timeline.furthest_back * unit_s, timeline.furthest_back_row
        raise TimelineError(f"the time goes back by {back_s:,.1f} s at sample {row + 1:,}")
    fs_hz = timeline.settle_rate(unit_s, likely_hz)
    if not MIN_FS_HZ <= fs_hz <= MAX_FS_HZ:
        raise TimelineError(f"the time column gives {fs_hz:g} Hz, which is no ECG sampling rate")
    if timeline.furthest_back:
        notes.append(
            f"The time goes back a little at sample {timeline.furthest_back_row + 1:,}; all rows were kept, "
            f"and steps forward of up to {timeline.least_gap * unit_s:.2g} s were not taken for gaps."
        )
    if not meaning.time.is_clock:
        started_at = _epoch_start(float(head[0]) if abs(head[0] - first) * unit_s < 1 else first, unit_s)
    return timeline, fs_hz, started_at


def _epoch_start(stamp: float, unit_s: float) -> datetime | None:
    """Unix time only. A Polar sensor counts from 2000, on a clock that is seldom set."""
    time_s = stamp * unit_s
    return datetime.fromtimestamp(time_s, UTC) if 1.2e9 < time_s < _YEAR_2100_S else None
