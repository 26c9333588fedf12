from django.conf import settings
from django.db import models

from backend.accounts.models import Patient
from backend.core.work import Work
from backend.recordings.models import Edit, Recording


class DayTrend(models.Model):
    """A finished day's roll-ups, kept so that many days cost no more to show than one. Safe to delete."""

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="+", db_index=False)
    starts_at = models.DateTimeField()
    ends_at = models.DateTimeField()
    parts = models.BinaryField(default=b"", help_text="A version byte, then the parts. Empty until computed.")

    export_omit = "__all__"

    class Meta:
        indexes = [models.Index(fields=["patient", "ends_at"])]

    def __str__(self) -> str:
        return f"Day trend {self.pk}"


class BeatHour(Work):
    """An hour's beats as they were found, and their shapes, packed for the review pages. Safe to delete."""

    recording = models.ForeignKey(Recording, models.CASCADE, related_name="beat_hours", db_index=False)
    index = models.IntegerField()
    found_by = models.BigIntegerField(help_text="The analysis pass. With another, it is out of date.")
    packed = models.BinaryField(default=b"", help_text="A version byte, then arrays. Empty until computed.")

    export_omit = "__all__"

    class Meta:
        constraints = [models.UniqueConstraint(fields=["recording", "index"], name="one_beat_hour")]

    def __str__(self) -> str:
        return f"Beat hour {self.pk}"


class FamilyGrouping(models.Model):
    """Beats that a reader has made one family, by splitting or merging."""

    edit = models.ForeignKey(Edit, models.CASCADE, related_name="+")
    recording = models.ForeignKey(Recording, models.CASCADE, related_name="groupings")
    day = models.IntegerField()
    steps_ms = models.BinaryField(help_text="From each time to the next: little-endian int64, with zlib.")

    def __str__(self) -> str:
        return f"Family grouping {self.pk}"


class FamilyRelabelling(Work):
    """A label for a whole family that the first release had not finished writing. None is made now."""

    recording = models.ForeignKey(Recording, models.CASCADE, related_name="family_relabellings")
    label = models.CharField(max_length=1, blank=True)
    keep_s = models.BooleanField(default=False, help_text="Beats labelled S are left as they are.")
    position_s = models.FloatField()
    end_s = models.FloatField()
    sample_s = models.FloatField(help_text="A beat of the family. Its number would not outlive re-analysis.")
    made_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")

    def __str__(self) -> str:
        return f"Family relabelling {self.pk}"
