"""Pan and Tompkins' QRS detector, with linear-phase filters so that it keeps no filter state."""

import numpy as np
from scipy import ndimage

from analysis.block import PAST_S, RATE_HZ, Block
from analysis.state import State

LOOKAHEAD = 125
_REFRACTORY = 50
_T_WAVE = 90
_MIN_SLOPE_MV = 0.004
_TAPS = np.arange(-25, 26)
_BAND = (np.sinc(_TAPS * 36 / RATE_HZ) * 36 - np.sinc(_TAPS * 10 / RATE_HZ) * 10) * np.hamming(51) / RATE_HZ
_BAND -= _BAND.mean()


class Detector:
    def __init__(self) -> None:
        self._signal = self._noise = self._last_height = 0.0
        self._last = -RATE_HZ
        self._interval = float(RATE_HZ)

    def feed(self, block: Block) -> list[int]:
        """The stream's sample numbers of the beats up to `LOOKAHEAD` before the block's end."""
        band = ndimage.correlate1d(block.extended_mv, _BAND, mode="nearest")
        energy = np.sqrt(ndimage.correlate1d(np.gradient(band) ** 2, np.full(31, 1 / 31), mode="nearest"))
        peaks = np.flatnonzero((energy == ndimage.maximum_filter1d(energy, 81)) & (energy > _MIN_SLOPE_MV))
        peaks = peaks[(peaks >= PAST_S * RATE_HZ - LOOKAHEAD) & (peaks < len(band) - LOOKAHEAD)]
        bad = block.extended_quality != 0
        beats = []
        for peak in peaks[~(bad[(peaks - 25) // RATE_HZ] | bad[(peaks + 25) // RATE_HZ])].tolist():
            sample = block.origin_s * RATE_HZ + peak - 15 + int(np.abs(band[peak - 15 : peak + 16]).argmax())
            if sample >= 0 and self._accepts(sample, float(energy[peak])):
                beats.append(sample)
        return beats

    def _accepts(self, sample: int, height: float) -> bool:
        since = sample - self._last
        threshold = self._noise + 0.3 * (self._signal - self._noise)
        if since > 1.66 * self._interval:
            threshold *= 0.5 if since < 3 * RATE_HZ else 0.15
        if since < _REFRACTORY or height < threshold or (since < _T_WAVE and height < self._last_height / 2):
            self._noise += (min(height, threshold) - self._noise) / 8
            return False
        self._signal += (min(height, 3 * self._signal) - self._signal) / 8 if self._signal else height
        self._interval += (min(since, 2 * RATE_HZ) - self._interval) / 8
        self._last, self._last_height = sample, height
        return True

    def state(self) -> State:
        return {"levels": [self._signal, self._noise, self._last_height, self._last, self._interval]}

    def restore(self, state: State) -> None:
        self._signal, self._noise, self._last_height, self._last, self._interval = state["levels"]
