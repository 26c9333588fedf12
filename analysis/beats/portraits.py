"""What can be said of a beat on its own: its shape, its measurements and the HMMs' votes."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from analysis import weights
from analysis.beats.delineation import Delineation, measure
from analysis.beats.network import Numbers, Rows, columns, unit
from analysis.beats.voters import HmmVotes, haar_scores, wavelet_decoding
from analysis.beats.windows import cut_windows, span
from analysis.block import Signal

# The parts of a shape.
QRS, P_WAVE, T_WAVE = slice(0, 27), slice(27, 42), slice(42, 51)
SHAPE_SIZE = T_WAVE.stop
_RAMP = unit(np.linspace(-1, 1, P_WAVE.stop - P_WAVE.start, dtype=np.float32)[None])[0]


@dataclass(frozen=True)
class Portraits:
    shapes: Rows
    """Signed, in units in which the QRS has length 1."""
    log_sizes: Rows
    signs: Rows
    roughness: Rows
    """Noise before and after the QRS, against its height."""
    waves: Delineation
    votes: HmmVotes


def portray(clean_mv: Signal, fiducials: Numbers, origin: int, models: Path | None) -> Portraits:
    windows, hmms = cut_windows(clean_mv, fiducials, origin), weights.load("beat_hmms", models)
    wavelet_scores, path_limits = wavelet_decoding(hmms, windows)
    upright = windows.upright
    qrs = upright[:, span(-24, 29, 2)]
    qrs, lengths = unit(qrs - qrs.mean(axis=1, keepdims=True))
    p_wave = np.asarray(sum(upright[:, span(-76 + step, -16, 4)] for step in range(4))) / 4
    p_wave -= p_wave.mean(axis=1, keepdims=True) + _RAMP * (p_wave * _RAMP).sum(axis=1, keepdims=True)
    t_wave = np.asarray(sum(upright[:, span(28 + step, 100, 8)] for step in range(0, 8, 2))) / 4
    bends = np.abs(upright[:, 4:] - 2 * upright[:, 2:-2] + upright[:, :-4])
    return Portraits(
        columns(qrs, columns(p_wave, t_wave) / (lengths[:, None] + 0.01)) * windows.signs[:, None],
        np.log(lengths * windows.heights_mv),
        windows.signs,
        np.log(columns(*(bends[:, span(*part)].mean(axis=1) for part in [(-80, -24), (30, 90)])) + 0.003),
        measure(windows, path_limits, models),
        HmmVotes(wavelet_scores, haar_scores(hmms, windows)),
    )
