"""When the ventricles stop, the detector lowers its threshold and may take P waves or noise for beats."""

from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analysis.dsp.arrays import unit
from analysis.dsp.nan_stats import Array
from analysis.findings import Beats
from analysis.rhythms.features.median_beat import MARK, detrended
from analysis.streaming.state import Saved

_WIDTH = 19
_CENTRE = slice(MARK - _WIDTH // 2, MARK + _WIDTH // 2 + 1)
_BEFORE_QRS = slice(MARK - 45, MARK - 5)
_SMALL = 0.45  # of the last true beat's steepness: only such a beat is doubted
_MAX_P_MV = 0.45  # A normal P wave is under 0.25 mV, and an enlarged atrium's under twice that.
_ALIKE = 0.65
_PATIENCE = 8  # small beats in a row, after which they are the patient's usual ones
_RECENT, _PROOF = 9, 4  # beats that give the usual steepness: at most, and at least
_OUTSIZE = 1.5
# With no P wave to go by: a low, blunt hump, far less steep than the last beat and no copy of it.
_TINY = 0.25  # of the last true beat's steepness
_FAINT = 0.08  # of the same: such a beat must be sure, however soon it comes
_EVEN_CHANCE = 0.45  # Any small beat needs this confidence.
_MAX_HUMP_MV = 0.3
_BLUNT = 0.33  # the largest step in 8 ms, as a share of the height
_SAME_SHAPE, _COPY = 0.85, 0.95  # correlations with a hump, and with the last QRS
_STOPPED_S = 3.0  # After a pause this long, a tiny beat needs others to bear it out:
_BLIPS_OF_A_HEART, _SURE = 3, 0.9  # this many, each with this confidence.
# A wide QRS can be as blunt as a P wave. But it comes when the QRS is due, where a P wave is a PR interval
# early; it is taller than a normal P wave; and a T wave points away from it.
_ON_TIME_S, _INTERVALS = 0.09, (1, 2, 3, 4)  # The detector may miss the first few.
_LEVEL, _T_WAVE = slice(MARK - 15, MARK - 10), slice(MARK + 20, MARK + 46)
_NORMAL_P_MV, _LEAST_T_SHARE = 0.25, 0.25
_HUMPS = detrended(np.exp(-0.5 * np.square((np.arange(_WIDTH) - np.arange(5, 14)[:, None]) / 2.8)))


@dataclass
class FalseBeatFilter(Saved):
    """Knows them by their being small, and like the last true beat's P wave, like any P wave, or alone."""

    steepest_mv: float = 0.0
    recent_mv: list[float] = field(default_factory=list)
    before_mv: Array = field(default_factory=lambda: np.zeros(0, np.float32))
    qrs_mv: Array = field(default_factory=lambda: np.zeros(0, np.float32))
    small_count: int = 0
    """Small beats in a row that were kept: after a few, they are the patient's usual ones."""
    kept_s: float = 0.0
    rr_s: float = 0.0
    """The interval that ended with the last full-sized beat."""
    blips_s: list[float] = field(default_factory=list)
    """The last sure ones, if they came in a row."""

    def find(self, waves_mv: Array, beats: Beats) -> Array:
        centres_mv = waves_mv[:, _CENTRE]
        steepest_mv = np.abs(centres_mv[:, 1:] - centres_mv[:, :-1]).max(axis=1)
        lone = np.zeros(len(beats), bool)
        fields = (steepest_mv, beats["time_s"], (beats["label"] == "N") | beats["paced"], beats["confidence"])
        for index, (mv, time_s, is_usual, confidence) in enumerate(
            zip(*map(np.ndarray.tolist, fields), strict=True)
        ):
            small, centre_mv = mv < _SMALL * self.steepest_mv, centres_mv[index]
            if small and (
                self._is_atrial(waves_mv[index], mv, time_s) or self._is_blip(time_s, mv, confidence)
            ):
                lone[index] = True
                continue
            self.rr_s = self.rr_s if small else time_s - self.kept_s
            self.kept_s, self.small_count = time_s, self.small_count + 1
            if small and self.small_count < _PATIENCE:
                continue
            self.small_count = 0
            if is_usual:
                self.recent_mv = [*self.recent_mv[1 - _RECENT :], mv]
                # An artefact that passed for a beat must not make the true ones look small.
                usual_mv = sorted(self.recent_mv)[(len(self.recent_mv) - 1) // 2]
                if len(self.recent_mv) >= _PROOF and mv < _OUTSIZE * usual_mv:
                    self.steepest_mv = mv
                    self.before_mv, self.qrs_mv = waves_mv[index, _BEFORE_QRS], centre_mv
        return lone

    def _is_blip(self, time_s: float, steepest_mv: float, confidence: float) -> bool:
        """In a long silence, noise passes for a beat now and then. It takes a few sure ones to end it."""
        share = steepest_mv / self.steepest_mv
        if (share < _FAINT and confidence < _SURE) or confidence < _EVEN_CHANCE:
            return True
        if share > _TINY or time_s - self.kept_s < _STOPPED_S:
            return False
        lately = [each for each in self.blips_s if time_s - each < 2 * _STOPPED_S]
        self.blips_s = [*lately, time_s] if confidence > _SURE else []
        return len(self.blips_s) < _BLIPS_OF_A_HEART

    def _is_atrial(self, wave_mv: Array, steepest_mv: float, time_s: float) -> bool:
        centre_mv = wave_mv[_CENTRE]
        looks_so = self._is_p_wave(centre_mv) or self._is_hump(centre_mv, steepest_mv)
        on_time = any(abs(time_s - self.kept_s - beats * self.rr_s) < _ON_TIME_S for beats in _INTERVALS)
        return looks_so and not (on_time and _is_wide_qrs(wave_mv))

    def _is_p_wave(self, centre_mv: Array) -> bool:
        shape, known = detrended(centre_mv), detrended(sliding_window_view(self.before_mv, _WIDTH))
        scale = np.sqrt((known**2).sum(axis=1) * (shape**2).sum()) + 1e-12
        return bool(
            np.ptp(shape) < _MAX_P_MV and (1 - ((known - shape) ** 2).sum(axis=1) / scale).max() > _ALIKE
        )

    def _is_hump(self, centre_mv: Array, steepest_mv: float) -> bool:
        """A paced patient's P waves show only once the pacemaker fails."""
        shape = detrended(centre_mv)
        height_mv = np.ptp(shape)
        if steepest_mv > min(_TINY * self.steepest_mv, _BLUNT * height_mv) or height_mv > _MAX_HUMP_MV:
            return False
        likeness = unit(np.vstack([_HUMPS, detrended(self.qrs_mv)]))[0] @ shape / np.linalg.norm(shape)
        return bool(np.abs(likeness[:-1]).max() > _SAME_SHAPE and likeness[-1] < _COPY)


def _is_wide_qrs(wave_mv: Array) -> bool:
    wave_mv = wave_mv - wave_mv[_LEVEL].mean()
    height_mv = wave_mv[_CENTRE][np.abs(wave_mv[_CENTRE]).argmax()]
    return bool(abs(height_mv) > _NORMAL_P_MV and (wave_mv[_T_WAVE] / height_mv).min() < -_LEAST_T_SHARE)
