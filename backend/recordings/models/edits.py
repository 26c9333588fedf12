"""A reader's edit log, and the steps of each edit."""

from django.conf import settings
from django.db import models
from django.utils import timezone

from analysis.kinds import kind_names
from backend.accounts.models import Patient
from backend.recordings.models.findings import Episode
from backend.recordings.models.signal import Recording
from backend.recordings.replay import steps


class Edit(models.Model):
    """One line of a patient's edit log. Undoing and redoing are lines too, and none is ever removed."""

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="edits")
    description = models.CharField(max_length=300)
    made_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    made_at = models.DateTimeField(default=timezone.now)
    since = models.DateTimeField(help_text="The first moment of the record that it concerns.")
    until = models.DateTimeField()
    undone = models.BooleanField(default=False)
    reverses = models.ForeignKey(
        "self",
        models.SET_NULL,
        null=True,
        blank=True,
        related_name="+",
        help_text="It undoes or redoes this.",
    )

    def __str__(self) -> str:
        return f"Edit {self.pk}"


class EpisodeReview(models.Model):
    """A verdict on the episode of `former_kind` between two times."""

    edit = models.ForeignKey(Edit, models.CASCADE, related_name="reviews")
    recording = models.ForeignKey(Recording, models.CASCADE, related_name="reviews", db_index=False)
    episode = models.ForeignKey(Episode, models.SET_NULL, null=True, blank=True, help_text="At the time.")
    former_kind = models.CharField(max_length=16, blank=True, help_text="Blank: it adds an episode.")
    start_s = models.FloatField(default=0)
    end_s = models.FloatField(default=0)
    verdict = models.CharField(max_length=9, choices=Episode.Verdict)
    kind = models.CharField(max_length=16, choices=kind_names)
    new_start_s = models.FloatField(default=0)
    new_end_s = models.FloatField(default=0)
    rate_bpm = models.FloatField(null=True, blank=True)
    made_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT)
    made_at = models.DateTimeField(default=timezone.now)

    class Meta:
        indexes = [models.Index(fields=["recording", "end_s"])]

    def __str__(self) -> str:
        return f"Episode review {self.pk}"


class BeatCorrection(models.Model):
    """A label for the beats at some times, or between two. `replay.steps.Scope` says which."""

    edit = models.ForeignKey(Edit, models.CASCADE, related_name="corrections")
    recording = models.ForeignKey(Recording, models.CASCADE, related_name="corrections", db_index=False)
    scope = models.CharField(max_length=9, default=steps.Scope.BEAT.value)
    label = models.CharField(max_length=1, blank=True, help_text="Blank: these are not beats.")
    only = models.CharField(max_length=1, blank=True, help_text="Beats with other labels are left alone.")
    times_ms = models.BinaryField(help_text="Sorted little-endian int64.")
    count = models.IntegerField()
    first_s = models.FloatField()
    last_s = models.FloatField()
    made_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT)
    made_at = models.DateTimeField(default=timezone.now)

    class Meta:
        indexes = [models.Index(fields=["recording", "last_s"])]

    def __str__(self) -> str:
        return f"Beat correction {self.pk}"


class ThresholdChange(models.Model):
    """A reader's order to analyse a recording again."""

    edit = models.ForeignKey(Edit, models.CASCADE, related_name="threshold_changes")
    recording = models.ForeignKey(Recording, models.CASCADE, related_name="threshold_changes")
    former = models.CharField(max_length=64)
    thresholds = models.CharField(max_length=64)

    def __str__(self) -> str:
        return f"Threshold change {self.pk}"


class ChosenStrip(models.Model):
    """A stretch that a reader wants in the report."""

    edit = models.ForeignKey(Edit, models.CASCADE, related_name="strips")
    recording = models.ForeignKey(Recording, models.CASCADE, related_name="chosen_strips")
    title = models.CharField(max_length=100)
    start_s = models.FloatField()
    end_s = models.FloatField()

    def __str__(self) -> str:
        return f"Chosen strip {self.pk}"
