"""Supraventricular beats that the networks miss for want of a sinus beat to be early against."""

import math
from dataclasses import dataclass, field

import numpy as np

from analysis.beats.classification.context_features import Context
from analysis.beats.classification.morphology import LATE_P, P_WAVE
from analysis.beats.lookahead import ReadyBeats
from analysis.dsp.arrays import Rows, dots
from analysis.findings import VT_BPM
from analysis.streaming.state import Saved

_N, _S = 0, 1  # their places in the classifier's `CLASSES`
# Shares of the sinus interval.
_STILL_EARLY, _ABRUPT, _VERY_EARLY = 0.88, 0.86, 0.76
_SLOWEST_S = 60 / VT_BPM + 0.03
# As logs of a ratio. A run settles within a few beats, and AF never does.
_SETTLING_BEATS, _UNSETTLED, _SETTLED, _MOST_UNEVEN = 8, 0.35, 0.12, 3
_CLEAR, _RUN_CHANCE, _SAME_P = 0.98, 0.85, 0.85
_OPENING_BEATS, _OPENING_EARLY, _DROPPED_BEAT = 3, 0.74, 0.55


@dataclass
class AtrialBeats(Saved):
    run_beats: int = 0
    sinus_s: float = 0.0
    cycle_s: float = 0.0
    uneven: int = 0
    is_abrupt: bool = False
    """A sinus rate that climbs fast is early for a few beats too, but never by much."""
    sinus_p: list[float] = field(default_factory=list)

    def correct(self, beats: ReadyBeats, context: Context, chances: Rows) -> None:
        for index in np.flatnonzero(context.present[:, -_OPENING_BEATS] == 0).tolist():
            if chances[index].argmax() == _N and _is_early_at_the_start(beats, context, index):
                _make_atrial(chances[index])
        labels = chances.argmax(axis=1)
        if not (self.run_beats or _S in labels):
            return
        rows = (labels, beats.before_s, beats.after_s, beats.chances, context.usual_rr)
        for index, (label, before_s, after_s, chance, usual_rr) in enumerate(
            zip(*map(np.ndarray.tolist, rows), strict=True)
        ):
            may_go_on = label == _N and self.run_beats and self.is_abrupt
            if may_go_on and self.run_beats < _SETTLING_BEATS:
                may_go_on = chance > _CLEAR and not self._has_sinus_p(context, index)
            if may_go_on and self._goes_on(before_s, after_s):
                _make_atrial(chances[index])
            elif label != _S or not before_s > 0:
                self.run_beats = 0
                continue
            if not self.run_beats:
                self.sinus_s, self.cycle_s, self.uneven = math.exp(usual_rr), before_s, 0
                self.sinus_p = context.earlier_shapes[index, -1, LATE_P].tolist()
            self.run_beats += 1
            if self.run_beats <= 2:
                earlier_s = math.exp(context.intervals[index, -self.run_beats])
                self.is_abrupt = before_s < _ABRUPT * earlier_s or (self.is_abrupt and self.run_beats == 2)
            self.cycle_s += (before_s - self.cycle_s) / min(self.run_beats, 3)

    def _has_sinus_p(self, context: Context, index: int) -> bool:
        return _likeness(context.shapes[index, LATE_P], np.array(self.sinus_p, np.float32)) > _SAME_P

    def _goes_on(self, before_s: float, after_s: float) -> bool:
        if not before_s < min(_STILL_EARLY * self.sinus_s, _SLOWEST_S):
            return False
        if self.run_beats == 1 and not max(after_s, before_s) < _VERY_EARLY * self.sinus_s:
            return False
        step = abs(math.log(before_s / self.cycle_s))
        if self.run_beats >= _SETTLING_BEATS:
            self.uneven = self.uneven + 1 if step > _SETTLED else max(self.uneven - 1, 0)
        return step < _UNSETTLED and self.uneven < _MOST_UNEVEN


def _make_atrial(chances: Rows) -> None:
    chances *= 1 - _RUN_CHANCE
    chances[_S] += _RUN_CHANCE


def _is_early_at_the_start(beats: ReadyBeats, context: Context, index: int) -> bool:
    """A short interval and then a long one, between two beats that share a P wave."""
    share = beats.before_s[index] / beats.after_s[index]
    if not (context.present[index, -1] and share < _OPENING_EARLY):
        return False
    if context.present[index, -2] and context.log_rr[index] > context.intervals[index, -1] - 0.15:
        return False
    own, before, after = (
        shape[P_WAVE]
        for shape in (context.shapes[index], context.earlier_shapes[index, -1], context.next_shapes[index])
    )
    return _likeness(before, after) > 0.7 and (share > _DROPPED_BEAT or _likeness(own, after) < 0.5)


def _likeness(one: Rows, other: Rows) -> float:
    return float(2 * dots(one, other) / (dots(one, one) + dots(other, other) + 1e-9))
