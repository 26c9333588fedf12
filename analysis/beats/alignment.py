"""Puts beats whose R and S trade height with breathing at one point of their shape.

The detector's fiducial follows the QRS's energy, and so moves towards the taller of the two. The point half
way between their peaks stays where it is.
"""

import numpy as np

from analysis.beats.classification.morphology import BeatMorphology
from analysis.beats.history import FadingMeans
from analysis.beats.windows import span
from analysis.dsp.arrays import Rows, dots, unit
from analysis.streaming.signal_block import RATE_HZ
from analysis.streaming.state import Saved

MAX_SHIFT_S = 0.024
_QRS, _LEVEL = span(-18, 19), span(-28, -16)
_PLACES = np.arange(_QRS.stop - _QRS.start, dtype=np.float32)
_TEMPLATE_BEATS, _REACH = 40, 8
# The smaller of R and S against the larger. The shift fades in between these.
_ONE_SIDED, _TWO_SIDED = 0.25, 0.45


class Alignment(Saved):
    def __init__(self) -> None:
        self._template = FadingMeans((_TEMPLATE_BEATS,), _QRS.stop - _QRS.start)

    def shifts_s(self, seen: BeatMorphology, normal: Rows) -> Rows:
        """To add to each beat's time. `normal` is its chance of being conducted."""
        mv = seen.windows.mv[: len(normal)]
        level_mv = mv[:, _LEVEL].sum(axis=1, keepdims=True) / (_LEVEL.stop - _LEVEL.start)
        qrs = unit(mv[:, _QRS] - level_mv)[0]
        template = self._template.feed(qrs, (normal * normal * normal)[:, None])[0][:, 0]
        high, low = template.max(axis=1), -template.min(axis=1)
        trust = (np.minimum(high, low) / (np.maximum(high, low) + 1e-9) - _ONE_SIDED) / (
            _TWO_SIDED - _ONE_SIDED
        )
        shifts_s = np.zeros(len(normal), np.float32)
        if len(chosen := np.flatnonzero((trust > 0) & (normal > 0.5))):
            template, qrs = template[chosen], qrs[chosen]
            sides = np.array([[qrs, -qrs], [template, -template]])
            near = np.abs(_PLACES - sides[1].argmax(axis=2)[..., None]) <= _REACH
            mass = np.square(np.square((sides * near).clip(0, 1))) + 1e-12
            own, usual = (dots(mass, _PLACES) / mass.sum(axis=3)).sum(axis=1) / 2
            shifts_s[chosen] = (own - usual) * trust[chosen].clip(0, 1) / RATE_HZ
        return shifts_s.clip(-MAX_SHIFT_S, MAX_SHIFT_S)
