"""The log of a patient's edits. The record is the findings with those replayed that are not undone."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import datetime

import numpy as np
from django.db import transaction

from backend.accounts.models import Patient, User
from backend.recordings import passes, redrawing, signals
from backend.recordings.models import Edit, Recording
from backend.recordings.redrawing import Span
from backend.recordings.selectors import time_at

_FEW_BEATS = 50


class EditError(ValueError):
    """Its message is for the user."""


def lock(recordings: Iterable[Recording]) -> None:
    """Wait for a step of analysis, or another edit, that is writing the same rows."""
    for recording in sorted(recordings, key=lambda each: each.pk):
        recording.refresh_from_db(from_queryset=Recording.objects.select_for_update())


def begin(user: User, description: str, spans: Mapping[Recording, Span]) -> Edit:
    """Call it inside a transaction, which then adds the edit's steps."""
    lock(spans)
    times = [time_at(recording, time_s) for recording, span in spans.items() for time_s in span]
    for recording in spans:
        recording.has_corrections = True
        recording.save(update_fields=["has_corrections"])
    return _write(next(iter(spans)).patient, user, description, min(times), max(times))


def _write(
    patient: Patient,
    user: User,
    description: str,
    since: datetime,
    until: datetime,
    reverses: Edit | None = None,
) -> Edit:
    edit = patient.edits.create(
        description=description, made_by=user, since=since, until=until, reverses=reverses
    )
    signals.record_edited.send(Edit, edit=edit)
    return edit


def beat_spans(edit: Edit) -> dict[int, list[Span]]:
    """By recording."""
    spans: dict[int, list[Span]] = defaultdict(list)
    for row in edit.corrections.all():
        if 0 < row.count <= _FEW_BEATS:
            spans[row.recording_id] += [(s, s) for s in (np.frombuffer(row.times_ms, "<i8") / 1000).tolist()]
        else:
            spans[row.recording_id].append((row.first_s, row.last_s))
    return spans


def carry_out(edit: Edit) -> None:
    """Make the record follow an edit that was just made, undone or redone."""
    spans = beat_spans(edit)
    for recording_id, *limits_s in edit.reviews.values_list(
        "recording", "start_s", "end_s", "new_start_s", "new_end_s"
    ):
        spans[recording_id] += [(time_s, time_s) for time_s in limits_s]
    for recording in Recording.objects.filter(pk__in=spans).order_by("pk"):
        lock([recording])
        redrawing.follow(recording, spans[recording.pk])
    for change in edit.threshold_changes.select_related("recording"):
        _reanalyse(change.recording)


def _reanalyse(recording: Recording) -> None:
    lock([recording])
    changes = recording.threshold_changes.order_by("pk")
    standing = changes.filter(edit__undone=False).last()
    recording.thresholds = standing.thresholds if standing else changes[0].former
    recording.thresholds_until = recording.end_sample
    recording.save(update_fields=["thresholds", "thresholds_until"])
    passes.reanalyse(recording)


def to_undo(patient: Patient, user: User) -> Edit | None:
    """Ctrl+Z never takes back a colleague's work."""
    return patient.edits.filter(made_by=user, reverses=None, undone=False).order_by("pk").last()


def to_redo(patient: Patient, user: User) -> Edit | None:
    """What this user undid last, unless they have made a new edit since."""
    own = patient.edits.filter(made_by=user).order_by("pk")
    newest = own.filter(reverses=None).last()
    line = own.filter(reverses__undone=True, pk__gt=newest.pk if newest else 0).last()
    return line.reverses if line else None


@transaction.atomic
def reverse(edit: Edit, user: User, undo: bool) -> Edit:
    if not Edit.objects.filter(pk=edit.pk, reverses=None, undone=not undo).update(undone=undo):
        raise EditError(f"That has been {'undone' if undo else 'redone'} already.")
    carry_out(edit)
    words = f"{'Undone' if undo else 'Redone'}: {edit.description}"
    return _write(edit.patient, user, words, edit.since, edit.until, edit)
