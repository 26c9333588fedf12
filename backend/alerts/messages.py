"""The words of a message. They pass through other people's services, so they name no finding.

A message is written when it is sent, so one that was delayed tells how things stand by then.
"""

import unicodedata
from datetime import datetime

from django.conf import settings
from django.urls import reverse
from django.utils import timezone

from analysis.findings import Priority
from backend.accounts.models import Patient
from backend.alerts import digest, kinds
from backend.alerts.channels.base import Message
from backend.alerts.models import Alert, Delivery, Entry

_MAX_NAME = 24
_WHY: dict[str, str] = {
    Entry.What.AGAIN: "It has happened again.",
    Entry.What.WORSE: "There is something new.",
    Entry.What.LAPSED: "It is still going on, and needs a new answer.",
}


def short_name(name: str) -> str:
    """First name and last initial, in characters that no service reads as markup, a link or a header."""
    kept = (c for c in name if unicodedata.category(c)[0] in "LMN" or c in "-’" or c.isspace())
    # Only an emergency's title may have this word, and people filter on it.
    plain = "".join(kept).replace("URGENT", "Urgent")
    words = [word.strip("-") for word in plain.split() if word.strip("-")]
    if len(words) > 1 and words[0].lower() in ("dr", "prof", "mr", "mrs", "ms"):
        return f"{words[0]} {words[-1][:_MAX_NAME]}"
    if not words:
        return "someone"
    return words[0][:_MAX_NAME] + (f" {words[-1][0]}" if len(words) > 1 else "")


def compose(delivery: Delivery) -> Message:
    alert = delivery.alert
    if delivery.purpose == Delivery.Purpose.DIGEST:
        return _digest(delivery)
    if delivery.purpose == Delivery.Purpose.SERVER:
        link = settings.PUBLIC_URL + reverse("operations:status")
        return Message("Your Holterline server needs attention", delivery.text, link, topic="server")
    if alert is None:
        link = settings.PUBLIC_URL + reverse("alerts:channels")
        title, body = "Test alert from Holterline", "This is only a test. Real alerts will arrive this way."
        # As loud as the real thing, so that it shows whether a silenced phone would ring.
        return Message(title, body, link, topic="test", urgent=True, calls_for_answer=True)
    name = short_name(alert.patient.name)
    is_call = delivery.purpose in Delivery.CALLS
    title, body = _call(alert, name) if is_call else _news(alert, name, delivery.purpose)
    if delivery.purpose == Delivery.Purpose.REMINDER:
        body = f"Nobody has answered yet. {body}"
    return Message(
        title,
        body,
        link=settings.PUBLIC_URL + alert.get_absolute_url(),
        topic=alert.uuid.hex,
        urgent=is_call and alert.is_emergency,
        calls_for_answer=is_call,
    )


def clock(when: datetime, patient: Patient) -> str:
    """The time in the patient's zone, with the day if that is not today."""
    local = when.astimezone(patient.zone)
    today = local.date() == timezone.localdate(timezone=patient.zone)
    return f"{local:%H:%M %Z}" + ("" if today else f" on {local.day} {local:%b}")


def _call(alert: Alert, name: str) -> tuple[str, str]:
    when = clock(alert.started_at, alert.patient)
    if alert.is_battery:
        return f"Low battery for {name}", "Please charge or change the sensor's battery."
    if alert.kind == kinds.SIGNAL_LOST:
        return (
            f"Please check on {name}",
            f"The signal was lost at {when}, after an alert that may not be over.",
        )
    if alert.is_technical:
        return f"{name} is not being monitored", f"{alert.about.plain}, since {when}."
    lost = (
        "The signal has been lost, so we can't tell whether it is over."
        if alert.state == Alert.State.SIGNAL_LOST
        else ""
    )
    if alert.late:
        return f"Earlier alert for {name}", _joined(
            f"It happened at {when}, and reached us late. Please follow it up.", lost
        )
    if alert.state == Alert.State.CLEARED:
        return f"Please check on {name}", f"An alert at {when} has passed, but still needs an answer."
    doubt = (
        "The sensor may only have come off, but we can't tell."
        if alert.lead and alert.lead.sensor_may_be_off
        else ""
    )
    body = _joined(f"Holterline alert at {when}.", lost or _WHY.get(alert.why, ""), doubt)
    if alert.is_emergency:
        return f"URGENT: {'signal lost, ' if lost else ''}check on {name} now", body
    return f"A note about {name}" if alert.priority == Priority.LOW else f"Please check on {name}", body


def _joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


def _news(alert: Alert, name: str, purpose: str) -> tuple[str, str]:
    when = clock(alert.started_at, alert.patient)
    if purpose == Delivery.Purpose.ACKNOWLEDGED and alert.acknowledged_by:
        not_over = "It is not over yet." if alert.is_watched or alert.is_emergency else ""
        answered = _joined(f"The {when} alert for {name} was answered.", not_over)
        return f"{short_name(alert.acknowledged_by.name)} is on it", answered
    if alert.is_technical:
        return f"{name} is being monitored again", f"The monitoring problem from {when} is over."
    if alert.needs_answer:
        return _call(alert, name)
    return (
        f"All clear for {name}",
        f"What raised the {when} alert is no longer seen, and the heartbeat is steady.",
    )


def _digest(delivery: Delivery) -> Message:
    days = digest.latest(delivery.user, delivery.created_at)
    count = sum(day.count for day in days.values())
    whom = short_name(next(iter(days)).name) if len(days) == 1 else f"{len(days)} people"
    is_open = Alert.objects.filter(patient__team__user=delivery.user, closed_at=None).exists()
    body = _joined(
        f"{count} minor finding{'s' * (count != 1)} in the last day, for you to read when you like.",
        "There is also an alert that is not over." if is_open else "",
    )
    return Message(
        f"Daily summary for {whom}", body, settings.PUBLIC_URL + reverse("alerts:digest"), "digest"
    )
