"""One writer at a time for each patient's alerts."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager

from django.db import connection, transaction


@contextmanager
def patient_locked(patient_id: uuid.UUID) -> Iterator[None]:
    """A transaction in which nobody else opens or changes this patient's alerts.

    There is no row to lock before the first alert exists, so PostgreSQL takes an advisory lock.
    SQLite's transactions begin IMMEDIATE, which already admits one writer.
    """
    with transaction.atomic():
        if connection.vendor == "postgresql":
            with connection.cursor() as cursor:
                key = int.from_bytes(patient_id.bytes[-8:], signed=True)
                cursor.execute("SELECT pg_advisory_xact_lock(%s)", [key])
        yield
