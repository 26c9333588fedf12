"""Signs of a high-pass filter that a file does not mention. Only a strong one shows."""

import numpy as np

from analysis.formats.ecg import Samples

_WINDOW_S = 8
_BANDS_HZ = {"wander": (0.3, 0.7), "slow": (0.3, 2.3), "qrs": (4, 12)}
# Power of the slow band over that of the QRS band: in all, and between the harmonics of the heart rate.
# None of 1,360 public recordings is under both. A milder filter cannot be told from a quiet baseline.
_LEAST_SHARE, _LEAST_FLOOR = 0.15, 0.002
NOTE = "The signal holds almost nothing below 2 Hz, as after a strong high-pass filter."


def shows_in(samples: Samples, fs_hz: float) -> bool:
    size = round(_WINDOW_S * fs_hz)
    windows = samples[: len(samples) // size * size].reshape(-1, size)
    windows = windows[np.isfinite(windows).all(axis=1)]
    if not len(windows):
        return False
    spectra = np.fft.rfft((windows - windows.mean(axis=1, keepdims=True)) * np.blackman(size))
    power = np.mean(np.abs(spectra) ** 2, axis=0)
    wander, slow, qrs = (
        power[round(low * _WINDOW_S) : round(high * _WINDOW_S)] for low, high in _BANDS_HZ.values()
    )
    # A beat whose ST segment and T wave cancel has little slow power too, but its baseline still wanders.
    has_no_floor = max(wander.mean(), np.quantile(slow, 0.25)) < _LEAST_FLOOR * np.quantile(qrs, 0.25)
    return bool(has_no_floor and slow.mean() < _LEAST_SHARE * qrs.mean())
