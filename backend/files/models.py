import math
import uuid

from django.conf import settings
from django.db import models
from django.utils import timezone

from backend.accounts.models import Patient
from backend.core.work import Work
from backend.recordings.models import Recording

PART_BYTES = 2 << 20


class Import(Work):
    """One recording on its way in. While it waits for a person, `due_at` is when its upload is discarded."""

    class State(models.TextChoices):
        UPLOADING = "uploading"
        QUEUED = "queued"
        FAILED = "failed"
        DONE = "done"
        DUPLICATE = "duplicate"

    uuid = models.UUIDField(unique=True, default=uuid.uuid4)
    patient = models.ForeignKey(Patient, models.CASCADE, related_name="imports")
    made_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT)
    made_at = models.DateTimeField(default=timezone.now)
    name = models.CharField(max_length=255)
    state = models.CharField(max_length=9, choices=State, default=State.UPLOADING)
    percent = models.PositiveSmallIntegerField(default=0)
    # What the user says of the file.
    lead = models.CharField(max_length=100, blank=True)
    fs_hz = models.FloatField(null=True, blank=True)
    unit = models.CharField(max_length=2, blank=True)
    high_pass_hz = models.FloatField(null=True, blank=True)
    started_at = models.DateTimeField(null=True, blank=True)
    # What came of it.
    error = models.TextField(blank=True)
    needs = models.JSONField(default=list, help_text="The fields whose values would let it be read.")
    leads = models.JSONField(default=list, help_text="The signals to choose from, if the lead is needed.")
    format = models.CharField(max_length=32, blank=True)
    notes = models.JSONField(default=list)
    recording = models.ForeignKey(Recording, models.CASCADE, null=True, blank=True, related_name="imports")

    time_limit_s = 12 * 3600

    def __str__(self) -> str:
        return f"Import {self.uuid}"


class Upload(models.Model):
    """A file of an import. It waits in the database, since the web server and the workers share no disk."""

    owner = models.ForeignKey(Import, models.CASCADE, related_name="uploads")
    name = models.CharField(max_length=255)
    size = models.BigIntegerField()

    def __str__(self) -> str:
        return f"Upload {self.pk}"

    @property
    def part_count(self) -> int:
        return math.ceil(self.size / PART_BYTES)


class Part(models.Model):
    upload = models.ForeignKey(Upload, models.CASCADE, related_name="parts", db_index=False)
    index = models.IntegerField()
    data = models.BinaryField()

    export_omit = "__all__"

    class Meta:
        constraints = [models.UniqueConstraint(fields=["upload", "index"], name="one_row_a_part")]

    def __str__(self) -> str:
        return f"Part {self.index} of upload {self.upload_id}"
