"""The Brugada patterns, by the measurements of the consensus reports. docs/challenge.md lists them.

One lead cannot show where the QRS ends inside a coved ST segment. So, as in the 2012 report, the J point is
the take-off: the peak that follows the S wave, or without one the knee at which the S wave's upstroke ends.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from analysis.findings import Episode, Kind
from analysis.rhythms.features.typical_beat import LENGTH, MS, Floats, Typical

# The limits down to `_VISIBLE_MV` are those of the reports.
J_MV = 0.2
RAISED_MV, _MIN_DIP_MV = 0.1, 0.05
_TRIANGLE_MV, _MIN_TRIANGLE_MS = 0.5, 160
_MAX_FALL_IN_40_MS_MV = 0.4
# Under half a small square, a wave cannot be told from flat on paper.
_VISIBLE_MV = 0.05
_MAX_SAG_MV = 0.08
_LATE_TAKE_OFF_MS, _HIGH_TAKE_OFF_MV = 120, 2 * J_MV
_MARKED_ST40_MV = 0.7 * J_MV
MAX_ERROR_MV = 0.05
_RIGHT_PRECORDIAL = re.compile(r"(?<![a-z0-9])v[123](?![a-z0-9])", re.IGNORECASE)


@dataclass(frozen=True)
class Shape:
    """Levels are from the PR segment."""

    kind: Kind | None
    j_mv: float
    st40_mv: float
    st80_mv: float
    t_mv: float
    take_off_ms: float
    """From the QRS onset."""

    @property
    def is_marked(self) -> bool:
        """Saddlebacks are common. One is marked if it takes off above its T wave, and late or very high.

        A coved segment is marked if it stays well raised, which the tail of an r' does not.
        """
        if self.kind != Kind.BRUGADA_TYPE2:
            return self.kind is not None and self.st40_mv >= _MARKED_ST40_MV
        late_or_high = self.take_off_ms >= _LATE_TAKE_OFF_MS or self.j_mv >= _HIGH_TAKE_OFF_MV
        return self.j_mv > self.t_mv and late_or_high

    @property
    def corrado_index(self) -> float:
        return self.j_mv / self.st80_mv if self.st80_mv > 0.01 else math.nan


def is_clear(beat: Typical, shape: Shape) -> bool:
    """Noise is too small to have made the shape."""
    return beat.st_error_mv <= max(MAX_ERROR_MV, shape.j_mv / 4)


def why_not_judged(lead: str, carries_st: bool) -> str | None:
    if not carries_st:
        return "The Brugada pattern can't be judged: this source's filters or scale distort the ST segment."
    if not _RIGHT_PRECORDIAL.search(lead):
        where = f"lead {lead}" if lead else "an unnamed lead"
        return f"The Brugada pattern can't be judged on {where}: it needs V1, V2 or V3."
    return None


def conclusion(lead: str, carries_st: bool, episodes: Iterable[Episode], readable: bool) -> dict[str, str]:
    """For a file's summary, so that "none" is never said where the truth is "can't tell"."""
    kinds = {episode.kind for episode in episodes}
    for kind, number in ((Kind.BRUGADA_TYPE1, 1), (Kind.BRUGADA_TYPE2, 2)):
        if kind in kinds:
            note = f"A type {number} Brugada pattern was seen. That is a shape of the ECG, not a diagnosis."
            return {"brugada": f"type{number}", "brugada_note": note}
    reason = why_not_judged(lead, carries_st)
    if reason or not readable:
        note = reason or "The Brugada pattern can't be judged: the signal is unreadable."
        return {"brugada": "not_judged", "brugada_note": note}
    return {
        "brugada": "none",
        "brugada_note": "No type 1 pattern, and no marked type 2, was seen in this lead.",
    }


def allowance_mv(fs_hz: float) -> float:
    """What slow sampling, with the low-pass filter before it, takes off a sharp take-off."""
    return float(np.interp(1000 / fs_hz, (4, 10), (0, 0.02)))


