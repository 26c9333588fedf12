"""What the analysis found, and the work that keeps it up to date."""

from typing import Self

from django.conf import settings
from django.db import models

from analysis.findings import Kind, Priority
from analysis.kinds import KINDS, Trait, kind_names, kinds_with, title
from backend.accounts.models import Patient
from backend.core.work import Work
from backend.recordings.models.signal import Recording
from backend.recordings.replay import steps

NOT_ANALYSED = 255


def priority_names() -> dict[int, str]:
    return {int(priority): priority.name.capitalize() for priority in Priority}


class AnalysisPass(Work):
    """An analyser working its way along a recording. `passes.py` says why there can be several."""

    recording = models.ForeignKey(Recording, models.CASCADE, related_name="passes")
    origin = models.BigIntegerField(default=0)
    position = models.BigIntegerField(default=0, help_text="The end of the last chunk analysed.")
    beats_until_ms = models.BigIntegerField(default=-1, help_text="Stored beats up to here are this pass's.")
    state = models.BinaryField(default=b"")
    quiet = models.BooleanField(default=False, help_text="Its findings alert nobody.")
    waiting_since = models.DateTimeField(null=True, blank=True, help_text="Capture of its next chunk.")

    time_limit_s = 120
    moves_with_clock = (*Work.moves_with_clock, "waiting_since")

    def __str__(self) -> str:
        return f"Analysis pass {self.pk}"


class Minute(models.Model):
    """One minute of a recording: the analyser's beats, packed, and roll-ups that include corrections."""

    pk = models.CompositePrimaryKey("recording", "index")
    recording = models.ForeignKey(Recording, models.CASCADE, related_name="minutes", db_index=False)
    index = models.IntegerField()
    started_at = models.DateTimeField()
    model_version = models.CharField(max_length=32)
    thresholds = models.CharField(max_length=64, blank=True, help_text="Blank if they were not recorded.")
    beats = models.BinaryField(default=b"")
    quality = models.BinaryField(help_text="A Quality for each second; 255 where not analysed.")
    recorded_s = models.SmallIntegerField(default=0, help_text="Analysed seconds that are no gap.")
    lead_off_s = models.SmallIntegerField(default=0)
    readable_s = models.SmallIntegerField(default=0)
    n_beats = models.SmallIntegerField(default=0)
    s_beats = models.SmallIntegerField(default=0)
    v_beats = models.SmallIntegerField(default=0)
    f_beats = models.SmallIntegerField(default=0)
    q_beats = models.SmallIntegerField(default=0)
    doubtful_beats = models.SmallIntegerField(default=0)
    intervals = models.SmallIntegerField(default=0, help_text="The known RR intervals that end in it.")
    intervals_s = models.FloatField(default=0)
    min_bpm = models.SmallIntegerField(null=True, blank=True)
    mean_bpm = models.SmallIntegerField(null=True, blank=True)
    max_bpm = models.SmallIntegerField(null=True, blank=True)

    class Meta:
        indexes = [
            models.Index(fields=["recording", "started_at"]),
            models.Index(
                fields=["recording", "index", "doubtful_beats"],
                condition=models.Q(doubtful_beats__gt=0),
                name="doubtful_minutes",
            ),
        ]

    def __str__(self) -> str:
        return f"Minute {self.index} of recording {self.recording_id}"


class Recount(Work):
    """Minutes whose roll-ups are out of date, and too many to count again within a request."""

    recording = models.ForeignKey(Recording, models.CASCADE, related_name="recounts")
    first = models.IntegerField()
    last = models.IntegerField()
    episodes = models.BooleanField(default=False, help_text="Its episodes must first follow the edits.")

    def __str__(self) -> str:
        return f"Recount {self.pk}"


_ARRESTS = (*kinds_with(Trait.FIBRILLATION), Kind.ASYSTOLE)
_USUALLY_HIGH = [kind for kind, about in KINDS.items() if about.colour == "high"]
IS_EMERGENCY = (
    models.Q(priority=Priority.HIGH)
    | models.Q(kind__in=_ARRESTS)
    # One that was found before episodes were graded has the usual priority of its kind.
    | models.Q(priority=None, kind__in=_USUALLY_HIGH)
)


class Episodes(models.QuerySet["Episode"]):
    def standing(self) -> Self:
        return self.exclude(verdict__in=(steps.REJECTED, steps.REPLACED))

    def unreviewed(self) -> Self:
        return self.filter(verdict="").exclude(kind=Kind.UNREADABLE)


class Episode(models.Model):
    """`kind` and the review follow from the edits. So does the whole row, if the analyser did not find it."""

    class Verdict(models.TextChoices):
        CONFIRMED = steps.CONFIRMED
        REJECTED = steps.REJECTED
        REPLACED = steps.REPLACED, "Replaced by edits"

    recording = models.ForeignKey(Recording, models.CASCADE, related_name="episodes", db_index=False)
    patient = models.ForeignKey(Patient, models.CASCADE, related_name="episodes", db_index=False)
    found_by = models.ForeignKey(AnalysisPass, models.SET_NULL, null=True, blank=True)
    found_kind = models.CharField(max_length=16, blank=True, help_text="Blank if it comes from edits.")
    kind = models.CharField(max_length=16, choices=kind_names, help_text="After any relabelling.")
    start_s = models.FloatField()
    end_s = models.FloatField()
    raised_s = models.FloatField()
    started_at = models.DateTimeField()
    ended_at = models.DateTimeField(help_text="So far, if it is ongoing.")
    ongoing = models.BooleanField(default=False)
    rate_bpm = models.FloatField(null=True, blank=True)
    confidence = models.FloatField(default=1)
    evidence = models.JSONField(default=dict)
    priority = models.PositiveSmallIntegerField(
        choices=priority_names,
        null=True,
        blank=True,
        help_text="At its worst, under the criteria of its day.",
    )
    urgent_s = models.FloatField(null=True, blank=True, help_text="When it became high.")
    met = models.JSONField(default=list, help_text="Criterion, start, end and excess of each that it met.")
    found_at = models.DateTimeField(null=True, blank=True, help_text="Set if monitoring found it.")
    model_version = models.CharField(max_length=32, blank=True)
    verdict = models.CharField(max_length=9, choices=Verdict, blank=True)
    reviewed_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True, blank=True)
    reviewed_at = models.DateTimeField(null=True, blank=True)

    objects = Episodes.as_manager()

    class Meta:
        indexes = [
            models.Index(fields=["recording", "start_s"]),
            models.Index(fields=["recording", "end_s"]),
            models.Index(fields=["patient", "ended_at"]),
            models.Index(
                fields=["patient", "found_at"], condition=models.Q(priority=1), name="digest_episodes"
            ),
            models.Index(fields=["patient", "kind"], condition=models.Q(verdict=""), name="unreviewed"),
        ]

    def __str__(self) -> str:
        return f"Episode {self.pk}"

    @property
    def title(self) -> str:
        """The evidence speaks of the kind that was found, and not of one that a reviewer chose."""
        return title(self.kind, self.evidence if self.found_kind in ("", self.kind) else {})

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s
