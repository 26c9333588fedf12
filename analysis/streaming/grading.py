"""Gives each episode its priority under the alert criteria, as it lasts and worsens."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from analysis.criteria import RANKS, Criteria, Criterion
from analysis.findings import Episode, Kind, Met, Priority
from analysis.kinds import Trait, kinds_with
from analysis.streaming.episode_log import Report
from analysis.streaming.state import Saved

# An episode bridges short breaks, but its rate counts only if it was there for most of the time asked for.
_MIN_SEEN_SHARE = 0.8
# The AF detector's word comes up to this late.
_AF_LAG_S = 30.0
# Rates are kept in stretches of about this length, so that the state stays small.
_STRETCH_S = 2.0


@dataclass
class _Grade:
    start_s: float
    end_s: float
    in_af: bool
    is_first: bool
    criterion: str = ""
    priority: int = 0
    urgent_s: float | None = None
    met: dict[str, list[float]] = field(default_factory=dict)
    """By criterion: the rest of its `Met`."""
    stretches: list[list[float]] = field(default_factory=list)
    """The latest: when each ended, the seconds seen in it, and the beats in those."""

    def add(self, end_s: float, seen_s: float, rate_bpm: float, kept_s: float) -> None:
        if self.stretches and self.stretches[-1][1] < _STRETCH_S and end_s - self.end_s < _STRETCH_S:
            _, before_s, beats = self.stretches.pop()
            self.stretches.append([end_s, before_s + seen_s, beats + rate_bpm * seen_s / 60])
        else:
            self.stretches.append([end_s, seen_s, rate_bpm * seen_s / 60])
        while self.stretches[0][0] < end_s - kept_s:
            del self.stretches[0]

    def rate_bpm(self, window_s: float) -> float | None:
        total_s = total_beats = 0.0
        for end_s, seen_s, beats in self.stretches:
            inside_s = min(seen_s, end_s - (self.end_s - window_s))
            if inside_s > 0:
                total_s, total_beats = total_s + inside_s, total_beats + beats * inside_s / seen_s
        return 60 * total_beats / total_s if total_s >= _MIN_SEEN_SHARE * window_s else None

    def judge(self, rows: Iterable[Criterion], now_s: float) -> None:
        for row in rows:
            if (excess := self.excess_over(row)) is None:
                continue
            if row.priority >= Priority.MEDIUM:
                self.note_met(row, excess)
            if RANKS[row.name] > RANKS.get(self.criterion, 0):
                self.criterion, self.priority = row.name, row.priority
            if row.priority == Priority.HIGH and self.urgent_s is None:
                self.urgent_s = now_s

    def note_met(self, row: Criterion, excess: float) -> None:
        # A rate can come and go within one episode, and each return is a new event.
        since_s = self.start_s if row.bpm is None else self.end_s - row.seconds
        before = self.met.get(row.name)
        if before is None or since_s > before[1]:
            self.met[row.name] = [since_s, self.end_s, excess]
        elif not row.is_diagnosis:
            self.met[row.name] = [before[0], self.end_s, max(before[2], excess)]

    def excess_over(self, row: Criterion) -> float | None:
        """None unless the criterion is met."""
        length_s = self.end_s - self.start_s
        applies = {None: True, "in_af": self.in_af, "outside_af": not self.in_af, "first_af": self.is_first}
        if length_s < row.seconds or not applies[row.only]:
            return None
        if row.bpm is None:
            # A longer pause is a worse one. Anything else only goes on.
            return length_s / row.seconds if _needs_the_end(row) else 1.0
        if not (rate_bpm := self.rate_bpm(row.seconds)):
            return None
        excess = row.bpm / rate_bpm if row.is_slow else rate_bpm / row.bpm
        return excess if excess >= 1 else None


def _needs_the_end(row: Criterion) -> bool:
    """A pause has no length until it ends. Within seconds it does, or else it is an emergency."""
    return Kind.PAUSE in row.kinds and row.priority == Priority.MEDIUM


class Grader(Saved):
    def __init__(self) -> None:
        self._latest: dict[str, _Grade] = {}
        """Of each kind."""

    def restored(self) -> None:
        fields: Any = self._latest
        self._latest = {kind: _Grade(**each) for kind, each in fields.items()}

    def graded(
        self, episodes: Iterable[Episode], reports: Iterable[Report], criteria: Criteria
    ) -> tuple[Episode, ...]:
        """`reports` are all that were made of the episodes, so no grade depends on the size of the blocks."""
        grades = {(kind, grade.start_s): grade for kind, grade in self._latest.items()}
        for report in sorted(reports, key=lambda report: (report.now_s, report.episode.kind)):
            grade = self._follow(report, criteria)
            grades[report.episode.kind, grade.start_s] = grade
        paired = [(episode, grades.get((episode.kind, episode.start_s))) for episode in episodes]
        for episode, ended in paired:
            if ended and not episode.ongoing and ended.urgent_s is None:
                ended.judge(filter(_needs_the_end, criteria.by_kind[episode.kind]), episode.end_s)
        return tuple(_with(*pair) for pair in paired)

    def _follow(self, report: Report, criteria: Criteria) -> _Grade:
        episode = report.episode
        grade, rows = self._latest.get(episode.kind), criteria.by_kind[episode.kind]
        seen_s, rate_bpm = report.latest or (math.inf, episode.rate_bpm)
        if grade is None or grade.start_s != episode.start_s:
            af = [self._latest[kind] for kind in kinds_with(Trait.AF_OR_FLUTTER) if kind in self._latest]
            in_af = any(episode.start_s - each.end_s < _AF_LAG_S for each in af)
            is_first = not af if criteria.af_known is None else not criteria.af_known
            grade = self._latest[episode.kind] = _Grade(episode.start_s, episode.start_s, in_af, is_first)
            seen_s = math.inf
        seen_s = min(seen_s, episode.end_s - grade.end_s)
        kept_s = max((row.seconds for row in rows if row.bpm), default=0)
        if seen_s > 0 and rate_bpm and kept_s:
            grade.add(episode.end_s, seen_s, rate_bpm, kept_s)
        grade.end_s = max(grade.end_s, episode.end_s)
        grade.judge([row for row in rows if not _needs_the_end(row)], report.now_s)
        return grade


def priority_of(episode: Episode, criteria: Criteria) -> Priority:
    """For an episode that is known only as a whole."""
    (graded,) = Grader().graded([episode], [Report(episode, episode.end_s, None)], criteria)
    return graded.priority


def _with(episode: Episode, grade: _Grade | None) -> Episode:
    if grade is None or not grade.criterion:
        return episode
    return replace(
        episode,
        priority=Priority(grade.priority),
        urgent_s=grade.urgent_s,
        criterion=grade.criterion,
        met=tuple(Met(name, *grade.met[name]) for name in RANKS if name in grade.met),
    )
