"""A user interface's end of `gateway.service`. No method waits: a thread of its own does the talking."""

import asyncio
import itertools
import json
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from gateway.status import Failure, Status

# The service speaks ten times a second. After this long, what it last said can no longer be shown as true.
_SILENCE_S = 5.0
_RETRY_S = 0.2
_MAX_LINE_BYTES = 1 << 22

Reply = Callable[[Any, Failure | None], None]


class TracePiece(NamedTuple):
    recording: str
    fs_hz: int
    start: int
    values_uv: list[int]


class Remote:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.status: Status | None = None
        """The latest that the gateway has sent, or None before the first."""
        self.connected = False
        self.trace: deque[TracePiece] = deque(maxlen=400)
        self._numbers = itertools.count()
        self._awaited: dict[int, Reply] = {}
        self._answered: deque[Callable[[], None]] = deque()
        self._writer: asyncio.StreamWriter | None = None
        self._loop = asyncio.new_event_loop()
        self._task = self._loop.create_task(self._keep_listening())
        self._thread = threading.Thread(target=self._run, name="gateway remote", daemon=True)
        self._thread.start()

    def ask(self, command: str, then: Reply = lambda result, failure: None, **arguments: Any) -> None:
        """`then` comes back through `take_answers`, always, and once."""
        self._loop.call_soon_threadsafe(self._send, command, arguments, then)

    def take_answers(self) -> list[Callable[[], None]]:
        """The calls of `then` that are due, for the caller to make on its own thread."""
        return [self._answered.popleft() for _ in range(len(self._answered))]

    def close(self) -> None:
        self._loop.call_soon_threadsafe(self._task.cancel)
        self._thread.join()
        self._loop.close()

    def _run(self) -> None:
        with suppress(asyncio.CancelledError):
            self._loop.run_until_complete(self._task)

    def _send(self, command: str, arguments: dict[str, Any], then: Reply) -> None:
        if not self._writer:
            self._answered.append(partial(then, None, Failure.STOPPED))
            return
        number = next(self._numbers)
        self._awaited[number] = then
        self._writer.write(
            json.dumps({"id": number, "command": command, "arguments": arguments}).encode() + b"\n"
        )

    async def _keep_listening(self) -> None:
        while True:
            try:
                with suppress(OSError, ValueError):
                    reader, self._writer = await asyncio.open_unix_connection(
                        self._path, limit=_MAX_LINE_BYTES
                    )
                    while line := await _line_from(reader):
                        self._take(json.loads(line))
            finally:
                if self._writer:
                    self._writer.close()
                self._writer, self.connected = None, False
                while self._awaited:
                    self._answered.append(partial(self._awaited.popitem()[1], None, Failure.STOPPED))
            await asyncio.sleep(_RETRY_S)

    def _take(self, message: dict[str, Any]) -> None:
        if "status" in message:
            self.status, self.connected = Status.from_json(message["status"]), True
            self.trace.extend(TracePiece(*piece) for piece in message["trace"])
        elif then := self._awaited.pop(message["id"], None):
            self._answered.append(
                partial(then, message["result"], message["failure"] and Failure(message["failure"]))
            )


async def _line_from(reader: asyncio.StreamReader) -> bytes:
    async with asyncio.timeout(_SILENCE_S):
        return await reader.readline()
