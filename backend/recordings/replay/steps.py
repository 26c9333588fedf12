"""What an edit does. Everything is placed by time, which outlives re-analysis and late data."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

from analysis.metrics import Floats

CONFIRMED, REJECTED, REPLACED = "confirmed", "rejected", "replaced"


class Scope(StrEnum):
    BEAT = "beat"
    """The beats at the given times. One that is not there is added."""
    FAMILY = "family"
    """The same, but none is added."""
    RANGE = "range"
    NOISE = "noise"
    VERDICT = "verdict"
    """A range, relabelled because of a verdict on its episode."""
    REJECTION = "rejection"
    RESTORE = "restore"
    """Takes back the `REJECTION` in a range."""


class BeatStep(NamedTuple):
    edit: int
    scope: str
    label: str
    """Blank: not a beat."""
    only: str
    """If given, beats with other labels are left alone."""
    first_s: float
    last_s: float
    times_s: Floats


class EpisodeStep(NamedTuple):
    edit: int
    former_kind: str
    """Blank if it adds an episode."""
    start_s: float
    end_s: float
    verdict: str
    kind: str
    new_start_s: float
    new_end_s: float
    rate_bpm: float | None
    made_by: Any
    made_at: Any


@dataclass(eq=False)
class EditedEpisode:
    kind: str
    start_s: float
    end_s: float
    rate_bpm: float | None = None
    evidence: dict[str, Any] = field(default_factory=dict)
    ongoing: bool = False
    row: int | None = None
    """Set if the analyser found it. Its limits then never change: another episode replaces it."""
    verdict: str = ""
    review: EpisodeStep | None = None

    @property
    def stands(self) -> bool:
        return self.verdict not in (REJECTED, REPLACED)

    @property
    def length_s(self) -> float:
        return self.end_s - self.start_s

    def shared_s(self, start_s: float, end_s: float) -> float:
        """Negative if they do not meet."""
        return min(self.end_s, end_s) - max(self.start_s, start_s)
