"""The words of a message. They pass through other people's services, so they name no finding.

A message is written when it is sent, so one that was delayed tells how things stand by then.
"""

import unicodedata
from datetime import datetime

from django.conf import settings
from django.urls import reverse
from django.utils import timezone

from backend.accounts.models import Patient
from backend.alerts.channels.base import Message
from backend.alerts.kinds import LOW_BATTERY, Category, Priority
from backend.alerts.models import Alert, Delivery

_MAX_NAME = 24


def short_name(name: str) -> str:
    """First name and last initial, in characters that no service reads as markup, a link or a header."""
    kept = (c for c in name if unicodedata.category(c)[0] in "LMN" or c in "-’" or c.isspace())
    words = [word.strip("-") for word in "".join(kept).split() if word.strip("-")]
    if len(words) > 1 and words[0].lower() in ("dr", "prof", "mr", "mrs", "ms"):
        return f"{words[0]} {words[-1][:_MAX_NAME]}"
    if not words:
        return "someone"
    return words[0][:_MAX_NAME] + (f" {words[-1][0]}" if len(words) > 1 else "")


def compose(delivery: Delivery) -> Message:
    alert = delivery.alert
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
    loud = is_call or delivery.purpose == Delivery.Purpose.SIGNAL_LOST
    return Message(
        title,
        body,
        link=settings.PUBLIC_URL + alert.get_absolute_url(),
        topic=alert.uuid.hex,
        urgent=loud and alert.priority == Priority.HIGH,
        calls_for_answer=loud,
    )


def clock(when: datetime, patient: Patient) -> str:
    """The time in the patient's zone, with the day if that is not today."""
    local = when.astimezone(patient.zone)
    today = local.date() == timezone.localdate(timezone=patient.zone)
    return f"{local:%H:%M %Z}" + ("" if today else f" on {local.day} {local:%b}")


def _call(alert: Alert, name: str) -> tuple[str, str]:
    when = clock(alert.started_at, alert.patient)
    if alert.kind == LOW_BATTERY:
        return f"Low battery for {name}", "Please charge or change the sensor's battery."
    if alert.about.category is Category.TECHNICAL:
        return f"{name} is not being monitored", f"{alert.about.plain}, since {when}."
    if alert.late:
        return (
            f"Earlier alert for {name}",
            f"It happened at {when}, and reached us late. Please follow it up.",
        )
    if alert.state == Alert.State.CLEARED:
        return f"Please check on {name}", f"An alert at {when} has passed, but still needs an answer."
    title = {
        Priority.HIGH: f"URGENT: check on {name} now",
        Priority.MEDIUM: f"Please check on {name}",
        Priority.LOW: f"A note about {name}",
    }[Priority(alert.priority)]
    lost = " The signal has since been lost." if alert.state == Alert.State.SIGNAL_LOST else ""
    return title, f"Holterline alert at {when}.{lost}"


def _news(alert: Alert, name: str, purpose: str) -> tuple[str, str]:
    when = clock(alert.started_at, alert.patient)
    if purpose == Delivery.Purpose.ACKNOWLEDGED and alert.acknowledged_by:
        return (
            f"{short_name(alert.acknowledged_by.name)} is on it",
            f"The {when} alert for {name} was answered.",
        )
    if purpose == Delivery.Purpose.SIGNAL_LOST:
        return f"URGENT: signal lost for {name}", f"The {when} alert may not be over. This is no all-clear."
    if alert.is_technical:
        return f"Fixed for {name}", f"The monitoring problem from {when} is over."
    unanswered = " Someone should still check, and answer it." if alert.needs_answer else ""
    return f"All clear for {name}", f"What raised the {when} alert is no longer seen.{unanswered}"
