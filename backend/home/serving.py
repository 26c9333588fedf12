"""HTTPS with no proxy, through uvicorn, at whatever address the home network gives the machine."""

import ipaddress
import logging
import socket
import threading
import time
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

import uvicorn
from a2wsgi import WSGIMiddleware
from django.conf import settings
from django.core.wsgi import get_wsgi_application

from analysis.pairing_code import SEEKING
from backend.core import home_key, network, web

logger = logging.getLogger(__name__)
_LOOK_EVERY_S = 30
_WEB_THREADS, _MOST_CONNECTIONS = 16, 200


def _limited(application: Any) -> Any:
    async def limited(scope: dict[str, Any], receive: Any, send: Any) -> None:
        """Django reads no more than the stated length."""
        if int(dict(scope["headers"]).get(b"content-length", 0)) < web.max_body_bytes(scope["path"]):
            await application(scope, receive, send)
            return
        await send({"type": "http.response.start", "status": 413, "headers": [(b"connection", b"close")]})
        await send({"type": "http.response.body", "body": b"The request is too large.\n"})

    return limited


class HomeWeb:
    def __init__(self, listener: socket.socket, follows_address: bool) -> None:
        self._listener, self._follows_address = listener, follows_address
        self._host, self._port = listener.getsockname()[:2]
        self._certificate = settings.DATA_DIR / "certificate.pem"
        self._refresh()
        self._config = uvicorn.Config(
            _limited(WSGIMiddleware(get_wsgi_application(), workers=_WEB_THREADS)),  # type: ignore[arg-type]
            ssl_certfile=self._certificate,
            limit_concurrency=_MOST_CONNECTIONS,
            # Longer than the time between a phone's uploads, which then need no new handshake.
            timeout_keep_alive=75,
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
            access_log=False,
            log_config=None,
        )
        self._config.load()

    def start(self) -> list[threading.Thread]:
        jobs = [lambda: uvicorn.Server(self._config).run([self._listener]), self._watch]
        threads = [threading.Thread(target=job, name="home web", daemon=True) for job in jobs]
        for thread in (*threads, threading.Thread(target=self._answer_seekers, daemon=True)):
            thread.start()
        return threads

    def _refresh(self) -> bool:
        own = network.reachable_as(self._host)
        if self._follows_address:
            settings.PUBLIC_URL = network.url("https", own, self._port)
        named = urlsplit(settings.PUBLIC_URL).hostname or own
        return home_key.renew(self._certificate, [named, own, *network.own_names(), "localhost", "127.0.0.1"])

    def _watch(self) -> None:
        while True:
            time.sleep(_LOOK_EVERY_S)
            try:
                if self._refresh() and self._config.ssl:
                    self._config.ssl.load_cert_chain(self._certificate)
            except OSError as error:
                logger.warning("The certificate could not be renewed: %s", error.strerror)

    def _answer_seekers(self) -> None:
        """A phone that has lost the server broadcasts its fingerprint, and is told the address."""
        address, asked = ipaddress.ip_address(self._host), SEEKING + home_key.fingerprint().encode()
        named = b"" if address.is_unspecified or address.version == 6 else self._host.encode()
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as seekers:
            try:
                seekers.bind(("127.255.255.255" if address.is_loopback else "", self._port))
            except OSError as error:
                logger.warning("Phones will not find a new address by themselves: %s", error.strerror)
                return
            while True:
                with suppress(OSError):
                    heard, sender = seekers.recvfrom(64)
                    if heard == asked:
                        seekers.sendto(named, sender)
