"""One step of an analysis pass: analyse the next chunks, and commit the findings with the new state."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from django.db import transaction
from django.utils import timezone

from analysis.analyser import Analyser
from analysis.findings import Findings
from backend.accounts.models import Patient
from backend.core import sql
from backend.core.broker import Queue
from backend.core.work import LeaseLostError
from backend.recordings import backpressure, episodes, minutes, monitor, redrawing, signals, thresholds
from backend.recordings.models import AnalysisPass, Chunk, Monitor, Recording
from backend.recordings.monitoring_status import is_paused
from backend.recordings.passes import passes_of, queue_for
from backend.recordings.selectors import assemble

# A step is short, so that other patients' work gets its turn.
_STEP_S = {Queue.LIVE.value: 120, Queue.BULK.value: 600}
# The analyser has reported every beat that is this far behind its input.
_SETTLED_S = 10


def advance(analysis: AnalysisPass) -> None:
    if analysis.queue == Queue.BULK:
        backpressure.give_way()
    recording = analysis.recording = _recording_of(analysis)
    ahead = _ahead(analysis)
    chunks = _next_chunks(analysis, ahead[0].position if ahead else None)
    known = sql.first(Monitor, "patient_id = %s", recording.patient_id) or Monitor()
    findings, state = _analyse(analysis, chunks, known) if chunks else ([], bytes(analysis.state))
    with transaction.atomic():
        # Uploads take this lock too, so a chunk either is seen below or finds this pass idle and wakes it.
        locked = _recording_of(analysis, lock=True)
        recording.end_sample, recording.has_corrections = locked.end_sample, locked.has_corrections
        ahead = _ahead(analysis)
        if chunks:
            _store(analysis, chunks, findings, ahead, known)
        while ahead and ahead[0].position <= analysis.position:
            _absorb(analysis, ahead.pop(0))
        _release(analysis, state)


def _recording_of(analysis: AnalysisPass, lock: bool = False) -> Recording:
    recording = sql.first(Recording, "id = %s", analysis.recording_id, lock=lock)
    if recording is None:
        raise LeaseLostError
    return recording


def _ahead(analysis: AnalysisPass) -> list[AnalysisPass]:
    # Of two that are level, the one that has come further knows more, and so counts as the one behind.
    own = (analysis.position, analysis.origin, -analysis.pk)
    others = [other for other in passes_of(analysis.recording) if other.pk != analysis.pk]
    return [other for other in others if (other.position, other.origin, -other.pk) > own]


def _next_chunks(analysis: AnalysisPass, stop_at: int | None) -> list[Chunk]:
    recording = analysis.recording
    position, room = analysis.position, _STEP_S[analysis.queue] * recording.fs_hz
    span = (position, recording.end_sample if stop_at is None else stop_at)
    following = "recording_id = %s AND start >= %s AND start < %s ORDER BY start LIMIT %s"
    chunks: list[Chunk] = []
    for chunk in sql.select(Chunk, following, recording.pk, *span, _STEP_S[analysis.queue] // 10):
        if chunk.previous_end != position or room <= 0:
            break
        chunks.append(chunk)
        position, room = chunk.end, room - (chunk.end - chunk.start)
    return chunks


def _analyse(analysis: AnalysisPass, chunks: list[Chunk], known: Monitor) -> tuple[list[Findings], bytes]:
    recording = analysis.recording
    if analysis.state:
        analyser = Analyser.restore(bytes(analysis.state))
    else:
        analyser = Analyser(
            recording.fs_hz,
            leads=recording.leads,
            carries_st=recording.carries_st,
            monitoring=not recording.is_import,
            start_sample=analysis.origin,
        )
    if patient := sql.first(Patient, "id = %s", recording.patient_id):
        recording.patient, analyser.criteria = patient, patient.criteria
        analyser.thresholds = thresholds.for_analysis(recording, chunks[0].start)
    analyser.pause_announced = all(is_paused(known, chunk.captured_at) for chunk in chunks)
    findings = []
    for run in unbroken_runs(chunks):
        if lost := run[0].start - run[0].previous_end:
            findings.append(analyser.skip(lost))
        signal = assemble(recording, run, run[0].start, run[-1].end)
        findings.append(analyser.feed(signal.mv, signal.lead_off))
    if chunks[-1].last:
        return [*findings, analyser.finish()], b""
    return findings, analyser.save()


def unbroken_runs(chunks: list[Chunk]) -> list[list[Chunk]]:
    runs: list[list[Chunk]] = []
    for chunk in chunks:
        if not runs or chunk.start != chunk.previous_end:
            runs.append([])
        runs[-1].append(chunk)
    return runs


def _store(
    analysis: AnalysisPass,
    chunks: list[Chunk],
    findings: list[Findings],
    ahead: Sequence[AnalysisPass],
    known: Monitor,
) -> None:
    recording, newest = analysis.recording, chunks[-1]
    position_s = newest.end / recording.fs_hz

    def time_at(seconds: float) -> datetime:
        anchor = next((c for c in reversed(chunks) if c.start <= seconds * recording.fs_hz), chunks[0])
        return anchor.started_at + timedelta(seconds=seconds - anchor.start / recording.fs_hz)

    settled_s = [position_s if newest.last else position_s - _SETTLED_S]
    settled_s += [found.beats["time_s"][-1] for found in findings if len(found.beats)]
    until_ms = max(analysis.beats_until_ms, round(max(settled_s) * 1000))
    # Episodes first, since they decide which intervals count.
    newly_met = episodes.store(analysis, (e for found in findings for e in found.episodes), ahead, time_at)
    limits = thresholds.packed(thresholds.for_analysis(recording, chunks[0].start))
    rows = minutes.store(recording, findings, (analysis.beats_until_ms, until_ms), time_at, limits)
    if recording.has_corrections:
        ended_s = [(e.start_s, e.end_s) for found in findings for e in found.episodes if not e.ongoing]
        redrawing.after_analysis(recording, [(analysis.beats_until_ms / 1000, position_s), *ended_s])
    analysis.position, analysis.beats_until_ms = newest.end, until_ms
    if analysis.quiet:
        return
    captured_at = min(newest.captured_at, timezone.now())  # The clock may have been set back since.
    monitor.note_analysis(recording, known, findings, rows, position_s, captured_at)
    if newly_met:
        signals.criteria_met.send(
            AnalysisPass,
            recording=recording,
            newly_met=newly_met,
            position_s=position_s,
            captured_at=captured_at,
        )


def _absorb(analysis: AnalysisPass, overtaken: AnalysisPass) -> None:
    gone = episodes.drop_overtaken(analysis, overtaken)
    redrawing.episodes_changed(analysis.recording, [(each, each.kind) for each in gone])
    if analysis.recording.has_corrections:
        redrawing.after_analysis(analysis.recording, [(each.start_s, each.end_s) for each in gone])
    analysis.quiet = analysis.quiet and overtaken.quiet
    overtaken.delete()


def _release(analysis: AnalysisPass, state: bytes) -> None:
    recording = analysis.recording
    waiting_since = None
    if analysis.position < recording.end_sample:
        following = recording.chunks.filter(start__gte=analysis.position).order_by("start")
        previous_end, captured_at = following.values_list("previous_end", "captured_at")[0]
        waiting_since = captured_at if previous_end == analysis.position else None
    analysis.release(
        timezone.now() if waiting_since else None,
        queue=queue_for(recording, waiting_since) if waiting_since else analysis.queue,
        waiting_since=waiting_since,
        attempts=0,
        state=state,
        position=analysis.position,
        beats_until_ms=analysis.beats_until_ms,
        quiet=analysis.quiet,
    )
