"""Tells a tall T wave from a beat, for the server's detector and the phone's.

Pan and Tompkins go by the slope, but a T wave twice as tall as its R wave is about as steep. It is never as
sharp. It is also one smooth hump, where a ventricular beat has a T wave of its own.
"""

import numpy as np
from numpy.typing import NDArray

from analysis.dsp.arrays import Numbers, Rows, dots, unit

RATE_HZ = 125
# In samples from the hump's top, which lies within `_REACH` of a candidate.
_REACH, _HUMP, _AFTER, _EARLIER = 8, np.arange(-11, 14), np.arange(14, 27), np.arange(-56, -11)
_SHARPER, _SMOOTH, _OWN_T_WAVE = 1.5, 0.97, 0.2
_CYCLE, _LIKE_QRS = np.arange(-240, -11), 0.7
_LATEST_PEAK = 0.39  # in seconds after the QRS, at 60 bpm
_RAMP = unit((_HUMP - _HUMP.mean())[None])[0][0].astype(np.float32)


def _outline(rows: Numbers) -> Numbers:
    rows = rows - rows.sum(axis=1, keepdims=True) / len(_HUMP)
    return unit(rows - dots(rows, _RAMP)[:, None] * _RAMP)[0]


# A T wave rises more slowly than it falls.
_HUMPS = _outline(
    np.array(
        [
            np.exp(-0.5 * np.square((_HUMP - shift) / np.where(shift > _HUMP, rise * width, width)))
            for width in (2.8, 3.6, 4.8, 6.5)
            for rise in (1, 1.6)
            for shift in (-0.5, 0.5)
        ],
        np.float32,
    )
)


def _bends(rows: Rows) -> Rows:
    return np.asarray(np.abs(rows[:, 4:] - 2 * rows[:, 2:-2] + rows[:, :-4]))


def _sharpness(rows: Rows) -> Rows:
    return np.asarray(_bends(rows).max(axis=1))


def _is_within_qt(bends: Rows) -> NDArray[np.bool_]:
    """By the sharpest point before the hump, and the one like it before that. A PVC comes later."""
    ago_s, bends = -_CYCLE[2:-2][::-1] / RATE_HZ, bends[:, ::-1]
    last = bends[:, : len(_EARLIER) - 4]
    qrs_s = ago_s[last.argmax(axis=1)]
    is_before = (bends > _LIKE_QRS * last.max(axis=1, keepdims=True)) & (ago_s > qrs_s[:, None] + 0.2)
    rr_s = np.where(is_before.any(axis=1), ago_s[is_before.argmax(axis=1)], ago_s[-1]) - qrs_s
    return np.asarray(qrs_s < _LATEST_PEAK * np.sqrt(rr_s))


def are_t_waves(signal_mv: Rows, places: NDArray[np.intp], step: int = 1) -> NDArray[np.bool_]:
    """The signal is low-passed, has `step` times `RATE_HZ`, and is known for 0.3 s after each place."""

    def around(centres: Numbers, offsets: Numbers) -> Rows:
        return np.asarray(signal_mv.take(centres[:, None] + step * offsets, mode="clip"))

    found = np.zeros(len(places), bool)
    own = _sharpness(around(places, np.arange(-_REACH, _REACH + 1)))
    blunt = np.flatnonzero(_sharpness(around(places, _EARLIER)) > _SHARPER * own)
    if not len(blunt):
        return found
    near = around(places[blunt], np.arange(-_REACH - 10, _REACH + 11))
    heights_mv = near[:, 10:-10] - (near[:, :-20] + near[:, 20:]) / 2
    tops = places[blunt] + step * (np.abs(heights_mv).argmax(axis=1) - _REACH)
    hump = around(tops, _HUMP)
    is_smooth = np.abs(dots(_outline(hump)[:, None], _HUMPS)).max(axis=1) > _SMOOTH
    # Against the level that the QRS before it rose from.
    earlier, side = around(tops, _EARLIER), np.sign(hump[:, 11] - hump[:, -1])
    after_mv = np.sort(around(tops, _AFTER), axis=1)[:, len(_AFTER) // 2]
    level_mv = np.sort(earlier * side[:, None], axis=1)[:, len(_EARLIER) // 5] * side
    is_alone = np.abs(after_mv - level_mv) < _OWN_T_WAVE * np.abs(hump[:, 11] - level_mv)
    is_blunt = _sharpness(earlier) > _SHARPER * _sharpness(hump)
    found[blunt] = is_smooth & is_alone & is_blunt & _is_within_qt(_bends(around(tops, _CYCLE)))
    return found
