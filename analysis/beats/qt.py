"""The corrected QT interval, on the median of a few conducted beats.

Fridericia's formula, QT over the cube root of RR, errs less than Bazett's at fast and slow rates.
"""

from pathlib import Path

import numpy as np

from analysis.beats.classification.morphology import BeatMorphology
from analysis.beats.delineation import measure
from analysis.beats.history import recall
from analysis.beats.windows import AFTER, BEFORE, span, windows_of
from analysis.dsp.arrays import Numbers, Rows, columns
from analysis.dsp.nan_stats import median
from analysis.findings import Beats
from analysis.streaming.signal_block import NOISY, RATE_HZ
from analysis.streaming.state import Saved

_BEATS = 7
# Which beats get a value: two early ones for a short strip's sake, and then one in so many.
_FIRST, _EVERY = (4, _BEATS), 4 * _BEATS
_TIMES, _T_WAVE = np.arange(-BEFORE, 200), span(30, 120, 3)
# The delineator sees 0.54 s of a beat. With a later T peak than this, the ST-T part is squeezed to fit.
_LATEST_T_PEAK, _QRS_END = 80, 24
_MOST_SQUEEZE = (_TIMES[-1] - 1 - _QRS_END) / (AFTER - _QRS_END)
# The beats' scatter about the median T wave, against its height; and that height against the QRS's.
_MOST_SCATTER, _FLATTEST = 0.4, 0.04
_MOST_UNEVEN = 0.1
# Any faster, or any nearer to the next beat, and its P wave hides the T wave's end.
_MAX_BPM, _NEXT_P_MS = 120, 170


class QtMeter(Saved):
    def __init__(self) -> None:
        self._rows = np.full((_BEATS - 1, len(_TIMES) + 3), np.nan, np.float16)
        self._count, self._after_normal = 0, False

    def add(
        self, beats: Beats, seen: BeatMorphology, before_s: Numbers, noise: Rows, models: Path | None
    ) -> None:
        """Fills in `qtc_ms`."""
        normal = beats["label"] == "N"
        usable = np.flatnonzero(normal & np.append(self._after_normal, normal[:-1]) & (before_s > 0))
        self._after_normal = bool(normal[-1])
        numbers = self._count + 1 + np.arange(len(usable))
        self._count += len(usable)
        is_needed = (numbers <= _BEATS) | (-numbers % _EVERY < _BEATS)
        if not is_needed.any():
            return
        usable, numbers = usable[is_needed], numbers[is_needed]
        mv = seen.clean_mv.take(seen.places[usable, None] + _TIMES, mode="clip")
        mv -= mv[:, span(-22, -21)]
        rows = columns(mv / seen.windows.heights_mv[usable, None], seen.path_limits[usable], before_s[usable])
        rows = rows.clip(-100, 100).astype(np.float16)
        earlier, self._rows = recall(self._rows, rows)
        due = np.flatnonzero((np.isin(numbers, _FIRST) | (numbers % _EVERY == 0)) & (noise[usable] < NOISY))
        if len(due):
            groups = np.concatenate([earlier[due], rows[due, None]], axis=1).astype(np.float32)
            beats["qtc_ms"][usable[due]] = _qtc_ms(groups, models)


def _qtc_ms(groups: Rows, models: Path | None) -> Rows:
    middle = median(groups.transpose(0, 2, 1))
    rr_s, own = middle[:, -1], _TIMES[: BEFORE + AFTER]
    squeeze = ((_t_peak(middle, rr_s) - _QRS_END) / (_LATEST_T_PEAK - _QRS_END)).clip(1, _MOST_SQUEEZE)[
        :, None
    ]
    left, share = np.divmod(BEFORE + own + (own - _QRS_END).clip(0) * (squeeze - 1), 1)
    before, after = (np.take_along_axis(middle, left.astype(np.intp) + step, 1) for step in (0, 1))
    waves = measure(windows_of(columns(before + share * (after - before))), middle[:, -3:-1], models)
    late_ms = waves.qrs_onset_ms + waves.qt_ms - _QRS_END * 1000 / RATE_HZ
    qt_ms = waves.qt_ms + late_ms * (squeeze[:, 0] - 1)
    apart = groups[:, :, _T_WAVE] - middle[:, None, _T_WAVE]
    apart -= (apart[:, :, :1] + apart[:, :, -1:]) / 2
    scatter, height = median(np.abs(apart).sum(axis=2) / apart.shape[2]), np.ptp(middle[:, _T_WAVE], axis=1)
    is_clear = (scatter < _MOST_SCATTER * height) & (height > _FLATTEST)
    is_even = median(np.abs(np.diff(groups[:, :, -1], axis=1))) < _MOST_UNEVEN * rr_s
    has_room = (rr_s > 60 / _MAX_BPM) & (qt_ms < 1000 * rr_s - _NEXT_P_MS)
    return np.where(is_clear & is_even & has_room, qt_ms / np.cbrt(rr_s), np.nan)


def _t_peak(beats: Rows, rr_s: Rows) -> Numbers:
    """Roughly, in samples from the fiducial: the highest hump between the QRS and the next P wave."""
    times = np.arange(2 * _QRS_END, _TIMES[-1] - _QRS_END)
    before, top, after = (beats[:, BEFORE + times + step] for step in (-_QRS_END, 0, _QRS_END))
    is_early = times < (rr_s[:, None] - 0.28) * RATE_HZ
    return np.asarray(times[(np.abs(2 * top - before - after) * is_early).argmax(axis=1)])
