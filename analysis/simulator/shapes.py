"""Waveforms of single beats, drawn as smoothed polylines. Time 0 is the QRS onset."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Knots = Sequence[tuple[float, float]]  # (ms, mV)
_GRID_MS = np.arange(-30.0, 760.0)


class _Lead(NamedTuple):
    p: Knots
    qrs: Knots
    rbbb: Knots
    lbbb: Knots
    t_mv: float
    brugada_share: float


_UPRIGHT_P = ((0, 0), (30, 0.075), (55, 0.14), (75, 0.09), (100, 0))
_BIPHASIC_P = ((0, 0), (30, 0.09), (55, 0.01), (72, -0.06), (100, 0))
_SLURRED_S = ((0, 0), (12, -0.08), (38, 1.05), (62, -0.25), (88, -0.38), (115, -0.26), (140, 0))
_RSR = ((0, 0), (20, 0.3), (45, -0.4), (75, 0.45), (98, 1.0), (120, 0.5), (140, 0))
_NOTCHED_R = ((0, 0), (30, 0.55), (55, 1.15), (78, 0.95), (102, 1.25), (132, 0.3), (155, 0))
_BROAD_QS = ((0, 0), (14, 0.08), (58, -1.7), (95, -1.25), (130, -0.3), (155, 0))
_LEADS = {
    "II": _Lead(
        _UPRIGHT_P,
        ((0, 0), (14, -0.11), (27, 0.45), (41, 1.45), (60, -0.32), (72, -0.12), (88, 0)),
        _SLURRED_S,
        _NOTCHED_R,
        0.3,
        0,
    ),
    "V1": _Lead(
        _BIPHASIC_P, ((0, 0), (22, 0.28), (48, -1.1), (68, -0.4), (88, 0)), _RSR, _BROAD_QS, 0.12, 0.85
    ),
    "V2": _Lead(
        _BIPHASIC_P, ((0, 0), (26, 0.6), (52, -1.5), (70, -0.5), (88, 0)), _RSR, _BROAD_QS, 0.45, 1.0
    ),
    "V5": _Lead(
        _UPRIGHT_P,
        ((0, 0), (12, -0.12), (25, 0.55), (39, 1.9), (58, -0.4), (72, -0.12), (88, 0)),
        _SLURRED_S,
        _NOTCHED_R,
        0.4,
        0,
    ),
}
LEADS = tuple(_LEADS)

# Three ventricular foci: a wide QRS, and a T wave that points the other way.
_FOCI: tuple[tuple[Knots, float], ...] = (
    (((0, 0), (25, 0.3), (52, 1.45), (72, 1.85), (96, 1.2), (128, 0.05), (155, -0.2)), -0.62),
    (((0, 0), (20, 0.15), (48, -1.0), (74, -1.75), (100, -1.2), (128, -0.15), (150, 0.2)), 0.65),
    (((0, 0), (28, 0.4), (56, 1.1), (82, 0.1), (108, -1.05), (136, -0.45), (165, 0.1)), 0.42),
)


class Form(NamedTuple):
    """How a conducted beat differs from the lead's normal one."""

    st_mv: float
    t_scale: float
    qrs_scale: float
    coved_mv: float
    saddleback_mv: float


class Shape(NamedTuple):
    times_s: Floats
    mv: Floats
    peak_s: float = 0.0
    qrs_ms: float = 0.0


def _draw(knots: Knots, smoothing_ms: float) -> Floats:
    times_ms, mv = zip(*knots, strict=True)
    kernel = np.hanning(2 * round(smoothing_ms) + 3)
    line = np.interp(_GRID_MS, times_ms, mv, left=0, right=0)
    return np.convolve(line, kernel / kernel.sum(), "same")


def _shape(mv: Floats, qrs: Knots) -> Shape:
    used = slice(0, int(np.flatnonzero(mv)[-1]) + 2)
    peak_ms = max(qrs, key=lambda knot: abs(knot[1]))[0]
    return Shape(_GRID_MS[used] / 1000, mv[used], peak_ms / 1000, qrs[-1][0])


