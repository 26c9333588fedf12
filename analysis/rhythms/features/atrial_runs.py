"""Runs of supraventricular beats. The first is often labelled N, and one may be conducted wide."""

import math
from dataclasses import dataclass, field

from analysis.findings import VT_BPM
from analysis.metrics import TACHYCARDIA_BEATS
from analysis.rhythms.features.rr_intervals import Beat
from analysis.streaming.signal_block import NOISY, RESTLESS
from analysis.streaming.state import Saved

_EARLY, _SINUS_INTERVALS = 0.9, 3  # as a share of the longest of so many
ABRUPT = 0.88  # of the interval before. A sinus rate never climbs so fast.
_SLOWEST_S, _SLOWEST_FIRST_S, _SLOWING = 0.63, 0.8, 1.25
_TWO_CYCLES, _SINUS_BPM = 0.06, 130
_SURE_BEATS, _BEATS_IN_NOISE = 3, 8


@dataclass
class AtrialRun(Saved):
    sinus_s: list[float] = field(default_factory=list)
    start_s: float = 0.0
    end_s: float = 0.0
    last_rr_s: float = 0.0
    beats: int = 0
    atrial: int = 0
    """How many of them are labelled S; and how many V."""
    wide: int = 0
    noise: float = 0.0
    is_abrupt: bool = False

    @property
    def rate_bpm(self) -> float:
        return 60 * (self.beats - 1) / (self.end_s - self.start_s)

    def add(self, beat: Beat) -> bool:
        """Whether the beat is part of a tachycardia."""
        if self.beats and not (beat.rr_s < _SLOWEST_S and self._goes_on(beat)):
            self.beats = 0
        if (
            self.beats
            or (beat.label == "S" and beat.rr_s < _SLOWEST_FIRST_S)
            or (beat.label == "N" and beat.rr_s < _SLOWEST_S and self._share(beat) < _EARLY)
        ):
            self._extend(beat)
        if beat.label == "N" and beat.rr_s > 0 and not (self.beats and self.atrial):
            self.sinus_s = [*self.sinus_s[1 - _SINUS_INTERVALS :], beat.rr_s]
        self.last_rr_s = beat.rr_s
        if self.beats < TACHYCARDIA_BEATS or self.atrial < _SURE_BEATS or not self.is_abrupt:
            return False
        if self.rate_bpm <= VT_BPM or self._is_block_ending():
            return False
        return self.noise < RESTLESS or (self.noise < NOISY and self.atrial >= _BEATS_IN_NOISE)

    def _share(self, beat: Beat) -> float:
        return beat.rr_s / max(self.sinus_s) if self.sinus_s else math.nan

    def _is_block_ending(self) -> bool:
        """Exactly twice the rate before, and one that the sinus node can have."""
        cycles = self.sinus_s[-1] * self.rate_bpm / 60 if self.sinus_s else math.nan
        return abs(cycles - 2) < _TWO_CYCLES and self.rate_bpm < _SINUS_BPM

    def _goes_on(self, beat: Beat) -> bool:
        if beat.label == "S":
            return True
        if not (self._share(beat) < _EARLY and beat.rr_s < _SLOWING * self.last_rr_s):
            return False
        if beat.label == "V":
            return self.atrial > 1 + self.wide
        has_room = self.atrial > 0 and self.beats - self.atrial < 2 + self.atrial // 4
        return beat.label == "N" and has_room

    def _extend(self, beat: Beat) -> None:
        if not self.beats:
            self.start_s, self.atrial, self.wide, self.noise = beat.time_s, 0, 0, 0.0
        if self.beats < 3:
            self.is_abrupt = beat.rr_s < ABRUPT * self.last_rr_s or (self.is_abrupt and self.beats > 0)
        self.beats, self.end_s = self.beats + 1, beat.time_s
        self.atrial, self.wide = self.atrial + (beat.label == "S"), self.wide + (beat.label == "V")
        self.noise += (beat.noise - self.noise) / min(self.beats, _BEATS_IN_NOISE)
