"""Finding where the viewer should open."""

from datetime import datetime, timedelta
from typing import NamedTuple

from backend.accounts.models import Patient
from backend.portal.urgency import FINDINGS
from backend.recordings import selectors
from backend.recordings.models import Episode, Event, Recording

_SAME_S = 0.002


class Place(NamedTuple):
    recording: Recording
    time_s: float


def newest(patient: Patient) -> Recording | None:
    return patient.recordings.filter(end_sample__gt=0).order_by("-ended_at").first()


def at_time(patient: Patient, when: datetime, preferred: Recording | None = None) -> Place | None:
    if preferred and preferred.started_at <= when <= preferred.ended_at:
        return Place(preferred, selectors.seconds_at(preferred, when))
    found = selectors.locate(patient, when)
    return Place(*found) if found else None


def nearest_signal(patient: Patient, when: datetime) -> Place | None:
    before = patient.recordings.filter(ended_at__lt=when).order_by("-ended_at").first()
    after = patient.recordings.filter(started_at__gt=when).order_by("started_at").first()
    if before and not (after and after.started_at - when < when - before.ended_at):
        return Place(before, before.duration_s)
    return Place(after, 0) if after else None


def next_episode(place: Place, forward: bool, kind: str = "") -> Place | None:
    """The nearest start of an episode that was not rejected, in this recording or the ones beyond it."""
    recording, sign, beyond = place.recording, "" if forward else "-", "gt" if forward else "lt"
    standing = Episode.objects.filter(kind__in=[kind] if kind else FINDINGS).standing()
    from_s = place.time_s + (_SAME_S if forward else -_SAME_S)
    here = standing.filter(recording=recording, **{f"start_s__{beyond}": from_s}).order_by(f"{sign}start_s")
    elsewhere = standing.filter(
        patient=recording.patient_id, **{f"recording__started_at__{beyond}": recording.started_at}
    ).order_by(f"{sign}recording__started_at", f"{sign}start_s")
    episode = here.first() or elsewhere.first()
    return Place(episode.recording, episode.start_s) if episode else None


def nearest_of_kind(patient: Patient, when: datetime, kind: str, reach: timedelta) -> Place | None:
    """What a click near a mark on the timeline meant. `kind` may be "symptom"."""
    around = (when - reach, when + reach)
    if kind == Event.Type.SYMPTOM:
        times = patient.events.filter(type=kind, at__range=around).values_list("at", flat=True)
        return at_time(patient, min(times, key=lambda at: abs(at - when))) if times else None
    near = patient.episodes.filter(kind=kind, ended_at__gte=around[0], started_at__lte=around[1])
    episodes = near.standing()
    episode = min(episodes, key=lambda each: max(each.started_at - when, when - each.ended_at), default=None)
    return Place(episode.recording, episode.start_s) if episode else None
