"""The WSGI server: waitress, which holds slow clients in its own loop instead of in a thread each."""

import copy
import socket
import threading
from typing import Any

from django.conf import settings
from django.core.wsgi import get_wsgi_application
from django.urls import Resolver404, resolve
from waitress.channel import HTTPChannel
from waitress.parser import HTTPRequestParser
from waitress.server import create_server

# A view that takes more says so with an attribute `max_body_bytes`.
_MAX_BODY_BYTES = 16 << 20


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


class _Channel(HTTPChannel):  # type: ignore[misc]
    parser_class = _Parser


def start(listener: socket.socket) -> threading.Thread:
    proxy = {}
    if settings.TRUSTED_PROXY:
        headers = {"x-forwarded-for", "x-forwarded-proto"}
        proxy = {"trusted_proxy": settings.TRUSTED_PROXY, "trusted_proxy_headers": headers}
    server = create_server(
        get_wsgi_application(),
        sockets=[listener],
        threads=settings.WEB_THREADS,
        ident="Holterline",
        max_request_body_size=_MAX_BODY_BYTES,
        # Each gateway may keep a connection open, and select() stops at 1,024 of them.
        connection_limit=4000,
        asyncore_use_poll=True,
        **proxy,
    )
    server.channel_class = _Channel
    thread = threading.Thread(target=server.run, name="web", daemon=True)
    thread.start()
    return thread
