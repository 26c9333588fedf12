"""The one definition of each figure, for the command, the portal, the report and the exports.

docs/figures.md says them in words. A long record can be taken an excerpt at a time: the sums add up to those
of the whole, if each excerpt brings `CONTEXT_S` of earlier beats and counts only its own.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from analysis.dsp.nan_stats import median
from analysis.findings import Beats, Episode, Kind, Quality
from analysis.kinds import Trait, kinds_with

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

BEAT_LABELS = "NSVFQ"
# No figure looks further back. A longer standstill is an episode only, and no RR interval.
CONTEXT_S = 60
# The lowest and highest rates are means over this many intervals, so that one early beat is neither.
RATE_INTERVALS = 5
# A longer interval is asystole, which is reported as such and not as the lowest rate.
LONGEST_RATE_INTERVAL_S = 4.0
# Under 24 bpm, an interval between normal beats is a pause, and no variation of the sinus rate.
_LONGEST_SINUS_INTERVAL_S = 2.5
# Against the median of the intervals before it. The sinus node does not slow so much in one beat: a beat was
# hidden or blocked.
_DOUBLED, _EARLIER_INTERVALS = 1.7, 3
_MIN_HRV_STEPS = 5
# Three in a row are a triplet, and more are a tachycardia if they are fast, as in Holter reports.
RUN_BEATS, TACHYCARDIA_BEATS = 3, 4
# A verdict needs a few beats, and a quarter of the file or five minutes of it.
_MIN_BEATS = 3
_MIN_READABLE_SHARE, _ENOUGH_READABLE_S = 0.25, 300
_MAX_OTHER_BEATS = 0.1
# The phone's screen gives up on less noise than the analyser, so what it does read must be more.
_MIN_SCREENED_SHARE = 0.5


@dataclass(frozen=True)
class Result:
    beats: Beats
    episodes: tuple[Episode, ...]
    """Each episode once, in its last state, in order of start."""
    quality: NDArray[np.uint8]
    """A `Quality` for each second from 0."""
    duration_s: float
    rhythm: str | None = None
    """As in `Findings`."""
    beatless_s: Sequence[tuple[float, float]] = ()
    """Stretches that lack beats for a reason other than the heart's, such as a rejected pause."""

    @property
    def readable_s(self) -> float:
        return float(self.readable_by_second_s().sum())

    def readable_by_second_s(self) -> Floats:
        lengths_s, whole = (self.quality == Quality.GOOD).astype(np.float64), max(int(self.duration_s), 0)
        lengths_s[whole:] *= np.clip(self.duration_s - np.arange(whole, len(lengths_s)), 0, 1)
        return np.asarray(lengths_s)

    def during(self, *kinds: Kind) -> Mask:
        """Which seconds an episode of these kinds touches."""
        return touched(((e.start_s, e.end_s) for e in self.episodes if e.kind in kinds), len(self.quality))

    def intervals_s(self) -> Floats:
        """The RR interval before each beat; NaN for the first, and across unreadable signal or VF."""
        blind = (self.quality != Quality.GOOD) | self.during(*kinds_with(Trait.FIBRILLATION))
        middles_s = ((start_s + end_s) / 2 for start_s, end_s in self.beatless_s)
        blind |= touched(((middle_s, middle_s + 1e-3) for middle_s in middles_s), len(blind))
        intervals_s = seen_intervals_s(self.beats["time_s"], blind)
        intervals_s[intervals_s > CONTEXT_S] = np.nan
        return intervals_s


def seen_intervals_s(times_s: Floats, blind: Mask) -> Floats:
    """The interval before each beat, or NaN if it touches a `blind` second."""
    blind_before, seconds = np.append(0, np.cumsum(blind)), times_s.astype(np.intp)
    intervals_s: Floats = np.diff(times_s, prepend=np.nan)
    crossed = blind_before.take(seconds[1:] + 1, mode="clip") > blind_before.take(seconds[:-1], mode="clip")
    intervals_s[1:][crossed] = np.nan
    return intervals_s


def touched(spans_s: Iterable[tuple[float, float]], seconds: int) -> Mask:
    mask = np.zeros(seconds, bool)
    for start_s, end_s in spans_s:
        mask[max(0, math.floor(start_s)) : max(0, math.ceil(end_s))] = True
    return mask


