"""When the heart beats, and with what shape: scenes in, a timeline of waves out."""

import math
from collections.abc import Iterable, Iterator
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

from analysis.simulator.drift import Drift
from analysis.simulator.scenes import DEFAULT_RATE_BPM, Scene
from analysis.simulator.shapes import (
    Form,
    Shape,
    conducted_beat,
    flutter_wave,
    p_wave,
    paced_beat,
    ventricular_beat,
)

BEATLESS = ("vf", "vfl", "asystole")
_NOT_SINUS = ("af", "svt", "vt", "pause", "atrial_flutter", "av_block_3", "ivr", "paced", *BEATLESS)
_PR_S, _LONG_PR_S, _FLUTTER_CYCLE_S, _LONG_QT_MS = 0.16, 0.27, 0.2, 140
_WENCKEBACH_PR_S = (0.17, 0.26, 0.31)


class Wave(NamedTuple):
    onset_s: float
    shape: Shape
    gain: float
    label: str = ""  # "" for a P wave


class _Step(NamedTuple):
    """The next QRS: how long after the last it comes, and how long before it each P wave begins."""

    rr_s: float
    p_leads_s: tuple[float, ...] = ()
    label: str = "N"
    focus: int = 0
    p_gain: float = 1.0
    flutter_s: float = 0.0
    """The cycle of the flutter waves that take the P waves' place."""


