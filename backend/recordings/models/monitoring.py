"""What the patient and the phone report, and what is last known of the sensor."""

import uuid

from django.db import models
from django.utils import timezone

from analysis.kinds import kind_names
from backend.accounts.models import Device, Patient


class Event(models.Model):
    """Something that the patient or the phone reported."""

    class Type(models.TextChoices):
        SYMPTOM = "symptom"
        WARNING = "warning"
        FEEL_FINE = "feel_fine"
        PAUSE = "pause"

    class Symptom(models.TextChoices):
        PALPITATIONS = "palpitations"
        DIZZINESS = "dizziness"
        FAINTING = "fainting"
        CHEST_PAIN = "chest_pain", "Chest pain"
        BREATHLESSNESS = "breathlessness"
        TIREDNESS = "tiredness"
        OTHER = "other"

    uuid = models.UUIDField(unique=True, default=uuid.uuid4)
    patient = models.ForeignKey(Patient, models.CASCADE, related_name="events", db_index=False)
    device = models.ForeignKey(Device, models.SET_NULL, null=True, blank=True)
    type = models.CharField(max_length=9, choices=Type)
    at = models.DateTimeField(help_text="By the phone's clock.")
    captured_at = models.DateTimeField(help_text="The same moment by the server's clock.")
    received_at = models.DateTimeField(null=True, blank=True, default=timezone.now)
    # Not a foreign key: an event can overtake the first upload of its recording.
    recording_uuid = models.UUIDField(null=True, blank=True)
    sample = models.BigIntegerField(null=True, blank=True)
    symptoms = models.JSONField(default=list)
    note = models.TextField(blank=True)
    kind = models.CharField(max_length=16, choices=kind_names, blank=True)
    rule = models.CharField(max_length=200, blank=True)
    criterion = models.CharField(max_length=24, blank=True, help_text="Blank from a phone that has none.")
    duration_s = models.FloatField(default=0, help_text="How long it had lasted when the phone warned.")
    excess = models.FloatField(default=1)
    sensor_may_be_off = models.BooleanField(default=False)
    warning_uuid = models.UUIDField(null=True, blank=True)
    minutes = models.PositiveSmallIntegerField(null=True, blank=True)

    moves_with_clock = ("captured_at", "received_at")

    class Meta:
        indexes = [models.Index(fields=["patient", "at"])]

    def __str__(self) -> str:
        return f"Event {self.uuid}"

    @property
    def symptom_names(self) -> str:
        return ", ".join(self.Symptom(symptom).label for symptom in self.symptoms) or "No symptom chosen"


class Monitor(models.Model):
    """What the server last knew of a patient's sensor, by the server's clock. Made at first contact."""

    patient = models.OneToOneField(Patient, models.CASCADE, primary_key=True, related_name="monitor")
    last_contact_at = models.DateTimeField(null=True, blank=True)
    last_data_at = models.DateTimeField(null=True, blank=True, help_text="Capture of the newest sample.")
    analysed_until = models.DateTimeField(null=True, blank=True, help_text="The newest sample analysed.")
    link = models.CharField(max_length=12, blank=True)
    battery_percent = models.PositiveSmallIntegerField(null=True, blank=True)
    backlog_s = models.FloatField(default=0)
    lead_off_since = models.DateTimeField(null=True, blank=True)
    unreadable_since = models.DateTimeField(null=True, blank=True, help_text="For any cause, lead-off too.")
    heart_rate_bpm = models.FloatField(null=True, blank=True)
    read_at = models.DateTimeField(null=True, blank=True, help_text="The newest readable second.")
    heartbeat_at = models.DateTimeField(null=True, blank=True, help_text="A heartbeat was last seen.")
    calm_at = models.DateTimeField(null=True, blank=True, help_text="And a steady one, in a clean signal.")
    blind_s = models.FloatField(default=0, help_text="Unreadable time that readable time has not made up.")
    readable_s = models.FloatField(default=0, help_text="The reverse.")
    paused_from = models.DateTimeField(null=True, blank=True)
    paused_until = models.DateTimeField(null=True, blank=True)
    live_until = models.DateTimeField(null=True, blank=True, help_text="Until then, upload every second.")

    moves_with_clock = (
        *("last_contact_at", "last_data_at", "analysed_until", "lead_off_since", "unreadable_since"),
        *("read_at", "heartbeat_at", "calm_at", "paused_from", "paused_until", "live_until"),
    )

    def __str__(self) -> str:
        return f"Monitor of patient {self.pk}"
