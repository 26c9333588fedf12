"""Deciding where analysis runs in a recording.

The analyser needs samples in order, but live data must not wait for a backlog. So a chunk that arrives
beyond a hole starts a pass of its own. When the hole fills, the pass behind goes over the same samples,
replaces those findings, and absorbs the pass ahead once it draws level. The result is that of one
undisturbed run. Re-analysis is the same thing: a quiet pass from the start.

Callers hold the lock on the recording's row.
"""

from datetime import datetime, timedelta

from django.db import transaction
from django.utils import timezone

from backend.core import sql
from backend.core.broker import Queue
from backend.recordings.models import AnalysisPass, Chunk, Recording

# Data older than this is backlog.
LIVE_AGE = timedelta(minutes=3)
# How long a hole may stay open before what follows it is analysed anyway. Requests do overtake each other.
_LIVE_GRACE = timedelta(seconds=1)
_BACKLOG_GRACE = timedelta(seconds=60)


def queue_for(recording: Recording, captured_at: datetime) -> str:
    live = not recording.is_import and timezone.now() - captured_at <= LIVE_AGE
    return Queue.LIVE if live else Queue.BULK


def passes_of(recording: Recording) -> list[AnalysisPass]:
    return sql.select(AnalysisPass, "recording_id = %s ORDER BY position", recording.pk, defer="state")


def wake(recording: Recording, chunks: list[Chunk], former_end: int) -> None:
    """Make sure that some pass will reach each of these new chunks."""
    now = timezone.now()
    passes = passes_of(recording)
    at_position = {analysis.position: analysis for analysis in passes}
    ends = {former_end, *(chunk.end for chunk in chunks)}
    for chunk in chunks:
        queue = queue_for(recording, chunk.captured_at)
        if waiting := at_position.get(chunk.previous_end):
            if waiting.due_at is None:
                waiting.due_at, waiting.queue, waiting.waiting_since = now, queue, chunk.captured_at
                due = {"due_at": now, "queue": queue, "waiting_since": chunk.captured_at}
                sql.update(AnalysisPass, "id = %s", waiting.pk, **due)
                waiting.enqueue()
        elif chunk.previous_end == 0:
            _start(recording, chunk, now)
        elif chunk.previous_end not in ends and not _follows_a_chunk(recording, chunk):
            _start(recording, chunk, now + (_LIVE_GRACE if queue == Queue.LIVE else _BACKLOG_GRACE))
        elif queue == Queue.LIVE and passes and _is_far_behind(passes[-1], chunk):
            passes.append(_start(recording, chunk, now))


def _follows_a_chunk(recording: Recording, chunk: Chunk) -> bool:
    before = recording.chunks.filter(start__lt=chunk.start).order_by("-start")
    return before.values_list("end", flat=True).first() == chunk.previous_end


def _is_far_behind(front: AnalysisPass, chunk: Chunk) -> bool:
    # A pass that has not moved at all shows that workers are down, or failing: one more would not help.
    if front.waiting_since is None or not front.origin < front.position < chunk.start:
        return False
    return chunk.captured_at - front.waiting_since > LIVE_AGE


def _start(recording: Recording, chunk: Chunk, due_at: datetime, quiet: bool = False) -> AnalysisPass:
    analysis = recording.passes.create(
        origin=chunk.previous_end,
        position=chunk.previous_end,
        beats_until_ms=int(chunk.previous_end / recording.fs_hz * 1000) - 1,
        due_at=due_at,
        queue=queue_for(recording, chunk.captured_at),
        waiting_since=chunk.captured_at,
        quiet=quiet or recording.is_import,
    )
    analysis.enqueue()
    return analysis


@transaction.atomic
def reanalyse(recording: Recording) -> None:
    """Analyse a recording again with today's models. Live analysis goes on, and nobody is alerted."""
    recording = Recording.objects.select_for_update().get(pk=recording.pk)
    passes = passes_of(recording)
    for origin in {analysis.origin for analysis in passes} - {analysis.position for analysis in passes}:
        first = recording.chunks.filter(start__gte=origin).earliest("start")
        _start(recording, first, timezone.now(), quiet=True)
