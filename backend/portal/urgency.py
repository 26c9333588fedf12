"""How much a finding, or the state of a patient's sensor, asks for attention."""

from datetime import timedelta
from typing import NamedTuple

from django.utils import timezone

from analysis.findings import Kind, Priority
from analysis.kinds import KINDS
from analysis.report import wording
from backend.accounts.models import Patient

FINDINGS = [kind for kind in Kind if kind != Kind.UNREADABLE]
SILENT_AFTER = timedelta(minutes=15)
_LIVE_WITHIN = timedelta(minutes=2)


def priority_of(kind: str) -> Priority:
    return Priority[tone_of(kind).upper()]


def tone_of(kind: str) -> str:
    return KINDS[kind].colour


WORST_FIRST = sorted((Kind(kind) for kind in KINDS if kind in FINDINGS), key=lambda kind: -priority_of(kind))


class Freshness(NamedTuple):
    tone: str
    text: str
    heart_rate_bpm: float | None = None


def freshness_of(patient: Patient) -> Freshness:
    monitor, now = getattr(patient, "monitor", None), timezone.now()
    if patient.monitoring_ended_at:
        return Freshness("", "Monitoring ended")
    if monitor is None or monitor.last_data_at is None:
        return Freshness("", "No live data")
    age = now - monitor.last_data_at
    if monitor.paused_until and monitor.paused_until > now:
        return Freshness("", "Paused by the patient")
    if age > _LIVE_WITHIN:
        return Freshness(
            "medium" * (age > SILENT_AFTER), f"No data for {wording.duration(age.total_seconds() // 60 * 60)}"
        )
    if monitor.analysed_until is None or monitor.last_data_at - monitor.analysed_until > _LIVE_WITHIN:
        return Freshness("medium", "Waiting for analysis")
    if monitor.unreadable_since:
        return Freshness("medium", "Lead off" if monitor.lead_off_since else "Unreadable")
    return Freshness("ok", "Live", monitor.heart_rate_bpm)
