"""Watches the connections that are made to addresses that users supplied.

The check is on the numeric address at the moment of connecting, so no DNS name, rebinding or redirect gets
round it. Apprise's plug-ins call `requests` themselves and report only success or failure. So the guard hooks
in below them: an audit hook sees each connection, and a wrapper round requests' adapter sees each reply.
Both do nothing outside `guarded()`.
"""

import io
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from email.utils import mktime_tz, parsedate_tz
from typing import Any

import requests
from requests.adapters import HTTPAdapter

from backend.alerts.channels import addresses
from backend.alerts.channels.base import TIMEOUT_S, ChannelError, Fault

INSIDE = "This address is inside the server's own network, which the administrator has not allowed."
_MAX_REPLY_BYTES = 256 * 1024
_MAX_RETRY_AFTER_S = 3600
_REPLY_LIMIT_S = 20


@dataclass
class Exchange:
    """What the guard saw during one attempt."""

    blocked: bool = False
    status: int | None = None
    retry_after_s: float = 0

    def error(self, gone: tuple[int, ...] = (410,)) -> ChannelError:
        """Why the attempt failed."""
        if self.status is None:
            if self.blocked:
                return ChannelError(INSIDE, Fault.REFUSED)
            return ChannelError("The service could not be reached, or did not answer.")
        if self.status in gone:
            return ChannelError(f"The service no longer knows this address (HTTP {self.status}).", Fault.GONE)
        if 300 <= self.status < 400:
            return ChannelError("The service redirects elsewhere. Use its final address.", Fault.REFUSED)
        if 400 <= self.status < 500 and self.status not in (408, 425, 429):
            return ChannelError(f"The service refused the message (HTTP {self.status}).", Fault.REFUSED)
        problem = f"The service did not take the message (HTTP {self.status})."
        return ChannelError(problem, retry_after_s=self.retry_after_s)


_exchange: ContextVar[Exchange | None] = ContextVar("exchange", default=None)


@contextmanager
def guarded() -> Iterator[Exchange]:
    exchange = Exchange()
    token = _exchange.set(exchange)
    try:
        yield exchange
    finally:
        _exchange.reset(token)


def retry_after_s(header: str) -> float:
    """Retry-After is seconds or a date. An alert cannot wait for ever, so an hour is the most."""
    header = header.strip()
    try:
        date = parsedate_tz(header)
        seconds = mktime_tz(date) - time.time() if date else int(header)
    except (ValueError, OverflowError):
        return 0
    return min(max(seconds, 0), _MAX_RETRY_AFTER_S)


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "socket.connect" and (exchange := _exchange.get()):
        sock, address = arguments
        # The library tries a name's addresses in turn, so the last one decides how a failure is told.
        internet = sock.family in (socket.AF_INET, socket.AF_INET6)
        exchange.blocked = not (internet and addresses.is_allowed(address[0]))
        if exchange.blocked:
            raise PermissionError(INSIDE)


_send_unwatched = HTTPAdapter.send


def _send(adapter: HTTPAdapter, request: requests.PreparedRequest, *args: Any, **options: Any) -> Any:
    exchange = _exchange.get()
    if exchange is None:
        return _send_unwatched(adapter, request, *args, **options)
    exchange.status = None
    options["timeout"] = TIMEOUT_S
    response = _send_unwatched(adapter, request, *args, **options)
    exchange.status = response.status_code
    exchange.retry_after_s = retry_after_s(response.headers.get("Retry-After", ""))
    # Left to itself, requests would read a reply of any size, for any length of time.
    body, deadline = b"", time.monotonic() + _REPLY_LIMIT_S
    with response.raw as reply:
        while len(body) < _MAX_REPLY_BYTES and time.monotonic() < deadline:
            if not (piece := reply.read1(_MAX_REPLY_BYTES, decode_content=True)):
                break
            body += piece
    response.raw = io.BytesIO(body)
    return response


sys.addaudithook(_audit)
HTTPAdapter.send = _send  # type: ignore[assignment,method-assign]
