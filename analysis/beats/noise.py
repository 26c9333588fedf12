"""How noisy the signal is around each beat, and whether the beat is still the wearer's own QRS.

A heart repeats itself, even in bigeminy or VT, so what a beat does not share with any recent one is noise.
Footfall and sway are slow, so the steep part of a QRS keeps its shape under them.
"""

from dataclasses import dataclass

import numpy as np

from analysis.beats.detection.candidates import Waves
from analysis.beats.history import FadingMeans, recall
from analysis.dsp.arrays import Numbers, Rows, columns, dots, unit
from analysis.streaming.state import Saved

_QRS, _CYCLE = np.arange(-16, 17, 2), np.arange(-48, 65, 4)
_BASELINE = np.arange(-320, 64, 8)
_COMPARED, _CONTEXT, _FEW = 12, 16, 3
_TEMPLATE_BEATS, _HEIGHT_BEATS, _MOST_GROWTH = 32, 1000, 1.5
# A beat in more noise than this adds next to nothing to the template.
_TRUSTED_NOISE = 0.3


@dataclass(frozen=True)
class BeatNoise:
    """Each array has an element for each beat. Noise is RMS over the height of the usual QRS."""

    own: Rows
    usual: Rows
    """The median of the beats before it."""
    sway: Rows
    """How far the baseline has moved in the last second. It shows at once, and no rhythm is so slow."""
    likeness: Rows
    """The correlation of its steep part with the usual QRS's."""
    kinship: Rows
    """The same with the beat before it."""
    steepness: Rows
    """For its height, against the usual QRS's."""
    height: Rows
    """Against the usual QRS's."""
    growth: Rows
    """The median height of the beats before it, against what the QRS has had of late."""
    repeats: Rows
    """Its best correlation with a recent beat. 0 for a step in the baseline."""


class NoiseMeter(Saved):
    def __init__(self) -> None:
        self._cycles = np.full((_COMPARED, len(_CYCLE)), 1e3, np.float32)
        self._slopes = np.zeros((_COMPARED, len(_QRS)), np.float32)
        self._recent = np.full((_CONTEXT, 3), np.nan, np.float32)
        self._template = FadingMeans((_TEMPLATE_BEATS,), len(_QRS) + 2)
        self._height = FadingMeans((_HEIGHT_BEATS,), 1)

    def feed(self, waves: Waves, places: Numbers, normal: Rows) -> BeatNoise:
        """`places` are samples of `waves`, and `normal` is each beat's chance of being conducted."""
        at = np.rint(places).astype(np.intp)[:, None]
        slopes, sizes = unit(waves.slope_mv.take(at + _QRS, mode="clip"))
        heights_mv = np.ptp(waves.band_mv.take(at + _QRS, mode="clip"), axis=1) + 1e-6
        cycles = waves.clean_mv.take(at + _CYCLE, mode="clip")
        cycles -= cycles.sum(axis=1, keepdims=True) / len(_CYCLE)
        swings_mv = np.ptp(cycles, axis=1) + 1e-6
        earlier, self._cycles = recall(self._cycles, cycles)
        apart = earlier - cycles[:, None]
        ranked_mv = np.sqrt(np.sort(dots(apart, apart)) / len(_CYCLE))
        is_known = ranked_mv[:, 1] < 100
        # The second nearest, so that two artefacts in a row do not vouch for each other. But a stream that
        # opens in bigeminy has no second of a kind before its fifth beat.
        residuals_mv = np.where(ranked_mv[:, 3] < 100, ranked_mv[:, 1], ranked_mv[:, 0])
        sure, log_heights = normal * normal * normal, np.log(heights_mv)[:, None]

        def trust(heights_mv: Rows) -> Rows:
            return np.asarray(sure / (1 + is_known * (residuals_mv / heights_mv / _TRUSTED_NOISE) ** 4))[
                :, None
            ]

        # Steps that pass for beats repeat too, but are far larger than the QRS has been of late.
        log_lasting, shares = self._height.feed(log_heights, trust(heights_mv))
        # A stream's first "beat" may be a P wave, which must not make the true ones look like steps.
        is_settled = shares[:, 0] * _HEIGHT_BEATS > _FEW
        lasting_mv = _MOST_GROWTH * np.maximum(np.exp(log_lasting[:, 0, 0]), heights_mv * ~is_settled)
        steepness = np.log(sizes / swings_mv)
        weights = trust(np.minimum(heights_mv, lasting_mv))
        template = self._template.feed(columns(slopes, log_heights, steepness), weights)[0][:, 0]
        likeness = dots(slopes, unit(template[:, :-2])[0])
        usual_mv = np.minimum(np.exp(template[:, -2]), lasting_mv)
        own = np.where(is_known, residuals_mv / usual_mv, np.nan)
        quarters_mv = waves.clean_mv.take(at + _BASELINE, mode="clip").reshape(len(at), -1, 8).sum(axis=2) / 8
        levels_mv = (quarters_mv[:, :-2] + quarters_mv[:, 1:-1] + quarters_mv[:, 2:]) / 3
        growth = _MOST_GROWTH * heights_mv / lasting_mv
        # Ectopic beats of many shapes are not noise, so they count only where there are few others.
        before, self._recent = recall(self._recent, columns(np.where(normal > 0.5, own, np.nan), own, growth))
        known = (before == before).sum(axis=1)
        medians = np.take_along_axis(np.sort(before, axis=1), np.maximum(known - 1, 0)[:, None] // 2, 1)[:, 0]
        few = known[:, 0] < np.minimum(_FEW, known[:, 1] - _CONTEXT // 2)
        usual = np.where(few, medians[:, 1], medians[:, 0])
        earlier_slopes, self._slopes = recall(self._slopes, slopes)
        alike = dots(earlier_slopes, slopes[:, None])
        returns = np.abs(cycles[:, -1] - cycles[:, 0]) < 0.7 * swings_mv
        return BeatNoise(
            np.nan_to_num(own),
            np.nan_to_num(usual),
            np.ptp(levels_mv, axis=1) / usual_mv,
            likeness,
            alike[:, -1],
            np.exp(steepness - template[:, -1]),
            heights_mv / usual_mv,
            np.nan_to_num(medians[:, 2]),
            alike.max(axis=1) * returns,
        )
