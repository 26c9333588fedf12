"""Strips of flutter and AV block, laid out from a patient's real P waves and beats.

The rhythms that resemble them are composed in the same way, so that being composed is no clue.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis.rhythms.features.atrial_activity import STRIP_S
from analysis.streaming.signal_block import RATE_HZ
from analysis.training.beats.rhythm_plans import FLUTTER_CONDUCTION
from analysis.training.beats.synthesis import OFFSETS_S, bump, waves_of
from analysis.training.examples import Example, log_uniform

Times = NDArray[np.float64]
Rng = np.random.Generator

_MARGIN_S = 3
_TIMES_S = np.arange((STRIP_S + 2 * _MARGIN_S) * RATE_HZ) / RATE_HZ
_COUNT = 70
_NONE = np.zeros(0)


class Layout(NamedTuple):
    finding: str
    """One of `strips.FINDINGS`, or none."""
    beats_s: Times
    sinus_s: Times = _NONE
    """Each P wave, by the time of the beat that it would bring after the patient's own PR interval."""
    ectopic_s: Times = _NONE
    atrial: Times | float = 0.0
    """Continuous waves, in QRS heights."""


def _series(rng: Rng, interval_s: float, sway: float) -> Times:
    breathing = sway * np.sin(np.arange(_COUNT) * interval_s * rng.uniform(0.8, 1.9) + rng.uniform(0, 7))
    steps_s = interval_s * (1 + breathing + rng.normal(0, 0.003 + sway / 3, _COUNT))
    return np.asarray(np.cumsum(steps_s) - rng.uniform(0, interval_s))


def _sinus_node(rng: Rng, shortest_s: float, longest_s: float) -> Times:
    return _series(rng, log_uniform(rng, shortest_s, longest_s), log_uniform(rng, 0.003, 0.04))


def sinus(rng: Rng) -> Layout:
    interval_s = rng.choice(
        [log_uniform(rng, 0.32, 0.6), log_uniform(rng, 0.6, 1.1), log_uniform(rng, 1.1, 2)]
    )
    beats_s = _series(rng, interval_s, log_uniform(rng, 0.005, 0.2) * min(interval_s, 1) ** 2)
    return Layout("", beats_s, beats_s)


def junctional(rng: Rng) -> Layout:
    """An escape rhythm, or re-entry: no P wave, or one that follows the QRS."""
    beats_s = _sinus_node(rng, *((0.27, 0.48) if rng.random() < 0.5 else (0.9, 2)))
    return Layout("", beats_s, ectopic_s=beats_s + rng.uniform(0.15, 0.32) if rng.random() < 0.4 else _NONE)


def atrial_ectopy(rng: Rng) -> Layout:
    interval_s, early = log_uniform(rng, 0.55, 1.3), rng.random(_COUNT) < rng.uniform(0.15, 0.55)
    coupling = rng.uniform(0.55, 0.8) + rng.normal(0, rng.uniform(0.01, 0.09), _COUNT)
    shares = np.where(early, coupling, 1 + np.roll(early, 1) * rng.uniform(0, 0.3))
    beats_s = np.cumsum(np.maximum(0.3, interval_s * shares * rng.normal(1, 0.025, _COUNT)))
    return Layout("", beats_s, beats_s[~early], beats_s[early])


def sinus_pauses(rng: Rng) -> Layout:
    """The pause holds no P wave, or an early ectopic one that is not conducted."""
    interval_s, dropped = log_uniform(rng, 0.48, 1.1), np.arange(_COUNT) % rng.integers(3, 10) == 2
    shares = np.where(dropped, rng.choice([1, rng.uniform(0.5, 1.3)]), 1) * rng.normal(1, 0.015, _COUNT)
    slots_s = np.cumsum(interval_s * shares) - rng.uniform(0, 3)
    early_s = (np.roll(slots_s, 1) + interval_s * rng.uniform(0.5, 0.7))[dropped]
    return Layout("", slots_s[~dropped], slots_s[~dropped], early_s if rng.random() < 0.4 else _NONE)


def first_degree(rng: Rng) -> Layout:
    sinus_s = _sinus_node(rng, 0.62, 1.5)
    return Layout("av_block_1", sinus_s + rng.uniform(0.08, 0.22), sinus_s)


def second_degree(rng: Rng) -> Layout:
    sinus_s, group = _sinus_node(rng, 0.42, 1.1), rng.choice([2, 2, 2, 3, 3, 4, 4, 5, 6, 8])
    place = (np.arange(_COUNT) + rng.integers(group)) % group
    delays_s = rng.choice([0, rng.uniform(0.06, 0.22)]) * (1 - 0.5**place) + rng.uniform(0, 0.1)
    return Layout("av_block_2", (sinus_s + delays_s)[place < group - 1], sinus_s)


