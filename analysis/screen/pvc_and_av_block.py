"""Runs of PVCs and blocked P waves: the measures of the beats, and the fuzzy tables' verdicts on them."""

from collections import deque
from collections.abc import Callable
from statistics import median
from typing import NamedTuple, Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from analysis.screen.candidates import SHAPE, Candidates
from analysis.screen.fuzzy import LIKELY
from analysis.ventricular.filter_bank import RATE_HZ, Floats


class Rules(Protocol):
    def degrees(self, inputs: ArrayLike) -> NDArray[np.float64]: ...
    def strongest_rule(self, row: ArrayLike, output: str) -> str: ...


class Beat(NamedTuple):
    time_s: float
    rr_s: float
    """Since the beat before; 0 if one may have been missed in between."""
    probability: float
    row: int
    """Among the candidates that it came with."""


class Run(NamedTuple):
    start_s: float
    end_s: float
    beats: int
    rule: str

    @property
    def rate_bpm(self) -> float:
        return round(60 * (self.beats - 1) / (self.end_s - self.start_s))


_SHIFT = 3
_SLOWEST_RUN_RR_S = 0.7  # 86 bpm: a slower run is no danger, and is left to the server
# A beat this near to the usual one needs no further look.
_ALIKE = 0.06


class RunFinder:
    """Three or more fast beats in a row, each unlike the patient's usual beat and each likely a PVC."""

    def __init__(self, rules: Rules, pvc_probability: Callable[[NDArray[np.float64]], float]) -> None:
        self.run: Run | None = None
        self.is_usual = False
        """Of the last beat's shape."""
        self._rules, self._pvc_probability = rules, pvc_probability
        self._usual: deque[Floats] = deque(maxlen=40)
        self._added = 0
        self._shifted: Floats | None = None
        self._breadth = self._energy = self._usual_rr_s = 1.0
        self._last_rr_s = 0.0
        self._odd: deque[tuple[Beat, float, float]] = deque(maxlen=3)

    def add(self, beat: Beat, found: Candidates) -> None:
        shape = found.shape[beat.row]
        rule = self._judge(beat, shape, found.features[beat.row])
        if not rule:
            self.run = None
        elif self.run:
            self.run = self.run._replace(end_s=beat.time_s, beats=self.run.beats + 1)
        else:
            self.run = Run(self._odd[0][0].time_s, beat.time_s, 3, rule)
        # Neither a premature beat nor a fast stranger may become the usual one. Slow strangers do, in time.
        on_time = beat.rr_s > 0.9 * self._last_rr_s
        if beat.probability > 0.9 and beat.rr_s and on_time and not self.run:
            self._usual_rr_s += (beat.rr_s - self._usual_rr_s) / min(self._added + 1, 10)
            self._learn(shape)
        self._last_rr_s = beat.rr_s

    def interrupt(self) -> None:
        self.run = None
        self._odd.clear()

    def _judge(self, beat: Beat, shape: Floats, features: Floats) -> str | None:
        if self._shifted is None:
            return None
        core = shape[_SHIFT:-_SHIFT] - shape[_SHIFT:-_SHIFT].mean()
        product, energy = float((self._shifted @ core).max()), float(core @ core) + 1e-9
        unlikeness = 1 - 2 * product / (energy + self._energy)
        self.is_usual = unlikeness < _ALIKE
        if unlikeness < _ALIKE or not 0 < beat.rr_s < _SLOWEST_RUN_RR_S:
            self.interrupt()
        if unlikeness < _ALIKE:
            return None
        widening = _breadth(shape) / self._breadth
        against_usual = [
            unlikeness,
            widening,
            product / (energy * self._energy) ** 0.5,
            energy / self._energy,
            beat.rr_s / self._usual_rr_s,
            self._breadth,
        ]
        self._odd.append(
            (beat, self._pvc_probability(np.append(against_usual, features)), min(widening, 1.8))
        )
        if len(self._odd) < 3:
            return None
        beats, ventricular, wider = zip(*self._odd, strict=True)
        inputs = [min(ventricular), sum(wider) / 3, sum(each.probability for each in beats) / 3]
        return _fired(self._rules, inputs, "pvc_run")

    def _learn(self, shape: Floats) -> None:
        self._usual.append(shape.copy())
        self._added += 1
        if self._added == 3 or self._added % 10 == 0:
            usual = np.sort(self._usual, axis=0)[len(self._usual) // 2]
            shifted = sliding_window_view(usual, len(SHAPE) - 2 * _SHIFT)
            self._shifted = shifted - shifted.mean(axis=1, keepdims=True)
            self._energy = float(np.square(self._shifted).sum(axis=1).mean()) + 1e-9
            self._breadth = _breadth(usual)


def _breadth(shape: Floats) -> float:
    """Height over slope: a time, which grows with the width of the complex."""
    slope = shape[1:] - shape[:-1]
    return float((float(shape @ shape) + 1e-12) / (float(slope @ slope) + 1e-12)) ** 0.5  # type: ignore[no-any-return]


_P_HALF = 10
_P_TIMES = np.arange(-_P_HALF, _P_HALF + 1)
_P_HUMP = (1 - (_P_TIMES / 4.5) ** 2) * np.exp(-((_P_TIMES / 4.5) ** 2) / 2)
_P_TILT = _P_TIMES / np.linalg.norm(_P_TIMES)
# In a slower rhythm than this, every other P wave may be blocked with no sudden pause to show it.
_SLOW_RR_S, _LONGEST_RR_S = 1.25, 3.6
_SUDDEN, _STEADY, _STEADY_INTERVALS = 1.45, 0.06, 3


class AvBlockFinder:
    """A wave like the next beat's own P wave, about halfway through a long interval, with no QRS after it."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._rr_s: deque[float] = deque(maxlen=9)
        self._shape: Floats = np.zeros(len(SHAPE), np.float32)
        self._steady = 0

    def add(self, beat: Beat, found: Candidates) -> str | None:
        """The rule that fired, if this beat ends an interval with a blocked P wave in it."""
        shape, before, rr_before_s = found.shape[beat.row], self._shape, self._rr_s[-1] if self._rr_s else 0.0
        self._shape = shape
        if not beat.rr_s:
            return None
        self._rr_s.append(beat.rr_s)
        pause = beat.rr_s / median(self._rr_s)
        if not (_SLOW_RR_S if pause < 1.4 else 0.9) < beat.rr_s < _LONGEST_RR_S:
            return None
        # The pause after a premature or a ventricular beat is no block, whatever lies in it.
        if rr_before_s < 0.44 * beat.rr_s or 2 * shape @ before < 0.7 * (shape @ shape + before @ before):
            return None
        # A dropped beat makes a sudden pause, and 2:1 block a steady rate. Sinus arrhythmia does neither.
        self._steady = self._steady + 1 if abs(beat.rr_s / rr_before_s - 1) < _STEADY else 0
        if beat.rr_s < _SUDDEN * rr_before_s and self._steady < _STEADY_INTERVALS:
            return None
        measured = _blocked_wave(found, int(found.index[beat.row]), round(beat.rr_s * RATE_HZ))
        if measured is None:
            return None
        inputs = [*measured, min(pause, 2.0)]
        return _fired(self._rules, inputs, "av_block_2")


def _fired(rules: Rules, inputs: list[float], output: str) -> str | None:
    return rules.strongest_rule(inputs, output) if rules.degrees([inputs])[0, 0] > LIKELY else None


def _blocked_wave(found: Candidates, beat: int, rr: int) -> tuple[float, float] | None:
    """How like the conducted P wave the best wave near halfway is, and how far both stand above the rest."""
    slopes = found.envelope[beat : beat - 16 : -1]
    calm = np.flatnonzero(slopes < 0.3 * slopes.max())
    onset = beat - int(calm[0] if len(calm) else 15)
    # One row for each centre, from the beat before to this one's onset, less its level and its tilt.
    rows = sliding_window_view(found.wave[beat - rr - _P_HALF : onset], len(_P_TIMES)).astype(np.float64)
    rows -= rows.mean(axis=1, keepdims=True)
    rows -= np.outer(rows @ _P_TILT, _P_TILT)
    energy = np.square(rows).sum(axis=1) + 1e-9
    conducted = len(rows) - 35 + int(np.abs(rows[-35:] @ _P_HUMP).argmax())
    # With Wenckebach's shortening PR, the P waves are further apart than half the interval.
    first, last = max(conducted - rr // 2 - 20, 40), conducted - rr // 2 + 9
    if last <= first:
        return None
    likeness = 2 * (rows[first:last] @ rows[conducted]) / (energy[first:last] + energy[conducted])
    blocked = first + int(likeness.argmax())
    between = energy[blocked + 2 * _P_HALF : conducted - 2 * _P_HALF + 1]
    if not len(between):
        return None
    prominence = np.log10(min(energy[blocked], energy[conducted]) / between.max()) / 2
    # A logarithm, since what matters is how near to 1 it comes.
    return -float(np.log10(np.clip(1 - likeness.max(), 0.05, 1))), float(np.clip(prominence, -0.3, 0.8))
