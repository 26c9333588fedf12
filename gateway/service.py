"""Serves the gateway to a user interface in another process, over a Unix socket that only its owner can open.

Each message is a line of JSON. The service sends `{"status", "trace"}` ten times a second. It answers
`{"id", "command", "arguments"}` with `{"id", "result", "failure"}`.
"""

import asyncio
import inspect
import json
import logging
import math
import socket
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from bleak.exc import BleakError

from gateway.api import ApiError
from gateway.core import Gateway
from gateway.radio import LocationOffError
from gateway.recorder import Samples
from gateway.status import Failure

log = logging.getLogger(__name__)

_PUSH_EVERY_S = 0.1
_TRACE_PACKETS = 200
_HIGH_PASS_HZ = 0.5


class _Trace:
    """The first lead, for display only: whole microvolts, with the electrodes' offset filtered out."""

    def __init__(self) -> None:
        self._unsent: deque[Samples] = deque(maxlen=_TRACE_PACKETS)
        self._next: tuple[str, int] | None = None
        self._baseline_mv = 0.0

    def hear(self, samples: Samples) -> None:
        if not samples.lead_off:
            self._unsent.append(samples)

    def recording_ended(self) -> None:
        """The next samples name another recording, which is all that a display needs."""

    def take(self) -> list[tuple[str, int, int, list[int]]]:
        pieces = [(one.recording, one.fs_hz, one.index, self._filtered(one)) for one in self._unsent]
        self._unsent.clear()
        return pieces

    def _filtered(self, samples: Samples) -> list[int]:
        if self._next != (samples.recording, samples.index):
            self._baseline_mv = float(samples.signal_mv.mean())
        self._next = (samples.recording, samples.index + len(samples.signal_mv))
        pull = 2 * math.pi * _HIGH_PASS_HZ / samples.fs_hz
        values_uv = []
        for value_mv in samples.signal_mv.tolist():
            self._baseline_mv += pull * (value_mv - self._baseline_mv)
            values_uv.append(round(1000 * (value_mv - self._baseline_mv)))
        return values_uv


class Service:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._clients: set[asyncio.Task[Any]] = set()
        events = gateway.events
        self._commands: dict[str, Callable[..., Any]] = {
            "pair": gateway.pair,
            "change_address": gateway.change_address,
            "search": gateway.search,
            "choose_wearable": gateway.choose_wearable,
            "finish_set_up": gateway.finish_set_up,
            "set_large_text": gateway.set_large_text,
            "silence": events.silence,
            "feel_fine": events.feel_fine,
            "report_symptom": events.report_symptom,
            "pause": events.pause,
            "history": lambda: [asdict(entry) for entry in events.history()],
        }

    async def serve(self, path: Path) -> None:
        """Until cancelled."""
        if path.is_socket():
            path.unlink()
        listener = socket.socket(socket.AF_UNIX)
        try:
            listener.bind(str(path))
            # Nobody can connect until it listens.
            path.chmod(0o600)
            server = await asyncio.start_unix_server(self._talk, sock=listener)
            try:
                await asyncio.Event().wait()
            finally:
                server.close()
                for client in self._clients:
                    client.cancel()
        finally:
            listener.close()

    async def _talk(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        task, trace = asyncio.current_task(), _Trace()
        assert task
        self._clients.add(task)
        self._gateway.recorder.listeners.append(trace)
        pushing = asyncio.create_task(self._push(writer, trace))
        try:
            with suppress(OSError, ValueError, asyncio.CancelledError):
                async for line in reader:
                    # A command is carried through even if the screen that gave it closes.
                    answering = asyncio.create_task(self._answer(json.loads(line), writer))
                    self._clients.add(answering)
                    answering.add_done_callback(self._clients.discard)
        finally:
            pushing.cancel()
            self._gateway.recorder.listeners.remove(trace)
            self._clients.discard(task)
            writer.close()

    async def _push(self, writer: asyncio.StreamWriter, trace: _Trace) -> None:
        with suppress(OSError):
            while True:
                _write(writer, {"status": asdict(self._gateway.status()), "trace": trace.take()})
                # A screen that the system has frozen holds up this task alone.
                await writer.drain()
                await asyncio.sleep(_PUSH_EVERY_S)

    async def _answer(self, request: dict[str, Any], writer: asyncio.StreamWriter) -> None:
        result, failure = None, None
        try:
            result = self._commands[request["command"]](**request["arguments"])
            if inspect.isawaitable(result):
                result = await result
        except Exception as error:
            result, failure = None, _failure(error)
        # The status goes first, so that the screen never acts on an answer with an older status.
        _write(writer, {"status": asdict(self._gateway.status()), "trace": []})
        _write(writer, {"id": request.get("id"), "result": result, "failure": failure})


def _failure(error: Exception) -> Failure:
    if isinstance(error, ApiError):
        return error.failure
    if isinstance(error, LocationOffError):
        return Failure.LOCATION
    if isinstance(error, BleakError | OSError):
        return Failure.BLUETOOTH
    log.error("A command from the screen failed: %r", error)
    return Failure.REFUSED


def _write(writer: asyncio.StreamWriter, message: dict[str, Any]) -> None:
    if not writer.is_closing():
        writer.write(json.dumps(message).encode() + b"\n")
