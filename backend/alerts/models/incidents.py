"""Alerts, and what is known of each."""

import uuid
from dataclasses import fields
from datetime import timedelta

from django.conf import settings
from django.db import models
from django.urls import reverse
from django.utils import timezone

from analysis.criteria import BY_NAME
from analysis.findings import Priority
from backend.accounts.models import Patient
from backend.alerts import kinds
from backend.alerts.kinds import KINDS, AlertKind, Category, kind_choices
from backend.alerts.machine import facts
from backend.core.broker import Queue
from backend.core.work import Work
from backend.recordings.models import Episode, Event, priority_names


class Alert(Work):
    """One incident. A patient has one open at most, and one more for a low battery.

    As work, it is due when it next needs looking at. `lifecycle.advance` sets its fields.
    """

    class State(models.TextChoices):
        ACTIVE = "active", "Not yet over"
        SIGNAL_LOST = "signal_lost", "Signal lost"
        CLEARED = "cleared", "Over"
        REPORTED = "reported", "Reported"

    WATCHED = (State.ACTIVE, State.SIGNAL_LOST)

    queue = models.CharField(max_length=8, default=Queue.NOTIFY.value)
    uuid = models.UUIDField(unique=True, default=uuid.uuid4)
    patient = models.ForeignKey(Patient, models.CASCADE, related_name="alerts", db_index=False)
    kind = models.CharField(max_length=16, choices=kind_choices)
    priority = models.PositiveSmallIntegerField(choices=priority_names)
    is_emergency = models.BooleanField(default=False)
    severity = models.PositiveSmallIntegerField(default=0, help_text="What this round of calls is about.")
    revision = models.PositiveIntegerField(default=0, help_text="Goes up with all that needs a new answer.")
    why = models.CharField(max_length=12, blank=True, help_text="What last needed a new answer.")
    state = models.CharField(max_length=11, choices=State, default=State.ACTIVE)
    late = models.BooleanField(default=False, help_text="It was long over when the server heard of it.")
    lead = models.ForeignKey(
        "Sighting",
        models.SET_NULL,
        null=True,
        blank=True,
        related_name="+",
        help_text="Gives kind and start.",
    )
    started_at = models.DateTimeField(help_text="By the server's clock.")
    opened_at = models.DateTimeField(default=timezone.now)
    round = models.PositiveIntegerField(default=0, help_text="Goes up each time the calls begin again.")
    raised_at = models.DateTimeField(default=timezone.now, help_text="When this round began.")
    step = models.PositiveIntegerField(default=0, help_text="How far this round has escalated.")
    escalate_at = models.DateTimeField(null=True, blank=True, help_text="Null while nobody is being called.")
    notified_at = models.DateTimeField(null=True, blank=True, help_text="First call sent since raised_at.")
    acknowledged_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True, blank=True)
    acknowledged_at = models.DateTimeField(null=True, blank=True)
    cleared_at = models.DateTimeField(null=True, blank=True)
    closed_at = models.DateTimeField(null=True, blank=True, help_text="Nothing more is asked of anyone.")
    merged_into = models.ForeignKey("self", models.SET_NULL, null=True, blank=True, related_name="+")
    marked_false_by = models.ForeignKey(
        settings.AUTH_USER_MODEL, models.PROTECT, null=True, blank=True, related_name="+"
    )

    time_limit_s = 60

    moves_with_clock = (*Work.moves_with_clock, "escalate_at", "raised_at", "cleared_at")

    class Meta:
        indexes = [
            models.Index(fields=["patient", "opened_at"]),
            models.Index(fields=["patient"], condition=models.Q(closed_at=None), name="open_alerts"),
        ]

    def __str__(self) -> str:
        return f"Alert {self.uuid}"

    def get_absolute_url(self) -> str:
        return reverse("alerts:alert", args=[self.uuid])

    @property
    def about(self) -> AlertKind:
        return KINDS[self.kind]

    @property
    def is_technical(self) -> bool:
        return self.about.category is Category.TECHNICAL

    @property
    def is_watched(self) -> bool:
        return self.state in self.WATCHED

    @property
    def is_battery(self) -> bool:
        return self.kind == kinds.LOW_BATTERY

    @property
    def is_past(self) -> bool:
        has_passed = self.priority == Priority.HIGH or self.late or self.state == self.State.CLEARED
        return has_passed and not self.is_emergency

    @property
    def headline(self) -> str:
        plain = self.about.plain
        return f"Earlier: {plain[0].lower()}{plain[1:]}" if self.is_past else plain

    @property
    def priority_name(self) -> str:
        return Priority(self.priority).name.lower()

    @property
    def needs_answer(self) -> bool:
        return self.acknowledged_at is None and self.closed_at is None

    def change(self, **values: object) -> None:
        """Save these fields alone: a worker may be claiming the row's lease at the same moment."""
        changed = [name for name, value in values.items() if getattr(self, name) != value]
        for name in changed:
            setattr(self, name, values[name])
        self.save(update_fields=changed)


