"""A cardiologist's edits. Each function makes one line of the log, and returns it."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from django.db import transaction

from analysis import metrics
from analysis.findings import Kind, Thresholds
from analysis.kinds import KINDS, Trait, kinds_with
from analysis.report import wording
from backend.accounts.models import User
from backend.recordings import beat_codec, edit_log, redrawing, thresholds
from backend.recordings.edit_log import EditError
from backend.recordings.models import BeatCorrection, Edit, Episode, EpisodeReview, Recording
from backend.recordings.redrawing import Span
from backend.recordings.replay.beats import EDGE_S, SAME_BEAT_S
from backend.recordings.replay.episodes import VENTRICULAR, beat_steps_for
from backend.recordings.replay.steps import CONFIRMED, REJECTED, REPLACED, Scope
from backend.recordings.selectors import read_beats

BEAT_NAMES = {
    "N": "Normal",
    "S": "Supraventricular",
    "V": "Ventricular",
    "F": "Fusion",
    "Q": "Paced or unclassified",
    "": "Not a beat",
}
MAX_RANGE_S = 86_400
_HOUR_MS, _RATE_FROM_S = 3_600_000, 600


def marked(what: str, label: str) -> str:
    return f"{what} marked as {BEAT_NAMES[label].lower()}"


def _check(recording: Recording, start_s: float, end_s: float, longest_s: float = math.inf) -> None:
    if not 0 <= start_s < end_s <= recording.duration_s:
        raise EditError("It must end after it starts, and lie inside the recording.")
    if end_s - start_s > longest_s:
        raise EditError(f"Choose at most {wording.duration(longest_s)} at a time.")


def correct_beats(recording: Recording, times_s: Iterable[float], label: str, user: User) -> Edit:
    """Label the beats at these times, adding those that are not there. The label "" removes them."""
    return correct_chosen({recording: list(times_s)}, label, user)


def correct_chosen(times_s: Mapping[Recording, Sequence[float]], label: str, user: User) -> Edit:
    if label not in BEAT_NAMES:
        raise EditError(f"A beat's label is one of {', '.join(metrics.BEAT_LABELS)}.")
    what = wording.count(sum(map(len, times_s.values())), "beat")
    labels = {recording: {label: np.array(own_s, float)} for recording, own_s in times_s.items()}
    return label_beats(labels, Scope.BEAT, marked(what, label), user)


@transaction.atomic
def label_beats(
    labels: Mapping[Recording, Mapping[str, metrics.Floats]], scope: Scope, description: str, user: User
) -> Edit:
    spans = {}
    for recording, by_label in labels.items():
        every_s = np.concatenate(list(by_label.values()))
        if not len(every_s) or not np.all((every_s >= 0) & (every_s <= recording.duration_s)):
            raise EditError("A beat must lie inside the recording.")
        spans[recording] = float(every_s.min()), float(every_s.max())
    edit, rows = edit_log.begin(user, description, spans), []
    for recording, by_label in labels.items():
        for label, times_s in by_label.items():
            times_ms = np.unique(beat_codec.to_ms(times_s))
            # A row for each hour keeps later reads small.
            for part in np.split(times_ms, np.flatnonzero(np.diff(times_ms // _HOUR_MS)) + 1):
                if len(part):
                    rows.append(_correction(edit, recording, (part[0] / 1000, part[-1] / 1000), scope, label))
                    rows[-1].times_ms, rows[-1].count = part.astype("<i8").tobytes(), len(part)
    BeatCorrection.objects.bulk_create(rows)
    edit_log.carry_out(edit)
    return edit


def _correction(
    edit: Edit, recording: Recording, span: Span, scope: Scope, label: str, only: str = ""
) -> BeatCorrection:
    place = {"recording": recording, "first_s": span[0], "last_s": span[1], "times_ms": b"", "count": 0}
    return BeatCorrection(edit=edit, made_by=edit.made_by, scope=scope.value, label=label, only=only, **place)


@transaction.atomic
def _edit_range(recording: Recording, span: Span, scope: Scope, label: str, words: str, user: User) -> Edit:
    edit = edit_log.begin(user, words, {recording: span})
    _correction(edit, recording, span, scope, label).save()
    edit_log.carry_out(edit)
    return edit


def label_range(recording: Recording, start_s: float, end_s: float, label: str, user: User) -> Edit:
    _check(recording, start_s, end_s, MAX_RANGE_S)
    words = marked(f"The beats in {wording.duration(end_s - start_s)}", label)
    return _edit_range(recording, (start_s, end_s), Scope.RANGE, label, words, user)


def mark_noise(recording: Recording, start_s: float, end_s: float, user: User) -> Edit:
    """Whole seconds, as signal quality is."""
    _check(recording, start_s, end_s, MAX_RANGE_S)
    span = math.floor(start_s), min(math.ceil(end_s), recording.duration_s)
    return _edit_range(
        recording, span, Scope.NOISE, "", f"{wording.duration(span[1] - span[0])} marked as noise", user
    )


def review_episode(episode: Episode, verdict: str, user: User, kind: str | None = None) -> Edit:
    return review_episodes([episode], verdict, user, kind)


@transaction.atomic
def review_episodes(chosen: Sequence[Episode], verdict: str, user: User, kind: str | None = None) -> Edit:
    """Confirm or reject episodes. With `kind`, confirm them as that."""
    rows, by_recording = _current(chosen)
    spans = {
        each: (min(r.start_s for r in own), max(r.end_s for r in own)) for each, own in by_recording.items()
    }
    name = KINDS[rows[0].kind].name
    words = f"{name} {verdict}" if len(rows) == 1 else f"{name}: {len(rows):,} episodes {verdict}"
    if kind := (kind if verdict == CONFIRMED and kind != rows[0].kind else None):
        words += f" as {wording.kind(kind)}"
    edit = edit_log.begin(user, words, spans)
    reviews = [_review(edit, row, verdict, kind or row.kind, (row.start_s, row.end_s)) for row in rows]
    EpisodeReview.objects.bulk_create(reviews)
    BeatCorrection.objects.bulk_create(
        _correction(edit, row.recording, (row.start_s, row.end_s), *step)
        for row in rows
        for step in beat_steps_for(row.kind, row.verdict == REJECTED, verdict, kind or row.kind)
    )
    if kind:
        edit_log.carry_out(edit)
        return edit
    # A replay would give the same, but a verdict on a thousand episodes must show at once.
    Episode.objects.filter(pk__in=[row.pk for row in rows]).update(
        verdict=verdict, reviewed_by=user, reviewed_at=edit.made_at
    )
    beat_spans = edit_log.beat_spans(edit)
    for recording, own in by_recording.items():
        redrawing.follow(recording, beat_spans[recording.pk])
        redrawing.episodes_changed(recording, [(row, row.kind) for row in own])
    return edit


def _current(chosen: Sequence[Episode]) -> tuple[list[Episode], dict[Recording, list[Episode]]]:
    recordings = {each.pk: each for each in Recording.objects.filter(pk__in={e.recording_id for e in chosen})}
    edit_log.lock(recordings.values())
    current = Episode.objects.filter(pk__in=[each.pk for each in chosen]).exclude(verdict=REPLACED)
    rows = list(current.defer("evidence", "met", "found_at", "reviewed_at"))
    if not rows or len(rows) < len(chosen):
        raise EditError("An episode has changed since the page was loaded. Look at it again.")
    by_recording = defaultdict(list)
    for row in rows:
        row.recording = recordings[row.recording_id]
        by_recording[row.recording].append(row)
    return rows, by_recording


def _review(edit: Edit, row: Episode, verdict: str, kind: str, span: Span) -> EpisodeReview:
    return EpisodeReview(
        edit_id=edit.pk,
        recording_id=row.recording_id,
        episode_id=row.pk,
        former_kind=row.kind,
        start_s=row.start_s,
        end_s=row.end_s,
        verdict=Episode.Verdict(verdict).value,
        kind=Kind(kind).value,
        new_start_s=span[0],
        new_end_s=span[1],
        rate_bpm=row.rate_bpm,
        made_by_id=edit.made_by_id,
        made_at=edit.made_at,
    )


def _rate_bpm(recording: Recording, kind: str, span: Span) -> float | None:
    times_s = read_beats(recording, span[0] - EDGE_S, min(span[1] + EDGE_S, span[0] + _RATE_FROM_S))["time_s"]
    if len(times_s) < 2 or kind in kinds_with(Trait.STANDSTILL | Trait.FIBRILLATION):
        return None
    return round(60 * (len(times_s) - 1) / float(times_s[-1] - times_s[0]), 1)


def _place(edit: Edit, row: Episode, kind: str, span: Span, steps: list[BeatCorrection]) -> Edit:
    review = _review(edit, row, CONFIRMED, kind, span)
    review.rate_bpm = _rate_bpm(row.recording, kind, span)
    review.save()
    BeatCorrection.objects.bulk_create(steps)
    edit_log.carry_out(edit)
    return edit


@transaction.atomic
def add_episode(recording: Recording, kind: str, start_s: float, end_s: float, user: User) -> Edit:
    _check(recording, start_s, end_s)
    span = start_s, end_s
    edit = edit_log.begin(user, f"{KINDS[kind].name} added", {recording: span})
    steps = [_correction(edit, recording, span, *step) for step in beat_steps_for("", False, CONFIRMED, kind)]
    return _place(edit, Episode(recording=recording, start_s=start_s, end_s=end_s), kind, span, steps)


@transaction.atomic
def move_episode(episode: Episode, start_s: float, end_s: float, user: User) -> Edit:
    """A run's beats follow its new ends."""
    ((row,), _), span = _current([episode]), (start_s, end_s)
    recording = row.recording
    _check(recording, *span)
    if row.ongoing or row.verdict == REJECTED:
        raise EditError(
            "Its ends cannot be moved while it is " + ("going on." if row.ongoing else "rejected.")
        )
    whole = min(start_s, row.start_s), max(end_s, row.end_s)
    edit = edit_log.begin(user, f"{KINDS[row.kind].name}: ends moved", {recording: whole})
    steps = []
    if label := "V" if row.kind in VENTRICULAR else "S" if row.kind == Kind.SVT else "":
        before_s, after_s = min(start_s - SAME_BEAT_S, row.end_s), max(end_s + SAME_BEAT_S, row.start_s)
        cut_off = [part for part in ((row.start_s, before_s), (after_s, row.end_s)) if part[0] <= part[1]]
        steps = [_correction(edit, recording, part, Scope.VERDICT, "N", label) for part in cut_off]
        steps.append(_correction(edit, recording, span, Scope.VERDICT, label, "N" * (label == "S")))
    return _place(edit, row, row.kind, span, steps)


@transaction.atomic
def choose_strip(recording: Recording, start_s: float, end_s: float, title: str, user: User) -> Edit:
    _check(recording, start_s, end_s)
    edit = edit_log.begin(user, f"Strip chosen for the report: {title}", {recording: (start_s, end_s)})
    edit.strips.create(recording=recording, title=title, start_s=start_s, end_s=end_s)
    return edit


@transaction.atomic
def reanalyse(recording: Recording, limits: Thresholds, user: User) -> Edit:
    if not recording.end_sample:
        raise EditError("That recording has no signal yet.")
    words = f"Analysed again with {wording.thresholds(limits)}"
    edit = edit_log.begin(user, words, {recording: (0, recording.duration_s)})
    former = thresholds.packed(thresholds.used_at(recording, recording.duration_s))
    edit.threshold_changes.create(recording=recording, former=former, thresholds=thresholds.packed(limits))
    edit_log.carry_out(edit)
    return edit
