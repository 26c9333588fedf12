"""The report's numbers. Beats are read an hour at a time, so memory does not grow with the period."""

import math
from bisect import bisect_right
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np

from analysis import metrics
from analysis.findings import Beats, Kind, Quality, blank_beats
from analysis.kinds import Trait, kinds_with, st_depth_mv
from analysis.metrics import RATE_INTERVALS, Floats, Rates, Result, Variability
from analysis.report import clock
from analysis.report.study import Stream, Study

TREND_BINS = 240
_PAUSES = kinds_with(Trait.STANDSTILL)


@dataclass(frozen=True)
class Place:
    """A measurement, and where it was made."""

    value: float
    stream: int
    start_s: float
    end_s: float
    at: datetime


@dataclass
class Counts:
    """Sums over an hour, a day or the whole period."""

    start: datetime
    end: datetime
    recorded_s: float = 0
    analysable_s: float = 0
    af_s: float = 0
    pauses: int = 0
    doubtful: int = 0
    paced: int = 0
    beats: Counter[str] = field(default_factory=Counter)
    runs: Counter[tuple[str, str]] = field(default_factory=Counter)
    """By label and `metrics.run_class`."""
    rates: Rates = field(default_factory=Rates)

    def add(self, other: "Counts") -> None:
        for name in (
            "recorded_s",
            "analysable_s",
            "af_s",
            "pauses",
            "doubtful",
            "paced",
            "beats",
            "runs",
            "rates",
        ):
            setattr(self, name, getattr(self, name) + getattr(other, name))
        self.end = other.end


@dataclass
class KindTotal:
    longest: Place
    count: int = 0
    total_s: float = 0
    fastest: Place | None = None
    slowest: Place | None = None
    terms: Counter[str] = field(default_factory=Counter)
    """The episodes that have a more exact name than the kind's."""
    st_depth_mv: float = 0


@dataclass
class Figures:
    total: Counts
    hours: list[Counts]
    pause_s: float
    days: list[Counts] = field(default_factory=list)
    kinds: dict[Kind, KindTotal] = field(default_factory=dict)
    variability: Variability = field(default_factory=Variability)
    measured_ms: dict[str, Counter[int]] = field(default_factory=lambda: defaultdict(Counter))
    """How often each whole value of `metrics.intervals_ms` was measured."""
    rhythms: dict[str, Rates] = field(default_factory=lambda: defaultdict(Rates))
    """By `metrics.underlying_rhythms`."""
    slowest: Place | None = None
    fastest: Place | None = None
    longest_interval: Place | None = None
    longest_runs: dict[str, Place] = field(default_factory=dict)
    trend: list[Counts] = field(default_factory=list)
    """Equal parts of the period, with their rates and recorded and analysable time."""

    def median_ms(self, name: str) -> float | None:
        counts = sorted(self.measured_ms.get(name, {}).items())
        so_far = np.cumsum([count for _, count in counts])
        return counts[so_far.searchsorted(so_far[-1] / 2)][0] if counts else None

    @property
    def unflagged_pause(self) -> Place | None:
        """The longest interval, if it is long enough for a pause and yet no episode says so."""
        longest = self.longest_interval
        return longest if longest and longest.value >= self.pause_s and not self.total.pauses else None


