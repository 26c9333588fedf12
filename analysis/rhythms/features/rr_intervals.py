"""RR intervals that can be trusted."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis.rhythms.features.missed_beats import (
    QRS_SAMPLES,
    Slopes,
    last_activity_s,
    last_before,
    qrs_marks,
)
from analysis.streaming.signal_block import PAST_S, BeatView, SignalBlock
from analysis.streaming.state import Saved

# A beat's own waves lie within these times after and before it.
T_WAVE_S, P_WAVE_S = 0.5, 0.3
# Only a longer interval has room for a missed beat between them.
_LONG_RR_S = 1.3


class Beat(NamedTuple):
    """A beat in plain numbers, for rules that take beats one by one."""

    time_s: float
    label: str
    confidence: float
    rr_s: float
    """NaN when the time since the last beat was not all readable, or may hide a missed beat."""
    reported_s: int
    noise: float
    ragged: bool
    heart_seen: bool
    conducted_wide: bool
    paced: bool


@dataclass
class IntervalReader(Saved):
    last_s: float = -math.inf
    unreadable_until_s: float = 0.0
    marks: Slopes = field(default_factory=lambda: np.zeros((0, 1 + QRS_SAMPLES), np.float32))

    def read(
        self, block: SignalBlock, view: BeatView, readable: NDArray[np.bool_], pause_s: float
    ) -> tuple[list[Beat], Slopes]:
        """The block's beats, and the `qrs_marks` of a few earlier beats and of these."""
        ends_s = np.arange(block.origin_s + 1, block.end_s + 1)
        unreadable_until_s = np.maximum.accumulate(np.where(readable, self.unreadable_until_s, ends_s))
        # The next block's beats can lie in this one's last seconds, which it will see again as its past.
        self.unreadable_until_s = float(unreadable_until_s[-PAST_S - 1])
        beats = view.beats
        if not len(beats):
            return [], self.marks
        times_s = beats["time_s"]
        before_s = np.concatenate([[self.last_s], times_s[:-1]])
        seconds = np.clip(times_s - block.origin_s, 0, len(readable) - 1).astype(np.intp)
        rr_s = np.where(before_s >= unreadable_until_s[seconds], times_s - before_s, np.nan)
        marks = np.concatenate([self.marks, qrs_marks(block, times_s)])
        for index in np.flatnonzero(rr_s > _LONG_RR_S).tolist():
            recent = last_before(marks, len(times_s) - index)
            from_s = max(before_s[index] + T_WAVE_S, view.reported_s[index] - PAST_S)
            to_s = times_s[index] - P_WAVE_S
            if last_activity_s(block, from_s, to_s, recent, strict=rr_s[index] >= pause_s) is not None:
                rr_s[index] = np.nan
        self.last_s, self.marks = float(times_s[-1]), last_before(marks, 0)
        columns = (
            times_s,
            beats["label"],
            beats["confidence"],
            rr_s,
            view.reported_s,
            view.noise,
            view.ragged,
            view.heart_seen,
            view.conducted_wide,
            beats["paced"],
        )
        return list(map(Beat._make, zip(*(column.tolist() for column in columns), strict=True))), marks