def complete_block(rng: Rng) -> Layout:
    while True:
        atrial_s, escape_s = log_uniform(rng, 0.48, 1.1), log_uniform(rng, 0.95, 2.4)
        # Closer to a whole ratio, ten seconds cannot tell it from 2:1 or 3:1 block.
        if escape_s > 1.25 * atrial_s and abs(escape_s - atrial_s * round(escape_s / atrial_s)) > 0.04:
            sinus_s = _series(rng, atrial_s, log_uniform(rng, 0.004, 0.05))
            return Layout("av_block_3", _series(rng, escape_s, log_uniform(rng, 0.002, 0.015)), sinus_s)


def flutter(rng: Rng) -> Layout:
    cycle_s, ratios = rng.uniform(0.175, 0.27), FLUTTER_CONDUCTION[rng.integers(len(FLUTTER_CONDUCTION))]
    circuits = rng.choice(ratios, _COUNT) if len(ratios) > 2 else np.resize(ratios, _COUNT)
    # A beat that follows closely is conducted more slowly.
    late = rng.uniform(0, 0.3) * (np.mean(ratios) - circuits) + rng.normal(0, rng.uniform(0, 0.05), _COUNT)
    phases, turn = np.linspace(0, 1, 50), rng.uniform(0.5, 0.85)
    shape = np.interp(phases, (0, turn * rng.uniform(0.4, 0.9), turn, 1), (1, rng.uniform(0, 0.8), -1, 1))
    if rng.random() < 0.4:  # separate waves, as in V1
        shape = 2 * np.exp(-0.5 * np.square((phases - 0.5) / rng.uniform(0.1, 0.2)))
    shape = np.convolve(np.tile(shape, 3), np.hanning(11) / 5, "same")[50:100]
    waves = np.interp((_TIMES_S / cycle_s + rng.random()) % 1, phases, shape - shape.mean())
    size = log_uniform(rng, 0.025, 0.2) * rng.choice([-1, 1, 1])
    return Layout("atrial_flutter", cycle_s * (np.cumsum(circuits) + late), atrial=size * waves)


def fibrillation(rng: Rng) -> Layout:
    intervals_s = log_uniform(rng, 0.4, 1.6) * rng.lognormal(0, rng.uniform(0.12, 0.28), _COUNT)
    knots_s = np.arange(0, _TIMES_S[-1] + 1, 0.2)
    hz, size = (np.interp(_TIMES_S, knots_s, rng.lognormal(0, each, len(knots_s))) for each in (0.2, 0.5))
    phases = 2 * np.pi * rng.uniform(5, 8) * np.cumsum(hz) / RATE_HZ
    waves = log_uniform(rng, 0.005, 0.08) * size * (np.sin(phases) + 0.25 * np.sin(2 * phases))
    return Layout("af", np.cumsum(np.maximum(0.28, intervals_s)), atrial=waves)


PLANS: tuple[Callable[[Rng], Layout], ...] = (
    *(sinus, sinus, junctional, atrial_ectopy, atrial_ectopy, fibrillation, first_degree),
    *(sinus_pauses, sinus_pauses, *[second_degree, complete_block, flutter] * 3),
)


def composed(donor: Example, layout: Layout, rng: Rng) -> Example | None:
    """None if the donor has no run of beats to cut waves from."""
    waves = waves_of(donor, rng)
    if len(waves["N"]) < 3:
        return None
    height_mv, interval_s = np.ptp(waves["N"][0]), float(np.median(np.diff(layout.beats_s)))
    signal_mv = np.zeros(len(_TIMES_S) + len(OFFSETS_S))
    signal_mv[: len(_TIMES_S)] = layout.atrial * np.sqrt(height_mv)
    squeeze = np.clip(np.sqrt(interval_s / np.median(np.diff(donor.times_s))), 0.5, 1.2)
    width = rng.choice([1, 1, rng.uniform(1.1, 1.8)]) if interval_s > 0.5 else 1
    knots_s = [-0.06 * width - 0.34, -0.06 * width, 0.06 * width, 0.06 * width + 0.54 * squeeze]
    source_s = np.interp(OFFSETS_S, knots_s, [-0.4, -0.06, 0.06, 0.6])
    if rng.random() < 0.12:
        tall_t = height_mv * rng.uniform(-0.6, 1.8) * bump(rng.uniform(0.22, 0.32), rng.uniform(0.03, 0.06))
        waves["N"] = [wave + tall_t for wave in waves["N"]]
    for kind, times_s in (("N", layout.beats_s), ("sinus", layout.sinus_s), ("ectopic", layout.ectopic_s)):
        shapes = [np.interp(source_s, OFFSETS_S, wave) for wave in waves[kind]]
        for first in np.rint((times_s + OFFSETS_S[0]) * RATE_HZ).astype(int).tolist():
            if 0 <= first < len(_TIMES_S):
                signal_mv[first : first + len(OFFSETS_S)] += shapes[rng.integers(len(shapes))]
    whole = Example(signal_mv.astype(np.float32), layout.beats_s, np.full(len(layout.beats_s), "N"))
    return whole.cut(_MARGIN_S, _MARGIN_S + STRIP_S)
