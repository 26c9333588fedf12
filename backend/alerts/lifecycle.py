"""Runs the state machine on an alert, and stores what comes of it. Callers hold the patient's lock."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from typing import Any
from uuid import UUID

from django.db.models import Q
from django.utils import timezone

from backend.alerts import escalation, kinds, recipients
from backend.alerts.locking import patient_locked
from backend.alerts.machine import incident, standing
from backend.alerts.machine.facts import Finding
from backend.alerts.machine.incident import Incident, Outcome, World
from backend.alerts.models import Alert, Delivery, Entry, Sighting
from backend.alerts.observing import observed, signal_for
from backend.core.work import LeaseLostError

# A look takes about 25 ms, which new alarms must not wait for.
_MOST_LOOKS_A_SECOND = 3
_SET_BY_THE_MACHINE = (
    "kind",
    "priority",
    "started_at",
    "ended_at",
    "ongoing",
    "answered_at",
    "answered_by_id",
)


def open_alert(patient_id: UUID, battery: bool = False) -> Alert | None:
    of_the_battery = Q(kind=kinds.LOW_BATTERY)
    return Alert.objects.filter(
        of_the_battery if battery else ~of_the_battery, patient=patient_id, closed_at=None
    ).last()


def file(sighting: Sighting) -> None:
    """Store an unsaved sighting as news, in the patient's open alert or in a new one."""
    alert = open_alert(sighting.patient_id, sighting.kind == kinds.LOW_BATTERY)
    fields = {name: getattr(sighting, name) for name in ("patient_id", "kind", "priority", "started_at")}
    sighting.alert = alert or Alert.objects.create(due_at=None, **fields)
    sighting.save()
    advance(sighting.alert, [sighting])


def sighting_of(fault: Finding, patient_id: UUID) -> Sighting:
    values = {name: getattr(fault, name) for name in (*_SET_BY_THE_MACHINE, "source", "received_at")}
    return Sighting(patient_id=patient_id, **values)


def review(claimed: Alert) -> None:
    with patient_locked(claimed.patient_id):
        # It may have been answered, or got worse, since it was claimed.
        alert = Alert.objects.filter(pk=claimed.pk).first()
        if alert is None:
            raise LeaseLostError
        advance(alert)
        claimed.release(None if alert.closed_at else _next_look(alert), attempts=0)


def _next_look(alert: Alert) -> datetime | None:
    """With very many alerts open, each is looked over less often. Calls are still made on time."""
    spacing = timedelta(seconds=Alert.objects.filter(due_at__isnull=False).count() / _MOST_LOOKS_A_SECOND)
    spaced = min(filter(None, (timezone.now() + spacing, alert.escalate_at)))
    return alert.due_at and max(alert.due_at, spaced)


def advance(alert: Alert, news: Iterable[Sighting] = ()) -> None:
    if alert.closed_at:
        return
    now = timezone.now()
    patient = alert.patient = observed(now).get(pk=alert.patient_id)
    team, sightings = recipients.escalation_order(patient), list(alert.sightings.order_by("pk"))
    snoozes = [snooze.as_snoozed() for snooze in patient.snoozes.filter(until__gt=now)]
    world = World(signal_for(patient, now), [recipient.as_person(now) for recipient in team], snoozes)
    before = Incident(
        [sighting.as_finding() for sighting in sightings],
        frozenset(sighting.pk for sighting in news),
        alert.state,
        escalation.round_of(alert),
        alert.is_battery,
    )
    outcome = incident.step(before, world, now)
    _store_findings(alert, sightings, before.findings, outcome.findings)
    _note(alert, outcome, world)
    alert.change(**_fields(alert, outcome, sightings[outcome.findings.index(outcome.lead)], now))
    escalation.carry_out(alert, outcome.calls, team)
    if outcome.state != before.state and outcome.state is incident.State.CLEARED and not alert.is_battery:
        is_snoozed = outcome.need is None and not outcome.closes
        if not (is_snoozed or outcome.calls.begins_round):
            escalation.tell_those_called(alert, Delivery.Purpose.ALL_CLEAR)


def _store_findings(
    alert: Alert, sightings: list[Sighting], before: Sequence[Finding], after: Sequence[Finding]
) -> None:
    for sighting, old, new in zip(sightings, before, after, strict=False):
        if changes := {
            name: getattr(new, name)
            for name in _SET_BY_THE_MACHINE
            if getattr(new, name) != getattr(old, name)
        }:
            Sighting.objects.filter(pk=sighting.pk).update(**changes)
    for fault in after[len(before) :]:
        sightings.append(sighting := sighting_of(fault, alert.patient_id))
        sighting.alert = alert
        sighting.save()


def _fields(alert: Alert, outcome: Outcome, lead: Sighting, now: datetime) -> dict[str, Any]:
    answer, cleared = outcome.answer, outcome.state is incident.State.CLEARED
    fields = {
        "lead_id": lead.pk,
        "kind": outcome.lead.kind,
        "priority": outcome.lead.priority,
        "started_at": outcome.lead.started_at,
        "late": standing.is_late(outcome.lead) and not outcome.emergency,
        "is_emergency": outcome.emergency,
        "state": outcome.state.value,
        "severity": outcome.need.severity if outcome.need else alert.severity,
        "escalate_at": outcome.calls.next_at,
        "acknowledged_by_id": answer and answer.answered_by_id,
        "acknowledged_at": answer and answer.answered_at,
        "cleared_at": (alert.cleared_at or now) if cleared else None,
        "closed_at": now if outcome.closes else None,
        "due_at": outcome.look_at,
    }
    if outcome.why:
        fields |= {"revision": alert.revision + 1, "why": outcome.why.value if alert.revision else ""}
    if outcome.calls.begins_round:
        fields |= {"round": alert.round + 1, "step": 0, "raised_at": now}
    if outcome.calls.begins_round or (outcome.why and not outcome.need):
        fields["notified_at"] = None
    return fields


def _note(alert: Alert, outcome: Outcome, world: World) -> None:
    """Add to the history, before the alert's fields change."""
    noted = [outcome.why.value] if outcome.why and alert.revision else []
    if outcome.state != alert.state and outcome.state is incident.State.CLEARED:
        noted.append(Entry.What.CLEARED)
    if outcome.state != alert.state and not world.signal.monitored:
        noted.append(Entry.What.ENDED)
    if outcome.calls.begins_round and not any(person.has_channel for person in world.team):
        noted.append(Entry.What.UNREACHABLE)
    if alert.escalate_at and outcome.need is None and world.signal.paused and outcome.answer is None:
        noted.append(Entry.What.PAUSED)
    Entry.objects.bulk_create(Entry(alert=alert, what=what) for what in noted)
