"""A backlog comes and is analysed as fast as it is let, so both wait while live analysis lags."""

import threading
import time
from collections.abc import Sequence
from datetime import timedelta

from django.conf import settings
from django.utils import timezone

from backend.core import overload
from backend.core.broker import Queue
from backend.recordings.models import AnalysisPass, Chunk
from backend.recordings.passes import LIVE_AGE

_LAG = timedelta(seconds=0.3)
_LOOK_EVERY_S = 0.25
_LONGEST_WAIT_S = 3.0
# Most web threads must stay free for live uploads.
_held_replies = threading.Semaphore(settings.WEB_THREADS // 3)


def give_way() -> None:
    """Call it outside any transaction."""
    deadline = time.monotonic() + _LONGEST_WAIT_S
    while time.monotonic() < deadline and (overload.is_reported() or _live_analysis_lags()):
        time.sleep(_LOOK_EVERY_S)


def hold_reply(stored: Sequence[Chunk]) -> None:
    """A phone sends the next part of its backlog only once this one is answered."""
    is_backlog = len(stored) > 1 and timezone.now() - max(chunk.captured_at for chunk in stored) > LIVE_AGE
    if is_backlog and _held_replies.acquire(blocking=False):
        try:
            give_way()
        finally:
            _held_replies.release()


def _live_analysis_lags() -> bool:
    waiting = AnalysisPass.claimable().filter(queue=Queue.LIVE, due_at__lt=timezone.now() - _LAG)
    # If no worker is at work, waiting helps nobody.
    return waiting.exists() and AnalysisPass.leased().filter(queue=Queue.LIVE).exists()
