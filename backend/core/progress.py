"""Whether this process still gets on with what it has begun."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

_deadlines: dict[object, float] = {}


@contextmanager
def within(limit_s: float) -> Iterator[None]:
    _deadlines[job := object()] = time.monotonic() + limit_s
    try:
        yield
    finally:
        del _deadlines[job]


def has_stalled() -> bool:
    return any(deadline < time.monotonic() for deadline in _deadlines.copy().values())