class Heart:
    def __init__(self, rng: np.random.Generator, lead: str) -> None:
        self._rng, self._lead, self._drift = rng, lead, Drift(rng)
        self._size = rng.uniform(0.85, 1.15)
        self._breath_hz = rng.uniform(0.2, 0.3)
        self._focus = int(rng.integers(2))
        self._last_s = -0.4
        self._recent_rr_s = math.nan
        self._start_s = self._ramp_s = 0.0
        self._from: tuple[float, ...] = ()
        self._to: tuple[float, ...] = ()

    def beats(self, scenes: Iterable[Scene]) -> Iterator[tuple[float, list[Wave]]]:
        """Each beat's time and waves. A scene's end comes too, with none, so that silence is not endless."""
        start_s = 0.0
        for scene in scenes:
            end_s = start_s + scene.duration_s
            self._enter(scene, start_s)
            if scene.rhythm in BEATLESS:
                self._last_s = end_s - 0.3
            else:
                for step in self._steps(scene):
                    onset_s = max(self._last_s + step.rr_s, start_s, 0.3)
                    if onset_s >= end_s:
                        break
                    self._last_s = onset_s
                    yield onset_s, self._waves(scene, step)
            yield end_s, []
            start_s = end_s

    def _enter(self, scene: Scene, start_s: float) -> None:
        sinus_bpm = scene.target_bpm
        if scene.rhythm in _NOT_SINUS:
            sinus_bpm = self._to[0] if self._to else DEFAULT_RATE_BPM["sinus"]
        target = (sinus_bpm, scene.gain, *(getattr(scene, name) for name in Form._fields))
        self._from = self._settings(start_s) if self._to else target
        self._to, self._start_s, self._ramp_s = target, start_s, scene.ramp_s

    def _settings(self, time_s: float) -> tuple[float, ...]:
        """The sinus rate, the gain and the fields of `Form`, on their way from the last scene's values."""
        if time_s >= self._start_s + self._ramp_s or not self._ramp_s:
            return self._to
        share = max(0.0, time_s - self._start_s) / self._ramp_s
        return tuple(old + share * (new - old) for old, new in zip(self._from, self._to, strict=True))

    def _breath(self) -> float:
        return math.sin(math.tau * self._breath_hz * self._last_s + self._drift.at(self._last_s, 0.031))

    def _sinus_rr_s(self) -> float:
        rr_s = 60 / self._settings(self._last_s)[0]
        slow = 0.012 * self._drift.at(self._last_s, 0.13) + 0.01 * self._drift.at(self._last_s, 0.017)
        # Variability fades as the rate climbs and vagal tone is withdrawn.
        return rr_s * (1 + min(1.0, rr_s / 0.85) ** 2 * (0.022 * self._breath() + slow))

    def _sinus(self, cycles: float = 1.0, less_s: float = 0.0) -> _Step:
        rr_s = self._sinus_rr_s()
        return _Step(rr_s * cycles - less_s, (min(_PR_S, 0.09 + 0.09 * rr_s),))

    def _steps(self, scene: Scene) -> Iterator[_Step]:
        rhythm, rr_s = scene.rhythm, 60 / scene.target_bpm
        if rhythm == "pause":
            yield _Step(scene.duration_s, (_PR_S,))
        if rhythm == "av_block_3":
            yield from self._dissociated(rr_s)
        for cycle in count():
            if rhythm == "af":
                # The AV node's refractory period, then a skewed wait for the next impulse that gets through.
                yield _Step(rr_s * (0.58 + min(self._rng.gamma(3.0, 0.14), 1.3)))
            elif rhythm == "atrial_flutter":
                waves = max(2, round(rr_s / _FLUTTER_CYCLE_S))
                leads_s = tuple(rr_s * (wave + 1.2) / waves for wave in range(waves))
                yield _Step(rr_s, leads_s, flutter_s=rr_s / waves)
            elif rhythm == "paced":
                yield _Step(rr_s, (), "Q")
            elif rhythm == "av_block_1":
                yield _Step(self._sinus_rr_s(), (_LONG_PR_S,))
            elif rhythm in ("svt", "vt", "ivr"):
                label = "S" if rhythm == "svt" else "V"
                yield _Step(rr_s * self._rng.normal(1, 0.01), (), label, self._focus)
            elif rhythm in ("av_block_2", "mobitz_2", "av_block_2_to_1"):
                yield from self._blocked_cycle(rhythm)
            elif rhythm in ("sinus", "rbbb", "lbbb", "long_qt", "pause"):
                yield self._sinus()
            else:
                yield from self._ectopic_cycle(rhythm, cycle)

    def _dissociated(self, rr_s: float) -> Iterator[_Step]:
        """A junctional escape rhythm, under P waves that keep the sinus node's own time."""
        sinus_s = 60 / self._to[0]
        # At a whole ratio it would pass for 2:1 or 3:1 block.
        stretch = rr_s / (int(rr_s / sinus_s + 0.1) + 0.4) / sinus_s
        next_p_s = sinus_s - _PR_S
        while True:
            step_s, leads_s = rr_s * self._rng.normal(1, 0.004), []
            while next_p_s < step_s:
                leads_s.append(step_s - next_p_s)
                next_p_s += stretch * self._sinus_rr_s()
            next_p_s -= step_s
            yield _Step(step_s, tuple(leads_s))

    def _blocked_cycle(self, rhythm: str) -> Iterator[_Step]:
        """Conducted beats, then a P wave with no QRS."""
        pr_s = {"av_block_2": _WENCKEBACH_PR_S, "mobitz_2": (0.18,) * 3}.get(rhythm, (0.18,))
        for before_s, now_s in pairwise(pr_s):
            yield _Step(self._sinus_rr_s() + now_s - before_s, (now_s,))
        pp_s = self._sinus_rr_s()
        yield _Step(2 * pp_s + pr_s[0] - pr_s[-1], (pr_s[0], pr_s[0] + pp_s))

    def _ectopic_cycle(self, rhythm: str, cycle: int) -> Iterator[_Step]:
        """Sinus beats, the premature ones, and the sinus beat that ends the pause after them."""
        fixed = {"bigeminy": 0, "trigeminy": 1, "pvc_run": 35 if cycle else 4}
        for _ in range(fixed.get(rhythm, int(self._rng.integers(4, 9)))):
            yield self._sinus()
        rr_s = self._sinus_rr_s()
        coupling_s = rr_s * self._rng.normal(0.62, 0.012)
        if rhythm == "pac":
            yield _Step(coupling_s * 1.05, (0.13,), "S", p_gain=-0.7)
            yield self._sinus(1.1)
            return
        focus = self._focus
        if rhythm == "pvc_r_on_t":
            coupling_s = 0.33 * math.sqrt(rr_s)
        elif rhythm == "multifocal_pvc":
            focus = (focus + cycle) % 3
            coupling_s *= 0.92 + 0.08 * focus
        yield _Step(coupling_s, (), "V", focus)
        if rhythm == "pvc_run":
            for _ in range(4):
                yield _Step(rr_s * self._rng.normal(0.75, 0.008), (), "V", focus)
            yield self._sinus(1.35)
        else:
            yield self._sinus(2, coupling_s)

    def _waves(self, scene: Scene, step: _Step) -> list[Wave]:
        _, gain, *form = self._settings(self._last_s)
        gain *= self._size * (1 + 0.045 * self._breath() + 0.015 * self._drift.at(self._last_s, 2.3))
        rr_s = min(step.rr_s, 1.5)
        # QT follows the rate slowly, but a beat's T wave must be over before the next QRS of a fast run.
        settled = math.isnan(self._recent_rr_s) or scene.rhythm in ("svt", "vt")
        self._recent_rr_s = rr_s if settled else 0.8 * self._recent_rr_s + 0.2 * rr_s
        qt_ms = 4 * round(max(150, 405 * self._recent_rr_s**0.45) / 4)
        if step.label == "V":
            shape = ventricular_beat(step.focus, qt_ms)
        elif step.label == "Q":
            shape = paced_beat(qt_ms)
        else:
            qt_ms += _LONG_QT_MS * (scene.rhythm == "long_qt")
            rounded = Form(*(round(value, 2) for value in form))
            shape = conducted_beat(self._lead, rounded, qt_ms, scene.rhythm)
        atrial = flutter_wave(round(1000 * step.flutter_s)) if step.flutter_s else p_wave(self._lead)
        waves = [Wave(self._last_s - s, atrial, gain * step.p_gain) for s in step.p_leads_s]
        return [*waves, Wave(self._last_s, shape, gain, step.label)]
