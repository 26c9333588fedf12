"""Turns what the other apps store into sightings. Runs inside their transactions."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

from django.dispatch import receiver

from backend.alerts import intake
from backend.alerts.kinds import KINDS, Category
from backend.alerts.models import Sighting
from backend.recordings import signals
from backend.recordings.models import Episode, Event, Recording


def _is_alerted(kind: str) -> bool:
    return kind in KINDS and KINDS[kind].category is Category.HEART


@receiver(signals.episodes_changed)
def _episodes_changed(
    recording: Recording, episodes: Sequence[Episode], position_s: float, captured_at: datetime, **_: Any
) -> None:
    alerted = [episode for episode in episodes if _is_alerted(episode.found_kind)]
    # Worst first, so that lesser findings of the same moment join its alert and send nothing.
    for episode in sorted(alerted, key=lambda episode: -KINDS[episode.found_kind].severity):
        sighting = Sighting(
            patient_id=recording.patient_id,
            source=Sighting.Source.SERVER,
            kind=episode.found_kind,
            episode=episode,
            recording_uuid=recording.uuid,
            start_s=episode.start_s,
            end_s=episode.end_s,
            # The episode's own times follow the phone's clock, which may be wrong.
            started_at=captured_at - timedelta(seconds=position_s - episode.start_s),
            ended_at=captured_at - timedelta(seconds=position_s - episode.end_s),
            ongoing=episode.ongoing,
            rate_bpm=episode.rate_bpm,
        )
        intake.take(sighting)


@receiver(signals.event_received)
def _event_received(event: Event, **_: Any) -> None:
    if event.type == Event.Type.WARNING and _is_alerted(event.kind):
        intake.take(_sighting_of(event, Sighting.Source.PHONE, event.kind))


def _sighting_of(event: Event, source: Sighting.Source, kind: str) -> Sighting:
    start_s = None
    if event.recording_uuid and event.sample is not None:
        recordings = Recording.objects.filter(uuid=event.recording_uuid, patient=event.patient_id)
        if fs_hz := recordings.values_list("fs_hz", flat=True).first():
            start_s = event.sample / fs_hz
    return Sighting(
        patient_id=event.patient_id,
        source=source,
        kind=kind,
        event=event,
        recording_uuid=event.recording_uuid,
        start_s=start_s,
        end_s=start_s,
        started_at=event.captured_at,
        ended_at=event.captured_at,
    )
