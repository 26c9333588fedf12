"""Work as rows: the database says what is due, and a lease says who is doing it."""

import logging
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import partial
from typing import Any, ClassVar, Self

from django.apps import apps
from django.conf import settings
from django.db import Error, connection, models, transaction
from django.db.models.expressions import RawSQL
from django.utils import timezone
from django.utils.module_loading import import_string

from backend.core import broker, database, progress, sql

logger = logging.getLogger(__name__)
# Short, so that a killed worker's row is soon free. A living worker renews it.
LEASE = timedelta(seconds=15)
_RENEW_EVERY_S = 4
_UNRENEWED_AFTER = timedelta(seconds=2.5 * _RENEW_EVERY_S)
_MAX_BACK_OFF_S = 300
_FREE = "due_at <= %s AND (lease_until IS NULL OR lease_until < %s)"
_HELD = "id = %s AND lease_token = %s"


class LeaseLostError(Exception):
    """Another worker has the row, or it was deleted. Whatever was being written is rolled back."""


class Work(models.Model):
    """A row that is work to do from `due_at` on. Its code is in `settings.PERFORMERS`, and may run twice."""

    due_at = models.DateTimeField(null=True, blank=True, db_index=True, default=timezone.now)
    queue = models.CharField(max_length=8, default=broker.Queue.BULK.value)
    attempts = models.PositiveIntegerField(default=0)
    lease_token = models.UUIDField(null=True, blank=True)
    lease_until = models.DateTimeField(null=True, blank=True)

    time_limit_s: ClassVar[float] = 3600
    moves_with_clock: ClassVar[tuple[str, ...]] = ("due_at", "lease_until")

    class Meta:
        abstract = True

    def perform(self) -> None:
        """Do the work, then call `release` in the transaction that stores its result."""
        import_string(settings.PERFORMERS[self._meta.label][0])(self)

    def failed(self) -> None:
        """`perform` raised. By default, try again later, for ever."""
        handler = settings.PERFORMERS[self._meta.label][1]
        (import_string(handler) if handler else Work.retry_later)(self)

    def retry_later(self) -> None:
        self.release(again_at=timezone.now() + self.back_off())

    def back_off(self) -> timedelta:
        return timedelta(seconds=min(2 ** min(self.attempts - 1, 16), _MAX_BACK_OFF_S))

    def release(self, again_at: datetime | None = None, **fields: Any) -> None:
        """Give up the lease and save `fields`. With no `again_at` the row has nothing more to do."""
        fields |= {"due_at": again_at, "lease_token": None, "lease_until": None}
        if not sql.update(type(self), _HELD, self.pk, self.lease_token, **fields):
            raise LeaseLostError
        for name, value in fields.items():
            setattr(self, name, value)
        self.enqueue()

    def enqueue(self) -> None:
        """Wake a worker once the current transaction commits. For a later `due_at` the sweeper does it."""
        if self.due_at and self.due_at <= timezone.now():
            transaction.on_commit(partial(broker.enqueue, self.queue, self._meta.label, self.pk))

    @classmethod
    def claimable(cls) -> models.QuerySet[Self]:
        now = connection.ops.adapt_datetimefield_value(timezone.now())
        return cls._base_manager.filter(RawSQL(_FREE, (now, now), models.BooleanField()))

    @classmethod
    def leased(cls) -> models.QuerySet[Self]:
        now = timezone.now()
        return cls._base_manager.filter(due_at__lte=now, lease_until__gte=now)

    @classmethod
    def unrenewed(cls) -> models.QuerySet[Self]:
        """Rows whose worker has died or frozen."""
        now = timezone.now()
        return cls._base_manager.filter(due_at__lte=now, lease_until__lt=now + LEASE - _UNRENEWED_AFTER)

    @classmethod
    def claim(cls, pk: int | None) -> Self | None:
        """With no `pk`, the live row that has waited longest."""
        now = timezone.now()
        where, key = f"id = %s AND {_FREE}", broker.Queue.LIVE.value if pk is None else pk
        if pk is None:
            skipping = " FOR UPDATE SKIP LOCKED" if connection.vendor == "postgresql" else ""
            oldest = f"queue = %s AND {_FREE} ORDER BY due_at LIMIT 1{skipping}"
            where = f"id = (SELECT id FROM {cls._meta.db_table} WHERE {oldest})"
        lease = {"lease_token": uuid.uuid4(), "lease_until": now + LEASE}
        # One conditional UPDATE decides between workers. Counting here counts attempts that were killed, too.
        counted = sql.Expression("attempts + 1")
        return next(iter(sql.updated(cls, where, key, now, now, attempts=counted, **lease)), None)

    @classmethod
    def run(cls, pk: int | None) -> None:
        if row := cls.claim(pk):
            row.carry_out()

    def carry_out(self) -> None:
        """Perform a row that has been claimed, and deal with its failure."""
        token, attempts, name = self.lease_token, self.attempts, f"{self._meta.label} {self.pk}"
        try:
            with _keeper.keeping(self), progress.within(self.time_limit_s):
                try:
                    self.perform()
                except LeaseLostError:
                    raise
                except Exception as error:
                    # A `release` that was rolled back has changed them.
                    self.lease_token, self.attempts = token, attempts
                    if database.is_passing(error):
                        logger.warning("%s waits for the database: %s", name, type(error.__cause__).__name__)
                        database.drop_dead_connection()
                        self.release(timezone.now() + timedelta(seconds=0.5), attempts=attempts - 1)
                    else:
                        logger.exception("%s failed on attempt %d", name, attempts)
                        with transaction.atomic():
                            self.failed()
        except LeaseLostError:
            logger.info("%s went to another worker", name)


def work_models() -> list[type[Work]]:
    return [model for model in apps.get_models() if issubclass(model, Work)]


def is_working() -> bool:
    """Whether this process holds a lease."""
    return bool(_keeper.held)


class _LeaseKeeper:
    """One thread in each process renews the leases of the work that the process is still doing."""

    def __init__(self) -> None:
        self.held: dict[uuid.UUID | None, tuple[type[Work], int, float]] = {}
        self._lock = threading.Lock()
        self._started = False

    @contextmanager
    def keeping(self, row: Work) -> Iterator[None]:
        token = row.lease_token
        with self._lock:
            if not self._started:
                self._started = True
                threading.Thread(target=self._renew_for_ever, name="leases", daemon=True).start()
        self.held[token] = (type(row), row.pk, time.monotonic())
        try:
            yield
        finally:
            del self.held[token]

    def _renew_for_ever(self) -> None:
        while True:
            time.sleep(_RENEW_EVERY_S)
            for token, (model, pk, since) in self.held.copy().items():
                # Work that hangs loses its lease in the end, and another worker takes over.
                if _RENEW_EVERY_S < time.monotonic() - since < model.time_limit_s:
                    try:
                        sql.update(model, _HELD, pk, token, lease_until=timezone.now() + LEASE)
                    except Error:
                        logger.warning("Could not renew the lease on %s %s", model._meta.label, pk)
                    finally:
                        connection.close()


_keeper = _LeaseKeeper()
