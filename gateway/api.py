"""The gateway's side of docs/api.md. Every way in which a request can fail becomes an `ApiError`."""

import asyncio
import base64
import ipaddress
import json
import math
import ssl
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from datetime import datetime
from functools import cache
from typing import Any

import httpx

from analysis.criteria import Criteria
from analysis.findings import Thresholds
from gateway import pinning
from gateway.clock import Clock, iso
from gateway.outbox import Chunk, Event
from gateway.status import Failure

_MAX_REPLY_BYTES = 1 << 20
_MAX_RETRY_AFTER_S = 300.0
_REQUEST_S = 90.0
_SEEK_EVERY_S = 15.0


class ApiError(Exception):
    def __init__(self, failure: Failure, message: str, retry_after_s: float = 0.0) -> None:
        super().__init__(message)
        self.failure, self.retry_after_s = failure, retry_after_s


@dataclass(frozen=True)
class Instructions:
    live_mode: bool = False
    thresholds: Thresholds = field(default_factory=Thresholds)
    emergency_phone: str = "112"
    contacts: tuple[tuple[str, str], ...] = ()
    """Name and phone number."""
    warnings: Mapping[str, tuple[bool, str]] = field(default_factory=dict)
    """By id: whether a caregiver has been told, and who has answered."""
    server_time: float | None = None
    criteria: Criteria = field(default_factory=Criteria)

    @classmethod
    def parse(cls, reply: Any) -> "Instructions":
        try:
            given = reply.get("thresholds") or {}
            limits = {
                limit.name: float(given[limit.name]) for limit in fields(Thresholds) if limit.name in given
            }
            if not all(0 < value < math.inf for value in limits.values()):
                raise ValueError("a threshold is not a positive number")
            return cls(
                bool(reply.get("live_mode")),
                Thresholds(**limits),
                str(reply.get("emergency_phone") or cls.emergency_phone),
                tuple(
                    (str(one["name"]), str(one["phone"])) for one in reply.get("contacts", ()) if one["phone"]
                ),
                {
                    str(one["id"]): (bool(one["notified"]), str(one["acknowledged_by"] or ""))
                    for one in reply.get("warnings", ())
                },
                datetime.fromisoformat(reply["server_time"]).timestamp() if "server_time" in reply else None,
                Criteria().changed(reply.get("criteria") or {}),
            )
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise ApiError(Failure.IMPOSTOR, f"the server's instructions make no sense ({error})") from error


@dataclass(frozen=True)
class Account:
    server: str
    token: str = field(repr=False)
    patient_name: str = ""
    patient_id: str = ""
    fingerprint: str = ""
    """Of a home server's key. With none, the server needs a certificate from a public authority."""


def server_url(text: str, *, allow_http: bool = False) -> str:
    """The address as typed, made whole and checked. With no scheme it is HTTPS."""
    text = text.strip()
    try:
        url = httpx.URL(text if "://" in text else f"https://{text}")
        usable = (
            url.scheme in ("http", "https") and url.host and "%" not in url.host and (url.port or 0) < 65536
        )
    except (httpx.InvalidURL, UnicodeError):
        usable = False
    if not usable or url.userinfo or url.query or url.fragment:
        raise ApiError(Failure.ADDRESS, "the server's address should look like https://heart.example.org")
    if url.scheme == "http" and not allow_http and not _is_loopback(url.host):
        raise ApiError(
            Failure.INSECURE, f"plain HTTP would show the ECG to the network: use https://{url.host}"
        )
    return str(url).rstrip("/")


def is_token(text: str) -> bool:
    """Whether it can go in a header."""
    return text.isascii() and text.isprintable() and text.split() == [text]


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


@cache
def _trusted() -> ssl.SSLContext:
    return httpx.create_ssl_context()


