"""Which seconds are too noisy to read.

No measure of the signal alone tells noise from VF or asystole. So this asks the detector: a second is
unreadable where its candidates are ambiguous, or where there is no beat and the noise is as loud as one.
"""

import numpy as np

from analysis.beats.candidates import ENERGY_REACH
from analysis.beats.history import recall
from analysis.beats.network import Numbers, Rows, columns
from analysis.block import PAST_S, RATE_HZ, Signal
from analysis.state import State

_EARLIER_S = 5
_MEASURES = 7
_QUIET = -6.0
# Among a second's measures: its usual energy, and the beats that it surely and perhaps holds.
_MEDIAN, _SURE, _UNSURE = 1, 3, 4
# Of the energy of the patient's beats.
_LOUD = 0.15


class MotionMeter:
    def __init__(self) -> None:
        self._earlier = np.zeros((_EARLIER_S, _MEASURES), np.float32)
        self._running = [0.0, 0.0, 0.0, 0.0]
        self._heart_seen = False

    def features(
        self, energy_mv: Signal, usable: Numbers, judged_in: Numbers, log_energy: Rows, chances: Rows
    ) -> Rows:
        """A row for each second of a block. `judged_in` is the second in which each candidate was judged."""
        seconds = len(usable)

        def total(values: Numbers) -> Numbers:
            return np.bincount(judged_in, values, seconds)

        sure = chances > 0.95
        level, trust, doubt, read_s = self._track(
            total(sure), total(sure * log_energy), total(chances * (1 - chances)), usable
        ).T
        recent = energy_mv[PAST_S * RATE_HZ - ENERGY_REACH : -ENERGY_REACH].reshape(seconds, RATE_HZ)
        spread = np.log(np.sort(recent[:, ::5], axis=1)[:, [10, 30, 49]] + 1e-9)
        reference = np.where(trust > 0, level, spread[:, 2])[:, None]
        now = columns(
            np.maximum(spread - reference, _QUIET),
            total(sure),
            total(chances * ~sure),
            np.sqrt(total(chances * (1 - chances))),
            usable,
        )
        earlier, self._earlier = recall(self._earlier, now)
        return columns(now, earlier.reshape(seconds, -1), np.log1p(trust), np.sqrt(doubt), read_s)

    def no_heart_shown(self, features: Rows) -> Numbers:
        """No beat is asystole only after a run of clear beats, and on a baseline that would show one."""
        latest, earlier = features[:, None, :_MEASURES], features[:, _MEASURES : (_EARLIER_S + 1) * _MEASURES]
        seconds = np.concatenate([earlier.reshape(len(features), -1, _MEASURES), latest], axis=1)
        sure = seconds[:, :, _SURE].sum(axis=1)
        seen = np.logical_or.accumulate(sure >= 3) | self._heart_seen
        self._heart_seen = bool(seen[-1])
        lately = seconds[:, -1] + seconds[:, -2] + seconds[:, -3]
        drowned = (lately[:, _SURE] + lately[:, _UNSURE] < 1.2) & (lately[:, _MEDIAN] / 3 > np.log(_LOUD))
        read_s = features[:, -1]
        return np.asarray(np.where(seen, drowned & (read_s >= 4), read_s >= 3 + 3 * sure))

    def _track(self, beats: Numbers, energies: Numbers, doubts: Numbers, usable: Numbers) -> Numbers:
        """The size of this patient's beats, how many have been seen, and how clear they have been of late."""
        level, trust, doubt, read_s = self._running
        rows = []
        for count, energy, unclear, is_usable in np.column_stack([beats, energies, doubts, usable]).tolist():
            if count:
                trust = min(trust + count, 20)
                level += (energy - count * level) / trust
            doubt += (unclear - doubt) / 10 * is_usable
            read_s = min(read_s + 1, 8) * is_usable
            rows.append([level, trust, doubt, read_s])
        self._running = rows[-1]
        return np.array(rows)

    def state(self) -> State:
        return {"earlier": self._earlier, "running": self._running, "heart_seen": self._heart_seen}

    def restore(self, state: State) -> None:
        self._earlier, self._running = state["earlier"], state["running"]
        self._heart_seen = state["heart_seen"]
