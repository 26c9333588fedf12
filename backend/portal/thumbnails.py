"""Small strips of the first lead, in millimetres of paper: for the review grids and full disclosure."""

import math
from dataclasses import dataclass

import numpy as np

from analysis.dsp.baseline_filter import BASELINE_MARGIN_S, remove_baseline_wander
from analysis.metrics import Floats
from analysis.report import paper
from backend.recordings import selectors
from backend.recordings.models import Episode, Recording

WIDTH_MM, HEIGHT_MM = 150, 32
_STRIP_S, _LEAD_IN_S = WIDTH_MM // paper.MM_PER_S, 1.5


@dataclass(frozen=True)
class Thumbnail:
    path: str
    labels: list[tuple[str, str]]
    mark: tuple[str, str]
    """The left edge and the width of the finding."""
    mm_per_s: float
    mm_per_mv: float


def trace_mv(recording: Recording, start_s: float, end_s: float) -> tuple[Floats, Floats]:
    """Times and filtered samples, with NaN where there are none."""
    fs_hz, margin = recording.fs_hz, round(BASELINE_MARGIN_S * recording.fs_hz)
    first, end = round(start_s * fs_hz), round(end_s * fs_hz)
    signal = selectors.read_signal(recording, first - margin, end + margin)
    signal_mv = remove_baseline_wander(np.where(signal.lead_off, np.nan, signal.mv[:, 0]), fs_hz)
    return np.arange(first, end) / fs_hz, signal_mv[margin:-margin]


def outline(x_mm: Floats, y_mm: Floats, points: int) -> str:
    """A path through about so many of the samples, which keeps every peak."""
    size = 2 * len(y_mm) // points
    if size < 3:
        return paper.svg_path(x_mm, y_mm)
    groups = y_mm[: len(y_mm) // size * size].reshape(-1, size)
    extremes = np.sort([groups.argmin(axis=1), groups.argmax(axis=1)], axis=0).T
    kept = (extremes + size * np.arange(len(groups))[:, None]).ravel()
    return paper.svg_path(x_mm[kept], y_mm[kept])


def around(recording: Recording, from_s: float, to_s: float, whole: bool = False) -> Thumbnail:
    """A short finding lies in the middle. Of a long one the onset is shown, unless it must be `whole`."""
    length_s = _STRIP_S * (2 if to_s - from_s > _STRIP_S - 1 and whole else 1)
    start_s = from_s - max(_LEAD_IN_S * (to_s - from_s > length_s - 1), (length_s - (to_s - from_s)) / 2)
    start_s = max(0, min(start_s, recording.duration_s - length_s))
    times_s, signal_mv = trace_mv(recording, start_s, start_s + length_s)
    mm_per_s, (mm_per_mv, zero_mm) = WIDTH_MM / length_s, paper.fit(signal_mv, HEIGHT_MM)
    beats = selectors.read_beats(recording, start_s + 0.05, start_s + length_s - 0.05)[["time_s", "label"]]
    left_mm, right_mm = (
        min((time_s - start_s) * mm_per_s, WIDTH_MM) for time_s in (from_s - 0.1, to_s + 0.1)
    )
    return Thumbnail(
        outline((times_s - start_s) * mm_per_s, zero_mm - mm_per_mv * signal_mv, 900),
        [(f"{(time_s - start_s) * mm_per_s:.1f}", label) for time_s, label in beats.tolist()],
        (f"{left_mm:.1f}", f"{max(right_mm - left_mm, 0):.1f}"),
        mm_per_s,
        mm_per_mv,
    )


def of_episode(episode: Episode) -> Thumbnail:
    is_slow = (episode.rate_bpm or 0) < 45
    return around(
        episode.recording, episode.start_s, episode.end_s, is_slow or math.ceil(episode.duration_s) < 11
    )