class Api:
    def __init__(
        self, account: Account, clock: Clock, moved: Callable[[Account], None] | None = None
    ) -> None:
        """`moved` hears of a home server's new address."""
        self._account, self._clock, self._moved = account, clock, moved
        self._http: httpx.AsyncClient | None = None
        self._retired: list[httpx.AsyncClient] = []
        self._opening, self._sought_at = asyncio.Lock(), -math.inf

    async def close(self) -> None:
        for client in filter(None, [self._http, *self._retired]):
            await client.aclose()

    async def _client(self) -> httpx.AsyncClient:
        async with self._opening:
            if self._http is None:
                context, account = await self._context(), self._account
                token = {"Authorization": f"Bearer {account.token}"} if account.token else {}
                self._http = httpx.AsyncClient(
                    base_url=f"{account.server}/api/v1/",
                    headers={"Accept": "application/json"} | token,
                    timeout=httpx.Timeout(30, connect=10),
                    verify=context,
                    trust_env=not (account.fingerprint or _is_loopback(httpx.URL(account.server).host)),
                )
            return self._http

    async def _context(self) -> ssl.SSLContext:
        server, fingerprint = self._account.server, self._account.fingerprint
        if fingerprint and not server.startswith("https:"):
            raise ApiError(Failure.INSECURE, "a home server's address begins with https://")
        if not server.startswith("https:"):
            # Loading the authorities takes a while; over plain HTTP, a context that trusts nobody will do.
            return ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        if not fingerprint:
            return _trusted()
        try:
            return await pinning.context_for(server, fingerprint)
        except OSError:
            if self._moved and time.monotonic() - self._sought_at > _SEEK_EVERY_S:
                self._sought_at = time.monotonic()
                for elsewhere in await pinning.seek(server, fingerprint):
                    with suppress(OSError):
                        context = await pinning.context_for(elsewhere, fingerprint)
                        self._account = replace(self._account, server=elsewhere)
                        self._moved(self._account)
                        return context
            raise

    async def _look_again(self, failed: httpx.AsyncClient) -> None:
        """A home server may have a new certificate or address. The other lane may still use this client."""
        if self._account.fingerprint and self._http is failed:
            self._http, older, self._retired = None, self._retired, [failed]
            for client in older:
                await client.aclose()

    async def pair(self, code: str, device_name: str) -> Account:
        reply = await self._post("pairings/", {"code": code.strip(), "device_name": device_name[:100]})
        token, name = reply.get("token"), str(reply.get("patient_name", ""))
        if not (isinstance(token, str) and is_token(token)):
            raise _impostor()
        return replace(
            self._account, token=token, patient_name=name, patient_id=str(reply.get("patient_id", name))
        )

    async def upload(
        self,
        recording: Mapping[str, Any],
        chunks: Sequence[Chunk],
        status: Mapping[str, Any],
        offset_s: float | None = None,
    ) -> tuple[list[Chunk], Any]:
        """The chunks that the server has stored, and its instructions."""
        entries = [
            {
                "start": chunk.start,
                "previous_end": chunk.previous_end,
                "started_at": iso(chunk.started_at),
                "samples": base64.b64encode(chunk.samples).decode(),
                "lead_off": json.loads(chunk.lead_off),
                "last": bool(chunk.last),
            }
            for chunk in chunks
        ]
        reply = await self._post(
            "uploads/", {"recording": recording, "chunks": entries, "status": status} | _dated(offset_s)
        )
        starts = reply.get("stored")
        stored = [chunk for chunk in chunks if isinstance(starts, list) and chunk.start in starts]
        if not stored:
            raise _impostor()
        return stored, reply.get("instructions")

    async def send_event(self, event: Event, offset_s: float | None = None) -> Any:
        body = {"id": event.id, "type": event.type, "at": iso(event.at), **event.fields}
        reply = await self._post("events/", body | _dated(offset_s))
        if reply.get("stored") != event.id:
            raise _impostor()
        return reply.get("instructions")

    async def send_status(self, status: Mapping[str, Any]) -> Any:
        reply = await self._post("status/", {"status": status})
        if "instructions" not in reply:
            raise _impostor()
        return reply["instructions"]

    async def _post(self, route: str, body: Mapping[str, Any]) -> dict[str, Any]:
        # httpx can swallow a cancellation while it connects, so the request has a task of its own.
        request = asyncio.create_task(self._fetch(route, {"sent_at": iso(self._clock.now()), **body}))
        request.add_done_callback(lambda done: done.cancelled() or done.exception())
        try:
            async with asyncio.timeout(_REQUEST_S):
                response, content = await asyncio.shield(request)
        except (httpx.HTTPError, OSError) as error:
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                raise ApiError(Failure.CERTIFICATE, "the server's certificate cannot be trusted") from error
            raise ApiError(Failure.UNREACHABLE, "the server cannot be reached") from error
        finally:
            request.cancel()
        try:
            reply = json.loads(content)
        except (ValueError, RecursionError):
            reply = None
        if response.is_success and isinstance(reply, dict):
            return reply
        raise _error(response, reply)

    async def _fetch(self, route: str, body: Mapping[str, Any]) -> tuple[httpx.Response, bytearray]:
        content, client = bytearray(), await self._client()
        try:
            async with client.stream("POST", route, json=body) as response:
                async for part in response.aiter_bytes():
                    content += part
                    if len(content) > _MAX_REPLY_BYTES:
                        raise _impostor()
        except (httpx.ConnectError, httpx.ConnectTimeout):
            await self._look_again(client)
            raise
        return response, content


def _dated(offset_s: float | None) -> dict[str, Any]:
    return {} if offset_s is None else {"server_offset_s": offset_s}


def _impostor() -> ApiError:
    return ApiError(Failure.IMPOSTOR, "something other than the server answered, perhaps a Wi-Fi log-in page")


def _error(response: httpx.Response, reply: Any) -> ApiError:
    status = response.status_code
    error = reply.get("error") if isinstance(reply, dict) else None
    # Only our server's own word can refuse data or end a pairing. A proxy's page cannot.
    message = str(error.get("message", ""))[:300] if isinstance(error, dict) else ""
    if status == 413:
        return ApiError(Failure.TOO_LARGE, message or "the request is too large")
    if status == 429 or (status >= 500 and status != 511):
        wait = response.headers.get("Retry-After", "")
        wait_s = min(float(wait), _MAX_RETRY_AFTER_S) if wait.isdecimal() else 0.0
        return ApiError(Failure.BUSY, f"the server is busy or down (HTTP {status})", wait_s)
    if message and status in (401, 403):
        return ApiError(Failure.UNAUTHORIZED, "the server does not accept this device's token: pair it again")
    if message and status in (400, 409, 415):
        return ApiError(Failure.REFUSED, message)
    return _impostor()
