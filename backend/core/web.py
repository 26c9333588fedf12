"""The WSGI server: waitress, which holds slow clients in its own loop instead of in a thread each."""

import copy
import socket
import threading
from collections import deque
from typing import Any

from django.conf import settings
from django.core.wsgi import get_wsgi_application
from django.urls import Resolver404, resolve
from waitress.channel import HTTPChannel
from waitress.parser import HTTPRequestParser
from waitress.server import create_server

from backend.core import overload

# A view that takes more says so with an attribute `max_body_bytes`.
_MAX_BODY_BYTES = 16 << 20
# Waitress looks at every open connection several times for each request. Past this, a new one costs less.
_KEPT_ALIVE = 64
_GOES_FIRST = "/api/v1/events/"


def max_body_bytes(path: str) -> int:
    try:
        return getattr(resolve(path).func, "max_body_bytes", _MAX_BODY_BYTES)
    except Resolver404:
        return _MAX_BODY_BYTES


class _Parser(HTTPRequestParser):  # type: ignore[misc]
    """Waitress reads a whole body before Django sees it, so the limit for its route has to be known here."""

    adj: Any

    def parse_header(self, header_plus: bytes) -> None:
        super().parse_header(header_plus)
        if self.chunked or self.content_length >= _MAX_BODY_BYTES:
            self.adj = copy.copy(self.adj)
            self.adj.max_request_body_size = max_body_bytes(self.path)
        if len(self.adj.open_sockets) > _KEPT_ALIVE:
            self.headers["CONNECTION"] = "close"


class _Channel(HTTPChannel):  # type: ignore[misc]
    parser_class = _Parser


class _Waiting:
    """Requests that wait for a thread. A phone's warning or symptom goes before everyone's uploads."""

    def __init__(self) -> None:
        self._events: deque[Any] = deque()
        self._others: deque[Any] = deque()

    def __len__(self) -> int:
        return len(self._events) + len(self._others)

    def append(self, channel: Any) -> None:
        is_event = channel.requests and getattr(channel.requests[0], "path", "") == _GOES_FIRST
        (self._events if is_event else self._others).append(channel)

    def popleft(self) -> Any:
        return (self._events or self._others).popleft()


def start(listener: socket.socket) -> threading.Thread:
    proxy = {}
    if settings.TRUSTED_PROXY:
        headers = {"x-forwarded-for", "x-forwarded-proto"}
        proxy = {"trusted_proxy": settings.TRUSTED_PROXY, "trusted_proxy_headers": headers}
    django, waiting = get_wsgi_application(), _Waiting()

    def application(environ: Any, start_response: Any) -> Any:
        if len(waiting) > 2 * settings.WEB_THREADS:
            overload.report()
        return django(environ, start_response)

    server = create_server(
        application,
        sockets=[listener],
        threads=settings.WEB_THREADS,
        ident="Holterline",
        backlog=4096,
        max_request_body_size=_MAX_BODY_BYTES,
        # Every gateway may call at once, and select() stops at 1,024 of them.
        connection_limit=4000,
        asyncore_use_poll=True,
        **proxy,
    )
    server.channel_class, server.task_dispatcher.queue = _Channel, waiting
    server.adj.open_sockets = server.active_channels
    thread = threading.Thread(target=server.run, name="web", daemon=True)
    thread.start()
    return thread
