"""What the server can see of a patient, in the terms of the alarm logic."""

from datetime import datetime, timedelta
from typing import Any

from django.db.models import Exists, OuterRef, Q, QuerySet, Subquery

from backend.accounts.models import Device, Patient
from backend.alerts import kinds
from backend.alerts.machine.facts import Signal
from backend.core.broker import Queue
from backend.recordings.models import AnalysisPass
from backend.recordings.monitor import STEADY_S
from backend.recordings.monitoring_status import Coverage, is_fresh, is_paused, monitor_of, signal_of
from backend.recordings.passes import LIVE_AGE

_ANALYSIS_STALLED_AFTER = timedelta(minutes=5)
_FAILURES_BEFORE_ALERT = 3
# More than this on the phone is not just the next upload.
_BACKLOG_S = 30
_CLOCKS_DIFFER = timedelta(minutes=1)
_CAUSES = {
    Coverage.NOT_STARTED: kinds.NO_DATA,
    Coverage.NO_DATA: kinds.NO_DATA,
    Coverage.LEAD_OFF: kinds.LEAD_OFF,
    Coverage.UNREADABLE: kinds.UNREADABLE,
}


def observed(now: datetime) -> QuerySet[Patient]:
    """Patients, with all that `signal_for` needs."""
    pairings = Device.objects.filter(patient=OuterRef("pk")).order_by("paired_at")
    waiting = AnalysisPass.objects.filter(
        recording__patient=OuterRef("pk"), due_at__isnull=False, quiet=False
    )
    # A pass counts an attempt when it is claimed, and goes back to none when it succeeds.
    failing = Q(attempts__gt=_FAILURES_BEFORE_ALERT) | Q(
        queue=Queue.LIVE, due_at__lt=now - _ANALYSIS_STALLED_AFTER
    )
    return Patient.objects.select_related("monitor").annotate(
        paired_at=Subquery(pairings.values("paired_at")[:1]),
        analysis_failing=Exists(waiting.filter(failing)),
        behind=Exists(waiting.filter(waiting_since__lt=now - LIVE_AGE)),
    )


def signal_for(patient: Any, now: datetime) -> Signal:
    """`patient` comes from `observed`."""
    monitor, no_signal = monitor_of(patient), patient.criteria["no_signal"]
    coverage, paused = signal_of(monitor, now), is_paused(monitor, now)
    seen_until = monitor.last_data_at if coverage is Coverage.NOT_ANALYSED else monitor.analysed_until
    seen_until = seen_until or monitor.last_data_at or patient.paired_at or now
    blind = timedelta(seconds=monitor.blind_s) + (now - seen_until)
    if monitor.paused_until and monitor.paused_until > seen_until:
        blind = max(now - monitor.paused_until, timedelta())
    is_current = is_fresh(monitor.analysed_until, now)
    unanalysed = timedelta()
    if monitor.last_data_at and monitor.analysed_until and not patient.analysis_failing:
        unanalysed = min(max(monitor.last_data_at - monitor.analysed_until, unanalysed), LIVE_AGE)
    return Signal(
        monitored=patient.monitoring_ended_at is None,
        paused=paused,
        read_at=_if_past(monitor.read_at, now),
        unanalysed=unanalysed,
        heartbeat_at=_if_past(monitor.heartbeat_at, now),
        calm_at=_if_past(monitor.calm_at, now),
        blind=blind,
        blind_limit=timedelta(seconds=no_signal.seconds) if no_signal.on else None,
        blind_cause=_CAUSES.get(coverage, ""),
        steady=is_current and not paused and (monitor.readable_s >= STEADY_S or not monitor.blind_s),
        backlog=patient.behind or monitor.backlog_s > _BACKLOG_S,
        analysis_failing=patient.analysis_failing,
        battery_percent=monitor.battery_percent,
    )


def _if_past(seen_at: datetime | None, now: datetime) -> datetime | None:
    """What was seen before the clock was set back shows nothing about what has happened since."""
    return seen_at if seen_at and seen_at < now + _CLOCKS_DIFFER else None
