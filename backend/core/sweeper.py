"""Finds deadlines that have come, and work that a crash or a lost message left behind."""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta

from django.conf import settings
from django.db import connection
from django.utils import timezone
from django.utils.module_loading import import_string

from backend.core import broker, database, overload, progress
from backend.core.broker import Queue
from backend.core.work import Work, work_models

logger = logging.getLogger(__name__)
_LOOK_EVERY_S = 0.5
_REQUEUE_AFTER_S = 5
_MAX_ROWS = {Queue.NOTIFY: 2000, Queue.LIVE: 50, Queue.BULK: 200}
_STAND_IN_THREADS = {Queue.NOTIFY: 8, Queue.LIVE: 1, Queue.BULK: 1}
_SHORTEST_LIMIT_S = 300


class Requeuer:
    """Enqueues rows that are due and unclaimed, and does their work itself when nobody else will."""

    def __init__(self) -> None:
        self._enqueued_at: dict[tuple[str, int, datetime | None], float] = {}
        # Each model has threads of its own, so that a late VF never waits behind a long report.
        self._stand_ins: dict[tuple[Queue, str], ThreadPoolExecutor] = {}
        self._taken_on: set[tuple[str, int]] = set()

    def __call__(self) -> None:
        now = time.monotonic()
        self._enqueued_at = {key: at for key, at in self._enqueued_at.items() if now - at < _REQUEUE_AFTER_S}
        for model in work_models():
            for queue in model.claimable().order_by().values_list("queue", flat=True).distinct():
                self._attend_to(model, Queue(queue), now)

    def _attend_to(self, model: type[Work], queue: Queue, now: float) -> None:
        label, overdue = model._meta.label, timezone.now() - timedelta(seconds=_REQUEUE_AFTER_S)
        # While workers are at it, rows are only waiting their turn, and more hands would slow everything.
        is_attended = queue != Queue.NOTIFY and (
            model.leased().filter(queue=queue).exists() or overload.is_reported()
        )
        if is_attended and queue == Queue.LIVE and not broker.is_resting():
            return
        due = model.claimable().filter(queue=queue).order_by("due_at")[: _MAX_ROWS[queue]]
        for pk, due_at in due.values_list("pk", "due_at"):
            is_first_look = self._enqueued_at.setdefault((label, pk, due_at), now) == now
            has_no_message = is_first_look and not broker.enqueue(queue, label, pk)
            if has_no_message or (not is_attended and due_at and due_at < overdue):
                self._stand_in(queue, label, pk)

    def _stand_in(self, queue: Queue, label: str, pk: int) -> None:
        if (label, pk) not in self._taken_on:
            self._taken_on.add((label, pk))
            if (queue, label) not in self._stand_ins:
                self._stand_ins[queue, label] = ThreadPoolExecutor(_STAND_IN_THREADS[queue])
            self._stand_ins[queue, label].submit(self._perform, queue, label, pk)

    def _perform(self, queue: Queue, label: str, pk: int) -> None:
        try:
            broker.work(label, pk)
        finally:
            self._taken_on.discard((label, pk))
            if queue == Queue.BULK:
                connection.close()


def _repeat(name: str, sweep: Callable[[], object], every_s: float, stop: threading.Event) -> None:
    while not stop.is_set():
        wait_s = every_s
        try:
            database.drop_dead_connection()
            with progress.within(max(_SHORTEST_LIMIT_S, 10 * every_s)):
                sweep()
        except Exception as error:
            if database.is_passing(error):
                logger.warning("The sweep %s waits for the database", name)
                wait_s = min(every_s + 1, 60)
            else:
                logger.exception("The sweep %s failed", name)
                wait_s += 1
        if every_s >= 60:
            connection.close()
        stop.wait(wait_s)
    connection.close()


def start(stop: threading.Event) -> list[threading.Thread]:
    """Run each sweep in a thread of its own, so that a slow one delays no other."""
    sweeps = [("requeuer", Requeuer(), _LOOK_EVERY_S)]
    sweeps += [(path, import_string(path), every_s) for path, every_s in settings.SWEEPS.items()]
    threads = [threading.Thread(target=_repeat, args=(*sweep, stop), daemon=True) for sweep in sweeps]
    for thread in threads:
        thread.start()
    return threads
