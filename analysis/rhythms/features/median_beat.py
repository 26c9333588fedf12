"""The typical cycle of a group of beats: its ST segment and T wave, and whether a P wave comes before it.

No high-pass filter is used, since any would distort the ST segment. Wander is taken out by a straight line
from each beat's PR segment to the next one's, and by the median over the beats.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from analysis.dsp.nan_stats import Array, mean, median
from analysis.findings import Beats
from analysis.streaming.signal_block import RATE_HZ, SignalBlock

WAVE_HZ = RATE_HZ // 2
MARK, LENGTH = 50, 120  # a wave runs from 0.4 s before its beat to 0.56 s after
_TIMES_S = ((np.arange(LENGTH) - MARK) / WAVE_HZ).astype(np.float32)
_USUAL_LIMITS_S = np.array([-0.048, 0.048])
_P_SAMPLES = np.arange(-29, -1)  # from the QRS onset
_LATE_P = 11  # from here on the window is clear of the T wave at ordinary rates
# Three views of that window, side by side: all of it, its late part, and its slopes.
_VIEW_LENGTHS = len(_P_SAMPLES) - np.array([0, _LATE_P, 3])
_VIEW_STARTS = np.cumsum(_VIEW_LENGTHS) - _VIEW_LENGTHS
_PROFILE = np.linspace(0, 1, 32)


class Cycles(NamedTuple):
    """One element for each group. All is NaN for a group without beats."""

    beat_count: Array
    wave_mv: Array
    rr_s: Array
    qrs_ms: Array
    r_mv: Array
    s_mv: Array
    q_mv: Array
    """The lowest point before the R peak."""
    st_early_mv: Array
    """20 ms after the J point."""
    st_mv: Array
    """80 ms after it, or down to 40 ms as the rate climbs."""
    t_mv: Array
    """Signed: how far the T wave stands out from both the baseline and the ST segment."""
    profile_mv: Array
    """From the J point to the end of the T wave in 32 steps, whatever the rate."""
    noise_mv: Array
    """How far the ST segments of single beats lie from the typical one."""
    p_shape: Array
    atrial: Array
    """Features that tell P waves from fibrillation. Column 0 is the height of the P wave."""


def beat_waves(block: SignalBlock, times_s: Array) -> Array:
    """(beats, LENGTH) at `WAVE_HZ`, smoothed over 20 ms against mains and muscle noise."""
    return at_wave_rate(block.around(times_s, 2 * MARK + 2, 2 * (LENGTH - MARK) + 1))


def at_wave_rate(mv: Array) -> Array:
    """Along the last axis. The first result is centred on sample 2."""
    return np.asarray(
        (mv[..., :-4:2] + mv[..., 1:-3:2] + mv[..., 2:-2:2] + mv[..., 3:-1:2] + mv[..., 4::2]) / 5
    )


def beat_timing(beats: Beats, rr_s: Array) -> Array:
    """(beats, 4): the time, the interval before it, and the QRS onset and offset counted from it."""
    times_s = beats["time_s"]
    return np.column_stack([times_s, rr_s, beats["qrs_onset_s"] - times_s, beats["qrs_offset_s"] - times_s])


def describe(waves_mv: Array, timing: Array) -> Cycles:
    """From (groups, beats, ...) of `beat_waves` and of `beat_timing`, padded with NaN."""
    usual = median(timing[:, :, 1:].transpose(0, 2, 1))
    rr_s = usual[:, 0]
    onset_s, j_s = np.clip(np.where(np.isnan(usual[:, 1:]), _USUAL_LIMITS_S, usual[:, 1:]), -0.16, 0.2).T
    onset = np.rint(onset_s * WAVE_HZ).astype(np.intp) + MARK
    group = np.arange(len(waves_mv))[:, None]
    before = waves_mv.transpose(0, 2, 1)[group, onset[:, None] + _P_SAMPLES].transpose(0, 2, 1)
    level_mv = (before[:, :, -1] + before[:, :, -2]) / 2
    drift = np.zeros_like(level_mv)
    drift[:, :-1] = (level_mv[:, 1:] - level_mv[:, :-1]) / (timing[:, 1:, 0] - timing[:, :-1, 0])
    drift[np.isnan(drift)] = 0
    since_s = _TIMES_S - (onset_s[:, None, None] - 0.02).astype(np.float32)
    waves_mv = waves_mv - level_mv[:, :, None] - drift[:, :, None] * since_s
    wave_mv = median(waves_mv.transpose(0, 2, 1))

    cycle_s = np.clip(np.where(np.isnan(rr_s), 0.8, rr_s), 0.25, 1.3)
    end_s = np.clip(onset_s + 0.47 * np.sqrt(cycle_s) + np.maximum(0, j_s - onset_s - 0.1), j_s + 0.1, 0.54)
    st_s = j_s + np.clip(0.14 * cycle_s - 0.025, 0.04, 0.08)
    early_s = j_s + 0.02
    times_s = np.column_stack([early_s, st_s, early_s[:, None] + (end_s - early_s)[:, None] * _PROFILE])
    place, share = np.divmod(times_s * WAVE_HZ + MARK, 1)
    left = place.astype(np.intp)
    levels_mv = wave_mv[group, left] * (1 - share) + wave_mv[group, left + 1] * share
    profile_mv = levels_mv[:, 2:]
    rise_mv = profile_mv[:, 6:].max(axis=1) - np.maximum(profile_mv[:, 3], 0)
    dip_mv = profile_mv[:, 6:].min(axis=1) - np.minimum(profile_mv[:, 3], 0)
    qrs_mv = wave_mv[:, MARK - 9 : MARK + 10]
    r_mv, s_mv = qrs_mv.max(axis=1), qrs_mv.min(axis=1)

    off_mv = waves_mv[:, :, MARK - 9 : MARK + 30] - wave_mv[:, None, MARK - 9 : MARK + 30]
    st_off_mv = off_mv[:, :, 19:]
    scatter = [_size(off_mv[:, :, :19]), _size(st_off_mv), _size(st_off_mv[:, :, 1:] - st_off_mv[:, :, :-1])]
    qrs_off_mv, noise_mv, hiss_mv = median(np.stack(scatter))
    counts = (level_mv == level_mv).sum(axis=1)
    p_shape, atrial = _atrial(np.ascontiguousarray(before), counts, r_mv - s_mv + 0.01, hiss_mv)
    return Cycles(
        counts,
        wave_mv,
        rr_s,
        1000 * (j_s - onset_s),
        r_mv,
        s_mv,
        np.where(np.arange(qrs_mv.shape[1]) <= qrs_mv.argmax(axis=1)[:, None], qrs_mv, 0).min(axis=1),
        levels_mv[:, 0],
        levels_mv[:, 1],
        np.where(rise_mv > -dip_mv, rise_mv, dip_mv),
        profile_mv,
        noise_mv,
        p_shape,
        np.column_stack([atrial, np.column_stack([qrs_off_mv, noise_mv]) / (r_mv - s_mv + 0.01)[:, None]]),
    )


@cache
def _ramp(length: int) -> Array:
    ramp = np.arange(length) - (length - 1) / 2
    return np.asarray(ramp / np.linalg.norm(ramp), np.float32)


def detrended(rows: Array) -> Array:
    """Less the best straight line along the last axis."""
    ramp = _ramp(rows.shape[-1])
    level = rows.sum(axis=-1, keepdims=True) / len(ramp)
    return np.asarray(rows - level - (rows * ramp).sum(axis=-1, keepdims=True) * ramp)


def _size(rows: Array) -> Array:
    return np.asarray(np.sqrt((rows * rows).sum(axis=-1) / rows.shape[-1]))


def _view_sizes(views: Array) -> Array:
    return np.asarray(np.sqrt(np.add.reduceat(views * views, _VIEW_STARTS, axis=-1) / _VIEW_LENGTHS))


def _atrial(before_mv: Array, counts: Array, qrs_mv: Array, hiss_mv: Array) -> tuple[Array, Array]:
    """P waves repeat at one distance from the QRS; fibrillation waves average away."""
    slopes = before_mv[:, :, 3:] - before_mv[:, :, :-3]
    views = np.concatenate([detrended(before_mv), detrended(before_mv[:, :, _LATE_P:]), slopes], axis=2)
    typical = median(views.transpose(0, 2, 1))
    directions = mean((views / (_view_sizes(views) + 1e-6).repeat(_VIEW_LENGTHS, axis=2)).transpose(0, 2, 1))
    # The mean correlation over all pairs of beats.
    counts = np.where(counts > 1, counts, np.nan)[:, None]
    alike = (_view_sizes(directions) ** 2 * counts - 1) / (counts - 1)
    size_mv = _view_sizes(typical) + 1e-4
    left_mv = median(_view_sizes(views - typical[:, None]).transpose(0, 2, 1)) + 1e-4
    p_wave_mv = typical[:, : len(_P_SAMPLES)]
    features = [
        p_wave_mv.max(axis=1) - p_wave_mv.min(axis=1),
        alike,
        size_mv / left_mv,
        size_mv / qrs_mv[:, None],
        left_mv / (hiss_mv[:, None] + 1e-4),
        size_mv[:, 2] / size_mv[:, 0],
        np.abs(p_wave_mv[:, 3:-3]).argmax(axis=1),
        hiss_mv / qrs_mv,
    ]
    return p_wave_mv / size_mv[:, :1], np.column_stack(features)


def conducted(labels: Array) -> Array:
    return np.asarray((labels == "N") | (labels == "S"))
