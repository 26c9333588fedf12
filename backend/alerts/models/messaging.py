"""How people are reached, and each message to them."""

import uuid
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from django.conf import settings
from django.db import models
from django.utils import timezone

from backend.alerts.models.incidents import Alert
from backend.core.broker import Queue
from backend.core.work import Work


class Channel(models.Model):
    """One way to reach one person."""

    class Type(models.TextChoices):
        PUSH = "push", "Browser notification"
        EMAIL = "email", "E-mail"
        APPRISE = "apprise", "Other service"

    uuid = models.UUIDField(unique=True, default=uuid.uuid4)
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="channels")
    type = models.CharField(max_length=7, choices=Type)
    label = models.CharField(max_length=100)
    address = models.TextField(blank=True, help_text="A secret. Blank for e-mail: the account's address.")
    keys = models.JSONField(default=dict)
    added_at = models.DateTimeField(default=timezone.now)
    last_sent_at = models.DateTimeField(null=True, blank=True)
    failing_since = models.DateTimeField(null=True, blank=True)
    retired_at = models.DateTimeField(null=True, blank=True)
    problem = models.CharField(max_length=200, blank=True)
    not_before = models.DateTimeField(null=True, blank=True, help_text="The service's Retry-After.")

    moves_with_clock = ("not_before",)

    def __str__(self) -> str:
        return f"Channel {self.pk}"


class PushKey(models.Model):
    """The server's one VAPID key."""

    private_pem = models.TextField()

    def __str__(self) -> str:
        return "Push key"


class QuietHours(models.Model):
    """When one person would rather not be called, below high priority."""

    user = models.OneToOneField(settings.AUTH_USER_MODEL, models.CASCADE, related_name="quiet_hours")
    start = models.TimeField()
    end = models.TimeField()
    time_zone = models.CharField(max_length=64)

    def __str__(self) -> str:
        return f"Quiet hours {self.pk}"

    def end_after(self, now: datetime) -> datetime | None:
        """When the quiet ends, or None if it is not quiet now."""
        local = now.astimezone(ZoneInfo(self.time_zone))
        began, ended = local.time() >= self.start, local.time() >= self.end
        if not (began and not ended if self.start < self.end else began or not ended):
            return None
        day = local.date() + timedelta(days=ended)
        # Where the clocks go back, the end comes twice, and the first may have passed.
        ends = (datetime.combine(day, self.end.replace(fold=f), local.tzinfo).astimezone(UTC) for f in (0, 1))
        return next((end for end in ends if end > now), None)


class Delivery(Work):
    """One message for one channel. It ends as sent, failed or cancelled, and the last two say why."""

    class Purpose(models.TextChoices):
        ALERT = "alert"
        REMINDER = "reminder"
        ACKNOWLEDGED = "acknowledged", "Someone has answered"
        SIGNAL_LOST = "signal_lost", "Signal lost"
        ALL_CLEAR = "all_clear", "All-clear"
        TEST = "test"
        DIGEST = "digest", "Daily summary"
        SERVER = "server", "The server needs attention"

    class State(models.TextChoices):
        WAITING = "waiting"
        HELD = "held"
        SENT = "sent"
        FAILED = "failed"
        CANCELLED = "cancelled"

    # Only release 1 made messages for SIGNAL_LOST.
    CALLS = (Purpose.ALERT, Purpose.REMINDER)
    UNFINISHED = (State.WAITING, State.HELD)

    queue = models.CharField(max_length=8, default=Queue.NOTIFY.value)
    alert = models.ForeignKey(Alert, models.CASCADE, null=True, blank=True, related_name="deliveries")
    round = models.PositiveIntegerField(default=1)
    step = models.PositiveIntegerField(default=0)
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="deliveries")
    channel = models.ForeignKey(Channel, models.SET_NULL, null=True, blank=True, related_name="deliveries")
    channel_label = models.CharField(max_length=100)
    purpose = models.CharField(max_length=12, choices=Purpose)
    state = models.CharField(max_length=9, choices=State, default=State.WAITING)
    text = models.CharField(max_length=400, blank=True, help_text="Of a message about the server.")
    reason = models.CharField(max_length=200, blank=True)
    created_at = models.DateTimeField(default=timezone.now)
    sent_at = models.DateTimeField(null=True, blank=True, db_index=True)

    time_limit_s = 60

    def __str__(self) -> str:
        return f"Delivery {self.pk}"

    @classmethod
    def queue_for(
        cls, channel: Channel, purpose: Purpose, alert: Alert | None = None, text: str = ""
    ) -> None:
        cls.objects.create(
            text=text,
            alert=alert,
            round=alert.round if alert else 1,
            step=alert.step if alert else 0,
            user_id=channel.user_id,
            channel=channel,
            channel_label=channel.label,
            purpose=purpose,
        ).enqueue()


class Attempt(models.Model):
    """Written before a message is sent, so one with no end shows a sender that died."""

    delivery = models.ForeignKey(Delivery, models.CASCADE, related_name="log")
    started_at = models.DateTimeField(default=timezone.now)
    ended_at = models.DateTimeField(null=True, blank=True)
    problem = models.CharField(max_length=200, blank=True)

    def __str__(self) -> str:
        return f"Attempt {self.pk}"
