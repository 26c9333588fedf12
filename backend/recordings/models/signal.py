"""The ECG as it was uploaded."""

import uuid

from django.db import models
from django.utils import timezone

from analysis.sensors import SENSORS
from backend.accounts.models import Patient

MAX_CHUNK_S = 60


def sensor_names() -> dict[str, str]:
    return {key: sensor.name for key, sensor in SENSORS.items()} | {Recording.FILE: "Imported file"}


class Recording(models.Model):
    """One run of a sensor, or one imported file. Its seconds are sample index / `fs_hz`."""

    FILE = "file"

    uuid = models.UUIDField(unique=True, default=uuid.uuid4)
    patient = models.ForeignKey(Patient, models.CASCADE, related_name="recordings")
    sensor = models.CharField(max_length=16, choices=sensor_names)
    fs_hz = models.FloatField()
    uv_per_code = models.FloatField()
    leads = models.JSONField()
    carries_st = models.BooleanField(default=True)
    started_at = models.DateTimeField()
    # These three describe the furthest chunk stored so far.
    ended_at = models.DateTimeField()
    end_sample = models.BigIntegerField(default=0)
    finished = models.BooleanField(default=False)
    received_at = models.DateTimeField(default=timezone.now, help_text="The latest upload.")
    has_corrections = models.BooleanField(default=False)
    thresholds = models.CharField(max_length=64, blank=True, help_text="A reader's, for a re-analysis.")
    thresholds_until = models.BigIntegerField(default=0, help_text="Later samples follow the patient's.")

    class Meta:
        # No index on what each upload changes: PostgreSQL can then update the row in place.
        indexes = [models.Index(fields=["patient", "started_at"])]

    def __str__(self) -> str:
        return f"Recording {self.uuid}"

    @property
    def duration_s(self) -> float:
        return self.end_sample / self.fs_hz

    @property
    def is_import(self) -> bool:
        return self.sensor == self.FILE

    def import_notes(self) -> list[str]:
        """What was assumed or repaired when its file was read."""
        imports = self.imports.order_by("pk").values_list("notes", flat=True) if self.is_import else ()
        return list(dict.fromkeys(note for notes in imports for note in notes))


class Chunk(models.Model):
    """Samples `start` to `end`, exactly as they were uploaded. Never changed."""

    pk = models.CompositePrimaryKey("recording", "start")
    recording = models.ForeignKey(Recording, models.CASCADE, related_name="chunks", db_index=False)
    start = models.BigIntegerField()
    end = models.BigIntegerField()
    previous_end = models.BigIntegerField()
    started_at = models.DateTimeField(help_text="The first sample, by the phone's clock.")
    captured_at = models.DateTimeField(help_text="The last sample, by the server's clock.")
    last = models.BooleanField(default=False)
    lead_off = models.JSONField(default=list)
    samples = models.BinaryField()

    class Meta:
        indexes = [models.Index(fields=["recording", "started_at"])]

    def __str__(self) -> str:
        return f"Chunk {self.start} of recording {self.recording_id}"