def excerpt(
    origin_s: int,
    end_s: float,
    beats: Beats,
    quality: NDArray[np.uint8],
    episodes: Iterable[Episode],
    beatless_s: Iterable[tuple[float, float]],
) -> Result:
    """Part of a record, with its times counted from `origin_s`, where `quality` begins."""
    shifted = beats.copy()
    shifted["time_s"] -= origin_s
    near = tuple(
        replace(episode, start_s=episode.start_s - origin_s, end_s=episode.end_s - origin_s)
        for episode in episodes
        if episode.end_s >= origin_s and episode.start_s <= end_s
    )
    voids_s = [(start_s - origin_s, stop_s - origin_s) for start_s, stop_s in beatless_s]
    return Result(shifted, near, quality, end_s - origin_s, beatless_s=voids_s)


def af_by_second_s(result: Result) -> Floats:
    """AF burden is this, as a share of the readable time: nobody knows what a gap held."""
    seconds_s = result.readable_by_second_s()
    seconds_s[~result.during(Kind.AF)] = 0
    return seconds_s


def label_counts(beats: Beats) -> dict[str, int]:
    return {label: int(np.count_nonzero(beats["label"] == label)) for label in BEAT_LABELS}


def paced_count(beats: Beats) -> int:
    return int(np.count_nonzero(beats["paced"]))


def intervals_ms(result: Result, first: int = 0) -> dict[str, Floats]:
    """The record's PR, QRS, QT and QTc are the medians of these. There is no QTc in AF, flutter or pacing."""
    beats = result.beats[first:]
    beats = beats[beats["label"] == "N"]
    withheld = np.append(result.during(Kind.PACED, *kinds_with(Trait.AF_OR_FLUTTER)), False)
    values = {
        "pr": beats["pr_ms"],
        "qrs": 1000 * (beats["qrs_offset_s"] - beats["qrs_onset_s"]),
        "qt": beats["qt_ms"],
        "qtc": beats["qtc_ms"][~withheld.take(beats["time_s"].astype(int), mode="clip")],
    }
    return {name: each[np.isfinite(each)] for name, each in values.items()}


def underlying_rhythms(result: Result) -> dict[str, Mask]:
    """The beats of each rhythm that can last, by its kind. "sinus" is what no episode claims."""
    seconds, free = result.beats["time_s"].astype(int), np.ones(len(result.beats), bool)
    rhythms: dict[str, Mask] = {}
    for kind in (Kind.VT, Kind.IVR, Kind.SVT, Kind.PACED, Kind.AF, Kind.ATRIAL_FLUTTER, Kind.AV_BLOCK_3):
        during = np.append(result.during(kind), False).take(seconds, mode="clip")
        rhythms[kind] = free & (result.beats["paced"] if kind == Kind.PACED else during)
        free &= ~rhythms[kind]
    return rhythms | {"sinus": free}


def running_rates_bpm(intervals_s: Floats) -> Floats:
    """The rate over the intervals that end at each beat, or NaN."""
    rates_bpm = np.full(len(intervals_s), np.nan)
    if len(intervals_s) >= RATE_INTERVALS:
        usable_s = np.where(intervals_s <= LONGEST_RATE_INTERVAL_S, intervals_s, np.nan)
        sums_s = np.convolve(usable_s, np.ones(RATE_INTERVALS), "valid")
        rates_bpm[RATE_INTERVALS - 1 :] = 60 * RATE_INTERVALS / sums_s
    return rates_bpm


@dataclass(frozen=True)
class Rates:
    intervals: int = 0
    intervals_s: float = 0
    min_bpm: float | None = None
    max_bpm: float | None = None

    @classmethod
    def of(cls, intervals_s: Floats, running_bpm: Floats | None = None) -> "Rates":
        """For some of a record's beats, give their own part of the record's `running_rates_bpm`."""
        running_bpm = running_rates_bpm(intervals_s) if running_bpm is None else running_bpm
        known_s, known_bpm = intervals_s[np.isfinite(intervals_s)], running_bpm[np.isfinite(running_bpm)]
        extremes = (float(known_bpm.min()), float(known_bpm.max())) if len(known_bpm) else (None, None)
        return cls(len(known_s), float(known_s.sum()), *extremes)

    def __add__(self, other: "Rates") -> "Rates":
        return Rates(
            self.intervals + other.intervals,
            self.intervals_s + other.intervals_s,
            min(filter(None, (self.min_bpm, other.min_bpm)), default=None),
            max(filter(None, (self.max_bpm, other.max_bpm)), default=None),
        )

    @property
    def mean_bpm(self) -> float | None:
        return 60 * self.intervals / self.intervals_s if self.intervals_s else None


