"""The first release's corrections become lines of the edit log, in the order in which they were made."""

from datetime import timedelta
from typing import Any

from django.db import migrations

_VENTRICULAR = ("vt", "ivr", "pvc_run")
# A worker wrote a family's label an hour of beats at a time.
_ONE_EDIT_WITHIN = timedelta(minutes=1)


def _beats_follow(apps: Any, review: Any) -> None:
    """The last verdict on a run also speaks for its beats."""
    found_kind, change = review.episode.found_kind, None
    if review.verdict == "rejected":
        change = {**dict.fromkeys(_VENTRICULAR, ("rejection", "Q", "V")), "svt": ("rejection", "N", "S")}.get(
            found_kind
        )
    elif review.kind in _VENTRICULAR and found_kind not in _VENTRICULAR:
        change = "verdict", "V", ""
    elif review.kind == "svt" and found_kind in _VENTRICULAR:
        change = "verdict", "S", "V"
    if change:
        apps.get_model("recordings", "BeatCorrection").objects.create(
            **{name: getattr(review, name) for name in ("edit", "recording", "made_by_id", "made_at")},
            **dict(zip(("scope", "label", "only"), change, strict=True)),
            first_s=review.start_s,
            last_s=review.end_s,
            times_ms=b"",
            count=0,
        )


def convert(apps: Any, schema_editor: Any) -> None:
    edits, reviews = (apps.get_model("recordings", name).objects for name in ("Edit", "EpisodeReview"))
    recordings = apps.get_model("recordings", "Recording").objects
    reviewed = reviews.values("episode__recording")
    for recording in recordings.filter(has_corrections=True) | recordings.filter(pk__in=reviewed):
        own = list(reviews.filter(episode__recording=recording).select_related("episode").order_by("pk"))
        last_of = {review.episode_id: review for review in own}
        kinds: dict[int, str] = {}
        edit: Any = None
        family: Any = None
        previous: Any = None
        for row in sorted([*recording.corrections.order_by("pk"), *own], key=lambda row: row.made_at):
            if is_review := hasattr(row, "verdict"):
                episode, previous, family = row.episode, None, None
                row.recording, row.rate_bpm = recording, episode.rate_bpm
                row.former_kind, kinds[episode.pk] = kinds.get(episode.pk, episode.found_kind), row.kind
                row.start_s, row.end_s = row.new_start_s, row.new_end_s = span_s = (
                    episode.start_s,
                    episode.end_s,
                )
                words = f"{row.get_kind_display()} {row.verdict if row.former_kind else 'added'}"
            else:
                previous, family = family, row if row.count > 1 else None
                row.scope, span_s = "family" if family else "beat", (row.first_s, row.last_s)
                words = f"{'A shape family' if family else 'A beat'} marked as {row.label or 'not a beat'}"
            since, until = (recording.started_at + timedelta(seconds=each) for each in span_s)
            goes_on = (
                previous and family and (previous.label, previous.made_by_id) == (row.label, row.made_by_id)
            )
            if edit and previous and goes_on and row.made_at - previous.made_at < _ONE_EDIT_WITHIN:
                edit.since, edit.until = min(edit.since, since), max(edit.until, until)
                edit.save()
            else:
                made = {"made_by_id": row.made_by_id, "made_at": row.made_at, "since": since, "until": until}
                edit = edits.create(patient_id=recording.patient_id, description=words, **made)
            row.edit = edit
            row.save()
            if is_review and last_of[row.episode_id] is row:
                _beats_follow(apps, row)
        recordings.filter(pk=recording.pk).update(has_corrections=True)
        for first in range(0, int(recording.end_sample / recording.fs_hz // 60) + 1, 1440):
            recording.recounts.create(first=first, last=first + 1439, episodes=True)


class Migration(migrations.Migration):
    dependencies = [("recordings", "0007_edit_log")]

    operations = [migrations.RunPython(convert)]
