"""Which sightings are one event, and which of two speaks for an alert."""

from backend.alerts.kinds import look_alike
from backend.alerts.models import Sighting

# The phone and the server place an onset differently, and a phone's warning has no end.
_SAME_EVENT_WITHIN_S = 15


def gap_s(one: Sighting, other: Sighting) -> float:
    """The time between two sightings; 0 or less if they overlap."""
    if (
        one.recording_uuid == other.recording_uuid
        and one.start_s is not None
        and one.end_s is not None
        and other.start_s is not None
        and other.end_s is not None
    ):
        return max(one.start_s - other.end_s, other.start_s - one.end_s)
    return max(one.started_at - other.ended_at, other.started_at - one.ended_at).total_seconds()


def same_event(one: Sighting, other: Sighting) -> bool:
    """Whether these are the phone's and the server's view of one event."""
    return one.source != other.source and _coincide(one, other)


def is_part_of(lesser: Sighting, greater: Sighting) -> bool:
    """Whether one only describes the other more mildly, as a fast rate does a ventricular tachycardia."""
    return lesser.about.priority < greater.about.priority and _coincide(lesser, greater)


def grows_from(greater: Sighting, lesser: Sighting) -> bool:
    """Whether a milder finding was the first sign of this one, and not a long state in which it arose."""
    return is_part_of(lesser, greater) and lesser.length.total_seconds() <= 2 * _SAME_EVENT_WITHIN_S


def _coincide(one: Sighting, other: Sighting) -> bool:
    return look_alike(one.kind, other.kind) and gap_s(one, other) <= _SAME_EVENT_WITHIN_S


def outranks(new: Sighting, lead: Sighting) -> bool:
    """The server's kind refines the phone's, but never lowers the priority: either may be the wrong one."""
    if new.about.priority != lead.about.priority:
        return new.about.priority > lead.about.priority
    if same_event(new, lead) or (new.source != lead.source and new.about.rank == lead.about.rank):
        return new.source == Sighting.Source.SERVER
    return new.about.rank > lead.about.rank
