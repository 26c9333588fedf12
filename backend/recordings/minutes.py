"""Writing beats and quality into `Minute` rows, and keeping their roll-ups true."""

from collections.abc import Callable, Sequence
from datetime import datetime

import numpy as np

from analysis import metrics
from analysis.analyser import model_version
from analysis.findings import Beats, Findings, Quality
from backend.core import sql
from backend.recordings import beat_codec, signals
from backend.recordings.beat_codec import MINUTE_MS
from backend.recordings.models import NOT_ANALYSED, Minute, Recording
from backend.recordings.replay.beats import corrected, mark_noise
from backend.recordings.replay.steps import Scope
from backend.recordings.selectors import beat_steps, read_beats, standing_episodes

_IN_SPAN = 'recording_id = %s AND "index" BETWEEN %s AND %s'
_CONTEXT_MINUTES = metrics.CONTEXT_S // 60
# VF is dated back by less than this, over beats that are stored already.
_BACKDATED_MS = 15_000
AT_ONCE = 120


def store(
    recording: Recording,
    findings: Sequence[Findings],
    replacing_ms: tuple[int, int],
    time_at: Callable[[float], datetime],
    thresholds: str = "",
) -> list[Minute]:
    """Beats already stored in the range (from, to] were another pass's, and make way for the new ones."""
    beats = np.concatenate([found.beats for found in findings])
    beat_minutes = beat_codec.to_ms(beats["time_s"]) // MINUTE_MS
    seconds = np.concatenate([found.quality_start_s + np.arange(len(found.quality)) for found in findings])
    quality = np.concatenate([found.quality for found in findings])
    indexes = np.union1d(beat_minutes, seconds // 60).tolist()
    if not indexes:
        return []
    first = max(0, min(indexes[0], (replacing_ms[0] - _BACKDATED_MS) // MINUTE_MS))
    rows = _rows(recording, first, indexes[-1])
    for index in indexes:
        if index not in rows:
            blank = bytes([NOT_ANALYSED]) * 60
            rows[index] = Minute(
                recording=recording, index=index, started_at=time_at(index * 60), quality=blank
            )
    every_beat = []
    for index, row in sorted(rows.items()):
        own = beat_codec.unpack([(index, row.beats)])
        if index >= min(indexes[0], replacing_ms[0] // MINUTE_MS):
            own_ms = beat_codec.to_ms(own["time_s"])
            kept = own[(own_ms <= replacing_ms[0]) | (own_ms > replacing_ms[1])]
            own = np.concatenate([kept, beats[beat_minutes == index]])
            own = own[np.argsort(own["time_s"], kind="stable")]
            own["time_s"] = beat_codec.to_ms(own["time_s"]) / 1000
            graded = np.frombuffer(row.quality, np.uint8).copy()
            inside = seconds // 60 == index
            graded[seconds[inside] % 60] = quality[inside]
            row.beats, row.quality = beat_codec.pack(own, index), graded.tobytes()
            row.model_version, row.thresholds = model_version(), thresholds
        every_beat.append(own)
    standing = np.concatenate(every_beat)
    if steps := beat_steps(recording, min(rows) * 60, (indexes[-1] + 1) * 60):
        standing = corrected(standing, steps)
    return _roll_up(recording, rows, first, standing)


def refresh_span(recording: Recording, start_s: float, end_s: float) -> None:
    """Count these minutes again, and those that look back on them. A worker does it if they are many."""
    first, last = max(int(start_s // 60), 0), int(end_s // 60) + _CONTEXT_MINUTES
    if last - first < AT_ONCE:
        refresh(recording, first, last)
    else:
        recording.recounts.create(first=first, last=last).enqueue()


def _rows(recording: Recording, first: int, last: int) -> dict[int, Minute]:
    return {
        row.index: row for row in sql.select(Minute, _IN_SPAN, recording.pk, first - _CONTEXT_MINUTES, last)
    }


def refresh(recording: Recording, first: int, last: int) -> list[Minute]:
    beats = read_beats(recording, (first - _CONTEXT_MINUTES) * 60, (last + 1) * 60)
    return _roll_up(recording, _rows(recording, first, last), first, beats)


def _roll_up(recording: Recording, rows: dict[int, Minute], first: int, beats: Beats) -> list[Minute]:
    """Count and save the rows from `first` on. Earlier ones are context."""
    counted = [rows[index] for index in sorted(rows) if index >= first]
    if not counted:
        return []
    origin = min(rows)
    quality = np.full((counted[-1].index + 1 - origin, 60), NOT_ANALYSED, np.uint8)
    for index, row in rows.items():
        quality[index - origin] = np.frombuffer(row.quality, np.uint8)
    span_s = origin * 60, (counted[-1].index + 1) * 60
    mark_noise(quality.ravel(), span_s[0], beat_steps(recording, *span_s, scope=Scope.NOISE))
    result = metrics.excerpt(*span_s, beats, quality.ravel(), *standing_episodes(recording, *span_s))
    intervals_s = result.intervals_s()
    running_bpm = metrics.running_rates_bpm(intervals_s)
    for row in counted:
        own = slice(*beats["time_s"].searchsorted([row.index * 60, (row.index + 1) * 60]))
        seconds = np.bincount(quality[row.index - origin], minlength=256).tolist()
        row.recorded_s = 60 - seconds[NOT_ANALYSED] - seconds[Quality.GAP]
        row.lead_off_s, row.readable_s = seconds[Quality.LEAD_OFF], seconds[Quality.GOOD]
        row.n_beats, row.s_beats, row.v_beats, row.f_beats, row.q_beats = metrics.label_counts(
            beats[own]
        ).values()
        row.doubtful_beats = int(beats["doubtful"][own].sum())
        rates = metrics.Rates.of(intervals_s[own], running_bpm[own])
        row.intervals, row.intervals_s = rates.intervals, rates.intervals_s
        row.min_bpm, row.mean_bpm, row.max_bpm = (
            round(bpm) if bpm else None for bpm in (rates.min_bpm, rates.mean_bpm, rates.max_bpm)
        )
    sql.insert(counted, replace=True)
    times = [row.started_at for row in counted]
    signals.figures_changed.send(Minute, recording=recording, since=min(times), until=max(times))
    return counted
