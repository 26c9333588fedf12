"""Recordings as files, with the cardiologist's corrections applied."""

import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from analysis.findings import Beats
from analysis.formats.ecg import Samples
from analysis.formats.export.csv import write_csv
from analysis.formats.export.edf import write_edf
from analysis.formats.export.extract import Extract, Mark
from analysis.formats.export.fhir import write_fhir
from analysis.formats.export.wfdb import write_wfdb
from analysis.formats.export.zipping import write_zip
from analysis.kinds import KINDS
from backend.recordings import selectors
from backend.recordings.models import Event, Recording

FORMATS = {"edf": "EDF+", "wfdb": "WFDB (zipped)", "csv": "CSV", "fhir": "FHIR R4 (JSON)"}
_SINGLE_FILE = {
    "edf": (write_edf, "edf", "application/octet-stream"),
    "csv": (write_csv, "csv", "text/csv; charset=utf-8"),
    "fhir": (write_fhir, "json", "application/fhir+json"),
}
_BLOCK_SAMPLES = 1 << 18
_BEATS_S = 3600


class Download(NamedTuple):
    name: str
    content_type: str
    pieces: Iterator[bytes]


def download(extracts: Sequence[Extract], format: str) -> Download:
    """One file, or a zip where there are several: recordings differ in rate and gain, so none are joined."""
    if len(extracts) == 1 and format in _SINGLE_FILE:
        write, suffix, content_type = _SINGLE_FILE[format]
        return Download(f"{extracts[0].name}.{suffix}", content_type, write(extracts[0]))
    files = (file for each in extracts for file in _files(each, format))
    return Download(f"{extracts[0].name}.zip", "application/zip", write_zip(files))


def _files(extract: Extract, format: str) -> Iterable[tuple[str, Iterable[bytes]]]:
    if format == "wfdb":
        return write_wfdb(extract)
    write, suffix, _ = _SINGLE_FILE[format]
    return [(f"{extract.name}.{suffix}", write(extract))]


def extract_of(recording: Recording, start: datetime | None, end: datetime | None) -> Extract | None:
    """The part of a recording between two times, or None if it has none."""
    fs_hz = recording.fs_hz
    first = max(0, round(selectors.seconds_at(recording, start) * fs_hz)) if start else 0
    last = min(recording.end_sample, round(selectors.seconds_at(recording, end) * fs_hz) if end else math.inf)
    if first >= last:
        return None
    start_s, end_s = first / fs_hz, last / fs_hz

    def codes() -> Iterator[Samples]:
        for sample in range(first, int(last), _BLOCK_SAMPLES):
            signal = selectors.read_signal(recording, sample, min(sample + _BLOCK_SAMPLES, int(last)))
            yield np.where(signal.missing[:, None], np.nan, signal.codes)

    def beats() -> Iterator[Beats]:
        for from_s in range(math.floor(start_s), math.ceil(end_s), _BEATS_S):
            batch = selectors.read_beats(recording, max(from_s, start_s), min(from_s + _BEATS_S, end_s))
            batch["time_s"] -= start_s
            yield batch

    started_at = selectors.time_at(recording, start_s).astimezone(recording.patient.zone)
    return Extract(
        name=f"ecg_{started_at:%Y%m%d_%H%M%S}_{recording.uuid.hex[:6]}",
        patient_id=str(recording.patient_id),
        patient_name=recording.patient.name,
        started_at=started_at,
        fs_hz=fs_hz,
        leads=recording.leads,
        uv_per_code=recording.uv_per_code,
        codes=codes,
        beats=beats,
        marks=[
            *_episodes(recording, start_s, end_s),
            *_symptoms(recording, start_s, end_s),
            *_backlog(recording, start_s, end_s),
        ],
    )


def _episodes(recording: Recording, start_s: float, end_s: float) -> Iterator[Mark]:
    episodes = selectors.episodes_between(recording, start_s, end_s).standing()
    for kind, from_s, to_s, verdict in episodes.values_list("kind", "start_s", "end_s", "verdict"):
        from_s, to_s = max(from_s, start_s), min(to_s, end_s)
        if from_s < end_s:
            yield Mark(
                from_s - start_s, to_s - from_s, KINDS[kind].name + ", confirmed" * bool(verdict), kind
            )


def _symptoms(recording: Recording, start_s: float, end_s: float) -> Iterator[Mark]:
    if recording.is_import:  # Its clock is another device's, or unknown.
        return
    period = selectors.time_at(recording, start_s), selectors.time_at(recording, end_s)
    for event in recording.patient.events.filter(type=Event.Type.SYMPTOM, at__range=period):
        placed = event.recording_uuid == recording.uuid and event.sample is not None
        time_s = (
            (event.sample or 0) / recording.fs_hz if placed else selectors.seconds_at(recording, event.at)
        )
        text = f"Symptom: {event.symptom_names}"
        time_s = min(max(time_s, start_s), end_s - 1 / recording.fs_hz)
        yield Mark(max(0, time_s - start_s), 0, f"{text}. {event.note}" if event.note else text)


def _backlog(recording: Recording, start_s: float, end_s: float) -> Iterator[Mark]:
    """No beats and no episodes must not be taken for a quiet heart."""
    from_s = max(start_s, selectors.analysed_until_s(recording))
    if from_s < end_s:
        yield Mark(from_s - start_s, end_s - from_s, "Not analysed yet", "not_analysed")