def compute(study: Study) -> Figures:
    step = (study.end - study.start) / max(
        1, min(TREND_BINS, (study.end - study.start) // timedelta(seconds=5))
    )
    count = round((study.end - study.start) / step)
    figures = Figures(
        total=Counts(study.start, study.end),
        hours=[Counts(*hour) for hour in clock.hours(study.start, study.end, study.clock.zone)],
        pause_s=study.pause_s,
        trend=[
            Counts(study.start + step * index, study.start + step * (index + 1)) for index in range(count)
        ],
    )
    for index, stream in enumerate(study.streams):
        _StreamTally(figures, index, stream).run()
    for hour in figures.hours:
        if not figures.days or study.clock.day(figures.days[-1].start) != study.clock.day(hour.start):
            figures.days.append(Counts(hour.start, hour.end))
        figures.days[-1].add(hour)
        figures.total.add(hour)
    return figures


def stretch(stream: Stream, origin_s: int, end_s: float, beats: Beats) -> Result:
    """These beats with the quality and episodes around them, in seconds from `origin_s`."""
    quality = stream.quality(origin_s, math.ceil(end_s))
    return metrics.excerpt(origin_s, end_s, beats, quality, stream.episodes, stream.beatless_s)


@dataclass
class _Run:
    hour: Counts
    start_s: float
    end_s: float
    length: int


class _StreamTally:
    """Adds one stream to the figures. A few beats and any open run carry over from hour to hour."""

    def __init__(self, figures: Figures, index: int, stream: Stream) -> None:
        self.figures, self.index, self.stream = figures, index, stream
        self.tail = blank_beats()
        self.open_runs: dict[str, _Run] = {}

    def place(self, value: float, start_s: float, end_s: float) -> Place:
        return Place(
            float(value), self.index, float(start_s), float(end_s), self.stream.time_at(float(start_s))
        )

    def run(self) -> None:
        stream, start_s = self.stream, self.stream.start_s
        began, ended = stream.time_at(stream.start_s), stream.time_at(stream.end_s)
        self.add_episodes()
        for hour in self.figures.hours:
            if hour.end <= began or start_s >= stream.end_s:
                continue
            end_s = stream.end_s if hour.end >= ended else min(stream.seconds_at(hour.end), stream.end_s)
            if end_s > start_s:
                self.add_hour(hour, start_s, end_s)
                start_s = end_s
        for label in list(self.open_runs):
            self.close_run(label)

    def add_episodes(self) -> None:
        stream, kinds = self.stream, self.figures.kinds
        for episode in stream.episodes:
            start_s, end_s = max(episode.start_s, stream.start_s), min(episode.end_s, stream.end_s)
            if episode.kind == Kind.UNREADABLE or end_s < start_s:
                continue
            total = kinds.get(episode.kind)
            if total is None:
                total = kinds[episode.kind] = KindTotal(self.place(end_s - start_s, start_s, end_s))
            elif end_s - start_s > total.longest.value:
                total.longest = self.place(end_s - start_s, start_s, end_s)
            total.count += 1
            total.terms.update(filter(None, [str(episode.evidence.get("term", ""))]))
            total.st_depth_mv = max(total.st_depth_mv, st_depth_mv(episode.evidence))
            total.total_s += end_s - start_s
            if episode.rate_bpm and episode.kind not in _PAUSES:
                if not total.fastest or episode.rate_bpm > total.fastest.value:
                    total.fastest = self.place(episode.rate_bpm, start_s, end_s)
                if not total.slowest or episode.rate_bpm < total.slowest.value:
                    total.slowest = self.place(episode.rate_bpm, start_s, end_s)

    def add_hour(self, hour: Counts, start_s: float, end_s: float) -> None:
        stream = self.stream
        origin_s = max(0, math.floor(start_s) - metrics.CONTEXT_S)
        tail = self.tail[self.tail["time_s"] >= origin_s]
        beats = np.concatenate([tail, stream.beats(start_s, end_s)])
        self.tail = beats[-RATE_INTERVALS - 1 :].copy()
        result = stretch(stream, origin_s, end_s, beats)
        times_s, intervals_s = beats["time_s"], result.intervals_s()
        own = np.arange(len(beats)) >= len(tail)

        seconds = origin_s + np.arange(len(result.quality))
        inside_s = np.clip(np.minimum(seconds + 1, end_s) - np.maximum(seconds, start_s), 0, 1)
        recorded_s = inside_s * (result.quality != Quality.GAP)
        analysable_s = inside_s * (result.quality == Quality.GOOD)
        rates_bpm = metrics.running_rates_bpm(intervals_s)
        rates_bpm[~own] = np.nan
        measured_s = np.where(own, intervals_s, np.nan)
        for counts, from_s, to_s in [(hour, start_s, end_s), *self.trend_parts(start_s, end_s)]:
            part = slice(*np.searchsorted(times_s, (from_s, to_s)))
            counts.rates += Rates.of(measured_s[part], rates_bpm[part])
            span = slice(
                math.floor(from_s) - origin_s, None if to_s == end_s else math.floor(to_s) - origin_s
            )
            counts.recorded_s += float(recorded_s[span].sum())
            counts.analysable_s += float(analysable_s[span].sum())
        hour.af_s += float(np.minimum(inside_s, metrics.af_by_second_s(result)).sum())
        hour.beats += Counter(metrics.label_counts(beats[own]))
        hour.paced += metrics.paced_count(beats[own])
        for name, values_ms in metrics.intervals_ms(result, len(tail)).items():
            whole_ms, times = np.unique(values_ms.round().astype(int), return_counts=True)
            self.figures.measured_ms[name].update(dict(zip(whole_ms.tolist(), times.tolist(), strict=True)))
        for rhythm, in_it in metrics.underlying_rhythms(result).items():
            own_s = np.where(in_it, intervals_s, np.nan)
            # A run of ectopic beats is no extreme of the sinus rate.
            steady_s = np.where(beats["label"] == "N", own_s, np.nan) if rhythm == "sinus" else own_s
            self.figures.rhythms[rhythm] += Rates.of(own_s[own], metrics.running_rates_bpm(steady_s)[own])
        hour.doubtful += int(beats["doubtful"][own].sum())
        hour.pauses += sum(
            episode.kind in _PAUSES
            and episode.end_s >= stream.start_s
            and start_s <= max(episode.start_s, stream.start_s) < end_s
            for episode in stream.episodes
        )
        self.note_extremes(times_s, measured_s, rates_bpm)
        self.figures.variability.add(result, intervals_s, len(tail))
        for label in "SV":
            self.add_runs(hour, label, times_s[own], beats["label"][own] == label, intervals_s[own])

    def trend_parts(self, start_s: float, end_s: float) -> list[tuple[Counts, float, float]]:
        began, ended = self.stream.time_at(start_s), self.stream.time_at(end_s)
        length = max(ended - began, timedelta(microseconds=1))
        first = max(0, bisect_right(self.figures.trend, began, key=lambda part: part.start) - 1)

        def seconds(when: datetime) -> float:
            return end_s if when >= ended else start_s + (end_s - start_s) * max(0, (when - began) / length)

        parts = (part for part in self.figures.trend[first:] if part.start < ended)
        return [(part, seconds(part.start), seconds(part.end)) for part in parts]

    def note_extremes(self, times_s: Floats, intervals_s: Floats, rates_bpm: Floats) -> None:
        for name, values, sign, span in (
            ("slowest", rates_bpm, -1, RATE_INTERVALS),
            ("fastest", rates_bpm, 1, RATE_INTERVALS),
            ("longest_interval", intervals_s, 1, 1),
        ):
            if np.isfinite(values).any():
                best, known = int(np.nanargmax(sign * values)), getattr(self.figures, name)
                if known is None or sign * values[best] > sign * known.value:
                    setattr(self.figures, name, self.place(values[best], times_s[best - span], times_s[best]))

    def add_runs(
        self, hour: Counts, label: str, times_s: Floats, ectopic: metrics.Mask, intervals_s: Floats
    ) -> None:
        """A run counts in the hour of its first beat."""
        for first, length in zip(*metrics.ectopic_runs(ectopic, intervals_s), strict=True):
            if first or np.isnan(intervals_s[0]):
                self.close_run(label)
            run = self.open_runs.setdefault(label, _Run(hour, times_s[first], times_s[first], 0))
            run.end_s, run.length = times_s[first + length - 1], run.length + int(length)
        if len(ectopic) and not ectopic[-1]:
            self.close_run(label)

    def close_run(self, label: str) -> None:
        if run := self.open_runs.pop(label, None):
            run.hour.runs[label, metrics.run_class(run.length)] += 1
            longest = self.figures.longest_runs.get(label)
            if longest is None or run.length > longest.value:
                self.figures.longest_runs[label] = self.place(run.length, run.start_s, run.end_s)
