"""Keeping each patient's `Monitor` row current."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from django.db.models import F, Q, Value
from django.db.models.functions import Coalesce, Greatest
from django.utils import timezone

from analysis.findings import Findings, Quality
from backend.accounts.models import Patient
from backend.recordings.models import Minute, Monitor, Recording


def _update(patient: Patient, **fields: Any) -> None:
    row = Monitor.objects.filter(patient=patient)
    if not row.update(**fields):
        Monitor.objects.get_or_create(patient=patient)
        row.update(**fields)


def note_contact(patient: Patient, status: dict[str, Any], data_at: datetime | None = None) -> None:
    fields = {"last_contact_at": timezone.now(), **status}
    if data_at:
        fields["last_data_at"] = Greatest(Coalesce(F("last_data_at"), Value(data_at)), Value(data_at))
    _update(patient, **fields)


def pause(patient: Patient, minutes: int, since: datetime | None = None) -> None:
    """The sensor will be off for a while. Zero minutes ends a pause."""
    _update(patient, paused_until=(since or timezone.now()) + timedelta(minutes=minutes))


def request_live_mode(patient: Patient, seconds: float) -> None:
    """Have the gateway upload every second, for at least this long."""
    until = Value(timezone.now() + timedelta(seconds=seconds))
    _update(patient, live_until=Greatest(Coalesce(F("live_until"), until), until))


def note_analysis(
    recording: Recording,
    findings: Sequence[Findings],
    minutes: Sequence[Minute],
    position_s: float,
    captured_at: datetime,
) -> None:
    seconds = np.concatenate([found.quality_start_s + np.arange(len(found.quality)) for found in findings])
    quality = np.concatenate([found.quality for found in findings])
    if not len(quality):
        return

    def since(field: str, holds: Any) -> Any:
        if not holds[-1]:
            return None
        first = int(np.flatnonzero(~holds)[-1]) + 1 if not holds.all() else 0
        began_at = Value(captured_at - timedelta(seconds=position_s - float(seconds[first])))
        return began_at if first else Coalesce(F(field), began_at)

    fields = {
        "analysed_until": captured_at,
        "lead_off_since": since("lead_off_since", quality == Quality.LEAD_OFF),
        "unreadable_since": since("unreadable_since", quality != Quality.GOOD),
    }
    rate_bpm = next((row.mean_bpm for row in reversed(minutes[-2:]) if row.mean_bpm), None)
    # A minute that has only just begun has no rate yet; the last one stands until it has.
    if rate_bpm or quality[-1] != Quality.GOOD or minutes[-1].recorded_s > 10:
        fields["heart_rate_bpm"] = rate_bpm if quality[-1] == Quality.GOOD else None
    # A backlog says nothing of the present.
    newer = Q(analysed_until=None) | Q(analysed_until__lte=captured_at)
    Monitor.objects.filter(newer, patient_id=recording.patient_id).update(**fields)
