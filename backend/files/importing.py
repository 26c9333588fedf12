"""The worker's half of an import: from uploaded parts to a recording. Any step may run twice."""

import hashlib
import math
import tempfile
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from django.db import transaction
from django.utils import timezone

from analysis import sample_codec
from analysis.analyser import MAX_FS_HZ, MIN_FS_HZ
from analysis.formats import Ecg, FormatError
from analysis.formats.ecg import Options, Samples
from analysis.formats.errors import OptionNeededError
from analysis.formats.leads import bare_name
from analysis.formats.opening import Contents
from backend.core.work import LeaseLostError
from backend.files.models import Import
from backend.files.uploads import KEPT_FOR, branch
from backend.recordings.ingest import store_chunks
from backend.recordings.models import MAX_CHUNK_S, Chunk, Recording

MAX_GAPS = 200_000  # Each begins a new row.
_MAX_ATTEMPTS = 3
_FINEST_MV = 1e-6
_CHUNKS_AT_ONCE = 30  # A short transaction, since live uploads wait for SQLite's one writer.
_FIELDS = {"fs": "fs_hz", "unit": "unit", "lead": "lead"}


@dataclass(frozen=True)
class _Coding:
    """How a file's samples become whole numbers, and what one pass over them has shown."""

    mv_per_code: float
    offset_mv: float
    end_sample: int
    digest: str


def perform(row: Import) -> None:
    if row.state == Import.State.UPLOADING:
        _end(row, state=Import.State.FAILED, error="The upload was interrupted. Send the file again.")
    elif row.state != Import.State.QUEUED:
        _end(row, needs=[])
    elif row.attempts > _MAX_ATTEMPTS:  # Its workers were killed, perhaps by this very file.
        retry_or_give_up(row)
    else:
        try:
            with tempfile.TemporaryDirectory(prefix="holterline-") as folder:
                contents = Contents(_write_files(row, Path(folder)))
                if len(contents.paths) > 1:
                    _split(row, contents)
                else:
                    _import(row, contents)
        except OptionNeededError as error:
            fields = {"needs": [_FIELDS[option] for option in error.options], "leads": list(error.leads)}
            row.release(
                timezone.now() + KEPT_FOR, state=Import.State.FAILED, error=_sentence(error.cause), **fields
            )
        except FormatError as error:
            _end(row, state=Import.State.FAILED, error=_sentence(str(error)))


def retry_or_give_up(row: Import) -> None:
    if row.attempts < _MAX_ATTEMPTS:
        row.retry_later()
    else:
        error = "The server failed while importing this file. Send it again, or tell the administrator."
        _end(row, state=Import.State.FAILED, error=error)


def _sentence(cause: str) -> str:
    first_word = cause.split()[0]
    return (cause[0].upper() + cause[1:] if first_word.isalpha() else cause) + "."


@transaction.atomic
def _end(row: Import, **fields: Any) -> None:
    row.release(**fields)
    row.uploads.all().delete()


def _show(row: Import, percent: float) -> None:
    """Also notices that the import was removed, or has gone to another worker."""
    if int(percent) != row.percent:
        row.percent = int(percent)
        if not Import.objects.filter(pk=row.pk, lease_token=row.lease_token).update(percent=row.percent):
            raise LeaseLostError


def _write_files(row: Import, folder: Path) -> Path:
    for upload in row.uploads.all():
        with (folder / upload.name).open("wb") as file:
            for index in range(upload.part_count):
                file.write(upload.parts.get(index=index).data)
    _show(row, 5)
    return folder / row.name


def _split(row: Import, contents: Contents) -> None:
    """Each recording becomes an import of its own, to be answered for or removed alone."""
    for number, path in enumerate(contents.paths):
        _show(row, 5 + 95 * number / len(contents.paths))
        branch(row, path)
    with transaction.atomic():
        row.release()
        row.delete()


