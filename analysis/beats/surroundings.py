"""How a candidate stands among those before it: in size, in shape and in rhythm.

Pan and Tompkins compare each peak with running levels of signal and noise, and with the mean RR interval.
The same quantities are kept here, but each peak counts by its probability, and a network does the comparing.
"""

import operator

import numpy as np

from analysis.beats.candidates import REACH, Candidates
from analysis.beats.history import recall
from analysis.beats.network import Numbers, Rows, columns, sigmoid
from analysis.block import RATE_HZ
from analysis.state import State

# A candidate is judged this many samples after its peak.
LOOKAHEAD = 175
REFRACTORY = 48
_DEPTH = 32
_SHAPE_SIZE = 21
_INTERVALS = 7


class Neighbours:
    """What does not depend on any probability, worked out once for all rounds."""

    def __init__(self) -> None:
        self._fiducials = np.full(_DEPTH, -1e6)
        self._log_energy = np.zeros(_DEPTH, np.float32)
        self._shapes = np.zeros((_DEPTH, _SHAPE_SIZE), np.float16)

    def feed(self, seen: Candidates, count: int) -> None:
        """The first `count` of the candidates are to be judged; the rest only follow them."""
        self.fiducials, self.log_energy = seen.fiducials[:count], seen.log_energy[:count]
        times, self._fiducials = recall(self._fiducials, self.fiducials)
        energies, self._log_energy = recall(self._log_energy, self.log_energy)
        shapes, self._shapes = recall(self._shapes, seen.shapes[:count], np.float32)
        self.ages_s = ((self.fiducials[:, None] - times) / RATE_HZ).astype(np.float32)
        self.recency = np.exp(np.maximum(-self.ages_s / 4, -30))
        self.sizes = np.where(self.ages_s < 30, energies - self.log_energy[:, None], 0)
        self.likeness = (shapes @ seen.shapes[:count, :, None])[:, :, 0]
        self.kinship = np.exp(np.maximum(8 * (self.likeness - 1) - 6 * np.square(self.sizes), -30))

        self.following = np.minimum(np.arange(count)[:, None] + (1, 2), len(seen.peaks) - 1)
        waits = seen.peaks[self.following] - seen.peaks[:count, None]
        self.in_sight = (np.diff(waits, prepend=0) > 0) & (waits <= LOOKAHEAD - REACH)
        self.close = columns(
            np.log(np.clip(self.ages_s[:, -2:], 0.03, 1)),
            self.sizes[:, -2:],
            np.where(self.in_sight, waits / RATE_HZ, 0.4),
            np.where(self.in_sight, seen.log_energy[self.following] - self.log_energy[:, None], -2),
        )

    def state(self) -> State:
        return {"fiducials": self._fiducials, "log_energy": self._log_energy, "shapes": self._shapes}

    def restore(self, state: State) -> None:
        self._fiducials, self._log_energy = state["fiducials"], state["log_energy"]
        self._shapes = state["shapes"]


class Round:
    """Turns one round's verdicts on the earlier candidates into the next round's inputs."""

    def __init__(self) -> None:
        self._logits = np.full(_DEPTH, -12, np.float32)
        self._levels = [0.0, 0.0, 0.0]
        self._beats: list[float] = []
        self._last_logit = 0.0
        self._rhythm = [float(RATE_HZ), 1.0, float(RATE_HZ), float(RATE_HZ)]

    def features(self, near: Neighbours, logits: Rows, first_logits: Rows) -> Rows:
        """`first_logits` are those of the first network, which has also seen the candidates that follow."""
        earlier_logits, self._logits = recall(self._logits, logits)
        likely = sigmoid(earlier_logits)
        beat, other = likely * likely * near.recency, (1 - likely) * near.recency
        beat_total, other_total = beat.sum(axis=1) + 0.01, other.sum(axis=1) + 0.01
        beat_size = (beat * near.sizes).sum(axis=1) / beat_total
        kin = near.kinship.sum(axis=1)
        slow, trust, fast, since, usual, spread, last, before_last = self._track(near, logits).T
        periods = near.ages_s * (RATE_HZ / usual).astype(np.float32)[:, None]
        on_beat = likely * np.exp(-60 * np.square(periods - np.rint(periods)))
        since = np.clip(since, 10, 5 * RATE_HZ)
        return columns(
            logits,
            near.close,
            earlier_logits[:, -2:],
            np.where(near.in_sight, first_logits[near.following], -12),
            np.log(beat_total),
            beat_size,
            (beat * np.abs(near.sizes - beat_size[:, None])).sum(axis=1) / beat_total,
            (other * near.sizes).sum(axis=1) / other_total,
            (other[:, -6:] * near.sizes[:, -6:]).sum(axis=1) / (other[:, -6:].sum(axis=1) + 0.01),
            (beat * near.likeness).sum(axis=1) / beat_total,
            np.log(1.01 - (likely * near.likeness).max(axis=1)),
            np.log((likely * near.kinship).sum(axis=1) + 0.01),
            np.log(kin + 0.01),
            (near.kinship * earlier_logits).sum(axis=1) / (kin + 0.1),
            (likely * (1 - likely) * near.recency).sum(axis=1),
            np.where(trust > 0, near.log_energy - slow, 0),
            np.where(trust > 0, near.log_energy - fast, 0),
            np.log1p(trust),
            np.log(columns(since / RATE_HZ, usual / RATE_HZ, since / usual, spread + 0.02)),
            np.log(0.03 + np.abs(np.log(columns(since / usual, since / last, since / before_last)))),
            np.log(columns(last / usual, (since + last) / usual)),
            *((on_beat * (np.abs(periods - back) < 0.5)).sum(axis=1) for back in (1, 2, 3)),
        )

    def _track(self, near: Neighbours, logits: Rows) -> Numbers:
        """The running levels and RR intervals, as they stood before each candidate."""
        slow, trust, fast = self._levels
        beats, rows = self._beats, []
        for time, energy, logit in zip(
            near.fiducials.tolist(), near.log_energy.tolist(), logits.tolist(), strict=True
        ):
            since = time - beats[-1] if beats else 1e6
            rows.append((slow, trust, fast, since, *self._rhythm))
            if logit > 2:
                trust = min(trust + 1, 40)
                slow += (energy - slow) / trust
                fast += (energy - fast) / min(trust, 4)
            if logit > 0 and (since >= REFRACTORY or logit > self._last_logit):
                beats = [*(beats[-_INTERVALS:] if since >= REFRACTORY else beats[:-1]), time]
                self._last_logit = logit
                if len(beats) > 1:
                    self._rhythm = _rhythm(beats)
        self._levels, self._beats = [slow, trust, fast], beats
        return np.array(rows).reshape(-1, 8)

    def state(self) -> State:
        return {
            "logits": self._logits,
            "running": [self._levels, self._beats, self._last_logit, self._rhythm],
        }

    def restore(self, state: State) -> None:
        self._logits = state["logits"]
        self._levels, self._beats, self._last_logit, self._rhythm = state["running"]


def _rhythm(beats: list[float]) -> list[float]:
    """The usual interval, its relative spread, and the last two intervals."""
    intervals = list(map(operator.sub, beats[1:], beats))
    ranked, count, longest = sorted(intervals), len(intervals), 3.0 * RATE_HZ
    usual = ranked[count // 2]
    spread = (ranked[3 * count // 4] - ranked[count // 4]) / usual if count > 2 else 1.0
    last, before_last = intervals[-1], intervals[-min(count, 2)]
    return [min(usual, longest), min(spread, 2.0), min(last, longest), min(before_last, longest)]
