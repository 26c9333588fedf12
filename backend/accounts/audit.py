"""Writing the audit log. Actions are fixed phrases, never users' text or findings."""

from datetime import timedelta
from uuid import UUID

from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils import timezone

from backend.accounts.models import STAFF, AuditEntry, Patient, User

# A page that polls every second makes one entry in this time.
VISIT = timedelta(minutes=10)


def record_change(
    request: HttpRequest, patient: Patient | None, action: str, subject: User | None = None
) -> None:
    record(request, patient, action, is_change=True, subject=subject)


def record_view(request: HttpRequest, patient: Patient | None, saw: str) -> None:
    """With no patient it is a list. A family's is short, so it goes into the log of each patient on it."""
    user = request.user
    assert isinstance(user, User)
    if recent_views(user, patient.pk if patient else None, saw).exists():
        return
    listed = [] if patient or user.role in STAFF else list(Patient.objects.filter(team__user=user))
    for each in listed:
        record_first_view(request, each, saw)
    if not listed:
        record_first_view(request, patient, saw)


def record_first_view(request: HttpRequest, patient: Patient | None, saw: str) -> None:
    record(request, patient, f"saw {saw}")


def recent_views(user: User, patient_id: UUID | None, saw: str) -> QuerySet[AuditEntry]:
    since = timezone.now() - VISIT
    views = AuditEntry.objects.filter(user=user, at__gt=since, action=f"saw {saw}")
    return views.filter(patient=patient_id) if patient_id else views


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
