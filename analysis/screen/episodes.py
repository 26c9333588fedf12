"""Keep the episodes that are open, and report each one's latest state once a call."""

from dataclasses import asdict, replace

from analysis.findings import Episode, Kind
from analysis.state import State


class EpisodeLog:
    def __init__(self) -> None:
        self.open: dict[Kind, Episode] = {}
        self._changed: dict[tuple[Kind, float], Episode] = {}
        self._last_end_s: dict[Kind, float] = {}

    def report(
        self,
        kind: Kind,
        start_s: float,
        now_s: float,
        *,
        end_s: float | None = None,
        rate_bpm: float | None = None,
        confidence: float = 1.0,
        **evidence: float | str | bool,
    ) -> None:
        """Raise an episode, or carry the open one of its kind on. The evidence that raised it is kept."""
        end_s = float(now_s if end_s is None else end_s)
        if known := self.open.get(kind):
            episode = Episode(
                kind,
                known.start_s,
                max(end_s, known.end_s),
                known.raised_s,
                True,
                known.rate_bpm if rate_bpm is None else rate_bpm,
                max(confidence, known.confidence),
                {**evidence, **known.evidence},
            )
        else:
            start_s = float(max(start_s, self._last_end_s.get(kind, 0.0)))
            episode = Episode(
                kind, start_s, max(start_s, end_s), float(now_s), True, rate_bpm, confidence, evidence
            )
        self.open[kind] = self._changed[kind, episode.start_s] = episode

    def close(self, kind: Kind, end_s: float | None = None) -> None:
        if episode := self.open.pop(kind, None):
            end_s = episode.end_s if end_s is None else float(max(end_s, episode.start_s))
            self._changed[kind, episode.start_s] = replace(episode, end_s=end_s, ongoing=False)
            self._last_end_s[kind] = end_s

    def close_all(self, end_s: float) -> None:
        for kind, episode in list(self.open.items()):
            self.close(kind, min(end_s, episode.end_s))

    def drain(self) -> tuple[Episode, ...]:
        changed, self._changed = tuple(self._changed.values()), {}
        return changed

    def state(self) -> State:
        return {
            "open": [asdict(episode) for episode in self.open.values()],
            "last_end_s": dict(self._last_end_s),
        }

    def restore(self, state: State) -> None:
        episodes = [Episode(**{**fields, "kind": Kind(fields["kind"])}) for fields in state["open"]]
        self.open = {episode.kind: episode for episode in episodes}
        self._last_end_s = {Kind(kind): end_s for kind, end_s in state["last_end_s"].items()}
