"""One patient's requests take turns, so that those who wait for a lock cannot use up the web threads."""

import threading
import time
from collections.abc import Hashable, Iterator
from contextlib import contextmanager

from rest_framework.exceptions import APIException

# A request that has taken longer is stuck, and nobody waits behind it.
_STUCK_AFTER_S = 1.0
_ended = threading.Condition()
_began_at: dict[Hashable, float] = {}


class StuckError(APIException):
    status_code, wait = 503, 2
    default_detail = "An earlier request for this patient is still waiting for the database."


@contextmanager
def turn(key: Hashable) -> Iterator[None]:
    with _ended:
        while key in _began_at:
            left_s = _began_at[key] + _STUCK_AFTER_S - time.monotonic()
            if left_s <= 0:
                raise StuckError
            _ended.wait(left_s)
        _began_at[key] = time.monotonic()
    try:
        yield
    finally:
        with _ended:
            del _began_at[key]
            _ended.notify_all()
