"""Tell continuous fast waves (VF, flutter) from separate beats, in the last 4 s before each second's end."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from analysis.findings import Kind
from analysis.screen.episodes import EpisodeLog
from analysis.screen.seconds import PAST_S, RATE_HZ, Floats

WINDOW_S = 4
_HZ = np.fft.rfftfreq(WINDOW_S * RATE_HZ, 1 / RATE_HZ)


def wave_rates_bpm(signal_mv: Floats) -> NDArray[np.float64]:
    """For each second after the past: the rate of the waves, or 0 where there are none."""
    windows = sliding_window_view(signal_mv, WINDOW_S * RATE_HZ)[::RATE_HZ][PAST_S - WINDOW_S + 1 :]
    spectrum = np.fft.rfft(windows.astype(np.float64)) * ((_HZ > 1) & (_HZ < 30))
    power = np.abs(spectrum) ** 2
    peak_hz = _HZ[power.argmax(axis=1)]
    share = (power * (np.abs(_HZ / np.maximum(peak_hz, 1)[:, None] - 1) < 0.3)).sum(1) / (power.sum(1) + 1e-9)
    slope = np.diff(np.fft.irfft(spectrum))[:, 12:-12]
    kurtosis = (slope**4).mean(1) / ((slope**2).mean(1) ** 2 + 1e-18)
    waves = (peak_hz > 2.6) & (peak_hz < 9) & (share > 0.6) & (kurtosis < 4) & (slope.std(1) > 0.01)
    return np.where(waves, peak_hz * 60, 0)


def follow_waves(log: EpisodeLog, streak: int, now_s: int, rate_bpm: float) -> int:
    """Raise after three windows of waves, end after three without. Returns the new streak."""
    streak = max(streak, 0) + 1 if rate_bpm else max(min(streak, 0) - 1, -3)
    kind = next((kind for kind in (Kind.VF, Kind.VFL) if kind in log.open), None)
    if rate_bpm and (kind or streak >= 3):
        kind = kind or (Kind.VF if rate_bpm > 280 else Kind.VFL)
        log.report(kind, now_s - WINDOW_S - 2, now_s, rate_bpm=rate_bpm, rule="continuous fast waves")
    elif kind and streak == -3:
        log.close(kind)
    return streak
