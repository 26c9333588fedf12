"""A wide beat that comes on time, after the patient's own P wave, is a bundle branch block."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analysis.beats.classification.context_features import LOG_WIDTH, Context
from analysis.beats.classification.morphology import OUTLINE_SIZE, QRS, BeatMorphology, outlines
from analysis.beats.history import FadingMeans
from analysis.dsp.arrays import Numbers, Rows, columns, dots
from analysis.streaming.state import Saved

_N, _V = 0, 2  # their places in the classifier's `CLASSES`
# In samples from the fiducial, 8 ms apart.
_BEFORE_QRS, _STEP_MS = np.arange(-124, -5, 2), 8
_HALF = 9
# A wide beat's fiducial lies further from its P wave, by up to this many steps.
_NEARER, _FURTHER = 2, 11
_CURVES = np.linalg.qr(np.vander(np.arange(2 * _HALF + 1), 2))[0].T.astype(np.float32)
_TEMPLATE_BEATS = 24
# A share of the interval; and how far a notched QRS's fiducial can jump.
_ON_TIME, _NOTCH_S = 0.08, 0.08
_SHORTEST_S = 60 / 170  # Anything faster must be free to be VT.
_ALIKE = 0.75
_SURE, _SAME_SHAPE = 0.9, 0.93
_FIRST_CREDIT, _MOST_CREDIT, _PROOF = 2, 3, 2
# Over 120 bpm the P wave lies in the T wave, and the unchanged rate must do.
_P_HIDDEN_S = 60 / 120


def _humps(rows: Rows) -> Rows:
    return np.asarray(rows - (dots(rows[..., None, :], _CURVES)[..., None] * _CURVES).sum(axis=-2))


class Conduction(Saved):
    def __init__(self) -> None:
        self._p_wave = FadingMeans((_TEMPLATE_BEATS,), len(_BEFORE_QRS) + 1)
        self._credit = 0
        """How many more wide beats may come on time without showing their P wave."""
        self._in_a_row, self._shape = 0, np.zeros(OUTLINE_SIZE, np.float32)
        """The outline of a block that has proved itself."""

    def correct(self, context: Context, seen: BeatMorphology, chances: Rows) -> Numbers:
        """Moves the chance of V to N. Returns the beats for which it did."""
        count, waves = len(chances), seen.waves
        rows = seen.clean_mv.take(seen.places[:count, None] + _BEFORE_QRS, mode="clip")
        rows -= rows[:, -8:-7]
        has_p = np.isfinite(waves.pr_ms[:count])
        top_ms = np.where(has_p, (waves.qrs_onset_ms - waves.pr_ms)[:count] + 55, 0)
        weights = (chances[:, _N] ** 3 * has_p)[:, None]
        templates = self._p_wave.feed(columns(rows, top_ms), weights)[0][:, 0]
        usual_s, before_s, after_s = np.exp([context.usual_rr, context.log_rr, context.log_next_rr])
        late_s, pair_late_s, slack_s = (
            before_s - usual_s,
            before_s + after_s - 2 * usual_s,
            _ON_TIME * usual_s,
        )
        in_step = np.maximum(np.abs(late_s), np.abs(after_s - usual_s)) < slack_s + _NOTCH_S
        in_step &= usual_s > _SHORTEST_S
        is_wide, conducted = chances.argmax(axis=1) == _V, np.zeros(count, bool)
        credits = np.where(in_step, np.where(chances[:, _N] > _SURE, _FIRST_CREDIT, -1), 0).tolist()
        for index, (wide, credit) in enumerate(zip(is_wide.tolist(), credits, strict=True)):
            if not wide:
                self._credit, self._in_a_row = (self._credit, self._in_a_row) if credit < 0 else (credit, 0)
                continue
            shape, following = outlines(np.array([context.shapes[index], context.next_shapes[index]]))
            is_known = shape @ self._shape > _SAME_SHAPE
            # A run whose first beat came early is ventricular, however regular it becomes. So is a lone one.
            may_begin = is_known or (
                min(late_s[index], pair_late_s[index]) > -slack_s[index]
                and _goes_on(context, index, shape @ following)
            )
            self._credit = self._credit if credit and (self._in_a_row or may_begin) else 0
            if self._credit or (is_known and before_s[index] > _SHORTEST_S):
                is_hidden = (
                    usual_s[index] < _P_HIDDEN_S
                    and abs(pair_late_s[index]) < slack_s[index] + 0.75 * _NOTCH_S
                    and self._credit
                )
                shown = is_hidden or _likeness(rows[index], templates[index]) > _ALIKE
                conducted[index] = shown or (self._in_a_row >= _PROOF and self._credit)
                self._credit = _MOST_CREDIT if shown else max(self._credit - 1, 0)
            self._in_a_row = self._in_a_row + 1 if conducted[index] else 0
            if self._in_a_row >= 2 * _PROOF:
                self._shape = shape
        chances[conducted, _N] += chances[conducted, _V]
        chances[conducted, _V] = 0
        return conducted


def _goes_on(context: Context, index: int, likeness: float) -> bool:
    """The next beat is like this one, or at least no narrower and unlike the one before."""
    if likeness > _SAME_SHAPE:
        return True
    narrower = context.traits[index, LOG_WIDTH] - context.next_traits[index, LOG_WIDTH]
    return bool(
        narrower < 0.15 and context.next_shapes[index, QRS] @ context.earlier_shapes[index, -1, QRS] < 0.7
    )


def _likeness(before_mv: Rows, template: Rows) -> float:
    """1 if the template's P wave is there, at about its own distance."""
    top = round(float(template[-1]) / _STEP_MS - _BEFORE_QRS[0] / 2)
    if not _HALF + _FURTHER <= top < len(_BEFORE_QRS) - _HALF:
        return 0.0
    p_wave = _humps(template[top - _HALF : top + _HALF + 1])
    rivals = _humps(
        sliding_window_view(before_mv, len(p_wave))[top - _HALF - _FURTHER : top - _HALF + _NEARER + 1]
    )
    return float((2 * dots(rivals, p_wave) / (dots(rivals, rivals) + dots(p_wave, p_wave) + 1e-12)).max())
