"""A cardiologist's patients, the most urgent first."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from django.db.models import F, OuterRef, QuerySet, Subquery

from backend.accounts.access import patients_of
from backend.accounts.models import Patient, User
from backend.alerts.models import Alert


@dataclass(frozen=True)
class Row:
    patient: Patient
    alerts: list[Alert]


def by_urgency(user: User) -> QuerySet[Patient]:
    worst = Alert.objects.filter(patient=OuterRef("pk"), closed_at=None).order_by("-priority")
    urgency = Subquery(worst.values("priority")[:1])
    patients = patients_of(user).select_related("monitor").alias(urgency=urgency)
    return patients.order_by(F("urgency").desc(nulls_last=True), "name", "pk")


def rows(patients: Sequence[Patient]) -> list[Row]:
    alerts = defaultdict(list)
    for alert in Alert.objects.filter(patient__in=patients, closed_at=None).order_by(
        "-priority", "-opened_at"
    ):
        alerts[alert.patient_id].append(alert)
    return [Row(patient, alerts[patient.pk]) for patient in patients]
