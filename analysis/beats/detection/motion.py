"""Which seconds are too noisy to read.

No measure of the signal alone tells noise from VF or asystole. So this asks the detector: a second is
unreadable when the last few hold more doubt than beats, and the signal is loud enough to be hiding some.
"""

import numpy as np
from numpy.typing import NDArray

from analysis.beats.detection.candidates import ENERGY_REACH
from analysis.dsp.arrays import Numbers, Rows
from analysis.streaming.signal_block import PAST_S, RATE_HZ, Signal
from analysis.streaming.state import Saved

_SURE = 0.95
# A candidate counts as its chance of being a beat, less this many times that chance's variance.
_DOUBT_COST = 2.5
_WINDOW_S, _PROOF_S = 4, 7
# In beats a window. It takes more to leave noise than to stay out of it.
_HOPELESS, _ENOUGH, _RECOVERED, _PROOF = -0.7, 0.7, 1.7, 2.7
# A second's median energy, against that of the patient's beats.
_LOG_LOUD = np.log(0.15)
_LEVEL_BEATS = 20
# Long noise holds a few likely beats by chance, so only sure ones end it.
_LONG_NOISE_S, _SURE_BEATS = 15, 3


class MotionMeter(Saved):
    """Until a run of clear beats has been seen, silence too is unreadable: there may be no patient."""

    def __init__(self) -> None:
        self._evidence: list[float] = []
        self._level, self._level_beats, self._last_energy = 0.0, 0.0, 0.0
        self._heart_seen = self._noisy = False
        self._sure: list[float] = []
        self._noisy_s = 0

    def feed(
        self, energy_mv: Signal, usable: Numbers, judged_in: Numbers, log_energy: Rows, chances: Rows
    ) -> NDArray[np.bool_]:
        """For each second of a block. `judged_in` is the second in which each candidate was judged."""
        seconds, sure = len(usable), chances > _SURE
        recent = energy_mv[PAST_S * RATE_HZ - ENERGY_REACH : -ENERGY_REACH].reshape(seconds, RATE_HZ)
        medians = np.log(np.sort(recent[:, ::5], axis=1)[:, 25] + 1e-9)
        by_candidate = (chances * (1 - _DOUBT_COST * (1 - chances)), sure, sure * log_energy)
        totals = [np.bincount(judged_in, values, seconds) for values in by_candidate]
        return np.array([self._judge(*row) for row in np.column_stack([usable, medians, *totals]).tolist()])

    def _judge(self, usable: float, energy: float, evidence: float, sure: float, sure_energy: float) -> bool:
        self._evidence = [*self._evidence[1 - _PROOF_S :], evidence] if usable else []
        self._heart_seen |= sum(self._evidence) > _PROOF
        shown = sum(self._evidence[-_WINDOW_S:])
        needed = _RECOVERED if self._noisy else _ENOUGH if len(self._evidence) >= _WINDOW_S else _HOPELESS
        loud = bool((energy + self._last_energy) / 2 - self._level > _LOG_LOUD)
        self._sure = [*self._sure[1 - _PROOF_S :], sure]
        self._noisy_s = min(self._noisy_s + 1, _LONG_NOISE_S) if self._noisy else 0
        in_doubt = shown < needed or (self._noisy_s == _LONG_NOISE_S and sum(self._sure) < _SURE_BEATS)
        self._noisy = bool(usable) and in_doubt and (loud or not self._heart_seen)
        self._last_energy = energy
        if sure and not self._noisy:
            self._level_beats = min(self._level_beats + sure, _LEVEL_BEATS)
            self._level += (sure_energy - sure * self._level) / self._level_beats
        return self._noisy
