"""A strip's median beat, aligned to a fraction of a sample, for the network that judges its PR interval."""

import numpy as np

from analysis.dsp.arrays import Rows, columns
from analysis.dsp.nan_stats import Array, median, quantiles
from analysis.rhythms.features.atrial_activity import SAMPLES
from analysis.rhythms.features.median_beat import WAVE_HZ

# In samples from a beat's time, and then as parts of those.
_OFFSETS, _BEFORE_QRS, _QRS, _SLOPES = np.arange(-64, 30), slice(0, 58), slice(54, 74), slice(0, 74)
_MOST_BEATS, _MIDDLE = 14, np.array([0.3, 0.5, 0.7])


def pr_inputs(signals_mv: Rows, times_s: Array) -> Rows:
    """From the same arrays as `describe_strips`."""
    places = times_s[:, :_MOST_BEATS] * WAVE_HZ
    is_whole = (places + _OFFSETS[0] >= 0) & (places + _OFFSETS[-1] + 1 < SAMPLES)
    left, share = np.divmod(np.where(is_whole, places, 0), 1)
    at = (left.astype(np.intp) + SAMPLES * np.arange(len(left))[:, None])[:, :, None] + _OFFSETS
    mv = signals_mv.take(at, mode="clip")
    mv += share[:, :, None].astype(np.float32) * (signals_mv.take(at + 1, mode="clip") - mv)
    mv -= mv[:, :, _BEFORE_QRS].mean(axis=2, keepdims=True)
    mv[~is_whole] = np.nan
    beat = np.nan_to_num(quantiles(mv.transpose(0, 2, 1), _MIDDLE).sum(axis=2))
    beat /= np.ptp(beat[:, _QRS], axis=1, keepdims=True) + np.float32(1e-3)
    slopes = 2 * (beat[:, 2:] - beat[:, :-2])[:, _SLOPES]
    rr_s = median(np.diff(times_s, axis=1))
    return columns(
        np.arcsinh(16 * beat[:, ::2]), np.arcsinh(40 * slopes), np.log(np.abs(slopes) + 0.005), np.log(rr_s)
    )
