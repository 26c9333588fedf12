"""Writing the analyser's episodes as rows. A later pass replaces an earlier one's."""

import math
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from typing import Any

from django.db.models import Q, QuerySet
from django.utils import timezone

from analysis import findings
from analysis.analyser import model_version
from analysis.kinds import Trait, kinds_with
from backend.accounts.models import Patient
from backend.core import sql
from backend.recordings import signals
from backend.recordings.models import AnalysisPass, Episode, Recording
from backend.recordings.selectors import time_at as anchored_time_at

_MEASURED = (
    "end_s",
    "ended_at",
    "ongoing",
    "rate_bpm",
    "confidence",
    "evidence",
    "priority",
    "urgent_s",
    "met",
)

NewlyMet = list[tuple[Episode, findings.Met]]


def store(
    analysis: AnalysisPass,
    found: Iterable[findings.Episode],
    ahead: Sequence[AnalysisPass],
    time_at: Callable[[float], datetime],
) -> NewlyMet:
    """Returns where an episode has begun to meet an alert criterion, or has gone on meeting it."""
    latest = {(str(episode.kind), episode.start_s): episode for episode in found}
    if not latest:
        return []
    recording = analysis.recording
    since = "recording_id = %s AND start_s >= %s AND found_by_id = %s"
    own = sql.select(Episode, since, recording.pk, min(start_s for _, start_s in latest), analysis.pk)
    known = {(row.found_kind, row.start_s): row for row in own}
    newly_met: NewlyMet = []
    for key, episode in latest.items():
        row = known.get(key) or _new_row(analysis, episode, ahead)
        row.end_s, row.ended_at, row.ongoing = episode.end_s, time_at(episode.end_s), episode.ongoing
        row.rate_bpm, row.confidence = _finite(episode.rate_bpm), episode.confidence
        row.evidence = {name: _finite(value) for name, value in episode.evidence.items()}
        before = row.met if key in known else []
        newly_met += [(row, met) for met in episode.met if list(met) not in before]
        row.priority, row.urgent_s, row.met = episode.priority, episode.urgent_s, list(episode.met)
        if key in known:
            sql.update(Episode, "id = %s", row.pk, **{name: getattr(row, name) for name in _MEASURED})
        else:
            row.save()
            announce(recording, [(row, row.kind)])
    return newly_met


def announce(recording: Recording, changed: Sequence[tuple[Episode, str]]) -> None:
    """These were added, reviewed or removed. Each comes with the kind that it had before."""
    kinds = kinds_with(Trait.AF_OR_FLUTTER)
    if any(row.kind in kinds or former_kind in kinds for row, former_kind in changed):
        standing = Episode.objects.filter(patient=recording.patient_id, kind__in=kinds).standing()
        Patient.objects.filter(pk=recording.patient_id).update(af_known=standing.exists())
    if changed:
        since, until = min(row.started_at for row, _ in changed), max(row.ended_at for row, _ in changed)
        signals.figures_changed.send(Episode, recording=recording, since=since, until=until)


def _finite(value: Any) -> Any:
    """JSON in a database has no NaN, and knows no numpy scalars."""
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _superseded(analysis: AnalysisPass, ahead: Sequence[AnalysisPass]) -> QuerySet[Episode]:
    return analysis.recording.episodes.filter(Q(found_by=None) | Q(found_by__in=ahead)).exclude(found_kind="")


def _new_row(analysis: AnalysisPass, episode: findings.Episode, ahead: Sequence[AnalysisPass]) -> Episode:
    recording = analysis.recording
    row = Episode(recording=recording, patient_id=recording.patient_id, kind=episode.kind)
    row.found_at = None if analysis.quiet else timezone.now()
    if ahead:
        # Taking a row over keeps the links to it. An ongoing one is still being written.
        ended = _superseded(analysis, ahead).filter(found_kind=episode.kind, ongoing=False)
        overlapping = ended.filter(start_s__lte=episode.end_s, end_s__gte=episode.start_s)
        row = overlapping.order_by("-verdict", "start_s").first() or row
    row.found_by, row.found_kind, row.model_version = analysis, episode.kind, model_version()
    row.start_s, row.raised_s = episode.start_s, episode.raised_s
    row.started_at = anchored_time_at(recording, episode.start_s)
    return row


def drop_overtaken(analysis: AnalysisPass, overtaken: AnalysisPass) -> list[Episode]:
    """`analysis` has covered all that `overtaken` did. Removes and returns what it did not find again."""
    fs_hz = analysis.recording.fs_hz
    old = _superseded(analysis, [overtaken]).filter(
        end_s__gte=analysis.origin / fs_hz, start_s__lte=analysis.position / fs_hz
    )
    gone = list(old)
    old.delete()
    return gone
