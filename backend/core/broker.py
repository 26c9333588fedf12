"""Wakes the workers. Celery carries the name of a row that has work, and nothing else."""

import logging
import os
import socket
import threading
import time
from enum import StrEnum

from celery import Celery
from django.apps import apps
from django.conf import settings
from redis import Redis, RedisError

from backend.core import database, overload

logger = logging.getLogger(__name__)
_TASK = "holterline.work"
# After a failure, so that a broker which hangs costs one wait in this long and not one for each upload.
_REST_S = 5
_rests_until = 0.0
# An upload must not wait for a broker that is down. The sweeper, not Redis, finds lost messages.
_REDIS_OPTIONS = {"socket_timeout": 1, "socket_connect_timeout": 1, "max_retries": 0, "ack_emulation": False}


class Queue(StrEnum):
    """Each queue has workers of its own, so that nothing urgent waits behind something long."""

    LIVE = "live"
    NOTIFY = "notify"
    BULK = "bulk"


# Analysis is bound by the processor, so more processes help it and more threads do not. Senders only wait.
_THREADS = {Queue.LIVE: 2, Queue.NOTIFY: 16, Queue.BULK: 2}


def work(model_label: str, pk: int | None) -> None:
    if pk is None:
        overload.give_way()
    database.drop_dead_connection()
    try:
        apps.get_model(model_label).run(pk)
    except Exception as error:
        if not database.is_passing(error):
            raise
        # The row stays due, and the sweeper finds it.
        logger.warning("The database did not answer: %s", type(error.__cause__).__name__)


def make_app() -> Celery:
    app = Celery("holterline", set_as_current=False, fixups=[])
    app.conf.update(
        broker_url=settings.REDIS_URL or "memory://localhost/",
        broker_transport_options=_REDIS_OPTIONS if settings.REDIS_URL else {"polling_interval": 0.02},
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        task_ignore_result=True,
        task_publish_retry=False,
        worker_enable_remote_control=False,
        worker_hijack_root_logger=False,
    )
    app.task(name=_TASK, shared=False)(work)
    return app


app = make_app()
app.set_default()  # A pool's threads look the task up in the default app.


def enqueue(queue: str, model_label: str, pk: int) -> bool:
    """Whether the broker took the message.

    A live message names no row: its worker takes the oldest, so a lost message leaves no patient behind.
    """
    global _rests_until
    if is_resting():
        return False
    try:
        app.send_task(
            _TASK, (model_label, None if queue == Queue.LIVE else pk), queue=queue, ignore_result=True
        )
    except Exception as error:
        # The row is committed, so the sweeper will enqueue it again.
        logger.warning("The broker took no message: %s", type(error).__name__)
        _rests_until = time.monotonic() + _REST_S
        return False
    return True


def is_resting() -> bool:
    return time.monotonic() < _rests_until


def answers() -> bool:
    if not settings.REDIS_URL:
        return True
    try:
        with Redis.from_url(
            settings.REDIS_URL, socket_timeout=3, socket_connect_timeout=3, retry=None
        ) as redis:
            return bool(redis.ping())
    except RedisError:
        return False


def start_worker(queue: Queue) -> threading.Thread:
    """A Celery worker for one queue, inside this process."""
    # An app remembers which queues its worker serves, so each worker has its own.
    worker = make_app().WorkController(
        hostname=f"{queue}-{os.getpid()}@{socket.gethostname()}",
        queues=[queue.value],
        pool_cls="threads",
        concurrency=_THREADS[queue],
        # With a limit, a threads pool idles for up to 2 s after each batch. Holding a message holds no work
        # up: the sweeper requeues a row that stays unclaimed.
        prefetch_multiplier=0,
        use_eventloop=False,  # There is one for the whole process.
        without_gossip=True,
        without_heartbeat=True,
        without_mingle=True,
    )
    thread = threading.Thread(target=worker.start, name=f"{queue} worker", daemon=True)
    thread.start()
    return thread