def measure(beat: Typical, rr_s: float, fs_hz: float) -> Shape:
    """`fs_hz` is the source's own rate."""
    sharp_mv = np.convolve(beat.mv, (0.25, 0.5, 0.25), "same")
    mv = np.convolve(beat.mv, np.full(5, 0.2), "same")
    j, peaked = _take_off(sharp_mv, beat)
    j_mv, st40_mv, st80_mv = float(sharp_mv[j]), float(mv[j + _samples(40)]), float(mv[j + _samples(80)])
    # The end of a long T wave at this rate, and before the next P wave.
    qt_ms = 460 * math.sqrt(min(max(rr_s, 0.35), 1.2)) + max(0, MS * (j - beat.onset) - 100)
    after_mv = mv[j : int(np.clip(beat.onset + _samples(qt_ms), j + _samples(140), LENGTH - 2))]
    t_wave_mv = after_mv[_samples(100) :]
    lowest = int(after_mv.argmin())

    kind = None
    # The R' of a bundle branch block is high too, but it falls fast, and all the way to the baseline.
    high = peaked and j_mv >= J_MV - allowance_mv(fs_hz) and st40_mv >= RAISED_MV
    if high and j_mv - st40_mv <= _MAX_FALL_IN_40_MS_MV and j_mv > st80_mv > 0:
        if _is_coved(after_mv):
            kind = Kind.BRUGADA_TYPE1
        elif _is_saddleback(after_mv, j_mv, _rise_ms(sharp_mv, j)):
            kind = Kind.BRUGADA_TYPE2
    t_mv = after_mv[lowest] if kind == Kind.BRUGADA_TYPE1 else t_wave_mv[np.abs(t_wave_mv).argmax()]
    return Shape(kind, j_mv, st40_mv, st80_mv, float(t_mv), MS * (j - beat.onset))


def _is_coved(after_mv: Floats) -> bool:
    """Falling all the way into a negative T wave. After an r', the ST segment sags far below that line."""
    lowest = int(after_mv.argmin())
    if lowest <= _samples(80) or after_mv[lowest] > -_VISIBLE_MV:
        return False
    descent_mv = after_mv[: lowest + 1]
    rebound_mv = (descent_mv - np.minimum.accumulate(descent_mv)).max()
    sag_mv = np.mean(np.linspace(after_mv[0], after_mv[lowest], lowest + 1) - descent_mv)
    return bool(rebound_mv < _VISIBLE_MV and sag_mv < _MAX_SAG_MV)


def _is_saddleback(after_mv: Floats, j_mv: float, rise_ms: float) -> bool:
    saddle_mv = after_mv[: _samples(80) + 1].min()
    # The base of the r' triangle tells it from an athlete's r', which leaves no ST segment at `J_MV`.
    fall_ms = 40 * _TRIANGLE_MV / max(j_mv - float(after_mv[_samples(40)]), 1e-3)
    broad = rise_ms + fall_ms >= _MIN_TRIANGLE_MS or saddle_mv >= J_MV
    return bool(broad and RAISED_MV <= saddle_mv <= j_mv - _MIN_DIP_MV)


def _rise_ms(mv: Floats, j: int) -> float:
    """How long the upstroke to the take-off needs for the triangle's height."""
    return MS * _TRIANGLE_MV / max(float(np.diff(mv[j - _samples(40) : j + 1]).max()), 0.025)


def _samples(ms: float) -> int:
    return round(ms / MS)


def _take_off(mv: Floats, beat: Typical) -> tuple[int, bool]:
    """Where it is, and whether it is a peak."""
    slopes = np.gradient(mv)
    reach = max(_samples(80), (beat.offset - beat.onset) * 2 // 3)
    down = beat.onset + int(slopes[beat.onset : beat.onset + reach].argmin())
    nadir = down + int(mv[down : down + _samples(60)].argmin())
    up = nadir + int(slopes[nadir : nadir + _samples(70)].argmax())
    last = min(nadir + _samples(130), LENGTH - _samples(170))
    peaks = [at for at in range(up, last) if mv[at] >= mv[at - 1 : at + _samples(32)].max()]
    if peaks:
        return max(peaks, key=lambda at: float(mv[at])), True
    return next((at for at in range(up, last) if slopes[at] < 0.2 * slopes[up]), last), False
