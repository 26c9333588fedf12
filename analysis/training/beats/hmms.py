"""Trains the papers' hidden Markov models, one for each class of beat."""

from pathlib import Path

import numpy as np

from analysis.beats.classification import voters
from analysis.beats.detection.candidates import Waves
from analysis.beats.windows import cut_windows
from analysis.datasets.records import Data, Record
from analysis.datasets.scoring import within
from analysis.dsp.arrays import Numbers
from analysis.ml import weights
from analysis.ml.baum_welch import fit_hmm, left_to_right
from analysis.streaming.signal_block import RATE_HZ
from analysis.training.examples import holter_example, seeded

_BEATS_A_RECORD, _BEATS_A_CLASS, _ITERATIONS = 60, 160, 6
# Where P, PQ, QRS, ST, T and TP usually begin, in samples from the fiducial.
_WAVE_STARTS = np.array([voters.WAVELET_START, -28, -14, 14, 36, 80])
_HAAR_STATES = 10


def _times_by_class(record: Record) -> dict[str, Numbers]:
    marks = record.annotations()
    in_af = within(marks.times_s, marks.rhythm("AFIB"))
    normal, pvc = marks.symbols == "N", marks.symbols == "V"
    masks = (normal & ~in_af, pvc & ~in_af, marks.symbols == "R", normal & in_af, pvc & in_af)
    return {name: marks.times_s[mask] for name, mask in zip(voters.WAVELET_CLASSES, masks, strict=True)}


def train(data: Data, held_out: int | None, folder: Path) -> None:
    rng = seeded("hmms")
    observed: dict[str, list[Numbers]] = {}
    for record in data.training("mitdb", held_out):
        waves = Waves.of(holter_example(record, "1").signal_mv)
        for name, times_s in _times_by_class(record).items():
            if len(times_s):
                chosen = rng.permutation(times_s)[:_BEATS_A_RECORD] * RATE_HZ
                windows = cut_windows(waves.clean_mv, waves.recentred(chosen, 0))
                observed.setdefault(f"wavelet.{name}", []).append(voters.wavelet_observations(windows))
                if name in voters.HAAR_CLASSES:
                    observed.setdefault(f"haar.{name}", []).append(voters.haar_observations(windows))
    first_frames = ((_WAVE_STARTS - voters.WAVELET_START) // voters.WAVELET_STEP).tolist()
    arrays: dict[str, Numbers] = {}
    for name, parts in sorted(observed.items()):
        sequences = rng.permutation(np.concatenate(parts))[:_BEATS_A_CLASS]
        if name.startswith("wavelet"):
            fitted = fit_hmm(
                sequences,
                left_to_right(6, 0.9),
                mixtures=5,
                iterations=_ITERATIONS,
                first_frames=first_frames,
            )
        else:
            fitted = fit_hmm(sequences, left_to_right(_HAAR_STATES), iterations=_ITERATIONS)
        arrays |= weights.grouped(name, vars(fitted[0]))
    weights.save("beat_hmms", arrays, trained_on="mitdb (DS1 and the paced records)", folder=folder)
