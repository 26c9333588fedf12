"""Long recordings for benchmarks/portal.py: a day is really analysed, and its rows are repeated."""

import time
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np
from django.db import transaction
from scipy.signal import resample_poly

from analysis import sample_codec
from analysis.datasets.records import Data
from analysis.metrics import Floats
from analysis.simulator import parse_script, simulate
from backend.accounts.models import CareTeamMember, Patient, User
from backend.recordings.ingest import store_chunks
from backend.recordings.models import AnalysisPass, Chunk, Episode, Minute, Monitor, Recording

FS_HZ, UV_PER_CODE, CHUNK_S = 250, 12.207, 10


def _recording(patient: Patient, started_at: datetime, sensor: str, hours: int = 0) -> Recording:
    return Recording.objects.create(
        patient=patient,
        sensor=sensor,
        fs_hz=FS_HZ,
        uv_per_code=UV_PER_CODE,
        leads=["II"],
        started_at=started_at,
        ended_at=started_at + timedelta(hours=hours),
        end_sample=hours * 3600 * FS_HZ,
    )


def mitdb_day(data: Data, started_at: datetime) -> list[Recording]:
    """Two records to an hour."""
    halves_mv = [
        resample_poly(each.open().read()[: 1800 * 360], FS_HZ, 360) for each in data.records("mitdb")
    ]
    return [analysed(started_at, np.concatenate(halves_mv[first : first + 2])) for first in range(0, 48, 2)]


def analysed(started_at: datetime, signal_mv: Floats) -> Recording:
    recording = _recording(Patient.objects.create(name="Pattern"), started_at, Recording.FILE)
    codes, size = np.round(signal_mv * 1000 / UV_PER_CODE).astype(np.int16)[:, None], CHUNK_S * FS_HZ
    chunks = []
    for start in range(0, len(codes), size):
        at, own = started_at + timedelta(seconds=start / FS_HZ), codes[start : start + size]
        place = {
            "start": start,
            "end": start + len(own),
            "previous_end": start,
            "last": start + size >= len(codes),
        }
        chunks.append(Chunk(started_at=at, captured_at=at, samples=sample_codec.encode(own), **place))
    store_chunks(recording, chunks)
    while due := AnalysisPass.claimable().first():
        AnalysisPass.run(due.pk)
    return recording


def enrol(doctor: User, name: str, last_data_at: datetime) -> Patient:
    patient = Patient.objects.create(name=name, time_zone="Europe/Berlin")
    CareTeamMember.objects.create(patient=patient, user=doctor)
    Monitor.objects.create(patient=patient, last_data_at=last_data_at, analysed_until=last_data_at)
    return patient


@transaction.atomic
def repeat(
    hours: Sequence[Recording | None], patient: Patient, until: datetime, signal: bool = True
) -> Recording:
    """A wearable's recording made of these analysed hours, one after another. None is an hour's gap."""
    recording = _recording(patient, until - timedelta(hours=len(hours)), "ads1198", len(hours))
    for number, hour in enumerate(hours):
        if hour is None:
            continue
        later = recording.started_at + timedelta(hours=number) - hour.started_at
        shifts = {
            **dict.fromkeys(("started_at", "ended_at", "captured_at"), later),
            **dict.fromkeys(("start", "end", "previous_end"), number * 3600 * FS_HZ),
            **dict.fromkeys(("start_s", "end_s", "raised_s"), number * 3600),
            "index": number * 60,
        }
        for model in (Episode, Minute, Chunk) if signal else (Episode,):
            rows = list(model.objects.filter(recording=hour))
            for row in rows:
                moved = {
                    name: getattr(row, name) + shift for name, shift in shifts.items() if hasattr(row, name)
                }
                vars(row).update(moved, recording_id=recording.pk, patient_id=patient.pk, id=None)
            model.objects.bulk_create(rows)
    if signal:
        recording.passes.create(position=recording.end_sample, due_at=None)
    return recording


def upload_cost_ms(recording: Recording, uploads: int = 30) -> tuple[float, float]:
    """The median processor time to store one more chunk at a recording's end, and to analyse it."""
    end = recording.end_sample
    recording.passes.update(origin=end, position=end, beats_until_ms=end * 1000 // FS_HZ, state=b"")
    analysis = recording.passes.get()
    signal_mv = simulate(parse_script(f"sinus:{uploads * CHUNK_S}"), FS_HZ).signal_mv
    spent_ms = []
    for codes in np.split(np.round(signal_mv * 1000 / UV_PER_CODE).astype(np.int16), uploads):
        place = {"start": end, "previous_end": end, "end": (end := end + len(codes))}
        at = recording.ended_at
        chunk = Chunk(started_at=at, captured_at=at, samples=sample_codec.encode(codes), **place)
        began = time.process_time()
        store_chunks(recording, [chunk])
        stored = time.process_time()
        AnalysisPass.run(analysis.pk)
        spent_ms.append((1000 * (stored - began), 1000 * (time.process_time() - stored)))
    recording.passes.update(origin=0)
    store_ms, analyse_ms = np.median(spent_ms, axis=0)
    return float(store_ms), float(analyse_ms)
