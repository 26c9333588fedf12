"""The stretch of signal around each beat that every measurement and vote is made on."""

from dataclasses import dataclass

import numpy as np

from analysis.dsp.arrays import Numbers, Rows
from analysis.streaming.signal_block import Signal

# In samples at 250 Hz. The fiducial is column BEFORE.
BEFORE, AFTER = 92, 136


@dataclass(frozen=True)
class Windows:
    mv: Rows
    upright: Rows
    """About the level before the QRS, in units of its height, with its main deflection upward."""
    signs: Rows
    heights_mv: Rows


def span(start: int, stop: int, step: int = 1) -> slice:
    """Columns, by their distance in samples from the fiducial."""
    return slice(BEFORE + start, BEFORE + stop, step)


def cut_windows(clean_mv: Signal, fiducials: Numbers, origin: int = 0) -> Windows:
    """Fiducials fall between samples, and the windows with them. `origin` is the first sample's number."""
    whole = np.floor(fiducials)
    rows = clean_mv.take(
        (whole.astype(np.intp) - origin)[:, None] + np.arange(-BEFORE, AFTER + 1), mode="clip"
    )
    return windows_of(
        rows[:, :-1] + (fiducials - whole).astype(np.float32)[:, None] * (rows[:, 1:] - rows[:, :-1])
    )


def windows_of(mv: Rows) -> Windows:
    centred = mv - mv[:, span(-28, -16)].mean(axis=1, keepdims=True)
    high, low = centred[:, span(-20, 21)].max(axis=1), centred[:, span(-20, 21)].min(axis=1)
    signs, heights_mv = np.where(high < -low, -1, 1).astype(np.float32), high - low + 1e-6
    return Windows(mv, centred * (signs / heights_mv)[:, None], signs, heights_mv)