def _import(row: Import, contents: Contents) -> None:
    original = contents.open(1, Options(row.lead or None, row.fs_hz, row.unit or None, row.high_pass_hz))
    if original.fs_hz < MIN_FS_HZ:
        raise FormatError(
            f"the analysis needs {MIN_FS_HZ} Hz or more, and the file has {original.fs_hz:g} Hz"
        )
    ecg, notes = original.slowed(MAX_FS_HZ), list(original.caveats)
    if ecg is not original:
        notes.append(f"The file's {original.fs_hz:g} Hz were reduced to {ecg.fs_hz:g} Hz.")
    coding = _survey(row, ecg)
    started_at = _start(row, ecg, notes)
    with transaction.atomic():
        # Named by its samples: the same ones make one recording, however they were packed and whoever races.
        recording, is_new = Recording.objects.get_or_create(
            uuid=uuid.uuid5(row.patient_id, coding.digest),
            defaults={
                "patient": row.patient,
                "sensor": Recording.FILE,
                "fs_hz": ecg.fs_hz,
                "uv_per_code": float(f"{1000 * coding.mv_per_code:.12g}"),
                "leads": [bare_name(ecg.lead)[:16] if bare_name(ecg.lead)[0].isalpha() else ecg.lead[:16]],
                "carries_st": ecg.carries_st,
                "started_at": started_at,
                "ended_at": started_at,
            },
        )
        known = not is_new and recording.finished and row.recording_id != recording.pk
        if known:
            _end(row, state=Import.State.DUPLICATE, recording=recording, format=ecg.format)
            return
        if not Import.objects.filter(pk=row.pk, lease_token=row.lease_token).update(recording=recording):
            raise LeaseLostError
    batch = []
    for chunk in _chunks(ecg, coding, recording.started_at):
        batch.append(chunk)
        if len(batch) == _CHUNKS_AT_ONCE or chunk.last:
            store_chunks(recording, batch)
            _show(row, 30 + 69 * chunk.end / coding.end_sample)
            batch = []
    _end(row, state=Import.State.DONE, recording=recording, format=ecg.format, notes=notes, percent=100)


def _survey(row: Import, ecg: Ecg) -> _Coding:
    """Read the file through before anything is stored, so that a fault in it leaves no half recording."""
    mv_per_code = max(ecg.resolution_mv or 0, _FINEST_MV)
    digest = hashlib.sha256(f"{ecg.fs_hz:.6g} Hz".encode())
    offset_mv, position, end_sample, gap_count = None, 0, 0, 0
    for block in ecg.blocks():
        present = np.flatnonzero(np.isfinite(block))
        if len(present):
            if offset_mv is None:  # EDF's steps may straddle zero; rounding those would add noise.
                offset_mv = math.remainder(block[present[0]], mv_per_code)
            if (peak_mv := np.abs(block[present]).max()) >= (2**31 - 2) * mv_per_code:
                raise FormatError(f"a sample of {peak_mv:.3g} mV is too large to be stored; correct it")
            gap_count += int(np.sum(np.diff(present, prepend=end_sample - position - 1) > 1))
            end_sample = position + int(present[-1]) + 1
            digest.update((position + present).astype("<i8").tobytes())
            digest.update(np.round(block[present] / _FINEST_MV).astype("<i8").tobytes())
        if gap_count > MAX_GAPS:
            raise FormatError(f"the signal has more than {MAX_GAPS:,} gaps, which is the limit")
        position += len(block)
        _show(row, 10 + 20 * position / ecg.sample_count)
    if offset_mv is None:
        raise FormatError(f"every sample of lead {ecg.lead} is missing")
    return _Coding(mv_per_code, offset_mv, end_sample, digest.hexdigest())


def _start(row: Import, ecg: Ecg, notes: list[str]) -> datetime:
    if row.started_at:
        return row.started_at
    stated = ecg.started_at
    if stated and 1971 <= stated.year <= row.made_at.year + 1:
        if not stated.tzinfo:
            notes.append(f"The file names no time zone, so its start was read in {row.patient.time_zone}.")
        when = (stated if stated.tzinfo else stated.replace(tzinfo=row.patient.zone)).astimezone(UTC)
        if when < row.made_at + timedelta(days=1):
            return when
    problem = "The file's start time is impossible" if stated else "The file gives no start time"
    notes.append(f"{problem}, so the recording is shown as ending when it was uploaded.")
    return row.made_at.replace(microsecond=0) - timedelta(seconds=math.ceil(ecg.duration_s))


def _chunks(ecg: Ecg, coding: _Coding, started_at: datetime) -> Iterator[Chunk]:
    size, previous_end = int(MAX_CHUNK_S * ecg.fs_hz), 0
    for number, block in enumerate(ecg.blocks(size)):
        for first, run in _runs(block):
            start = number * size + first
            yield Chunk(
                start=start,
                end=start + len(run),
                previous_end=previous_end,
                started_at=started_at + timedelta(seconds=start / ecg.fs_hz),
                captured_at=started_at + timedelta(seconds=(start + len(run)) / ecg.fs_hz),
                last=start + len(run) == coding.end_sample,
                samples=sample_codec.encode(
                    np.round((run - coding.offset_mv) / coding.mv_per_code).astype(np.int32)
                ),
            )
            previous_end = start + len(run)


def _runs(block: Samples) -> Iterator[tuple[int, Samples]]:
    edges = np.flatnonzero(np.diff(np.isfinite(block), prepend=False, append=False))
    return ((first, block[first:end]) for first, end in edges.reshape(-1, 2).tolist())
