"""Which beats a pacemaker drove.

A Holter's filters leave little of the spike, or nothing. So a network also has the beat's shape and how
steady the intervals are, and its votes are pooled over the recent beats of the same shape.
"""

import numpy as np

from analysis.beats.classification.context_features import DEPTH
from analysis.beats.history import recall
from analysis.dsp.arrays import Numbers, Rows, columns, dots
from analysis.findings import MAX_PACED_BPM
from analysis.ml.mlp import network_in
from analysis.ml.weights import Weights
from analysis.streaming.state import Saved

MODEL = "pacing"
# In samples from the fiducial. An atrial spike comes up to 0.3 s before the QRS.
_BEFORE, _AFTER, _SPIKES_UNTIL = 84, 104, 20
_QRS = slice(_BEFORE - 28, _BEFORE + 32)
EARLIER_INTERVALS = 6
_UNKNOWN_RR_S = 0.85
_PACED_LOG_ODDS, _MOST_LOG_ODDS = 0.0, 6.0
# A shape that has been seen only once or twice starts from this many votes against.
_DOUBT = 1.5
# So many plainly paced beats lately show that there is a pacemaker, which adds this to the log-odds.
_PROOF_BEATS, _PLAINLY_PACED, _KNOWN_PACEMAKER = 6, 2.5, 1.5


def pacing_inputs(signal_mv: Rows, places: Numbers, intervals_s: Numbers) -> Rows:
    """`signal_mv` is unfiltered. Each row of `intervals_s` ends with those before and after its beat."""
    mv = signal_mv.take(places[:, None] + np.arange(-_BEFORE, _AFTER), mode="clip")
    halves = mv[:, ::2] + mv[:, 1::2]
    quarters = halves[:, ::2] + halves[:, 1::2]
    qrs = quarters[:, _QRS.start // 4 : _QRS.stop // 4]
    scale = 1 / (np.ptp(qrs, axis=1, keepdims=True) + np.float32(1e-4))
    early = mv[:, : _BEFORE + _SPIKES_UNTIL + 2]
    bends = np.abs(early[:, 2:] - 2 * early[:, 1:-1] + early[:, :-2])
    bends = np.maximum(bends[:, ::2], bends[:, 1::2])
    slopes = np.diff(halves[:, _QRS.start // 2 - 4 : _QRS.stop // 2], axis=1)
    rr_s = np.where(np.isnan(intervals_s), _UNKNOWN_RR_S, intervals_s)
    steps_s = np.nan_to_num(np.abs(np.diff(intervals_s, axis=1)), nan=0.03)
    return columns(
        np.arcsinh(8 * scale * (quarters - qrs[:, :1])),
        np.arcsinh(40 * scale * slopes),
        np.log(4 * scale * np.maximum(bends[:, ::2], bends[:, 1::2]) + np.float32(0.004)),
        np.log(rr_s[:, -2:]),
        np.log(np.sort(steps_s, axis=1)[:, [0, 1, 2, 4]] + 5e-4),
        np.log(steps_s[:, -1] + 5e-4),
        np.isnan(intervals_s).sum(axis=1),
    )


class Pacing(Saved):
    saved = ("_intervals_s", "_log_odds")

    def __init__(self, weights: Weights) -> None:
        self._weights = weights
        self.mostly_paced = np.zeros(0, bool)
        """Of the beats before each of the last that were fed."""
        self._intervals_s = np.full(EARLIER_INTERVALS, np.nan)
        self._log_odds = np.full(DEPTH, -_MOST_LOG_ODDS, np.float32)

    def feed(
        self, signal_mv: Rows, places: Numbers, before_s: Numbers, after_s: Numbers, kin: Rows
    ) -> Numbers:
        """`kin` says how like each of the last `DEPTH` beats each beat is."""
        earlier_s, self._intervals_s = recall(self._intervals_s, before_s)
        inputs = pacing_inputs(signal_mv, places, np.column_stack([earlier_s, before_s, after_s]))
        own = network_in(self._weights, "paced")(inputs)[:, 0].clip(-_MOST_LOG_ODDS, _MOST_LOG_ODDS)
        earlier, self._log_odds = recall(self._log_odds, own)
        pooled = (own + dots(kin, earlier) - _DOUBT) / (1 + kin.sum(axis=1))
        self.mostly_paced = 2 * (earlier > _PLAINLY_PACED).sum(axis=1) > DEPTH
        pooled += _KNOWN_PACEMAKER * np.minimum((earlier > _PLAINLY_PACED).sum(axis=1) / _PROOF_BEATS, 1)
        return np.asarray((pooled > _PACED_LOG_ODDS) & ~(before_s < 60 / MAX_PACED_BPM))
