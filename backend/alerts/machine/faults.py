"""Silence is an alarm: the technical findings that hold, from what the server can see."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from analysis.findings import Priority
from backend.alerts import kinds
from backend.alerts.kinds import Category
from backend.alerts.machine.facts import Finding, Signal
from backend.alerts.machine.standing import is_emergency, is_over

LEAD_OFF_AFTER = timedelta(minutes=5)
BLIND_AFTER = timedelta(minutes=15)
LOW_BATTERY_PERCENT = 15
# Well above the limit, so that a reading that wavers opens one alert.
_CHARGED_PERCENT = 25
# Uploads come every 10 s, and turning over in bed blurs the signal for a while.
_LOST_IN_AN_EMERGENCY, _LOST_OTHERWISE = timedelta(seconds=45), timedelta(seconds=90)
_BLIND = (kinds.NO_DATA, kinds.LEAD_OFF, kinds.UNREADABLE)

# The kind, its priority, and since when.
Fault = tuple[str, Priority, datetime]


def with_faults(findings: Sequence[Finding], signal: Signal, now: datetime, battery: bool) -> list[Finding]:
    """The same findings, with faults ended, worsened or added. A low battery has an alert to itself."""
    standing = {_subject(f.kind): f for f in findings if f.category is Category.TECHNICAL and f.ongoing}
    if not signal.monitored:
        found = []
    elif battery:
        found = [_battery(signal, now, standing.get(kinds.LOW_BATTERY))]
    else:
        failing = (kinds.ANALYSIS_FAILED, Priority.MEDIUM, now) if signal.analysis_failing else None
        lost, blind = _lost(findings, signal, now), _blind(signal, now, standing.get(kinds.NO_DATA))
        says_less = lost and blind and blind[1] == Priority.LOW and kinds.NO_DATA not in standing
        found = [lost, None if says_less else blind, failing]
    faults = {_subject(fault[0]): fault for fault in found if fault}
    updated = []
    for finding in findings:
        if finding.category is not Category.TECHNICAL or not finding.ongoing:
            updated.append(finding)
        elif (fault := faults.pop(_subject(finding.kind), None)) is None:
            updated.append(replace(finding, ongoing=False, ended_at=now))
        elif fault[1] > finding.priority:
            updated.append(
                replace(finding, kind=fault[0], priority=fault[1], answered_at=None, answered_by_id=None)
            )
        else:
            updated.append(replace(finding, kind=fault[0]))
    return updated + [
        Finding(*fault, ended_at=now, received_at=now, ongoing=True) for fault in faults.values()
    ]


def _subject(kind: str) -> str:
    """Not being able to read the heart is one fault, though its cause may change."""
    return kinds.NO_DATA if kind in _BLIND else kind


def _lost(findings: Sequence[Finding], signal: Signal, now: datetime) -> Fault | None:
    unresolved = [f for f in findings if f.category is Category.HEART and not is_over(f, signal, now)]
    if not unresolved:
        return None
    urgent = any(is_emergency(finding, signal, now) for finding in findings)
    # A phone's warning comes before its ECG.
    since = min(finding.received_at for finding in unresolved)
    since = max(since, signal.read_at or since)
    if now - since - signal.unanalysed <= (_LOST_IN_AN_EMERGENCY if urgent else _LOST_OTHERWISE):
        return None
    return kinds.SIGNAL_LOST, Priority.HIGH if urgent else Priority.MEDIUM, signal.read_at or since


def _blind(signal: Signal, now: datetime, standing: Finding | None) -> Fault | None:
    noticed_after = LEAD_OFF_AFTER if signal.blind_cause == kinds.LEAD_OFF else BLIND_AFTER
    if signal.blind_cause and signal.blind >= noticed_after:
        wakes = signal.blind_limit is not None and signal.blind >= signal.blind_limit
        return signal.blind_cause, Priority.MEDIUM if wakes else Priority.LOW, now - signal.blind
    # Only a signal that stays readable ends it. A lead that was off is not on because the phone fell silent.
    return (standing.kind, standing.priority, now) if standing and not signal.steady else None


def _battery(signal: Signal, now: datetime, standing: Finding | None) -> Fault | None:
    percent = signal.battery_percent
    is_low = (
        (percent or 0) < _CHARGED_PERCENT
        if standing
        else percent is not None and percent <= LOW_BATTERY_PERCENT
    )
    return (kinds.LOW_BATTERY, Priority.LOW, now) if is_low else None
