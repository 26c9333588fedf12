"""From a column of time stamps to a sampling rate and gaps.

Samples are never moved or interpolated. A row's lag is its stamp less its place on an even grid: rounding
and jitter make the lag wobble, a gap makes it step up for good.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analysis.formats.ecg import Samples, gap
from analysis.spool import Spool

_BATCH = 1 << 16
_CATCH_UP_ROWS = 32
_CONTEXT_ROWS = 1 << 12
_SHORT_GAP = 16
_FEWEST_ODD_STEPS = 4


class TimelineError(ValueError):
    """The stamps give no usable time base."""


class Timeline:
    """All times are in the column's own unit."""

    def __init__(self, stamps: Spool) -> None:
        self._stamps = stamps
        head = stamps.read(0, _BATCH)
        self._origin = float(np.median(head[np.isfinite(head)])) if np.isfinite(head).any() else 0.0
        self._least_step = -np.inf
        self.period, self._wobble = self._first_estimate(head)
        self._tolerance = max(0.5 * self.period, 1.2 * self._wobble)
        self.furthest_back = 0.0
        self.furthest_back_row = 0
        self._stretches, self._steps_back = 1, 0
        self._refine()
        # A clock that jumps back also jumps forward. If often, from one extreme to the other.
        self.least_gap = max(self._tolerance, (2.2 if self._steps_back > 1 else 1.1) * self.furthest_back)

    def _first_estimate(self, head: Samples) -> tuple[float, float]:
        steps = np.diff(head)
        steps = steps[np.isfinite(steps)]
        if rounded_to_ticks := _rounded_to_ticks(steps):
            return rounded_to_ticks
        if len(steps) and _stamps_each_sample(steps):
            ratios = steps / np.median(steps)
            # Stamps in whole ms at 720 Hz step by 1 or 2; so many doubles are rounding, not lost samples.
            rounded = np.mean(np.abs(ratios - 2) < 0.01) > 0.05 and _is_power_of_ten(float(np.median(steps)))
            ordinary = steps[(ratios > 0.4) & (ratios < (2.1 if rounded else 1.6))]
            return float(ordinary.mean()), float(np.ptp(np.percentile(ordinary, [1, 99])))
        # Rows share a stamp, or come in bursts: only the first stamp of each group tells the time.
        self._least_step = 3 * max(0.0, float(np.median(steps))) if len(steps) else 0.0
        rows = np.flatnonzero(np.isfinite(stamps := self._telling(head)))
        if len(rows) < 3:
            raise TimelineError("the time column does not advance finely enough to give the sampling rate")
        span = max(1, min(64, len(rows) // 4))
        period = float(np.median((stamps[rows[span:]] - stamps[rows[:-span]]) / (rows[span:] - rows[:-span])))
        if period <= 0:
            raise TimelineError("the time column does not advance")
        wobbles = np.abs(np.diff(stamps[rows] - rows * period))
        return period, max(period, 3 * float(np.percentile(wobbles, 75)))

    def _telling(self, stamps: Samples) -> Samples:
        if self._least_step < 0:
            return stamps
        steps = np.diff(stamps, prepend=stamps[0])
        return np.where(np.abs(steps) <= self._least_step, np.nan, stamps)

    def _lag_steps(self, start: int) -> Samples:
        """For each row of a batch, how much its lag has grown since the row before."""
        first = max(0, start - _CONTEXT_ROWS)
        stamps = self._telling(self._stamps.read(first, start + _BATCH + _CONTEXT_ROWS))
        rows = np.flatnonzero(np.isfinite(stamps))
        steps = np.zeros(len(stamps))
        if len(rows) > 2:
            lags = stamps[rows] - self._origin - (first + rows) * self.period
            # One wild stamp is outvoted by its neighbours, and a late one that catches up is no gap.
            lags = np.median(sliding_window_view(np.pad(lags, 1, "reflect"), 3), axis=1)
            ahead = np.pad(lags, (0, _CATCH_UP_ROWS - 1), "edge")
            steps[rows[1:]] = np.diff(sliding_window_view(ahead, _CATCH_UP_ROWS).min(axis=1))
        return steps[start - first :][:_BATCH]

    def _refine(self) -> None:
        drift = 0.0
        for start in range(0, len(self._stamps), _BATCH):
            steps = self._lag_steps(start)
            jumps = np.abs(steps) > self._tolerance
            drift += float(steps[~jumps].sum())
            self._stretches += int(jumps.sum())
            self._steps_back += int((steps < -self._tolerance).sum())
            if -steps.min() > max(self._tolerance, self.furthest_back):
                self.furthest_back = -float(steps.min())
                near = self._stamps.read(row := start + int(steps.argmin()), row + 2 * _CATCH_UP_ROWS)
                self.furthest_back_row = row + 1 + int(np.nan_to_num(np.diff(near, append=np.inf)).argmin())
        self.period += drift / len(self._stamps)
        if not self.period > 0:
            raise TimelineError("the time column does not advance")

    def settle_rate(self, unit_s: float, likely_hz: Sequence[float]) -> float:
        """The rate: a likely or round one, if the stamps cannot tell it from the measured one."""
        fs_hz = 1 / (self.period * unit_s)
        doubt = 1e-9 + 1.5 * self._wobble * math.sqrt(self._stretches) / (self.period * len(self._stamps))
        neat = [*likely_hz, *(round(fs_hz, digits) for digits in range(7))]
        fs_hz = next((rate for rate in neat if rate and abs(rate / fs_hz - 1) <= doubt), fs_hz)
        self.period = 1 / (fs_hz * unit_s)
        return float(fs_hz)

    def _missing_before(self, start: int) -> Samples:
        steps = self._lag_steps(start)
        return np.where(steps > self.least_gap, np.round(steps / self.period), 0)

    def count_missing(self) -> float:
        return sum(float(self._missing_before(start).sum()) for start in range(0, len(self._stamps), _BATCH))

    def with_gaps(self, values: Spool) -> Iterator[Samples]:
        for start in range(0, len(values), _BATCH):
            batch, missing = values.read(start, start + _BATCH), self._missing_before(start).astype(np.int64)
            cuts = np.union1d([0], np.flatnonzero(missing > _SHORT_GAP))
            for run, holes in zip(np.split(batch, cuts[1:]), np.split(missing, cuts[1:]), strict=True):
                yield from gap(int(holes[0]))
                yield np.insert(run, np.repeat(np.arange(1, len(run)), holes[1:]), np.nan)


def _rounded_to_ticks(steps: Samples) -> tuple[float, float] | None:
    """The period and the clock's tick, where a tick is about as long as a period.

    Stamps in whole ms at 960 Hz step by 2 now and then, as they would if samples were lost at 1,000 Hz. But
    they do it so evenly that every stamp stays within one tick of a straight line.
    """
    tick = float(steps[steps > 0].min(initial=np.inf))
    if not np.isfinite(tick) or not _is_power_of_ten(tick):
        return None
    tick = 10.0 ** round(math.log10(tick))
    ticks = np.round(steps / tick)
    if np.abs(steps / tick - ticks).max() > 0.01:
        return None
    breaks = np.flatnonzero((ticks < 0) | (ticks > np.median(ticks) + 1))
    run = max(np.split(ticks, breaks), key=len)[1:]
    if np.sum(run != np.median(ticks)) < _FEWEST_ODD_STEPS:
        return None
    rows = np.arange(len(run))
    period = float(np.polyfit(rows, run.cumsum(), 1)[0])
    return (period * tick, tick) if period > 0.15 and np.ptp(run.cumsum() - period * rows) < 1.3 else None


def _stamps_each_sample(steps: Samples) -> bool:
    usual = float(np.median(steps))
    if usual <= 0 or np.mean(steps < 0.4 * usual) > 0.2:
        return False
    long = steps[steps > 1.6 * usual]
    in_bursts = len(long) > max(3, 0.005 * len(steps)) and long.sum() > 2 * usual * len(steps)
    return not in_bursts


def _is_power_of_ten(value: float) -> bool:
    return abs(math.log10(value) - round(math.log10(value))) < 1e-3
