"""Storing what devices and imports bring. All of a call is stored, or none of it."""

from datetime import timedelta
from typing import Any

from django.db import transaction
from django.utils import timezone

from analysis.sensors import SENSORS
from backend.accounts.models import Device
from backend.core import sql
from backend.recordings import monitor, passes, signals
from backend.recordings.models import Chunk, Event, Recording

_DESCRIPTION = ("sensor", "fs_hz", "uv_per_code", "leads", "started_at")


class ConflictError(ValueError):
    """What was sent disagrees with what is stored."""


@transaction.atomic
def receive_upload(
    device: Device, description: dict[str, Any], chunks: list[Chunk], status: dict[str, Any]
) -> None:
    recording = sql.first(Recording, "uuid = %s", description["id"], lock=True) or _begin(device, description)
    if recording.patient_id != device.patient_id or recording.is_import:
        raise ConflictError("recording.id: this id is taken; start a new recording")
    for name in _DESCRIPTION:
        if getattr(recording, name) != description[name]:
            raise ConflictError(f"recording.{name}: an earlier upload of this recording gave another value")
    recording.patient = device.patient
    monitor.note_contact(device.patient, status, max(chunk.captured_at for chunk in chunks))
    _store(recording, chunks)


def _begin(device: Device, description: dict[str, Any]) -> Recording:
    defaults = {
        **{name: description[name] for name in _DESCRIPTION},
        "patient": device.patient,
        "ended_at": description["started_at"],
        "carries_st": SENSORS[description["sensor"]].carries_st,
    }
    # Two first uploads can arrive together.
    return Recording.objects.select_for_update().get_or_create(uuid=description["id"], defaults=defaults)[0]


@transaction.atomic
def store_chunks(recording: Recording, chunks: list[Chunk]) -> None:
    """Add chunks to a saved recording, and have them analysed. Those already there are passed over."""
    recording.refresh_from_db(from_queryset=Recording.objects.select_for_update())
    _store(recording, chunks)


def _store(recording: Recording, chunks: list[Chunk]) -> None:
    new = _new_chunks(recording, chunks)
    if not new:
        return
    for chunk in new:
        chunk.recording = recording
    sql.insert(new)
    furthest, former_end = new[-1], recording.end_sample
    if furthest.end > recording.end_sample:
        recording.end_sample, recording.finished = furthest.end, furthest.last
        length = timedelta(seconds=(furthest.end - furthest.start) / recording.fs_hz)
        recording.ended_at = furthest.started_at + length
    recording.received_at = timezone.now()
    progress = {
        name: getattr(recording, name) for name in ("end_sample", "finished", "ended_at", "received_at")
    }
    sql.update(Recording, "id = %s", recording.pk, **progress)
    passes.wake(recording, new, former_end)
    signals.chunks_stored.send(Chunk, recording=recording, chunks=new)


def _new_chunks(recording: Recording, chunks: list[Chunk]) -> list[Chunk]:
    """The chunks that are not stored yet, in order. Each claims the samples from `previous_end` to `end`."""
    new: list[Chunk] = []
    for chunk in sorted(chunks, key=lambda chunk: chunk.start):
        rival = new[-1] if new and new[-1].end > chunk.previous_end else _stored_rival(recording, chunk)
        if rival:
            if _content(rival) != _content(chunk):
                raise ConflictError(
                    f"chunks: samples {chunk.previous_end} to {chunk.end} disagree with the chunk "
                    f"that starts at {rival.start}"
                )
            continue
        after_the_last = (new and new[-1].last) or (recording.finished and chunk.end > recording.end_sample)
        if after_the_last or (chunk.last and chunk.end < recording.end_sample):
            raise ConflictError("chunks: there are samples after the chunk that is marked as the last")
        new.append(chunk)
    return new


def _stored_rival(recording: Recording, chunk: Chunk) -> Chunk | None:
    if chunk.previous_end >= recording.end_sample:
        return None
    # Stored claims do not overlap each other, so only the two neighbours can overlap this one.
    before = recording.chunks.filter(start__lte=chunk.start).order_by("-start").first()
    if before and before.end > chunk.previous_end:
        return before
    after = recording.chunks.filter(start__gt=chunk.start).order_by("start").first()
    return after if after and after.previous_end < chunk.end else None


def _content(chunk: Chunk) -> tuple[int, int, list[list[int]], bytes]:
    return chunk.previous_end, chunk.start, chunk.lead_off, bytes(chunk.samples)


@transaction.atomic
def receive_event(device: Device, fields: dict[str, Any]) -> None:
    monitor.note_contact(device.patient, {})
    event, is_new = Event.objects.get_or_create(
        uuid=fields["uuid"], defaults={**fields, "patient": device.patient, "device": device}
    )
    if event.patient_id != device.patient_id or event.type != fields["type"]:
        raise ConflictError("id: this id is taken by another event")
    if not is_new:
        return
    pauses = device.patient.events.filter(type=Event.Type.PAUSE)
    if event.type == Event.Type.PAUSE and not pauses.filter(at__gt=event.at).exists():
        monitor.pause(device.patient, event.minutes or 0, event.captured_at)
    signals.event_received.send(Event, event=event)
