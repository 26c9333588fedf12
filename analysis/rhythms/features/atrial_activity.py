"""What the atria do in a strip of 10 s: the signal with the mean QRS-T complex taken out.

After Slocum, Sahakian and Swiryn, "Diagnosis of atrial fibrillation from surface electrocardiograms based on
computer-detected atrial activity" (1992). Subtraction also removes whatever keeps step with the QRS, such as
flutter with fixed conduction. So the signal itself and its mean beat are kept beside the remainder.
"""

import numpy as np
from scipy import fft

from analysis.dsp.arrays import Numbers, Rows, columns, dots, unit
from analysis.dsp.nan_stats import Array, median
from analysis.rhythms.features.irregularity import irregularity
from analysis.rhythms.features.median_beat import WAVE_HZ

STRIP_S = 10
SAMPLES, MAX_BEATS = STRIP_S * WAVE_HZ, 40
# In samples at `WAVE_HZ`, from a beat's time.
_QRS, _MEAN_BEAT = np.arange(-10, 12), np.arange(-56, 52)
_ONSET, _OFFSET, _T_END = -8, 8, 68
_PHASES = _T_END - _ONSET
_BASELINE = 100
_ALIKE = 0.8
_PLACES = np.arange(SAMPLES)
_SUBTRACTED = np.interp(np.arange(_PHASES + 1), (_PHASES - 12, _PHASES), (1, 0)).astype(np.float32)
# At half `WAVE_HZ`: a flutter cycle is 10 to 20 of these, and a sinus cycle 30 to 90.
_LAGS, _FLUTTER_LAGS = np.r_[3:24, 24:96:2], slice(3, 42)
_BAND_EDGES = np.array([24, 36, 46, 52, 58, 64, 70, 76, 84, 94, 106, 120, 140, 170, 220])
_FFT_SIZE = 768


def describe_strips(signals_mv: Rows, times_s: Array) -> tuple[Rows, Rows]:
    """(strips, `SAMPLES`) and (strips, `MAX_BEATS`), padded with NaN, to a network's traces and features.

    Times count from each strip's start. Neither result depends on the gain.
    """
    count = len(signals_mv)
    known = times_s == times_s
    strips, places = np.nonzero(known)[0], np.rint(times_s[known] * WAVE_HZ).astype(np.intp)
    last, phases = _phases(strips, places, count)
    outside = (phases > _OFFSET - _ONSET).astype(np.float32)
    mv = _without_baseline(signals_mv, outside)

    near = mv.take((strips * SAMPLES)[:, None] + (places[:, None] + _MEAN_BEAT).clip(0, SAMPLES - 1))
    usual = _is_usual(near[:, _QRS - _MEAN_BEAT[0]], strips, known)
    firsts = strips.searchsorted(np.arange(count))
    members = np.add.reduceat(usual.astype(np.float32), firsts)[:, None]
    mean_beat = np.add.reduceat(near * usual[:, None], firsts) / members
    heights_mv = np.ptp(mean_beat[:, _QRS - _MEAN_BEAT[0]], axis=1, keepdims=True) + np.float32(1e-4)

    after_usual = np.append(usual, False)[last]
    remainder = _less_template(mv, phases, after_usual)
    # An ectopic beat's T wave has no template, nor has that of a beat before the strip.
    shown = outside * (after_usual | (np.where(last < 0, _PLACES + 20, phases) >= _PHASES))
    remainder, between, whole, shown = map(_halved, (remainder * shown, mv * outside, mv, shown))
    size_mv = np.sqrt(dots(remainder, remainder) / (shown.sum(axis=1) + 1))[:, None] + heights_mv / 500
    traces = np.stack(
        [np.arcsinh(whole * (12 / heights_mv)), (remainder / size_mv).clip(-4, 4), shown - 0.75], axis=2
    )
    mean_beat /= heights_mv
    features = columns(
        np.arcsinh(12 * _halved(mean_beat)),
        np.arcsinh(60 * (mean_beat[:, 2:58] - mean_beat[:, :56])),
        *_periodicity(remainder, _LAGS),
        *_periodicity(np.diff(between, axis=1) * (shown[:, 1:] * shown[:, :-1] == 1), _FLUTTER_LAGS),
        np.log(size_mv / heights_mv),
        members[:, 0] / known.sum(axis=1),
        _rhythm(times_s, known, usual),
    )
    return traces, features


