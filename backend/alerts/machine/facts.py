"""What the alarm logic knows."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import StrEnum
from uuid import UUID

from analysis.criteria import BY_NAME, RANKS, WORSE_BY
from analysis.findings import Priority
from backend.alerts.kinds import KINDS, Category


class Source(StrEnum):
    PHONE = "phone"
    SERVER = "server"
    PATIENT = "patient"


@dataclass(frozen=True)
class Finding:
    """One thing that a team must know: of the heart, a symptom or a fault. Times are the server's."""

    kind: str
    priority: Priority
    started_at: datetime
    ended_at: datetime
    """So far, if it goes on."""
    received_at: datetime
    source: str = Source.SERVER
    criterion: str = ""
    excess: float = 1.0
    symptoms: frozenset[str] = frozenset()
    ongoing: bool = False
    recording_uuid: UUID | None = None
    start_s: float | None = None
    end_s: float | None = None
    answered_by_id: int | None = None
    answered_at: datetime | None = None
    id: int | None = None

    @property
    def category(self) -> Category:
        return KINDS[self.kind].category

    @property
    def rank(self) -> int:
        return RANKS.get(self.criterion, 0)

    @property
    def is_report(self) -> bool:
        """The ECG cannot show that it has ended."""
        is_diagnosis = self.criterion in BY_NAME and BY_NAME[self.criterion].is_diagnosis
        return self.category is Category.SYMPTOM or is_diagnosis

    def start_after_end_s(self, other: "Finding") -> float:
        """Samples are the better clock, where both lie in one recording."""
        if (
            self.recording_uuid == other.recording_uuid
            and self.start_s is not None
            and other.end_s is not None
        ):
            return self.start_s - other.end_s
        return (self.started_at - other.ended_at).total_seconds()

    def gap_s(self, other: "Finding") -> float:
        """Negative if they overlap."""
        return max(self.start_after_end_s(other), other.start_after_end_s(self))


@dataclass(frozen=True)
class Snoozed:
    """What someone saw, and asked to hear no more of."""

    kind: str
    priority: Priority
    criterion: str = ""
    excess: float = 1.0
    symptoms: frozenset[str] = frozenset()

    def holds(self, finding: Finding) -> bool:
        same = (
            self.criterion == finding.criterion
            if self.criterion
            else self.kind == finding.kind and not finding.criterion
        )
        no_worse = finding.priority <= self.priority and finding.excess < WORSE_BY * self.excess
        # A bare press of the button may be all that the patient could manage.
        same_symptoms = finding.symptoms <= self.symptoms and bool(finding.symptoms) == bool(self.symptoms)
        return finding.priority < Priority.HIGH and same and no_worse and same_symptoms


@dataclass(frozen=True)
class Signal:
    """What the server can see of the patient."""

    monitored: bool = True
    paused: bool = False
    read_at: datetime | None = None
    heartbeat_at: datetime | None = None
    calm_at: datetime | None = None
    blind: timedelta = timedelta()
    """How much of the recent past could not be read."""
    blind_limit: timedelta | None = timedelta(minutes=30)
    """From here on it wakes someone."""
    blind_cause: str = ""
    """The kind of fault, while nothing can be read."""
    steady: bool = False
    """It is readable now, and has been for a while."""
    backlog: bool = False
    """Some of the past has not been analysed yet."""
    analysis_failing: bool = False
    battery_percent: int | None = None
    unanalysed: timedelta = timedelta()
    """Signal that has come, and waits its turn on a busy server."""


@dataclass(frozen=True)
class Person:
    """Someone in the care team."""

    id: int
    has_channel: bool = True
    reachable: bool = True
    """Not all of their channels are failing."""
    asleep: bool = False
