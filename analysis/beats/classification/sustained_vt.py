"""Keeps the beats of a long VT or idioventricular rhythm ventricular.

Beats are labelled against the patient's usual one, which a VT of some minutes becomes. Its end would then be
reported while it goes on.
"""

import numpy as np

from analysis.beats.classification.morphology import OUTLINE_SIZE, outlines
from analysis.beats.lookahead import ReadyBeats
from analysis.dsp.arrays import Numbers, Rows
from analysis.findings import VT_BPM
from analysis.streaming.state import Saved

_V = 2  # its place in the classifier's `CLASSES`
_FAST_S = 60 / VT_BPM
_ALIKE, _REGULAR = 0.9, 0.12
_PROOF_BEATS, _SURE = 16, 0.85
_FOLLOWING_BEATS = 32
# By then the classifier's templates are the patient's own again.
_MEMORY_BEATS = 1000


class SustainedVt(Saved):
    def __init__(self) -> None:
        self._shape = np.zeros(OUTLINE_SIZE, np.float32)
        self._count, self._chance = 0, 0.0
        """The run's beats so far, and their mean chance of V while it was being proved."""
        self._beats_since = 0

    def hold(self, beats: ReadyBeats, shapes: Rows, chances: Rows, exempt: Numbers) -> None:
        """Give beats of a proven run's shape at least the chance of V that it began with."""
        is_v = chances.argmax(axis=1) == _V
        if not self._count and not is_v.any():
            return
        # A slow run must be regular, or it may be AF with a bundle branch block.
        regular = np.abs(np.log(beats.after_s / beats.before_s)) < _REGULAR
        fast = np.where(np.isnan(beats.before_s), beats.after_s, beats.before_s) < _FAST_S
        in_step = (fast | regular) & ~exempt
        rows = outlines(shapes)
        for index, (is_in_step, called_v) in enumerate(zip(in_step.tolist(), is_v.tolist(), strict=True)):
            proven = self._count >= _PROOF_BEATS and self._chance >= _SURE
            alike = is_in_step and self._count > 0 and self._shape.dot(rows[index]) > _ALIKE
            if proven and alike:
                self._follow(rows[index])
                if (others := 1 - chances[index, _V]) > 1 - self._chance:
                    chances[index] *= (1 - self._chance) / others
                    chances[index, _V] = self._chance
            elif proven and self._beats_since < _MEMORY_BEATS:
                # A VT of another shape must take this one's place before it too becomes the usual beat.
                self._beats_since += _MEMORY_BEATS // _PROOF_BEATS if is_in_step and called_v else 1
            elif is_in_step and called_v:
                self._count *= bool(alike)
                self._follow(rows[index])
                self._chance += (float(chances[index, _V]) - self._chance) / min(self._count, _PROOF_BEATS)
            else:
                self._count = 0

    def _follow(self, shape: Rows) -> None:
        self._count, self._beats_since = self._count + 1, 0
        self._shape += (shape - self._shape) / min(self._count, _FOLLOWING_BEATS)
        self._shape /= self._shape.dot(self._shape) ** 0.5 + 1e-9
