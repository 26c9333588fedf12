"""Finds deadlines that have come, and work that a crash or a lost message left behind."""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from django.conf import settings
from django.db import close_old_connections, connection
from django.utils.module_loading import import_string

from backend import broker
from backend.broker import Queue
from backend.work import work_models

logger = logging.getLogger(__name__)
_LOOK_EVERY_S = 0.5
_RING_AGAIN_AFTER_S = 5
_MAX_ROWS = 2000


class Ringer:
    """Rings for every row that is due and unclaimed, but not so often that a backlog floods the broker."""

    def __init__(self) -> None:
        self._rung_at: dict[tuple[str, int, int], float] = {}
        self._stand_ins = {Queue.LIVE.value: ThreadPoolExecutor(1), Queue.NOTIFY.value: ThreadPoolExecutor(8)}

    def __call__(self) -> None:
        now = time.monotonic()
        self._rung_at = {key: at for key, at in self._rung_at.items() if now - at < _RING_AGAIN_AFTER_S}
        broker_is_up = True
        for model in work_models():
            # "bulk" sorts first, so the descending order keeps a heap of bulk work from hiding the rest.
            due = model.claimable().order_by("-queue", "due_at").values_list("pk", "queue", "attempts")
            for pk, queue, attempts in due[:_MAX_ROWS]:
                if self._rung_at.setdefault((model._meta.label, pk, attempts), now) != now:
                    continue
                broker_is_up = broker_is_up and broker.ring(queue, model._meta.label, pk)
                if not broker_is_up and queue in self._stand_ins:
                    # An alarm cannot wait for the broker to come back.
                    self._stand_ins[queue].submit(broker.work, model._meta.label, pk)


def _repeat(name: str, sweep: Callable[[], object], every_s: float, stop: threading.Event) -> None:
    while not stop.is_set():
        try:
            close_old_connections()
            sweep()
        except Exception:
            logger.exception("The sweep %s failed", name)
            stop.wait(1)
        if every_s >= 60:
            connection.close()
        stop.wait(every_s)
    connection.close()


def start(stop: threading.Event) -> list[threading.Thread]:
    """Run each sweep in a thread of its own, so that a slow one delays no other."""
    sweeps = [("ringer", Ringer(), _LOOK_EVERY_S)]
    sweeps += [(path, import_string(path), every_s) for path, every_s in settings.SWEEPS.items()]
    threads = [threading.Thread(target=_repeat, args=(*sweep, stop), daemon=True) for sweep in sweeps]
    for thread in threads:
        thread.start()
    return threads