def _phases(strips: Numbers, places: Numbers, count: int) -> tuple[Numbers, Numbers]:
    """For each sample: the last beat that began by then, or -1; and the samples since, up to `_PHASES`."""
    onsets = (places + _ONSET).clip(0, SAMPLES - 1)
    last = np.full((count, SAMPLES), -1, np.int32)
    last[strips, onsets] = np.arange(len(places))
    np.maximum.accumulate(last, axis=1, out=last)
    return last, np.minimum(_PLACES - np.append(places + _ONSET, -SAMPLES)[last], _PHASES)


def _without_baseline(signals_mv: Rows, outside: Rows) -> Rows:
    """The baseline is the running mean of what lies outside the QRS."""
    mv = signals_mv - signals_mv[:, :1]
    tenths = np.stack([mv * outside, outside]).reshape(2, len(mv), -1, 10) @ np.ones(10, np.float32)
    reach = _BASELINE // 20
    sums = np.pad(tenths, ((0, 0), (0, 0), (reach + 1, reach))).cumsum(axis=2)
    total, weight = sums[:, :, 2 * reach + 1 :] - sums[:, :, : -2 * reach - 1]
    levels_mv = total / (weight + np.float32(1e-3))
    slopes = np.gradient(levels_mv, axis=1)
    steps = np.linspace(-0.45, 0.45, 10, dtype=np.float32)
    return np.asarray(mv - (levels_mv[:, :, None] + slopes[:, :, None] * steps).reshape(mv.shape))


def _is_usual(qrs_mv: Rows, strips: Numbers, known: Numbers) -> Numbers:
    """Beats like their strip's median QRS. Each strip has one at least."""
    shapes = unit(qrs_mv - qrs_mv.sum(axis=1, keepdims=True) / len(_QRS))[0]
    rows = np.full((*known.shape, len(_QRS)), np.nan, np.float32)
    rows[known] = shapes
    likeness = dots(shapes, unit(median(rows[:, :12].transpose(0, 2, 1)))[0][strips])
    best = np.maximum.reduceat(likeness, strips.searchsorted(np.arange(len(known))))
    return np.asarray(likeness >= np.minimum(_ALIKE, best)[strips])


def _less_template(mv: Rows, phases: Numbers, after_usual: Numbers) -> Rows:
    keys = (np.where(after_usual, phases, _PHASES) + (_PHASES + 1) * np.arange(len(mv))[:, None]).ravel()
    size = (_PHASES + 1) * len(mv)
    counts = np.bincount(keys, minlength=size)
    templates = np.bincount(keys, mv.ravel(), size) / np.maximum(counts, 1)
    templates = (templates.reshape(len(mv), -1) * _SUBTRACTED).astype(np.float32)
    return np.asarray(mv - templates.take(keys).reshape(mv.shape))


def _halved(rows: Numbers) -> Rows:
    return np.asarray((rows[:, ::2] + rows[:, 1::2]) / 2)


def _periodicity(rows: Rows, lags: Numbers | slice) -> tuple[Rows, Rows]:
    """The autocorrelation, and the share of the power in each band from 2 to 18 Hz."""
    spectrum = fft.rfft(rows, _FFT_SIZE)
    power = spectrum.real**2 + spectrum.imag**2 + np.float32(1e-12)
    power[:, : _BAND_EDGES[0]] *= np.linspace(0, 1, _BAND_EDGES[0], dtype=np.float32) ** 4
    correlation = fft.irfft(power)
    bands = np.add.reduceat(power, _BAND_EDGES, axis=1)
    return correlation[:, lags] / correlation[:, :1], np.log(bands / bands.sum(axis=1, keepdims=True) + 0.003)


def _rhythm(times_s: Array, known: Numbers, usual: Numbers) -> Rows:
    """How irregular the intervals between usual beats are."""
    kept_s = times_s.copy()
    kept_s[known] = np.where(usual, times_s[known], np.nan)
    measures = irregularity(np.diff(kept_s[:, :21], axis=1))
    return columns(
        np.nan_to_num(np.arcsinh(20 * measures)),
        np.nan_to_num(np.arcsinh(20 * (measures[:, 1:7] - 1))),
        np.isnan(measures[:, [0, 10, 15]]),
        np.log(known.sum(axis=1)),
    )
