"""The beats on which the voters disagreed and that nobody has labelled yet."""

from django.db.models import QuerySet, Sum

from backend.accounts.models import Patient
from backend.recordings.models import Minute, Recording
from backend.recordings.selectors import read_beats


def _minutes(patient: Patient) -> QuerySet[Minute]:
    return Minute.objects.filter(recording__patient=patient, doubtful_beats__gt=0)


def count(patient: Patient) -> int:
    return int(_minutes(patient).aggregate(total=Sum("doubtful_beats", default=0))["total"])


def page(patient: Patient, size: int, after: tuple[int, float] = (0, 0)) -> list[tuple[Recording, float]]:
    """In the order of their recordings and times. `after` is a recording's id and a time."""
    minutes = _minutes(patient).order_by("recording", "index").select_related("recording").defer("beats")
    minutes = minutes.filter(recording__gte=after[0]).exclude(recording=after[0], index__lt=after[1] // 60)
    found: list[tuple[Recording, float]] = []
    for minute in minutes[: size + 1]:
        beats = read_beats(minute.recording, minute.index * 60, minute.index * 60 + 60)
        times_s = beats["time_s"][beats["doubtful"]].tolist()
        found += [(minute.recording, time_s) for time_s in times_s if (minute.recording_id, time_s) > after]
        if len(found) >= size:
            break
    return found[:size]
