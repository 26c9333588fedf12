"""Limits on what one PostgreSQL session can hold up, and telling a passing failure from a lasting one."""

import select
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django.core.signals import request_started
from django.db import DatabaseError, InterfaceError, OperationalError, connection
from django.db.backends.signals import connection_created
from django.dispatch import receiver

LIMITS_S = {
    # Past this a request is refused, and its thread is free for another patient.
    "lock_timeout": 3,
    # A frozen process loses its session, and so its locks, well before its lease runs out.
    "idle_in_transaction_session_timeout": 8,
    "statement_timeout": 120,
}
# A lost connection, a deadlock, no room, a lock or a session that timed out, a server that stops or starts.
_PASSING_STATES = ("08", "40", "53", "55P03", "25P03", "57P")
_PASSING_SQLITE = ("SQLITE_BUSY", "SQLITE_LOCKED", "SQLITE_FULL", "SQLITE_IOERR")


def _set_limits(database: Any, limits_s: dict[str, int]) -> None:
    if database.vendor == "postgresql":
        database.connection.execute("; ".join(f"SET {name} = '{s}s'" for name, s in limits_s.items()))


@receiver(connection_created)
def _connected(connection: Any, **_: Any) -> None:
    _set_limits(connection, LIMITS_S)


@contextmanager
def unlimited() -> Iterator[None]:
    """For a migration or a restore. The connection is closed afterwards, so the next has its limits."""
    connection.ensure_connection()
    _set_limits(connection, dict.fromkeys(LIMITS_S, 0))
    try:
        yield
    finally:
        connection.close()


@receiver(request_started)
def drop_dead_connection(**_: Any) -> None:
    """An idle session is sent nothing but its farewell. Django's own check would cost a query."""
    if connection.vendor != "postgresql" or connection.connection is None or connection.in_atomic_block:
        return
    if not connection.connection.closed:
        waiting = select.poll()
        waiting.register(connection.connection, select.POLLIN)
        if not waiting.poll(0):
            connection.close_if_unusable_or_obsolete()
            return
    connection.close()


def is_passing(error: BaseException) -> bool:
    """Whether the database failed, and not the work that used it."""
    if not isinstance(error, DatabaseError):
        return isinstance(error, InterfaceError)
    cause: Any = error.__cause__
    if state := getattr(cause, "sqlstate", None):
        # A server that cannot write its log stops with whatever code the file system gave it.
        stops = cause.diag.severity_nonlocalized == "PANIC"
        return stops or bool(state.startswith(_PASSING_STATES))
    if hasattr(cause, "sqlstate"):
        return isinstance(error, OperationalError)
    return str(getattr(cause, "sqlite_errorname", "")).startswith(_PASSING_SQLITE)
