"""The phone's QRS detector: every peak of the slope's envelope, described for the trees that pick beats."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from analysis.ventricular.filter_bank import DELAY, PAST_S, RATE_HZ, Bands, Floats, windows

# A peak is the highest within this time, which still lets 300 beats a minute through.
_APART = round(0.16 * RATE_HZ)
_AHEAD = round(0.36 * RATE_HZ)
LAG_S = (DELAY + _AHEAD) / RATE_HZ
"""By the end of a second, every candidate older than this has been found."""
SHAPE = np.arange(-14, 18)
_REMEMBERED, _LEVEL_S = 24, 32
_FLOOR_MV = 0.003
_SMOOTH = (np.hanning(15)[1:-1] / 7).astype(np.float32)
_TINY = np.float32(1e-6)


@dataclass(frozen=True)
class Candidates:
    """Each array but the last four has a row for each candidate."""

    second: NDArray[np.intp]
    """Which of the new seconds found it."""
    index: NDArray[np.intp]
    """Its place in the bands."""
    time_s: NDArray[np.float64]
    size: Floats
    shape: Floats
    features: Floats
    wave: Floats
    """The signal from 1.4 to 20 Hz."""
    whole: Floats
    """The same up to 30 Hz."""
    envelope: Floats
    swing_mv: Floats
    """For each new second: how far the baseline moved in it and the one before."""


class CandidateFinder:
    def __init__(self) -> None:
        self._peaks = np.zeros(_LEVEL_S, np.float32)
        self._times_s = np.full(_REMEMBERED, -1e3)
        self._shapes = np.zeros((_REMEMBERED, len(SHAPE)), np.float32)
        self._sizes = np.zeros(_REMEMBERED, np.float32)

    def find(self, start_s: int, bands: Bands) -> Candidates:
        wave = bands.low + bands.middle
        whole = wave + bands.high
        slope = np.pad(np.abs(whole[2:] - whole[:-2]), 1 + len(_SMOOTH) // 2)
        envelope = np.correlate(slope, _SMOOTH)
        first = PAST_S * RATE_HZ - _AHEAD
        new = envelope[first:-_AHEAD]
        peak = first + np.flatnonzero((new > envelope[first - 1 : -_AHEAD - 1]) & (new > _FLOOR_MV))
        peak = peak[envelope[peak] >= envelope[peak + 1]]
        peak = peak[sliding_window_view(envelope, 2 * _APART + 1)[peak - _APART].argmax(axis=1) == _APART]
        second, size = (peak - first) // RATE_HZ, envelope[peak]
        # The centre of the slope's energy stays put when a QRS has two steep sides of about one size.
        near = np.arange(-10, 11)
        energy = np.square(slope[peak[:, None] + near + len(_SMOOTH) // 2])
        index = peak + np.rint((energy * near).sum(axis=1) / (energy.sum(axis=1) + 1e-12)).astype(np.intp)
        time_s = ((start_s - PAST_S) * RATE_HZ + index - DELAY) / RATE_HZ
        shape = wave[index[:, None] + SHAPE]
        shape -= shape.mean(axis=1, keepdims=True)
        columns = [
            size,
            *_surroundings(envelope, peak),
            *_band_shares(bands, peak, size),
            *self._levels(new, second, size),
            *self._similarity(time_s, size, shape),
        ]
        swing_mv = np.ptp(windows(bands.trend, np.arange(len(new) // RATE_HZ), 2 * RATE_HZ, 10), axis=1)
        features = np.array(columns, np.float32).T
        return Candidates(second, index, time_s, size, shape, features, wave, whole, envelope, swing_mv)

    def _levels(self, new: Floats, second: NDArray[np.intp], size: Floats) -> list[Floats]:
        """Its size against the highest peaks of the last seconds."""
        self._peaks = np.concatenate([self._peaks[-_LEVEL_S:], new.reshape(-1, RATE_HZ).max(axis=1)])
        recent = self._peaks[second[:, None] + np.arange(1, _LEVEL_S + 1)]
        three, eight, every = (np.sort(recent[:, -count:]) + _TINY for count in (3, 8, _LEVEL_S))
        return [size / level for level in (three[:, 1], three[:, 2], eight[:, 2], eight[:, 5], every[:, 24])]

    def _similarity(
        self, time_s: NDArray[np.float64], size: Floats, shape: Floats
    ) -> list[NDArray[np.floating]]:
        """Beats resemble earlier candidates, and at steady intervals. Noise does neither."""
        self._times_s = np.concatenate([self._times_s[-_REMEMBERED:], time_s])
        self._sizes = np.concatenate([self._sizes[-_REMEMBERED:], size])
        self._shapes = np.concatenate([self._shapes[-_REMEMBERED:], shape])
        earlier = np.arange(len(size))[:, None] + np.arange(_REMEMBERED)
        energy = np.square(self._shapes).sum(axis=1) + _TINY**2
        own, others = energy[_REMEMBERED:, None], energy[earlier]
        product = (shape[:, None, :] @ self._shapes[earlier].transpose(0, 2, 1))[:, 0]
        likeness, correlation = 2 * product / (own + others), product / np.sqrt(own * others)
        ago_s, relative = time_s[:, None] - self._times_s[earlier], self._sizes[earlier] / size[:, None]
        kin_s = np.sort(np.where(likeness > 0.75, ago_s, 20).clip(max=20))
        ranked = np.sort(likeness)
        return [
            *ranked[:, [-1, -3, -6]].T,
            np.sort(correlation)[:, -3],
            np.where(relative > 1.5, correlation, 0).max(axis=1),
            kin_s[:, 0],
            kin_s[:, 1] / kin_s[:, 0],
            np.where(relative > 0.7, ago_s, 20).min(axis=1).clip(max=20),
            np.where(relative > 1.5, ago_s, 20).min(axis=1).clip(max=20),
            (relative > 1.5).mean(axis=1),
            ((relative > 0.6) & (likeness < 0.6)).mean(axis=1),
        ]


def _surroundings(envelope: Floats, peak: NDArray[np.intp]) -> list[Floats]:
    """A T wave follows something larger, a P wave leads it, and noise stands in more noise."""
    around = envelope[peak[:, None] + np.arange(-208, 38, 2)] / envelope[peak, None]
    centre, ranked = 104, np.sort(around)
    return [
        around[:, centre - 28 : centre - 9].max(axis=1),
        around[:, centre - 60 : centre - 28].max(axis=1),
        around[:, centre + 10 :].max(axis=1),
        around[:, centre - 18 : centre - 5].mean(axis=1),
        around[:, centre + 6 :].mean(axis=1),
        around[:, centre - 4] + around[:, centre + 4],
        *ranked[:, [25, 61, 92]].T,
    ]


def _band_shares(bands: Bands, peak: NDArray[np.intp], size: Floats) -> list[Floats]:
    near = peak[:, None] + np.arange(-10, 11)
    low, middle, high = bands.low[near], bands.middle[near], bands.high[near]
    rest = bands.detrended[near] - low - middle - high
    drift = np.abs(bands.trend[peak + 25] - bands.trend[peak - 25])
    return [*(np.ptp(band, axis=1) / size for band in (low, middle, high, rest)), drift / size]
