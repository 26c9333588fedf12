"""While uploads or the screen for arrests fall behind, full analysis pauses and leaves them the processor.

A lower priority is not enough, and the lowest would let any other program starve the analysis. It is only a
hint, so it goes through Redis, and nothing depends on its arriving.
"""

import time
from contextlib import suppress
from functools import cache

from django.conf import settings
from redis import Redis, RedisError

_KEY = "holterline.overload"
_LASTS_S, _LOOK_EVERY_S, _LONGEST_PAUSE_S = 1.0, 0.25, 5.0
_own_until = 0.0


@cache
def _redis() -> Redis:
    return Redis.from_url(settings.REDIS_URL, socket_timeout=0.2, socket_connect_timeout=0.2, retry=None)


def report() -> None:
    global _own_until
    if _own_until - time.monotonic() < _LASTS_S / 2:
        _own_until = time.monotonic() + _LASTS_S
        with suppress(RedisError):
            if settings.REDIS_URL:
                _redis().set(_KEY, 1, px=round(1000 * _LASTS_S))


def is_reported() -> bool:
    with suppress(RedisError):
        return time.monotonic() < _own_until or bool(settings.REDIS_URL and _redis().exists(_KEY))
    return False


def give_way() -> None:
    deadline = time.monotonic() + _LONGEST_PAUSE_S
    while time.monotonic() < deadline and is_reported():
        time.sleep(_LOOK_EVERY_S)
