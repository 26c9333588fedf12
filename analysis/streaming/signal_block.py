"""What the analyser and its stages hand each other.

A stage's output may depend neither on the size of the blocks (one second live, minutes for a file) nor on a
save and restore between them. So whatever is said of a second may use only that second and earlier ones.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from analysis.findings import Beats, Episode
from analysis.streaming.episode_log import Report

RATE_HZ = 250
PAST_S = 8

Signal = NDArray[np.float32]

# Levels of `BeatView.noise`. A clinical lead is under the first nine tenths of the time, and a runner's
# shirt over the second for much of it.
RESTLESS, NOISY, VERY_NOISY = 0.09, 0.22, 0.55


def samples_in(seconds: float) -> int:
    return round(seconds * RATE_HZ)


@dataclass(frozen=True)
class SignalBlock:
    """Whole seconds of one lead on the stream's own grid, at `RATE_HZ`, with the seconds before them.

    The signal is not high-passed. Missing samples hold the last value, so a gap can end in a step. Before the
    stream began, the past holds its first value and is all `Quality.GAP`. `start_s` jumps over a long gap,
    but only after more than `PAST_S` seconds of it have been handed over.
    """

    start_s: int
    signal_mv: Signal
    quality: NDArray[np.uint8]
    """A `Quality` for each second."""
    past_mv: Signal = field(default_factory=lambda: np.zeros(PAST_S * RATE_HZ, np.float32))
    past_quality: NDArray[np.uint8] = field(default_factory=lambda: np.ones(PAST_S, np.uint8))
    noise_only: NDArray[np.bool_] | None = None
    """For each second, where it is known: it holds white noise and nothing else."""

    @property
    def seconds(self) -> int:
        return len(self.quality)

    @property
    def end_s(self) -> int:
        return self.start_s + self.seconds

    @property
    def origin_s(self) -> int:
        """The time at which `extended_mv` and `extended_quality` begin."""
        return self.start_s - PAST_S

    @cached_property
    def extended_mv(self) -> Signal:
        return np.concatenate([self.past_mv, self.signal_mv])

    @cached_property
    def extended_quality(self) -> NDArray[np.uint8]:
        return np.concatenate([self.past_quality, self.quality])

    def around(self, times_s: NDArray[np.float64], before: int, after: int) -> Signal:
        """A row for each time: `before` samples, then `after` more that begin with the one at that time."""
        centres = np.rint((times_s - self.origin_s) * RATE_HZ).astype(np.intp)
        return self.extended_mv.take(centres[:, None] + np.arange(-before, after), mode="clip")


@dataclass(frozen=True)
class VentricularView:
    """The ventricular stage's word on a block. Each mask says what was known at the end of each second."""

    episodes: tuple[Episode, ...]
    fibrillating: NDArray[np.bool_]
    """VF or flutter is going on: the second is not noise, and holds no beats."""
    suspected: NDArray[np.bool_]
    """It looks like VF, flutter or VT, confirmed or not: the second is not noise, and keeps its beats."""
    tachycardia: NDArray[np.bool_]
    """The stage's own VT episode is going on."""
    log_odds: NDArray[np.float64]
    """That the last 2 to 5 s are VT, flutter or VF: under -6 is ordinary, and over 0 is likely."""
    reports: Sequence[Report] = ()
    """The episodes as they stood at each second."""


@dataclass(frozen=True)
class BeatView:
    """The beats that became final during a block, in order. Most lie in it, the first few in its past."""

    beats: Beats
    reported_s: NDArray[np.int64]
    """For each beat, the end of the second in which it became final: 0.6 to 3.5 s after the beat."""
    settled_s: NDArray[np.float64]
    """For each second: by its end, every beat before this time had been reported. It never goes back."""
    noise: Signal
    """For each beat: the RMS of the noise around the beats before it, over the height of the usual QRS."""
    ragged: NDArray[np.bool_]
    """For each beat: it is like no recent one."""
    heart_seen: NDArray[np.bool_]
    """For each beat: it is certain by then that the sensor has been on a heart."""
    conducted_wide: NDArray[np.bool_]
    """For each beat: it looks ventricular, but comes on time after the patient's own P wave."""

    def where(self, kept: NDArray[np.bool_]) -> BeatView:
        arrays = {name: array[kept] for name, array in vars(self).items() if name != "settled_s"}
        return replace(self, **arrays)
