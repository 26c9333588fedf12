"""Is a stretch with no detected beat really empty? Small or missed beats must not pass for a pause."""

import numpy as np
from numpy.typing import NDArray

from analysis.block import RATE_HZ, Block

Slopes = NDArray[np.float32]
QRS_REACH = 20  # samples either side of a beat's mark
_SPAN = 8  # samples that `slopes` uses up
_LOUD_SHARE = 0.4
_ALIKE = 0.85
_ABOVE_FLOOR = 6.0


def slopes(mv: NDArray[np.float32]) -> Slopes:
    """A smoothed derivative along the last axis, with nulls at 50 and 62.5 Hz against mains."""
    steps = mv[..., 4:] - mv[..., :-4]
    return steps[..., :-4] + steps[..., 1:-3] + steps[..., 2:-2] + steps[..., 3:-1] + steps[..., 4:]


def qrs_slopes(block: Block, time_s: float) -> Slopes:
    reach = QRS_REACH + _SPAN // 2
    return slopes(block.around(np.array([time_s]), reach, reach)[0])


def last_activity_s(block: Block, from_s: float, to_s: float, qrs: Slopes) -> float | None:
    """When the stretch last held something as steep as the QRS given, or a small copy of it."""
    first, stop = (round((time_s - block.origin_s) * RATE_HZ) for time_s in (from_s, to_s))
    if stop - first <= 2 * len(qrs):
        return None
    stretch = slopes(block.extended_mv[first:stop]).astype(np.float64)
    stretch -= np.median(stretch)
    unit = qrs / (np.linalg.norm(qrs) + 1e-9)
    match = np.abs(np.correlate(stretch, unit, "same"))
    size = np.sqrt(np.convolve(stretch**2, np.ones(len(qrs)), "same"))
    copies = (match > _ALIKE * size) & (match > _ABOVE_FLOOR * 1.48 * np.median(match))
    active = np.flatnonzero(copies | (np.abs(stretch) > _LOUD_SHARE * np.abs(qrs).max()))
    return block.origin_s + (first + int(active[-1]) + _SPAN // 2) / RATE_HZ if len(active) else None
