"""While live analysis lags, a screen for arrests reads everyone's new signal, at a tenth of the cost.

It only chooses who is analysed at once. The analyser still decides who is alerted, so a busy server raises
no alarm that a quiet one would not.
"""

import logging
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from itertools import groupby
from operator import attrgetter

from django.utils import timezone

from analysis.findings import Priority
from analysis.screen.arrest import ArrestScreen, Suspicion
from backend.core import database, overload, sql
from backend.core.broker import Queue
from backend.recordings.analysis import unbroken_runs
from backend.recordings.models import AnalysisPass, Chunk, Episode, Recording
from backend.recordings.passes import LIVE_AGE
from backend.recordings.selectors import assemble

logger = logging.getLogger(__name__)
_LAG = timedelta(seconds=0.6)
_CONTEXT_S = 20
_AT_ONCE, _BEHIND = 20, 80
_FORGET_AFTER_S = 60
_GIVE_UP_AFTER_S = 60
_RAISED_WITHIN_S = 60
_RAISED = "recording_id = %s AND end_s > %s AND ongoing AND priority = %s LIMIT 1"
_LAGS = "SELECT 1 FROM recordings_analysispass WHERE queue = %s AND due_at < %s LIMIT 1"
_WAITING = """SELECT recording.id, pass.position, recording.end_sample FROM recordings_analysispass pass
    JOIN recordings_recording recording ON recording.id = pass.recording_id
    WHERE pass.queue = %s AND pass.due_at IS NOT NULL AND NOT pass.quiet ORDER BY pass.position"""
_FRONT = "recording_id = %s AND NOT quiet ORDER BY position DESC LIMIT 1"
_FOLLOWING = "recording_id = %s AND start >= %s"


class _Screened:
    """One recording, from a little before where its analysis has got to."""

    def __init__(self, recording: Recording, analysed: int) -> None:
        self.recording, self.looked_at = recording, time.monotonic()
        self.position = max(analysed, recording.end_sample - round(LIVE_AGE.seconds * recording.fs_hz))
        self.position -= round(_CONTEXT_S * recording.fs_hz)
        self._screen = ArrestScreen(recording.fs_hz)

    def reaches(self, analysed: int) -> bool:
        return self.position + _CONTEXT_S * self.recording.fs_hz >= analysed

    def is_urgent(self, chunks: list[Chunk]) -> bool:
        self.looked_at, suspicion = time.monotonic(), Suspicion.NONE
        for run in unbroken_runs(chunks):
            # A little of a gap is enough to show that it is one.
            start = max(self.position, run[0].start - round(2 * self.recording.fs_hz), 0)
            signal, self.position = assemble(self.recording, run, start, run[-1].end), run[-1].end
            suspicion = max(suspicion, self._screen.feed(signal.mv[:, 0], signal.lead_off))
        if suspicion != Suspicion.GOES_ON:
            return suspicion == Suspicion.BEGINS
        # What goes on can wait its turn, once the analyser has raised it.
        lately_s = self.position / self.recording.fs_hz - _RAISED_WITHIN_S
        return not sql.first(Episode, _RAISED, self.recording.pk, lately_s, Priority.HIGH.value)


_screened: dict[int, _Screened] = {}
_urgent = ThreadPoolExecutor(3, "urgent")


def sweep() -> None:
    for pk in [pk for pk, each in _screened.items() if time.monotonic() - each.looked_at > _FORGET_AFTER_S]:
        del _screened[pk]
    if not sql.rows(_LAGS, Queue.LIVE.value, timezone.now() - _LAG):
        return
    waiting = {pk: rest for pk, *rest in sql.rows(_WAITING, Queue.LIVE.value)}
    unread = [pk for pk, (_, end) in waiting.items() if pk not in _screened or _screened[pk].position < end]
    for first in range(0, len(unread), _AT_ONCE):
        if len(unread) - first > _BEHIND:
            overload.report()
        _screen({pk: waiting[pk][0] for pk in unread[first : first + _AT_ONCE]})


def _screen(analysed: dict[int, int]) -> None:
    """Several recordings to a query: on a busy machine, each wait for the database takes milliseconds."""
    if fresh := [pk for pk in analysed if pk not in _screened or not _screened[pk].reaches(analysed[pk])]:
        for recording in Recording.objects.filter(pk__in=fresh):
            _screened[recording.pk] = _Screened(recording, analysed[recording.pk])
    places = [value for pk in analysed if pk in _screened for value in (pk, _screened[pk].position)]
    following = " OR ".join([_FOLLOWING] * (len(places) // 2) or ["FALSE"]) + " ORDER BY recording_id, start"
    for pk, chunks in groupby(sql.select(Chunk, following, *places), attrgetter("recording_id")):
        screened, new = _screened[pk], list(chunks)
        try:
            if screened.is_urgent(new):
                _urgent.submit(analyse_now, pk, screened.position, time.monotonic() + _GIVE_UP_AFTER_S)
        except ValueError as error:
            logger.warning("Recording %s could not be screened: %s", pk, type(error).__name__)
            screened.position = new[-1].end


def analyse_now(recording_pk: int, until_sample: int, deadline: float) -> None:
    """A worker may have the pass, and not this far, so it is tried until someone has done it."""
    try:
        database.drop_dead_connection()
        front = sql.select(AnalysisPass, _FRONT, recording_pk, defer="state")
        if not front or front[0].position >= until_sample or front[0].due_at is None:
            return
        if claimed := AnalysisPass.claim(front[0].pk):
            claimed.queue = Queue.LIVE
            claimed.carry_out()
        else:
            time.sleep(0.05)
    except Exception as error:
        logger.warning("Recording %s could not go first: %s", recording_pk, type(error).__name__)
        time.sleep(1)
    # Behind the others, so that a frozen worker's patients cannot use up these threads.
    if time.monotonic() < deadline:
        _urgent.submit(analyse_now, recording_pk, until_sample, deadline)
