"""Reading recordings. Every read goes by an index, so its cost does not grow with the recording."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from django.db.models import Min, QuerySet
from numpy.typing import NDArray

from analysis import findings, sample_codec
from analysis.findings import Beats
from analysis.kinds import Kind, Trait, kinds_with
from backend.accounts.models import Patient
from backend.core import sql
from backend.recordings import beat_codec
from backend.recordings.models import MAX_CHUNK_S, NOT_ANALYSED, Chunk, Episode, Episodes, Recording
from backend.recordings.replay import beats as edited
from backend.recordings.replay.steps import REJECTED, REPLACED, BeatStep, Scope

BEATLESS = kinds_with(Trait.FIBRILLATION | Trait.STANDSTILL)


@dataclass(frozen=True)
class Signal:
    """A stretch of a recording. `codes` is (samples, leads), and means nothing where `missing` is set."""

    start_sample: int
    fs_hz: float
    uv_per_code: float
    codes: NDArray[np.int32]
    missing: NDArray[np.bool_]
    lead_off: NDArray[np.bool_]

    @property
    def mv(self) -> NDArray[np.float64]:
        return np.where(self.missing[:, None], np.nan, self.codes * (self.uv_per_code / 1000))


def assemble(recording: Recording, chunks: list[Chunk], start_sample: int, end_sample: int) -> Signal:
    count = max(end_sample - start_sample, 0)
    codes = np.zeros((count, len(recording.leads)), np.int32)
    missing, lead_off = np.ones(count, bool), np.zeros(count, bool)
    for chunk in chunks:
        shift = chunk.start - start_sample
        first, end = max(shift, 0), min(chunk.end - start_sample, count)
        codes[first:end] = sample_codec.decode(bytes(chunk.samples))[first - shift : end - shift]
        missing[first:end] = False
        for off_from, off_to in chunk.lead_off:
            lead_off[max(shift + off_from, 0) : max(shift + off_to, 0)] = True
    return Signal(start_sample, recording.fs_hz, recording.uv_per_code, codes, missing, lead_off)


def chunks_between(recording: Recording, start_sample: int, end_sample: int) -> QuerySet[Chunk]:
    earliest = start_sample - math.ceil(MAX_CHUNK_S * recording.fs_hz)
    return recording.chunks.filter(start__gte=earliest, start__lt=end_sample, end__gt=start_sample)


def chunks_holding(recording: Recording, samples: NDArray[np.int64]) -> list[Chunk]:
    """`samples` are sorted. The chunks between them are not fetched."""
    if not len(samples):
        return []
    near = chunks_between(recording, int(samples[0]), int(samples[-1]) + 1)
    starts, ends = np.array(list(near.values_list("start", "end")), np.int64).reshape(-1, 2).T
    wanted = starts[samples.searchsorted(starts) < samples.searchsorted(ends)]
    return list(recording.chunks.filter(start__in=wanted.tolist()))


def read_signal(recording: Recording, start_sample: int, end_sample: int) -> Signal:
    """Exactly the samples asked for; those outside the recording are missing."""
    chunks = list(chunks_between(recording, start_sample, end_sample)) if start_sample < end_sample else []
    return assemble(recording, chunks, start_sample, end_sample)


def read_beats(recording: Recording, start_s: float, end_s: float, corrected: bool = True) -> Beats:
    from_s, to_s = start_s - 1, end_s + 1  # A correction near the edge may belong to a beat beyond it.
    minutes = recording.minutes.filter(index__range=(from_s // 60, to_s // 60)).order_by("index")
    beats = beat_codec.unpack(minutes.values_list("index", "beats"))
    if corrected and (steps := beat_steps(recording, from_s, to_s)):
        beats = edited.corrected(beats, steps)
    return beats[(start_s <= beats["time_s"]) & (beats["time_s"] < end_s)]


def beat_steps(recording: Recording, start_s: float, end_s: float, **only: str) -> list[BeatStep]:
    """The edits of beats that stand, in order, and cut to this stretch."""
    if not recording.has_corrections:
        return []
    rows = recording.corrections.filter(last_s__gte=start_s, first_s__lte=end_s, edit__undone=False, **only)
    steps = []
    for *fields, times_ms in rows.order_by("edit", "pk").values_list(*BeatStep._fields[:-1], "times_ms"):
        times_s = np.frombuffer(times_ms, "<i8") / 1000
        steps.append(BeatStep._make([*fields, times_s[(start_s <= times_s) & (times_s <= end_s)]]))
    return steps


def read_quality(
    recording: Recording, start_s: float, end_s: float, corrected: bool = True
) -> NDArray[np.uint8]:
    """A `Quality`, or `NOT_ANALYSED`, for each second from floor(start_s) to ceil(end_s)."""
    first_s, last_s = math.floor(start_s), math.ceil(end_s)
    first, last = first_s // 60, last_s // 60
    quality = np.full((max(last - first + 1, 0), 60), NOT_ANALYSED, np.uint8)
    for index, seconds in recording.minutes.filter(index__range=(first, last)).values_list(
        "index", "quality"
    ):
        quality[index - first] = np.frombuffer(seconds, np.uint8)
    if corrected:
        edited.mark_noise(
            quality.ravel(), first * 60, beat_steps(recording, first_s, last_s, scope=Scope.NOISE)
        )
    return quality.ravel()[first_s - first * 60 : last_s - first * 60]


def episodes_between(recording: Recording, start_s: float, end_s: float) -> Episodes:
    """Rejected ones too."""
    near = Episode.objects.filter(recording=recording, start_s__lte=end_s, end_s__gte=start_s)
    return near.exclude(verdict=REPLACED).order_by("start_s", "kind")


def standing_episodes(
    recording: Recording, start_s: float, end_s: float
) -> tuple[list[findings.Episode], list[tuple[float, float]]]:
    """The episodes of the corrected record, and the stretches that a review has left with no beats."""
    episodes, beatless_s = [], []
    for kind, found_kind, verdict, from_s, to_s, rate_bpm in sql.rows(
        "SELECT kind, found_kind, verdict, start_s, end_s, rate_bpm FROM recordings_episode "
        "WHERE recording_id = %s AND end_s >= %s AND start_s <= %s ORDER BY start_s, kind",
        *(recording.pk, float(start_s), float(end_s)),
    ):
        stands = verdict not in (REJECTED, REPLACED)
        if stands:
            # An episode that goes on past the stretch has a rate from other time too, which still moves.
            known_bpm = rate_bpm if to_s <= end_s else None
            episodes.append(findings.Episode(Kind(kind), from_s, to_s, to_s, rate_bpm=known_bpm))
        # A pause that edits have replaced had its beats put right.
        lacks_beats = kinds_with(Trait.FIBRILLATION) if verdict == REPLACED else BEATLESS
        if (found_kind or kind) in lacks_beats and not (stands and kind in BEATLESS):
            beatless_s.append((from_s, to_s))
    return episodes, beatless_s


def time_at(recording: Recording, seconds: float) -> datetime:
    """The phone's time at a place in a recording. Each chunk anchors the sensor's drifting clock anew."""
    before = recording.chunks.filter(start__lte=math.floor(seconds * recording.fs_hz)).order_by("-start")
    start, started_at = before.values_list("start", "started_at").first() or (0, recording.started_at)
    return started_at + timedelta(seconds=seconds - start / recording.fs_hz)


def seconds_at(recording: Recording, when: datetime) -> float:
    before = recording.chunks.filter(started_at__lte=when).order_by("-started_at")
    start, started_at = before.values_list("start", "started_at").first() or (0, recording.started_at)
    return start / recording.fs_hz + (when - started_at).total_seconds()


def recordings_between(patient: Patient, start: datetime, end: datetime) -> QuerySet[Recording]:
    return patient.recordings.filter(started_at__lte=end, ended_at__gte=start).order_by("started_at")


def locate(patient: Patient, when: datetime) -> tuple[Recording, float] | None:
    recording = recordings_between(patient, when, when).last()
    return (recording, seconds_at(recording, when)) if recording else None


def analysed_until_s(recording: Recording) -> float:
    """Where the first analysis that still has work to do has got to, or else the recording's end."""
    position = recording.passes.exclude(due_at=None).aggregate(least=Min("position"))["least"]
    return recording.duration_s if position is None else float(position / recording.fs_hz)
