"""What can be said of a beat on its own: its shape, its measurements and the HMMs' votes."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from analysis.beats.classification.voters import HAAR_CLASSES, HmmVotes, decoded
from analysis.beats.delineation import Delineation, measure
from analysis.beats.windows import AFTER, BEFORE, Windows, cut_windows, span
from analysis.dsp.arrays import Numbers, Rows, columns, dots, unit
from analysis.dsp.tiled_matmul import product
from analysis.ml import weights
from analysis.ml.weights import Weights
from analysis.streaming.signal_block import Signal

# The parts of a shape.
QRS, P_WAVE, T_WAVE = slice(0, 27), slice(27, 42), slice(42, 51)
LATE_P = slice(51, 60)  # the P wave's last part, which the T wave before it reaches only at high rates
SHAPE_SIZE = LATE_P.stop
OUTLINE_SIZE = QRS.stop - QRS.start + T_WAVE.stop - T_WAVE.start
_PART_SUMS = columns(*(np.eye(SHAPE_SIZE)[part].sum(axis=0) for part in (QRS, P_WAVE, T_WAVE, LATE_P)))
PARTS = _PART_SUMS.shape[1]
_QUIET_SPANS = (-80, -24), (30, 90)


def _shape_matrix() -> Rows:
    """Each part is linear in the beat's samples, so it is worked out once, for unit impulses."""
    impulses = np.eye(BEFORE + AFTER)

    def less_trend(part: Numbers, degree: int) -> Numbers:
        basis = np.linalg.qr(np.vander(np.arange(part.shape[1]), degree + 1))[0]
        return np.asarray(part - part @ basis @ basis.T)

    p_wave = np.mean([impulses[:, span(-76 + step, -16, 4)] for step in range(4)], axis=0)
    t_wave = np.mean([impulses[:, span(28 + step, 100, 8)] for step in range(0, 8, 2)], axis=0)
    qrs, late_p = impulses[:, span(-24, 29, 2)], p_wave[:, LATE_P.start - LATE_P.stop :]
    return columns(less_trend(qrs, 0), less_trend(p_wave, 1), t_wave, less_trend(late_p, 1))


_SHAPE_MATRIX = _shape_matrix()


def part_dots(shapes: Numbers, others: Numbers) -> Numbers:
    """The last axis becomes one of the `PARTS`."""
    each = shapes * others
    return product(each.reshape(-1, SHAPE_SIZE), _PART_SUMS).reshape(*each.shape[:-1], PARTS)


def outlines(shapes: Rows) -> Rows:
    """QRS and T wave together, of length 1: the product of two says how alike they are."""
    return unit(columns(shapes[:, QRS], shapes[:, T_WAVE] / 2))[0]


@dataclass(frozen=True)
class BeatMorphology:
    shapes: Rows
    """Signed, in units in which the QRS has length 1."""
    log_sizes: Rows
    signs: Rows
    roughness: Rows
    """Noise before and after the QRS, against its height."""
    waves: Delineation
    votes: HmmVotes
    windows: Windows
    path_limits: Rows
    clean_mv: Signal
    places: Numbers
    """Of the fiducials in `clean_mv`."""


def measure_morphology(
    clean_mv: Signal,
    fiducials: Numbers,
    origin: int,
    models: Path | None,
    decode: Callable[[Weights, Windows], Rows] = decoded,
) -> BeatMorphology:
    windows, hmms = cut_windows(clean_mv, fiducials, origin), weights.load("beat_hmms", models)
    path_limits, wavelet_scores, haar_scores = np.split(
        decode(hmms, windows), [2, -len(HAAR_CLASSES)], axis=1
    )
    upright = windows.upright
    shapes = product(upright, _SHAPE_MATRIX)
    lengths = np.sqrt(dots(shapes[:, QRS], shapes[:, QRS])) + 1e-6
    bends = np.abs(upright[:, 4:] - 2 * upright[:, 2:-2] + upright[:, :-4])
    roughness = [bends[:, span(start, stop)].sum(axis=1) / (stop - start) for start, stop in _QUIET_SPANS]
    return BeatMorphology(
        columns(shapes * (windows.signs / lengths)[:, None]),
        np.log(lengths * windows.heights_mv),
        windows.signs,
        np.log(columns(*roughness) + 0.003),
        measure(windows, path_limits, models),
        HmmVotes(wavelet_scores, haar_scores),
        windows,
        path_limits,
        clean_mv,
        np.rint(fiducials).astype(np.intp) - origin,
    )
