"""Laying a signal on ECG paper, for pages and PDFs alike."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]

MM_PER_S = 25
# Three passes of this moving mean, subtracted, make a zero-phase high-pass at 0.3 Hz.
_BASELINE_WINDOW_S = 1.5
BASELINE_MARGIN_S = 3
"""Read this much more on each side of a strip, so that its ends are filtered like its middle."""


def runs(mask: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """The start and end of each stretch of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [(int(start), int(end)) for start, end in edges.reshape(-1, 2)]


def straightened(signal_mv: Floats, fs_hz: float) -> Floats:
    """Without baseline wander. Each stretch between gaps is filtered alone, as its offset may differ."""
    result = signal_mv.astype(np.float64)
    half = round(_BASELINE_WINDOW_S * fs_hz / 2)
    for start, end in runs(np.isfinite(result)):
        index = np.arange(end - start)
        low, high = np.maximum(index - half, 0), np.minimum(index + half + 1, end - start)
        baseline = result[start:end]
        for _ in range(3):
            total = np.append(0, np.cumsum(baseline))
            baseline = (total[high] - total[low]) / (high - low)
        result[start:end] -= baseline
    return result


def fit(signal_mv: Floats, height_mm: float) -> tuple[float, float]:
    """The largest standard gain up to 10 mm/mV that fits, and how far below the top 0 mV then lies."""
    known = signal_mv[np.isfinite(signal_mv)]
    low_mv, high_mv = np.percentile(known, [0.1, 99.9]) if len(known) else (0, 0)
    # The calibration pulse must fit too.
    low_mv, high_mv = min(low_mv, 0), max(high_mv, 1)
    mm_per_mv = next((gain for gain in (10, 5) if (high_mv - low_mv) * gain <= height_mm - 1), 2.5)
    zero_mm = height_mm / 2 + mm_per_mv * (high_mv + low_mv) / 2
    on_bold_line_mm = 5 * round(zero_mm / 5)
    if high_mv * mm_per_mv <= on_bold_line_mm <= height_mm + low_mv * mm_per_mv:
        zero_mm = on_bold_line_mm
    return mm_per_mv, float(np.clip(zero_mm, mm_per_mv, height_mm))


def merged(spans: Iterable[tuple[float, float]], least: float = 0) -> list[tuple[float, float]]:
    """The union of spans, each first made at least `least` long so that it can be seen."""
    union: list[tuple[float, float]] = []
    for start, end in sorted(spans):
        end = max(end, start + least)
        if union and start <= union[-1][1] + least / 10:
            union[-1] = (union[-1][0], max(end, union[-1][1]))
        else:
            union.append((start, end))
    return union


def svg_path(x_mm: Floats, y_mm: Floats) -> str:
    """The pen lifts at each gap."""
    points = [f"{x:.2f} {y:.2f}" for x, y in zip(x_mm.tolist(), y_mm.tolist(), strict=True)]
    return "".join("M" + " ".join(points[start:end]) for start, end in runs(np.isfinite(y_mm)))
