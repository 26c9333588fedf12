"""The episodes that are going on, and the news of them since the last report."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from analysis.findings import Episode, Kind
from analysis.state import State

Evidence = Mapping[str, Any]


class EpisodeLog:
    """At most one episode of each kind is open at a time."""

    def __init__(self) -> None:
        self._open: dict[Kind, Episode] = {}
        self._news: dict[tuple[Kind, float], Episode] = {}
        self._ended_s: dict[str, float] = {}

    def ongoing(self, kind: Kind) -> Episode | None:
        return self._open.get(kind)

    def has_seen(self, kind: Kind) -> bool:
        return kind in self._open or kind in self._ended_s

    def report(
        self,
        kind: Kind,
        start_s: float,
        end_s: float,
        now_s: float,
        *,
        rate_bpm: float | None,
        confidence: float,
        evidence: Evidence,
    ) -> None:
        """Raise an episode, or bring the open one up to date: that one keeps its start and its raising."""
        if known := self._open.get(kind):
            start_s, now_s = known.start_s, known.raised_s
        else:
            start_s = max(start_s, self._ended_s.get(kind, 0.0))
        rate_bpm = None if rate_bpm is None or rate_bpm != rate_bpm else round(rate_bpm, 1)
        evidence = {name: value for name, value in evidence.items() if value == value}  # JSON has no NaN
        episode = Episode(kind, start_s, end_s, float(now_s), True, rate_bpm, round(confidence, 2), evidence)
        self._open[kind] = self._news[kind, start_s] = episode

    def close(self, kind: Kind, end_s: float | None = None) -> None:
        """End the open episode, if there is one: at `end_s`, or where it was last seen."""
        if episode := self._open.pop(kind, None):
            end_s = episode.end_s if end_s is None else max(end_s, episode.start_s)
            self._news[kind, episode.start_s] = replace(episode, end_s=end_s, ongoing=False)
            self._ended_s[kind] = end_s

    def expire(self, kind: Kind, time_s: float, hold_s: float) -> None:
        """End the open episode if nothing has borne it out in the `hold_s` before `time_s`."""
        episode = self._open.get(kind)
        if episode and time_s - episode.end_s > hold_s:
            self.close(kind)

    def close_all(self) -> None:
        for kind in list(self._open):
            self.close(kind)

    def take_news(self) -> list[Episode]:
        news, self._news = self._news, {}
        return sorted(news.values(), key=lambda episode: (episode.start_s, episode.kind))

    def state(self) -> State:
        episodes = [{**vars(episode), "evidence": dict(episode.evidence)} for episode in self._open.values()]
        return {"open": episodes, "ended_s": dict(self._ended_s)}

    def restore(self, state: State) -> None:
        episodes = [Episode(**{**fields, "kind": Kind(fields["kind"])}) for fields in state["open"]]
        self._open = {episode.kind: episode for episode in episodes}
        self._ended_s = dict(state["ended_s"])