def _along(start_ms: float, end_ms: float, knots: Knots) -> list[tuple[float, float]]:
    """Knots placed by their share of the way from start to end."""
    return [(start_ms + share * (end_ms - start_ms), mv) for share, mv in knots]


@lru_cache(maxsize=16)
def p_wave(lead: str) -> Shape:
    knots = _LEADS[lead].p
    return _shape(_draw([*knots, (135, -0.012), (260, 0)], 12), knots)


@lru_cache(maxsize=16)
def flutter_wave(cycle_ms: int) -> Shape:
    """One tooth of the saw: a slow fall and a quick rise."""
    knots = _along(0, cycle_ms, ((0, 0), (0.35, -0.06), (0.72, -0.28), (1, 0)))
    return _shape(_draw(knots, 14), knots)


@lru_cache(maxsize=512)
def conducted_beat(lead_name: str, form: Form, qt_ms: int, rhythm: str) -> Shape:
    lead = _LEADS[lead_name]
    knots = {"rbbb": lead.rbbb, "lbbb": lead.lbbb}.get(rhythm, lead.qrs)
    qrs = [(ms * form.qrs_scale, mv) for ms, mv in knots]
    j_ms = qrs[-1][0]
    end_ms = min(j_ms + qt_ms - 88, 690)
    coved, saddle = form.coved_mv * lead.brugada_share, form.saddleback_mv * lead.brugada_share
    t_mv = -0.25 if rhythm == "rbbb" and lead.brugada_share else lead.t_mv
    t_mv = (-0.3 * knots[3][1] if rhythm == "lbbb" else t_mv) * form.t_scale
    t_mv *= max(0.0, 1 - coved / 0.2) * max(0.4, 1 - saddle / 0.4)
    t_wave = ((0, 0), (0.27, 0.04), (0.48, 0.36), (0.69, 1.12), (0.77, 1.0), (0.93, 0.1), (1, 0))
    mv = _draw(qrs, 6) + t_mv * _draw(_along(j_ms, end_ms, t_wave), 26)
    for height_mv, knots in (
        (form.st_mv, ((0, 1), (0.45, 1), (0.7, 0.6), (1, 0))),
        (coved, ((0, 1.05), (0.14, 0.9), (0.28, 0.62), (0.45, 0.1), (0.66, -0.7), (0.78, -0.6), (1, 0))),
        (saddle, ((0, 1.1), (0.12, 0.72), (0.26, 0.5), (0.4, 0.46), (0.68, 0.5), (1, 0))),
    ):
        if height_mv:
            mv += height_mv * _draw([(j_ms - 30, 0), *_along(j_ms, end_ms, knots)], 9)
    return _shape(mv, qrs)


@lru_cache(maxsize=256)
def ventricular_beat(focus: int, qt_ms: int) -> Shape:
    qrs, t_mv = _FOCI[focus]
    j_ms, j_mv = qrs[-1]
    end_ms = min(qt_ms + 70, 690)
    t_wave = _along(j_ms, end_ms, ((0.25, 0.55 * t_mv), (0.55, 1.1 * t_mv), (0.85, 0.25 * t_mv), (1, 0)))
    mv = _draw([*qrs, (j_ms + 40, 0)], 11) + _draw([(j_ms, 0), (j_ms + 40, j_mv), *t_wave[1:]], 26)
    return _shape(mv, qrs)


@lru_cache(maxsize=64)
def paced_beat(qt_ms: int) -> Shape:
    """From the right ventricle's apex, after a spike as a sensor's filter leaves it."""
    beat = ventricular_beat(1, qt_ms)
    spike = _draw(((-16, 0), (-9, 1.1), (-2, -0.25), (6, 0)), 2)
    return beat._replace(mv=beat.mv + spike[: len(beat.mv)])
