"""From each second's odds of ventricular waves to episodes of VT, flutter and VF.

A cumulative sum combines the seconds: plain VF is raised after three or four, doubtful waves take longer, and
no single second can raise anything. An event can get worse (VT, then flutter, then VF), each step a new
episode, but is never talked down: it keeps its worst name until it ends.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis.findings import Kind
from analysis.ml.forest import forest_in
from analysis.ml.weights import Weights
from analysis.streaming.episode_log import EpisodeLog
from analysis.streaming.state import Saved
from analysis.ventricular.filter_bank import DELAY_S

KINDS = (Kind.VT, Kind.VFL, Kind.VF)
ORDINARY = -9.0
"""The log-odds of a second that needed no look."""

# Taken from each second's log-odds; and the sum that raises an episode.
_DRIFT, _THRESHOLD = 0.4, 8.0
# No second counts for more than this, for or against.
_MOST_FOR, _MOST_AGAINST = 4.5, -6.0
# An episode lives on these odds or better, and ends after four ordinary seconds.
ALIVE, _FULL_HOLD = -1.5, 17.0
_SUSPECT = 0.5
_NEAR = -5.0
_EXPLAINED = 1.0
# Shares of the last half minute that were footfall. Between them, the second forest takes over.
_CALM, _WARY, _RESTLESS_S = 0.3, 0.6, 25
_WARY_SHARE, _WARY_THRESHOLD = 0.8, 6.0
_WINDOW_S, _LONGEST_BUILD_UP_S = 2.0, 12.0
_SECONDS_TO_WORSEN = {Kind.VT: 3, Kind.VFL: 10}


class Waves(NamedTuple):
    """What is known of a second that may hold ventricular waves."""

    log_odds: float
    shares: Sequence[float]
    """How well each of `KINDS` fits."""
    rate_bpm: float
    evidence: Sequence[Mapping[str, float | str]]
    """For each of `KINDS`."""
    moving_log_odds: float = math.inf
    """From the trees that know footfall."""


def both_log_odds(weights: Weights, rows: NDArray[np.float32]) -> NDArray[np.float64]:
    """Two rows: from the trees for a wearer at rest, and from those that know footfall."""
    log_odds = np.tile(forest_in(weights, "waves").predict(rows), (2, 1))
    if (near := log_odds[0] > _NEAR).any():
        log_odds[1, near] = forest_in(weights, "moving").predict(rows[near])
    return log_odds


def is_footfall(log_odds: NDArray[np.float64], moving_log_odds: NDArray[np.float64]) -> NDArray[np.bool_]:
    """It is near to waves, and knowing footfall explains it away.

    Heavy footfall is so like flutter that the trees which know it are slow to believe the real thing. So they
    are asked only about a wearer who has been moving.
    """
    return (log_odds > _NEAR) & (moving_log_odds < np.minimum(log_odds - _EXPLAINED, _SUSPECT))


@dataclass
class WaveCusum(Saved):
    level: int = -1
    """The open episode's place in `KINDS`, or -1."""
    total: float = 0.0
    """The cumulative sum before an alarm; what is left of the hold during one."""
    start_s: float = 0.0
    shares: list[float] = field(default_factory=lambda: [0.0] * len(KINDS))
    rate_bpm: float = 0.0
    worse_s: int = 0
    suspected: bool = False
    restless: float = 0.4
    """The share of the last half minute that was footfall. A stream may begin in any state."""

    @property
    def idle(self) -> bool:
        return self.level < 0 and self.total == 0 and not self.suspected

    @property
    def at_rest(self) -> bool:
        """An ordinary second would change nothing."""
        return self.idle and not self.restless

    def step(
        self,
        now_s: int,
        waves: Waves | None,
        log: EpisodeLog,
        footfall: bool = False,
        conducted: bool = False,
    ) -> None:
        """`footfall` comes from `is_footfall`. Waves that are `conducted` beats can be anything but VT."""
        wary = min(max((self.restless - _CALM) / (_WARY - _CALM), 0), 1) if self.level < 0 else 0
        odds = _MOST_AGAINST
        if waves and not (conducted and self.level < 0 and waves.shares[0] == max(waves.shares)):
            doubt = max(waves.log_odds - waves.moving_log_odds, 0)
            odds = min(max(waves.log_odds - wary * _WARY_SHARE * doubt, _MOST_AGAINST), _MOST_FOR)
        self.suspected = odds > (_SUSPECT if self.level < 0 else ALIVE)
        if waves and odds > ALIVE:
            self._learn(now_s, waves)
        if self.level < 0:
            self.total = max(0.0, self.total + odds - _DRIFT)
            if self.total >= _THRESHOLD + _WARY_THRESHOLD * wary:
                self.level, self.total, self.restless = self._likeliest(), _FULL_HOLD, 0.0
            else:
                self.restless += (footfall - self.restless) / _RESTLESS_S
                self.restless *= self.restless > 0.01
        else:
            self.total = min(_FULL_HOLD, self.total + odds - ALIVE)
            if self.total <= 0:
                log.close(KINDS[self.level])
                self.level, self.total, self.worse_s = -1, 0.0, 0
        if self.level >= 0 and waves and odds > ALIVE:
            self._worsen(now_s, log)
            log.report(
                KINDS[self.level],
                start_s=max(self.start_s, now_s - _LONGEST_BUILD_UP_S),
                end_s=now_s - DELAY_S,
                now_s=now_s,
                rate_bpm=round(self.rate_bpm),
                confidence=round(1 / (1 + 2.718**-odds), 2),
                evidence=waves.evidence[self.level],
                accumulate=True,
            )

    def hold_vt(
        self, start_s: float, end_s: float, now_s: int, rate_bpm: float, rule: str, log: EpisodeLog
    ) -> None:
        """VT seen as a run of beats belongs to the same episode as VT seen as waves."""
        if self.level <= 0:
            self.level, self.total = 0, _FULL_HOLD
            log.report(
                Kind.VT,
                start_s=start_s,
                end_s=end_s,
                now_s=now_s,
                rate_bpm=rate_bpm,
                confidence=0.8,
                evidence={"rule": rule},
                accumulate=True,
            )

    def _learn(self, now_s: int, waves: Waves) -> None:
        fresh = self.level < 0 and self.total == 0
        if fresh:
            self.start_s = now_s - _WINDOW_S - DELAY_S
        new = 1.0 if fresh or not self.rate_bpm else 0.5
        self.shares = [
            old + new * (share - old) for old, share in zip(self.shares, waves.shares, strict=True)
        ]
        self.rate_bpm += new * (waves.rate_bpm - self.rate_bpm)

    def _likeliest(self) -> int:
        vt, flutter, vf = self.shares
        return 0 if vt > flutter + vf else 1 if flutter > vf else 2

    def _worsen(self, now_s: int, log: EpisodeLog) -> None:
        likeliest = self._likeliest()
        self.worse_s = self.worse_s + 1 if likeliest > self.level else 0
        if self.worse_s and self.worse_s >= _SECONDS_TO_WORSEN[KINDS[self.level]]:
            self.start_s = now_s - self.worse_s - DELAY_S - 1
            log.close(KINDS[self.level], self.start_s)
            self.level, self.worse_s = likeliest, 0
