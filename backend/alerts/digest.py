"""Low findings and mild symptoms wake nobody. Each person gets one message a day about them."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

from django.db import transaction
from django.db.models import Count, F, Max
from django.utils import timezone

from analysis.findings import Kind, Priority
from backend.accounts.access import patients_of
from backend.accounts.models import Patient, User
from backend.alerts import kinds, recipients
from backend.alerts.models import Delivery
from backend.recordings.models import Episode, Event

DAY_ENDS = time(9)
# Their usual words are for an alert, and would frighten in a list of what is harmless.
_MILDER = {
    Kind.VT: "A short run of fast beats",
    Kind.ASYSTOLE: "A short pause",
    Kind.BRADYCARDIA: "A slow pulse",
    Kind.TACHYCARDIA: "A fast pulse",
}


@dataclass
class Line:
    name: str
    plain: str
    count: int
    longest_s: float


@dataclass
class Day:
    """Of one patient."""

    findings: list[Line] = field(default_factory=list)
    symptoms: Counter[str] = field(default_factory=Counter)

    @property
    def noted(self) -> list[tuple[str, int]]:
        return self.symptoms.most_common()

    @property
    def count(self) -> int:
        return sum(line.count for line in self.findings) + self.symptoms.total()


def day_ends(user: User, now: datetime) -> Iterator[datetime]:
    """The latest first. They are in the zone of the person's quiet hours, or else of their first patient."""
    quiet = getattr(user, "quiet_hours", None)
    name = (
        quiet.time_zone
        if quiet
        else user.memberships.order_by("pk").values_list("patient__time_zone", flat=True).first()
    )
    local = now.astimezone(ZoneInfo(name or "UTC"))
    day = local.date() - timedelta(days=local.time() < DAY_ENDS)
    while True:
        yield datetime.combine(day, DAY_ENDS, local.tzinfo)
        day -= timedelta(days=1)


def between(user: User, since: datetime, until: datetime) -> dict[Patient, Day]:
    """By when the server learned of each, so that late data is in the next digest."""
    patients = patients_of(user)
    days: dict[object, Day] = defaultdict(Day)
    found = Episode.objects.filter(
        patient__in=patients, priority=Priority.LOW, found_at__gte=since, found_at__lt=until
    )
    counted = found.standing().values_list("patient", "kind").order_by("kind")
    for patient_id, kind, count, longest_s in counted.annotate(
        Count("pk"), longest_s=Max(F("end_s") - F("start_s"))
    ):
        days[patient_id].findings.append(
            Line(kinds.KINDS[kind].name, _MILDER.get(kind, kinds.KINDS[kind].plain), count, longest_s)
        )
    reported = Event.objects.filter(
        patient__in=patients, type=Event.Type.SYMPTOM, received_at__gte=since, received_at__lt=until
    )
    for event in reported.only("patient", "symptoms"):
        if kinds.of_symptoms(set(event.symptoms))[1] == Priority.LOW:
            days[event.patient_id].symptoms[event.symptom_names] += 1
    return {patient: days[patient.pk] for patient in patients.filter(pk__in=list(days)).order_by("name")}


def latest(user: User, now: datetime) -> dict[Patient, Day]:
    ends = day_ends(user, now)
    until = next(ends)
    return between(user, next(ends), until)


def sweep() -> None:
    now = timezone.now()
    reachable = User.objects.filter(role__in=recipients.RESPONDERS, channels__in=recipients.usable_channels())
    for user in reachable.distinct().select_related("quiet_hours"):
        sent = user.deliveries.filter(
            purpose=Delivery.Purpose.DIGEST, created_at__gte=next(day_ends(user, now))
        )
        if sent.exists() or not latest(user, now):
            continue
        with transaction.atomic():
            list(User.objects.select_for_update(no_key=True).filter(pk=user.pk))  # Two sweepers send one.
            if not sent.exists():
                for channel in recipients.usable_channels().filter(user=user):
                    Delivery.queue_for(channel, Delivery.Purpose.DIGEST)