class Sighting(models.Model):
    """Who saw what. It keeps its own copy of the facts, because a second analysis deletes episodes."""

    class Source(models.TextChoices):
        PHONE = "phone", "The phone"
        SERVER = "server", "The server's analysis"
        PATIENT = "patient", "The patient"

    alert = models.ForeignKey(Alert, models.CASCADE, related_name="sightings")
    patient = models.ForeignKey(Patient, models.CASCADE, related_name="+", db_index=False)
    source = models.CharField(max_length=7, choices=Source)
    kind = models.CharField(max_length=16, choices=kind_choices)
    priority = models.PositiveSmallIntegerField(choices=priority_names, default=Priority.MEDIUM.value)
    criterion = models.CharField(max_length=24, blank=True)
    excess = models.FloatField(default=1, help_text="How far past that criterion's limit, when last news.")
    symptoms = models.JSONField(default=list)
    sensor_may_be_off = models.BooleanField(default=False)
    episode = models.ForeignKey(Episode, models.SET_NULL, null=True, blank=True)
    event = models.OneToOneField(Event, models.SET_NULL, null=True, blank=True)
    recording_uuid = models.UUIDField(null=True, blank=True)
    # Null if the phone's event overtook the first upload of its recording.
    start_s = models.FloatField(null=True, blank=True)
    end_s = models.FloatField(null=True, blank=True)
    started_at = models.DateTimeField(help_text="By the server's clock.")
    ended_at = models.DateTimeField(help_text="So far, if it is ongoing.")
    ongoing = models.BooleanField(default=False)
    rate_bpm = models.FloatField(null=True, blank=True)
    received_at = models.DateTimeField(default=timezone.now)
    answered_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True, blank=True)
    answered_at = models.DateTimeField(null=True, blank=True)

    moves_with_clock = ("started_at", "ended_at", "received_at", "answered_at")

    class Meta:
        indexes = [models.Index(fields=["patient", "ended_at"])]

    def __str__(self) -> str:
        return f"Sighting {self.pk}"

    @property
    def length(self) -> timedelta:
        if self.start_s is None or self.end_s is None:
            return self.ended_at - self.started_at
        return timedelta(seconds=self.end_s - self.start_s)

    @property
    def about(self) -> AlertKind:
        return KINDS[self.kind]

    @property
    def is_of_the_heart(self) -> bool:
        return self.about.category is Category.HEART

    @property
    def criterion_title(self) -> str:
        return BY_NAME[self.criterion].title if self.criterion in BY_NAME else ""

    def as_finding(self) -> facts.Finding:
        values = {field.name: getattr(self, field.name) for field in fields(facts.Finding)}
        values.update(priority=Priority(self.priority), symptoms=frozenset(self.symptoms))
        return facts.Finding(**values)


class WarningCheck(Work):
    """A phone's warning that waits for the server to read the same ECG."""

    event = models.OneToOneField(Event, models.CASCADE)
    queue = models.CharField(max_length=8, default=Queue.NOTIFY.value)

    time_limit_s = 60
    export_omit = "__all__"

    def __str__(self) -> str:
        return f"Warning check {self.pk}"


class Entry(models.Model):
    """A line in an alert's history. Answers stay here when news asks for another."""

    class What(models.TextChoices):
        WORSE = "worse", "Something new or worse was found"
        AGAIN = "again", "It happened again"
        LAPSED = "lapsed", "It went on, and the answer no longer covered it"
        ACKNOWLEDGED = "acknowledged", "Answered"
        SNOOZED = "snoozed", "Messages held by a snooze"
        PAUSED = "paused", "Messages held during the patient's pause"
        UNREACHABLE = "unreachable", "No message could be sent: no working channel"
        SIGNAL_LOST = "signal_lost", "The signal was lost before an all-clear"
        CLEARED = "cleared", "All clear"
        ENDED = "ended", "Monitoring ended"
        FALSE = "false", "Marked as a false alert"
        NOT_FALSE = "not_false", "The mark as a false alert was taken off"

    alert = models.ForeignKey(Alert, models.CASCADE, related_name="entries")
    what = models.CharField(max_length=12, choices=What)
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True, blank=True)
    at = models.DateTimeField(default=timezone.now)

    def __str__(self) -> str:
        return f"Entry {self.pk}"


class Snooze(models.Model):
    """Holds the whole team's messages about one finding, and those like it that are no worse."""

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="snoozes")
    kind = models.CharField(max_length=16, choices=kind_choices)
    priority = models.PositiveSmallIntegerField(choices=priority_names, default=Priority.MEDIUM.value)
    criterion = models.CharField(max_length=24, blank=True)
    excess = models.FloatField(default=1)
    symptoms = models.JSONField(default=list)
    until = models.DateTimeField()
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT)

    moves_with_clock = ("until",)

    def __str__(self) -> str:
        return f"Snooze {self.pk}"

    @property
    def about(self) -> AlertKind:
        return KINDS[self.kind]

    def as_snoozed(self) -> facts.Snoozed:
        return facts.Snoozed(
            self.kind, Priority(self.priority), self.criterion, self.excess, frozenset(self.symptoms)
        )


class CriteriaChange(models.Model):
    """A patient's alert criteria as someone set them. The audit log may hold no such detail."""

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="criteria_log")
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    at = models.DateTimeField(default=timezone.now)
    preset = models.CharField(max_length=16)
    changes = models.JSONField(help_text="From the preset.")
    differences = models.JSONField(help_text="From the criteria before, in words.")

    def __str__(self) -> str:
        return f"Criteria change {self.pk}"
