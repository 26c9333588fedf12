"""Deleting what the operator has chosen not to keep. By default everything is kept."""

from datetime import datetime, timedelta
from typing import Any

from django.conf import settings
from django.db.models import QuerySet
from django.utils import timezone

from backend.accounts.models import AuditEntry
from backend.alerts.models import Alert
from backend.recordings.deletion import delete_recording
from backend.recordings.models import Event, Recording

_BATCH = 200


def _days_ago(days: int) -> datetime:
    return timezone.now() - timedelta(days=min(days, 100_000))


def _delete_in_batches(rows: QuerySet[Any]) -> None:
    """Short transactions, because uploads wait for each one on SQLite."""
    while batch := list(rows.values_list("pk", flat=True)[:_BATCH]):
        rows.model.objects.filter(pk__in=batch).delete()


def apply() -> None:
    if days := settings.KEEP_RECORDINGS_DAYS:
        # By arrival, not by the time in the ECG: an old file imported today is not old here.
        for recording in Recording.objects.filter(received_at__lt=_days_ago(days)):
            delete_recording(recording)
        _delete_in_batches(Event.objects.filter(captured_at__lt=_days_ago(days)))
    if days := settings.KEEP_ALERTS_DAYS:
        _delete_in_batches(Alert.objects.filter(closed_at__lt=_days_ago(days)))
    if days := settings.KEEP_AUDIT_DAYS:
        _delete_in_batches(AuditEntry.objects.filter(at__lt=_days_ago(days)))
