"""The episodes that follow from beats alone, by the plain definitions of a Holter report."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis import metrics
from analysis.dsp.intervals import runs
from analysis.findings import VT_BPM, Kind, Thresholds
from analysis.kinds import SALVO_BEATS, ventricular_term
from analysis.metrics import Floats
from backend.recordings.replay.steps import EditedEpisode

_PATTERN_PVCS, _PATTERN_BREAK_S, _RATE_BREAK_S = 3, 10, 15
_FAST_BEATS = 8


class Rhythm(NamedTuple):
    times_s: Floats
    labels: NDArray[np.str_]
    intervals_s: Floats
    """NaN across unreadable signal and VF."""
    limits: Thresholds

    def episode(self, kind: Kind, first: int, last: int, **evidence: object) -> EditedEpisode:
        start_s, end_s = float(self.times_s[first]), float(self.times_s[last])
        rate_bpm = round(60 * (last - first) / (end_s - start_s), 1)
        return EditedEpisode(kind, start_s, end_s, rate_bpm, {"rule": "from corrected beats", **evidence})

    def runs(self, label: str, beats: int) -> list[tuple[int, int]]:
        firsts, lengths = metrics.ectopic_runs(self.labels == label, self.intervals_s)
        long = lengths >= beats
        return list(zip(firsts[long].tolist(), (firsts + lengths - 1)[long].tolist(), strict=True))

    def is_tachycardia(self, first: int, last: int) -> bool:
        is_fast = 60 * (last - first) > VT_BPM * (self.times_s[last] - self.times_s[first])
        return bool(is_fast and last - first + 1 >= metrics.TACHYCARDIA_BEATS)

    def joined(self, spans: list[tuple[int, int]], break_s: float) -> list[tuple[int, int]]:
        result: list[tuple[int, int]] = []
        for first, last in spans:
            is_near = result and self.times_s[first] - self.times_s[result[-1][1]] < break_s
            result.append((result.pop()[0] if is_near else first, last))
        return result


def ventricular_runs(rhythm: Rhythm) -> Iterator[EditedEpisode]:
    spans: list[tuple[int, int]] = []
    for first, last in rhythm.runs("V", metrics.RUN_BEATS):
        # One capture beat does not end VT.
        goes_on = spans and first - spans[-1][1] == 2 and rhythm.is_tachycardia(*spans[-1])
        spans.append((spans.pop()[0] if goes_on and rhythm.is_tachycardia(first, last) else first, last))
    for first, last in spans:
        beats, length_s = last - first + 1, rhythm.times_s[last] - rhythm.times_s[first]
        kind = (
            Kind.VT
            if rhythm.is_tachycardia(first, last)
            else Kind.IVR
            if beats > SALVO_BEATS
            else Kind.PVC_RUN
        )
        yield rhythm.episode(kind, first, last, beats=beats, term=ventricular_term(kind, beats, length_s))


def atrial_runs(rhythm: Rhythm) -> Iterator[EditedEpisode]:
    for first, last in rhythm.runs("S", metrics.TACHYCARDIA_BEATS):
        if rhythm.is_tachycardia(first, last):
            yield rhythm.episode(Kind.SVT, first, last, beats=last - first + 1)


def patterns(rhythm: Rhythm) -> Iterator[EditedEpisode]:
    pvcs = np.flatnonzero(rhythm.labels == "V")
    for kind, every in ((Kind.BIGEMINY, 2), (Kind.TRIGEMINY, 3)):
        spans = [(pvcs[a], pvcs[b]) for a, b in runs(np.diff(pvcs) == every) if b - a + 1 >= _PATTERN_PVCS]
        for first, last in rhythm.joined(spans, _PATTERN_BREAK_S):
            yield rhythm.episode(kind, int(first), int(last))


def rates(rhythm: Rhythm) -> Iterator[EditedEpisode]:
    # One pause among normal intervals is no slow rate.
    in_step_s = np.where(rhythm.intervals_s < rhythm.limits.pause_s, rhythm.intervals_s, np.nan)
    rates_bpm, own_bpm = metrics.running_rates_bpm(in_step_s), 60 / in_step_s
    for kind, beyond, beats in (
        (Kind.BRADYCARDIA, np.maximum(rates_bpm, own_bpm) < rhythm.limits.bradycardia_bpm, 1),
        (Kind.TACHYCARDIA, rates_bpm > rhythm.limits.tachycardia_bpm, _FAST_BEATS),
    ):
        spans = [(a - metrics.RATE_INTERVALS, b - 1) for a, b in runs(beyond) if b - a >= beats]
        for first, last in rhythm.joined(spans, _RATE_BREAK_S):
            yield rhythm.episode(kind, first, last)


def pauses(rhythm: Rhythm) -> Iterator[EditedEpisode]:
    for last in np.flatnonzero(rhythm.intervals_s >= rhythm.limits.pause_s).tolist():
        yield pause(float(rhythm.times_s[last - 1]), float(rhythm.times_s[last]), rhythm.limits)


def pause(start_s: float, end_s: float, limits: Thresholds) -> EditedEpisode:
    kind = Kind.ASYSTOLE if end_s - start_s >= limits.asystole_s else Kind.PAUSE
    return EditedEpisode(kind, start_s, end_s, evidence={"rule": "from corrected beats"})
