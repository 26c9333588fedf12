"""A day's RR intervals as a tachogram, a histogram and a Poincaré plot, and the beats in a part of one."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from analysis.metrics import Floats, Mask
from backend.portal.beat_day import BeatDay

_BIN_MS, _DOT = 20, 2
_LARGEST_MS = 3000
_TIME_STEPS_S = (10, 30, 60, 300, 600, 1800, 3600, 7200, 10_800)


class Axis(NamedTuple):
    name: str
    """Of the filter that a selection along it sets, if any."""
    low: float
    high: float
    ticks: list[tuple[float, str]]
    """A percentage of its length, and a label."""


@dataclass(frozen=True)
class Plot:
    title: str
    x: Axis
    y: Axis
    width: int
    height: int
    layers: list[tuple[str, str]]
    """A label, or "bars", and an SVG path."""


def _values(day: BeatDay) -> dict[str, Floats]:
    rr_ms = 1000 * day.intervals_s
    return {"time": day.times_s, "rr": rr_ms, "before": np.append(np.nan, rr_ms)[:-1]}


def selected(day: BeatDay, limits: Mapping[str, float | None]) -> Floats:
    """The beats whose `time`, `rr` and interval `before` lie within any limits `NAME_from` and `NAME_to`."""
    inside: Mask = np.ones(len(day.times_s), bool)
    for name, values in _values(day).items():
        if (low := limits.get(f"{name}_from")) is not None:
            inside &= values >= low
        if (high := limits.get(f"{name}_to")) is not None:
            inside &= values <= high
    return np.asarray(day.times_s[inside])


def _dots(day: BeatDay, title: str, x: Axis, y: Axis, width: int, height: int) -> Plot:
    """Whatever is off the scale lies on its edge, so that no pause is hidden."""
    values, layers = _values(day), []
    columns, rows = (
        ((values[axis.name] - axis.low) / (axis.high - axis.low) * size / _DOT).clip(0, size // _DOT - 1)
        for axis, size in ((x, width), (y, height))
    )
    for label in "NQFSV":
        own = (day.labels == label) & np.isfinite(columns + rows)
        cells = np.unique(rows[own].astype(int) * width + columns[own].astype(int))
        firsts = np.flatnonzero(np.diff(cells, prepend=-2) > 1)
        lines = zip(cells[firsts].tolist(), np.diff(firsts, append=len(cells)).tolist(), strict=True)
        path = (f"M{_DOT * (at % width)} {height - 1 - _DOT * (at // width)}h{_DOT * n}" for at, n in lines)
        layers.append((label, "".join(path)))
    return Plot(title, x, y, width, height, layers)


def _clock(day: BeatDay) -> Axis:
    length_s = day.end_s - day.start_s
    step_s = next((step for step in _TIME_STEPS_S if length_s / step <= 9), _TIME_STEPS_S[-1])
    zone = day.recording.patient.zone
    local = day.since.astimezone(zone)
    first_s = -(3600 * local.hour + 60 * local.minute + local.second) % step_s
    pattern = "%H:%M" if step_s >= 60 else "%H:%M:%S"
    ticks = [
        (100 * at_s / length_s, (day.since + timedelta(seconds=at_s)).astimezone(zone).strftime(pattern))
        for at_s in range(first_s, int(length_s), step_s)
    ]
    return Axis("time", day.start_s, day.end_s, ticks)


def plots(day: BeatDay) -> list[Plot]:
    rr_ms = 1000 * day.intervals_s[np.isfinite(day.intervals_s)]
    if not len(rr_ms):
        return []
    top_ms = int(min(max(rr_ms.max() // 500 * 500 + 500, 1500), _LARGEST_MS))
    rr = Axis("rr", 0, top_ms, [(100 * ms / top_ms, str(ms)) for ms in range(0, top_ms + 1, 500)])
    counts = np.bincount(rr_ms.clip(0, top_ms - 1).astype(int) // _BIN_MS)
    # On a logarithmic scale, a single interval is as easy to find as the commonest.
    decades, step = int(np.log10(counts.max())) + 2, 760 * _BIN_MS / top_ms
    heights = 230 * (1 + np.log10(np.maximum(counts, 0.1))) / decades
    bars = "".join(
        f"M{step * i:.1f} 230v{-h:.1f}h{step:.1f}V230z" for i, h in enumerate(heights.tolist()) if h
    )
    ticks = [(100 * power / decades, f"{10 ** (power - 1):,}") for power in range(1, decades + 1)]
    return [
        _dots(day, "Tachogram: each RR interval, in ms", _clock(day), rr, 1140, 160),
        Plot("RR histogram: beats by interval, in ms", rr, Axis("", 0, 1, ticks), 760, 230, [("bars", bars)]),
        _dots(day, "Poincaré plot: RR against the one before", rr._replace(name="before"), rr, 300, 230),
    ]
