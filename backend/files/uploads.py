"""Taking files in, part by part, and what a person can do with an import afterwards."""

import hashlib
import re
import uuid
from collections.abc import Mapping, Sequence
from datetime import timedelta
from pathlib import Path, PurePath
from typing import Any

from django.db import transaction
from django.utils import timezone

from backend.accounts.models import Patient, User
from backend.files.models import PART_BYTES, Import, Part, Upload
from backend.recordings.deletion import delete_recording

KEPT_FOR = timedelta(days=2)
"""How long an upload that was interrupted or could not be read stays in the database."""
_SIGNAL_SUFFIXES = (".dat", ".mat")
_WHOLE_SUFFIXES = (".edf", ".bdf", ".ecg", ".zip", ".csv", ".tsv", ".txt", ".dcm", ".xml", ".atc")


class UploadError(ValueError):
    """What was sent does not fit what was announced."""


def safe_name(name: str) -> str:
    """A name that a worker can give to a file in a folder of its own."""
    name = re.sub(r'[\x00-\x1f\x7f\ud800-\udfff<>:"|?*]', "_", re.split(r"[/\\]", name)[-1]).strip(" .")
    return name.encode()[-200:].decode(errors="ignore") or "file"


def group(names: Sequence[str]) -> list[list[int]]:
    """Which files make up each recording, the one to open first. A WFDB header takes its signal files."""
    paths = [PurePath(name.lower()) for name in names]
    headers = [place for place, path in enumerate(paths) if path.suffix == ".hea"]
    groups = {place: [place] for place in headers}
    for place, path in enumerate(paths):
        namesake = next((header for header in headers if paths[header].stem == path.stem), None)
        if path.suffix in _SIGNAL_SUFFIXES and (namesake is not None or len(headers) == 1):
            groups[headers[0] if namesake is None else namesake].append(place)
        elif namesake is None or path.suffix in _WHOLE_SUFFIXES:
            groups[place] = [place]
        elif path.suffix != ".hea":  # Annotations, or a signal file with an unusual extension.
            groups[namesake].append(place)
    return [groups[place] for place in sorted(groups)]


@transaction.atomic
def announce(
    patient: Patient, user: User, files: Sequence[tuple[str, int]], options: Mapping[str, Any]
) -> list[Upload]:
    """Open an import for each recording among files of these names and sizes. One upload for each file."""
    names = [safe_name(name) for name, _ in files]
    uploads: dict[int, Upload] = {}
    for places in group(names):
        row = Import.objects.create(
            patient=patient, made_by=user, name=names[places[0]], due_at=timezone.now() + KEPT_FOR, **options
        )
        uploads |= {place: row.uploads.create(name=names[place], size=files[place][1]) for place in places}
        _queue_if_whole(row)
    return [uploads[place] for place in range(len(files))]


@transaction.atomic
def store_part(upload: Upload, index: int, data: bytes) -> None:
    """Sending a part twice is harmless. The last part of the last file starts the import."""
    expected = min(PART_BYTES, upload.size - index * PART_BYTES)
    if len(data) != expected or expected <= 0:
        raise UploadError(f"Part {index} has {len(data)} bytes, which does not fit the size of the file.")
    row = Import.objects.select_for_update().filter(pk=upload.owner_id).first()
    if row and row.state == Import.State.UPLOADING:
        Part.objects.bulk_create([Part(upload=upload, index=index, data=data)], ignore_conflicts=True)
        _queue_if_whole(row)


def branch(row: Import, path: Path) -> None:
    """Open an import for one of the recordings in `row`'s file. Doing so again adds nothing."""
    kept = ("patient", "made_by", "made_at", "lead", "fs_hz", "unit", "high_pass_hz")
    fields = {name: getattr(row, name) for name in kept} | {"name": safe_name(path.name)}
    with path.open("rb") as file, transaction.atomic():
        key = uuid.uuid5(row.uuid, hashlib.file_digest(file, "sha256").hexdigest() + path.name)
        own, is_new = Import.objects.get_or_create(uuid=key, defaults=fields)
        if is_new:
            upload = own.uploads.create(name=own.name, size=path.stat().st_size)
            file.seek(0)
            for index in range(upload.part_count):
                upload.parts.create(index=index, data=file.read(PART_BYTES))
            _queue(own)


def _queue_if_whole(row: Import) -> None:
    stored = Part.objects.filter(upload__owner=row).count()
    if stored == sum(upload.part_count for upload in row.uploads.all()):
        _queue(row)


def _queue(row: Import) -> None:
    row.state, row.due_at, row.attempts, row.percent = Import.State.QUEUED, timezone.now(), 0, 0
    row.error, row.needs, row.lease_token, row.lease_until = "", [], None, None
    row.save()
    row.enqueue()


@transaction.atomic
def try_again(row: Import, options: Mapping[str, Any]) -> None:
    row.refresh_from_db(from_queryset=Import.objects.select_for_update())
    if row.state == Import.State.FAILED and row.needs:
        for name, value in options.items():
            setattr(row, name, value)
        _queue(row)


def remove(row: Import) -> None:
    """With the recording that it made, its findings and their corrections."""
    with transaction.atomic():
        row.refresh_from_db(from_queryset=Import.objects.select_for_update())
        if row.recording is None or row.state == Import.State.DUPLICATE:
            row.delete()
            return
        # This stops its worker. The row goes with the recording, so it is seen only if that is cut off.
        row.state, row.error = Import.State.FAILED, "The removal was interrupted. Dismiss this to finish it."
        row.due_at = row.lease_token = row.lease_until = None
        row.save()
    delete_recording(row.recording)
