"""The three papers' classifiers. None is good enough on unseen patients alone, so each is a voter.

- Wavelet HMMs: Gomes, Lima, Soares and Correia, "Automatic continuous ECG monitoring system for over-drug
  detection in Brugada syndrome" (2011).
- Haar HMMs: Kičmerová, "ECG classification using CD-HMM for educational purposes".
- The RR state model: the thesis chapter that `rhythms/st_t_ensemble.py` follows.

Departures from Gomes et al.: the signal is at 250 Hz, not 360, and low-passed for mains; a beat is a fixed
window that begins in its P wave, observed every 12 ms, so that beats decode in batches; and it is scaled and
turned upright, so that one model serves every lead. From Kičmerová: her window is observed every 32 ms.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from analysis.beats.classification.wavelets import detail_features, haar_features
from analysis.beats.windows import Windows, span, windows_of
from analysis.dsp.arrays import Numbers, Rows, columns, dots
from analysis.ml.hmm import Decoder, Hmm
from analysis.ml.weights import Weights
from analysis.streaming.state import Saved

WAVELET_CLASSES = {"normal": "N", "pvc": "V", "rbbb": "N", "normal_in_af": "N", "pvc_in_af": "V"}
HAAR_CLASSES = {"normal": "N", "pvc": "V"}
# The six states are P, PQ, QRS, ST, T and TP.
QRS_STATE = 2
# In samples from the fiducial: 0.19 s before it to 0.38 s after, every 12 ms.
WAVELET_START, WAVELET_STOP, WAVELET_STEP = -48, 96, 3
# Shares of the usual interval. Sinus arrhythmia seldom moves one interval by more.
_EARLY, _LATE = 0.88, 1.05
# The RMS difference is in QRS heights.
_COMPARED, _COPY, _DECODED_EVERY = span(WAVELET_START, WAVELET_STOP, WAVELET_STEP), 0.025, 5


def wavelet_observations(windows: Windows) -> Rows:
    return 10 * detail_features(windows.upright[:, span(WAVELET_START, WAVELET_STOP)], WAVELET_STEP)


def haar_observations(windows: Windows) -> Rows:
    return haar_features(windows.upright[:, span(-70, 104)], 8)


@lru_cache(maxsize=16)
def _decoder(weights: Weights, kind: str, classes: tuple[str, ...]) -> Decoder:
    return Decoder([Hmm(**weights.group(f"{kind}.{name}")) for name in classes])


def wavelet_decoding(weights: Weights, windows: Windows) -> tuple[Rows, Rows]:
    """Each class's score for a frame; and where the best path enters and leaves the QRS, in samples."""
    scores, paths = _decoder(weights, "wavelet", tuple(WAVELET_CLASSES)).decode(wavelet_observations(windows))
    frames = columns((paths < QRS_STATE).sum(axis=1), (paths <= QRS_STATE).sum(axis=1))
    return columns(scores / paths.shape[1]), WAVELET_START + WAVELET_STEP * (frames - 0.5)


def haar_scores(weights: Weights, windows: Windows) -> Rows:
    observations = haar_observations(windows)
    return columns(
        _decoder(weights, "haar", tuple(HAAR_CLASSES)).scores(observations) / observations.shape[1]
    )


@dataclass(frozen=True)
class HmmVotes:
    wavelet_scores: Rows
    haar_scores: Rows

    @property
    def wavelet(self) -> NDArray[np.str_]:
        return np.asarray(np.array([*WAVELET_CLASSES.values()]).take(self.wavelet_scores.argmax(axis=1)))

    @property
    def haar(self) -> NDArray[np.str_]:
        return np.asarray(np.array([*HAAR_CLASSES.values()]).take(self.haar_scores.argmax(axis=1)))

    @property
    def rbbb(self) -> NDArray[np.bool_]:
        return np.asarray(self.wavelet_scores.argmax(axis=1) == [*WAVELET_CLASSES].index("rbbb"))

    def features(self) -> Rows:
        """How much better each class fits than the normal one."""
        both = (self.wavelet_scores, self.haar_scores / 40)
        return np.arcsinh(4 * columns(*(scores[:, 1:] - scores[:, :1] for scores in both)))


def decoded(weights: Weights, windows: Windows) -> Rows:
    """Side by side: the path's limits, the wavelet HMMs' scores and the Haar HMMs'."""
    scores, path_limits = wavelet_decoding(weights, windows)
    return columns(path_limits, scores, haar_scores(weights, windows))


class SparingDecoder(Saved):
    """Decoding is the costliest step, so a close copy of the beat before shares its result, a few times."""

    def __init__(self) -> None:
        self._outline = np.full((1, (WAVELET_STOP - WAVELET_START) // WAVELET_STEP), np.nan, np.float32)
        self._result = np.zeros((1, 2 + len(WAVELET_CLASSES) + len(HAAR_CLASSES)), np.float32)
        self._count = 0

    def decoded(self, weights: Weights, windows: Windows, count: int) -> Rows:
        """The windows after the first `count` will come again."""
        outlines = np.concatenate([self._outline, windows.upright[:, _COMPARED]])
        changes = np.diff(outlines, axis=0)
        changes -= changes.sum(axis=1, keepdims=True) / changes.shape[1]
        is_copy = dots(changes, changes) < _COPY**2 * changes.shape[1]
        is_new = ~is_copy | ((self._count + np.arange(len(is_copy))) % _DECODED_EVERY == 0)
        results = self._result
        if is_new.any():
            results = np.concatenate([results, decoded(weights, windows_of(windows.mv[is_new]))])
        results = results[is_new.cumsum()]
        self._outline, self._result = outlines[count : count + 1].copy(), results[count - 1 : count].copy()
        self._count = (self._count + count) % _DECODED_EVERY
        return np.asarray(results)


def rr_model_votes(previous: Numbers, before: Numbers, after: Numbers, inverted: Numbers) -> NDArray[np.str_]:
    """The thesis's state model: an interval that is not short, a short one, then a long one.

    That is a premature beat: V if its QRS is inverted against the last, else S. Intervals are relative to
    the usual one. The thesis gives no limits for its states, so these are ours.
    """
    premature = (previous >= _EARLY) & (before < _EARLY) & (after > _LATE)
    return np.where(premature, np.where(inverted, "V", "S"), "N")