def ectopic_runs(ectopic: Mask, intervals_s: Floats) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first beat of each single, couplet or run, and its length. Unreadable signal ends one."""
    follows = np.append(False, ectopic)[:-1] & np.isfinite(intervals_s)
    begins = ectopic & ~follows
    return np.flatnonzero(begins), np.bincount(np.cumsum(begins[ectopic]))[1:]


def run_class(length: int) -> str:
    return "singles" if length == 1 else "couplets" if length < RUN_BEATS else "runs"


@dataclass
class Variability:
    """Sums over the intervals between two normal beats in sinus rhythm."""

    count: int = 0
    total_ms: float = 0
    squares: float = 0
    steps: int = 0
    step_squares: float = 0
    steps_over_50_ms: int = 0

    def add(self, result: Result, intervals_s: Floats, first: int = 0) -> None:
        """The beats before `first` are context."""
        other_rhythm = np.append(result.during(*kinds_with(Trait.NOT_SINUS)), False)
        seconds = result.beats["time_s"].astype(int)
        sinus = (result.beats["label"] == "N") & ~other_rhythm.take(seconds, mode="clip")
        usable = sinus & np.roll(sinus, 1) & (intervals_s < _LONGEST_SINUS_INTERVAL_S)
        before = np.arange(len(usable))[:, None] - np.arange(1, _EARLIER_INTERVALS + 1)
        usable &= ~(intervals_s > _DOUBLED * median(intervals_s[before.clip(0)]))
        own = usable & (np.arange(len(usable)) >= first)
        normal_ms = 1000 * intervals_s[own]
        steps_ms = 1000 * np.diff(intervals_s)[own[1:] & usable[:-1]]
        self.count += len(normal_ms)
        self.total_ms += float(normal_ms.sum())
        self.squares += float(normal_ms @ normal_ms)
        self.steps += len(steps_ms)
        self.step_squares += float(steps_ms @ steps_ms)
        self.steps_over_50_ms += int((np.abs(steps_ms).round(3) > 50).sum())

    @property
    def measurable(self) -> bool:
        return self.steps >= _MIN_HRV_STEPS

    @property
    def mean_ms(self) -> float:
        return self.total_ms / self.count

    @property
    def sdnn_ms(self) -> float:
        return math.sqrt(max(0, self.squares - self.total_ms**2 / self.count) / (self.count - 1))

    @property
    def rmssd_ms(self) -> float:
        return math.sqrt(self.step_squares / self.steps)

    @property
    def pnn50_percent(self) -> float:
        return 100 * self.steps_over_50_ms / self.steps


def _rhythms(episodes: Iterable[Episode]) -> set[Kind]:
    return {episode.kind for episode in episodes} - set(kinds_with(Trait.NOT_RHYTHM))


def verdict(result: Result, by_label: dict[str, int] | None = None) -> str:
    """`sinus`, `af`, `other` or `unreadable`. A short file has a model's word; a long one, its episodes'."""
    kinds = _rhythms(result.episodes)
    if kinds.intersection(kinds_with(Trait.FIBRILLATION)):
        return "other"
    if Kind.AF in kinds:
        return "af"
    if result.rhythm is not None:
        overruled = result.rhythm == "sinus" and kinds.intersection(kinds_with(Trait.UNMISTAKABLE))
        return "other" if overruled else result.rhythm
    if kinds:
        return "other"
    needed_s = min(_MIN_READABLE_SHARE * result.duration_s, _ENOUGH_READABLE_S)
    by_label = by_label or label_counts(result.beats)
    if (count := sum(by_label.values())) < _MIN_BEATS or result.readable_s < needed_s:
        return "unreadable"
    return "other" if (count - by_label["N"]) / count > _MAX_OTHER_BEATS else "sinus"


def screen_verdict(result: Result, saw_a_rate: bool) -> str:
    """The same for the phone's screen, which lists no beats and knows no AF."""
    if _rhythms(result.episodes):
        return "other"
    readable = saw_a_rate and result.readable_s >= _MIN_SCREENED_SHARE * result.duration_s
    return "sinus" if readable else "unreadable"
