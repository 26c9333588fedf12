"""Writing the audit log. Actions are fixed phrases, never users' text or findings."""

from datetime import timedelta
from uuid import UUID

from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils import timezone

from backend.accounts.models import AuditEntry, Patient, User

# A page that polls every second makes one entry in this time.
VISIT = timedelta(minutes=10)


def record_change(
    request: HttpRequest, patient: Patient | None, action: str, subject: User | None = None
) -> None:
    record(request, patient, action, is_change=True, subject=subject)


def record_view(request: HttpRequest, patient: Patient | None, saw: str) -> None:
    assert isinstance(request.user, User)
    if not recent_views(request.user, patient.pk if patient else None, saw).exists():
        record_first_view(request, patient, saw)


def record_first_view(request: HttpRequest, patient: Patient | None, saw: str) -> None:
    record(request, patient, f"saw {saw}")


def recent_views(user: User, patient_id: UUID | None, saw: str) -> QuerySet[AuditEntry]:
    since = timezone.now() - VISIT
    return AuditEntry.objects.filter(user=user, at__gt=since, patient_id=patient_id, action=f"saw {saw}")


def record(
    request: HttpRequest,
    patient: Patient | None,
    action: str,
    *,
    is_change: bool = False,
    subject: User | None = None,
    by: User | None = None,
) -> None:
    AuditEntry.objects.create(
        user=by or (request.user if isinstance(request.user, User) else None),
        patient=patient,
        subject=subject,
        action=action,
        is_change=is_change,
        address=request.META.get("REMOTE_ADDR", "")[:45],
    )
