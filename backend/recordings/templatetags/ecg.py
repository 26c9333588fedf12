"""An ECG strip that needs no JavaScript. It is drawn a second at a time, so it wraps to fit any screen."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from django import template

from analysis.dsp.baseline_filter import BASELINE_MARGIN_S, remove_baseline_wander
from analysis.report import paper
from backend.recordings import selectors
from backend.recordings.models import Recording

register = template.Library()
_MAX_S = 60
_HEIGHT_MM = 30


@dataclass(frozen=True)
class _Second:
    path: str
    clock: str
    missing: str
    mark: tuple[str, str] | None
    """The left edge and width of the marked part, in mm."""


def _grid(step_mm: int) -> str:
    width_mm = paper.MM_PER_S
    upright = (f"M{x} 0v{_HEIGHT_MM}" for x in range(0, width_mm + 1, step_mm))
    level = (f"M0 {y}h{width_mm}" for y in range(0, _HEIGHT_MM + 1, step_mm))
    return "".join([*upright, *level])


def _mark(second: int, from_s: float | None, to_s: float | None) -> tuple[str, str] | None:
    if from_s is None:
        return None
    left, right = max(from_s - second, 0), min((math.inf if to_s is None else to_s) - second, 1)
    return (
        (f"{left * paper.MM_PER_S:.2f}", f"{(right - left) * paper.MM_PER_S:.2f}") if right > left else None
    )


@register.inclusion_tag("recordings/strip.html")
def ecg_strip(
    recording: Recording,
    start_s: float,
    end_s: float,
    mark_from_s: float | None = None,
    mark_to_s: float | None = None,
) -> dict[str, Any]:
    """The first lead, for up to a minute. The caller checks that the user may see the patient."""
    fs_hz, first = recording.fs_hz, max(0, math.floor(start_s))
    last = min(math.ceil(min(end_s, recording.duration_s)), first + _MAX_S)
    if last <= first:
        return {}
    from_sample = max(0, round((first - BASELINE_MARGIN_S) * fs_hz))
    signal = selectors.read_signal(recording, from_sample, round((last + BASELINE_MARGIN_S) * fs_hz))
    times_s = (signal.start_sample + np.arange(len(signal.mv))) / fs_hz
    signal_mv = remove_baseline_wander(np.where(signal.lead_off, np.nan, signal.mv[:, 0]), fs_hz)
    mm_per_mv, zero_mm = paper.fit(signal_mv[(times_s >= first) & (times_s < last)], _HEIGHT_MM)
    began_at = selectors.time_at(recording, first)
    seconds = []
    for second in range(first, last):
        # A sample beyond each edge joins the line to its neighbours.
        part = np.abs(times_s - second - 0.5) <= 0.5 + 1 / fs_hz
        missing = ""
        if np.isfinite(signal_mv[part]).sum() < fs_hz / 2 and second + 1 <= recording.duration_s:
            missing = "Lead off" if signal.lead_off[part].any() else "No data"
        path = paper.svg_path(
            (times_s[part] - second) * paper.MM_PER_S, zero_mm - mm_per_mv * signal_mv[part]
        )
        clock = f"+{second - first} s" if (second - first) % 5 == 0 else ""
        seconds.append(_Second(path, clock, missing, _mark(second, mark_from_s, mark_to_s)))
    return {
        "recording": recording,
        "began_at": began_at,
        "seconds": seconds,
        "marked": any(second.mark for second in seconds),
        "mm_per_mv": mm_per_mv,
        "pulse": f"M0 {zero_mm:.2f}h10v{-mm_per_mv}h5v{mm_per_mv}h8",
        "view_box": f"0 0 {paper.MM_PER_S} {_HEIGHT_MM}",
        "fine_grid": _grid(1),
        "bold_grid": _grid(5),
    }
