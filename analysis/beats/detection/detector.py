"""QRS detection: Pan and Tompkins' candidates, a learned check of each, a refractory time and search-back.

One network judges a candidate by its looks. Two more judge it again among its neighbours, each knowing the
verdicts of the one before.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis.beats.detection.candidate_features import LOOKAHEAD, REFRACTORY, Neighbours, Round
from analysis.beats.detection.candidates import REACH, Candidates, Waves, describe
from analysis.beats.detection.motion import MotionMeter
from analysis.dsp.arrays import Rows, columns, sigmoid
from analysis.dsp.t_waves import RATE_HZ as T_WAVE_HZ
from analysis.dsp.t_waves import are_t_waves
from analysis.findings import Quality
from analysis.ml.mlp import network_in
from analysis.ml.weights import Weights
from analysis.streaming.signal_block import PAST_S, RATE_HZ, SignalBlock, samples_in
from analysis.streaming.state import Saved

ROUNDS = 2
# Search-back reaches no further than this, because beats are final by then.
SEARCH_BACK = samples_in(0.6)
# The chance at which a candidate is a beat, and at which it is kept for search-back.
_ACCEPTED, _RESERVED = 0.4, 0.15
# In usual intervals. Pan and Tompkins wait for 1.66.
_OVERDUE = 1.5
# The step that ends a gap is no beat.
_EDGE = 8
_POSSIBLE_LOGIT, _T_WAVE_LOGIT = -5.0, -7.0


class Detection(NamedTuple):
    fiducial: float
    """A sample number in the stream."""
    chance: float
    known: float
    """The sample whose judging settled it: its own peak, or a later one after search-back."""


def usable_seconds(block: SignalBlock) -> NDArray[np.bool_]:
    """Over the block and its past. Motion is the detector's own verdict, so it cannot also be its input."""
    return np.asarray((block.extended_quality == Quality.GOOD) | (block.extended_quality == Quality.MOTION))


def candidates_in(block: SignalBlock, waves: Waves, *, last: bool) -> tuple[Candidates, int]:
    """Those that can be described by the block's end, and how many of them can be judged by then."""
    length, usable = len(waves.energy_mv), usable_seconds(block)
    peaks = waves.peaks(PAST_S * RATE_HZ - LOOKAHEAD, length if last else length - REACH)
    peaks = peaks[usable[(peaks - _EDGE) // RATE_HZ] & usable.take((peaks + _EDGE) // RATE_HZ, mode="clip")]
    count = len(peaks) if last else int(np.searchsorted(peaks, length - LOOKAHEAD))
    return describe(waves, peaks, block.origin_s * RATE_HZ), count


class Selector(Saved):
    """Takes likely candidates, one in a refractory time; and a less likely one if a beat is then overdue."""

    def __init__(self) -> None:
        self._last = -1e6
        self._interval = float(RATE_HZ)
        self._reserve: Detection | None = None

    def feed(self, seen: Candidates, chances: Rows, judged_until: float) -> list[Detection]:
        beats: list[Detection] = []
        likely = np.flatnonzero(chances > _RESERVED)
        for peak, fiducial, chance in zip(
            seen.peaks[likely].tolist(),
            seen.fiducials[likely].tolist(),
            chances[likely].tolist(),
            strict=True,
        ):
            if self._reserve and self._reserve.known < peak:
                beats.append(self._take(self._reserve))
            if fiducial - self._last < REFRACTORY:
                continue
            if chance > _ACCEPTED:
                beats.append(self._take(Detection(fiducial, chance, peak)))
            elif not self._reserve or chance > self._reserve.chance:
                overdue = max(self._last + _OVERDUE * self._interval, peak + REFRACTORY)
                if overdue <= fiducial + SEARCH_BACK and fiducial < self._last + _OVERDUE * self._interval:
                    self._reserve = Detection(fiducial, chance, overdue)
        if self._reserve and self._reserve.known < judged_until:
            beats.append(self._take(self._reserve))
        return beats

    def _take(self, beat: Detection) -> Detection:
        self._interval += (min(beat.fiducial - self._last, 2 * RATE_HZ) - self._interval) / 8
        self._last, self._reserve = beat.fiducial, None
        return beat

    def restored(self) -> None:
        self._reserve = self._reserve and Detection(*self._reserve)


class Detector(Saved):
    saved = ("_neighbours", "_rounds", "_selector", "_meter")

    def __init__(self, weights: Weights) -> None:
        self._weights = weights
        self._neighbours = Neighbours()
        self._rounds = [Round() for _ in range(ROUNDS)]
        self._selector = Selector()
        self._meter = MotionMeter()

    def feed(
        self, block: SignalBlock, waves: Waves, *, last: bool
    ) -> tuple[list[Detection], NDArray[np.bool_]]:
        """The beats that are settled by the block's end, and which of its seconds are too noisy to read."""
        seen, count = candidates_in(block, waves, last=last)
        first_logits, hidden = network_in(self._weights, "looks").with_last_hidden(seen.looks)
        logits = first_logits[:count, 0].copy()
        t_waves = np.flatnonzero(logits > _POSSIBLE_LOGIT)
        places = np.rint(seen.fiducials[t_waves]).astype(np.intp) - block.origin_s * RATE_HZ
        t_waves = t_waves[are_t_waves(waves.clean_mv, places, RATE_HZ // T_WAVE_HZ)]
        logits[t_waves] = _T_WAVE_LOGIT
        self._neighbours.feed(seen, count)
        for number, each in enumerate(self._rounds):
            features = columns(each.features(self._neighbours, logits, first_logits[:, 0]), hidden[:count])
            logits = network_in(self._weights, f"round{number}")(features)[:, 0]
            logits[t_waves] = _T_WAVE_LOGIT
        chances = sigmoid(logits)
        judged_in = np.minimum((seen.peaks[:count] + LOOKAHEAD) // RATE_HZ, block.end_s - 1) - block.start_s
        usable = usable_seconds(block)[PAST_S:]
        noisy = self._meter.feed(waves.energy_mv, usable, judged_in, seen.log_energy[:count], chances)
        judged_until = block.end_s * RATE_HZ - (0 if last else LOOKAHEAD)
        return self._selector.feed(seen, chances, judged_until), noisy
