"""What the review pages need of each hour, kept so that they need not read a day of minutes and samples."""

import zlib
from collections.abc import Sequence
from contextlib import suppress
from datetime import timedelta
from typing import NamedTuple

import numpy as np
from django.db import IntegrityError, transaction
from django.utils import timezone
from numpy.typing import NDArray

from analysis.metrics import Floats
from backend.portal.models import BeatHour
from backend.recordings import beat_codec, selectors
from backend.recordings.models import AnalysisPass, Recording

HOUR_S = 3600
# A family's shape: the mean of a few of its beats, at these times from the beat's own.
SHAPE_S = np.arange(-0.112, 0.3, 0.008)
_SAMPLED = 3
_VERSION = b"\x01"
# Long enough for the analysis of a backlog or an import to end.
_NEW_FOR = timedelta(hours=2)
_AHEAD_HOURS = 14 * 24
_PER_BEAT = ("<i4", "u1", "?", "<i2")


class Hour(NamedTuple):
    times_s: Floats
    labels: NDArray[np.str_]
    doubtful: NDArray[np.bool_]
    shape: NDArray[np.intp]
    """Each beat's row of `shapes`, or -1."""
    shapes: NDArray[np.float32]
    quality: NDArray[np.uint8]


def waves_mv(recording: Recording, times_s: Floats, offsets_s: Floats) -> Floats:
    """The first lead around each of these times. Only the chunks that hold them are read."""
    places = np.rint((times_s[:, None] + offsets_s) * recording.fs_hz).astype(np.int64)
    waves = np.full(places.shape, np.nan)
    for chunk in selectors.chunks_holding(recording, np.unique(places[:, [0, -1]])):
        inside = (places >= chunk.start) & (places < chunk.end)
        codes = selectors.assemble(recording, [chunk], chunk.start, chunk.end).codes[:, 0]
        waves[inside] = codes[places[inside] - chunk.start] * (recording.uv_per_code / 1000)
    return waves


def _compute(recording: Recording, index: int, passes: Sequence[AnalysisPass]) -> Hour:
    span_s = index * HOUR_S, (index + 1) * HOUR_S
    beats = selectors.read_beats(recording, *span_s, corrected=False)
    # Each analysis pass numbers the shapes in its own way.
    reached_s = sorted(each.beats_until_ms / 1000 for each in passes)[:-1]
    numbers = beats["family"] + (np.searchsorted(reached_s, beats["time_s"]) << 16)
    members = np.flatnonzero(beats["family"] >= 0)
    _, own, counts = np.unique(numbers[members], return_inverse=True, return_counts=True)
    shape = np.full(len(beats), -1)
    shape[members] = own
    spread = (counts[:, None] * (np.arange(_SAMPLED) + 0.5) / _SAMPLED).astype(int)
    sampled = members[np.argsort(own, kind="stable")][(np.cumsum(counts) - counts)[:, None] + spread]
    waves = waves_mv(recording, beats["time_s"][sampled.ravel()], SHAPE_S)
    shapes = np.nan_to_num(waves - waves[:, :1]).reshape(len(counts), _SAMPLED, len(SHAPE_S)).mean(axis=1)
    quality = selectors.read_quality(recording, *span_s, corrected=False)
    rounded = shapes.clip(-100, 100).astype(np.float16).astype(np.float32)
    return Hour(
        beats["time_s"].copy(), beats["label"].copy(), beats["doubtful"].copy(), shape, rounded, quality
    )


def _pack(hour: Hour, index: int) -> bytes:
    steps_ms = np.diff(beat_codec.to_ms(hour.times_s), prepend=1000 * HOUR_S * index)
    columns = steps_ms, hour.labels.view(np.int32), hour.doubtful, hour.shape
    parts = [np.array([len(steps_ms)], "<i4"), hour.quality, *map(np.ndarray.astype, columns, _PER_BEAT)]
    return _VERSION + zlib.compress(b"".join(each.tobytes() for each in [*parts, hour.shapes.astype("<f2")]))


def _unpack(packed: bytes, index: int) -> Hour:
    data, offset, columns = zlib.decompress(packed[1:]), 4 + HOUR_S, []
    for dtype in _PER_BEAT:
        columns.append(np.frombuffer(data, dtype, int.from_bytes(data[:4], "little"), offset))
        offset += columns[-1].nbytes
    steps_ms, labels, doubtful, shape = columns
    return Hour(
        (1000 * HOUR_S * index + steps_ms.cumsum()) / 1000,
        labels.astype(np.int32).view("U1"),
        doubtful,
        shape.astype(np.intp),
        np.frombuffer(data[offset:], "<f2").reshape(-1, len(SHAPE_S)).astype(np.float32),
        np.frombuffer(data, np.uint8, HOUR_S, 4),
    )


def _passes(recording: Recording) -> list[AnalysisPass]:
    return list(recording.passes.defer("state").order_by("position"))


def _settled_by(recording: Recording, index: int, passes: Sequence[AnalysisPass]) -> int | None:
    """The pass whose beats fill this hour, once it has gone on beyond it and no other is within."""
    start, end = (round((index + more) * HOUR_S * recording.fs_hz) for more in (0, 1))
    first = next((each for each in passes if each.position > start), None)
    if first is None or first.origin > start:
        return None
    is_done = recording.finished and first.position >= recording.end_sample
    return first.pk if is_done or first.position > end + 60 * recording.fs_hz else None


def read(recording: Recording, indexes: range) -> list[Hour]:
    passes, hours = _passes(recording), []
    kept = {row.index: row for row in recording.beat_hours.filter(index__range=(indexes[0], indexes[-1]))}
    for index in indexes:
        row, found_by = kept.get(index), _settled_by(recording, index, passes)
        if row and row.found_by == found_by and row.packed[:1] == _VERSION:
            hours.append(_unpack(bytes(row.packed), index))
            continue
        hours.append(_compute(recording, index, passes))
        if found_by:
            _keep(recording, index, found_by, _pack(hours[-1], index))
    return hours


def _keep(recording: Recording, index: int, found_by: int, packed: bytes) -> None:
    values = {"found_by": found_by, "packed": packed, "due_at": None if packed else timezone.now()}
    with suppress(IntegrityError), transaction.atomic():
        recording.beat_hours.update_or_create(index=index, defaults=values)[0].enqueue()


def build(row: BeatHour) -> None:
    row.release(packed=_pack(_compute(row.recording, row.index, _passes(row.recording)), row.index))


def keep_ahead() -> None:
    """Have workers pack the finished hours of whoever has new data."""
    for recording in Recording.objects.filter(received_at__gte=timezone.now() - _NEW_FOR):
        end, passes = int(recording.duration_s // HOUR_S) + 1, _passes(recording)
        first = max(end - _AHEAD_HOURS - 1, 0)
        kept = dict(recording.beat_hours.filter(index__gte=first).values_list("index", "found_by"))
        for index in range(first, end):
            if (found_by := _settled_by(recording, index, passes)) and kept.get(index) != found_by:
                _keep(recording, index, found_by, b"")
