import uuid
from typing import Self

from django.conf import settings
from django.db import models
from django.utils import timezone

from analysis.findings import Kind, Priority
from analysis.kinds import KINDS, Trait, kind_names, kinds_with, title
from analysis.sensors import SENSORS
from backend.accounts.models import Device, Patient
from backend.core.work import Work
from backend.recordings.replay import steps

MAX_CHUNK_S = 60
NOT_ANALYSED = 255


def sensor_names() -> dict[str, str]:
    return {key: sensor.name for key, sensor in SENSORS.items()} | {Recording.FILE: "Imported file"}


def priority_names() -> dict[int, str]:
    return {int(priority): priority.name.capitalize() for priority in Priority}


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
