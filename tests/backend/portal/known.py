"""Recordings whose findings are given, so that a page's numbers can be checked whatever the models say."""

from datetime import UTC, datetime, timedelta

import numpy as np
from django.urls import reverse

from analysis import sample_codec
from analysis.findings import Findings, blank_beats
from backend.recordings import minutes
from backend.recordings.models import Chunk, Recording

FS_HZ = 125
MONDAY = datetime(2025, 6, 2, 8, tzinfo=UTC)
# A 1 mV spike in the middle of each second.
_MINUTE = sample_codec.encode(
    np.tile(1000 * np.exp(-(((np.arange(FS_HZ) - 62) / 2) ** 2)), 60).astype(np.int16)[:, None]
)


def address(name, patient, *more):
    return reverse(name, args=[patient.pk, *more])


def record(
    patient,
    length_min=2,
    start=MONDAY,
    ventricular=(),
    doubtful=(),
    missing_min=(),
    bad_s=(),
    atrial=(),
    extra=(),
    **fields,
):
    """A beat at 0.5 s past each second: N in family 0, or V in family 1 in the seconds given.

    Each of the `extra` seconds has a second beat, at its start.
    """
    fields = {"sensor": "file", "fs_hz": FS_HZ, "uv_per_code": 1, "leads": ["II"], "finished": True} | fields
    recording = Recording.objects.create(
        patient=patient,
        started_at=start,
        ended_at=start + timedelta(minutes=length_min),
        end_sample=length_min * 60 * FS_HZ,
        **fields,
    )
    chunks, size = [], 60 * FS_HZ
    for index in sorted(set(range(length_min)) - set(missing_min)):
        at = start + timedelta(minutes=index)
        place = {
            "start": index * size,
            "end": (index + 1) * size,
            "previous_end": chunks[-1].end if chunks else 0,
        }
        chunks.append(Chunk(recording=recording, started_at=at, captured_at=at, samples=_MINUTE, **place))
    Chunk.objects.bulk_create(chunks)
    seconds = np.arange(length_min * 60)
    quality = np.where(np.isin(seconds // 60, missing_min), 1, 6 * np.isin(seconds, bad_s)).astype(np.uint8)
    beats = blank_beats(len(seconds))
    beats["time_s"], beats["family"] = seconds + 0.5, np.isin(seconds, ventricular)
    beats["label"] = np.where(beats["family"], "V", "N")
    beats["doubtful"], beats["confidence"] = np.isin(seconds, doubtful), 0.75
    beats["vote_wavelet_hmm"], beats["vote_rr_model"] = beats["label"], "S"
    beats["label"][np.isin(seconds, atrial)] = "S"
    early = beats[list(extra)]
    early["time_s"] -= 0.5
    found = Findings(np.sort(np.concatenate([beats[quality == 0], early]), order="time_s"), (), quality)
    minutes.store(recording, [found], (-1, 0), lambda seconds: start + timedelta(seconds=seconds))
    return recording


def episode(recording, kind, start_s, end_s, **fields):
    return recording.episodes.create(
        patient=recording.patient,
        kind=kind,
        found_kind=kind,
        start_s=start_s,
        end_s=end_s,
        raised_s=end_s,
        started_at=recording.started_at + timedelta(seconds=start_s),
        ended_at=recording.started_at + timedelta(seconds=end_s),
        **{"model_version": "abc123"} | fields,
    )
