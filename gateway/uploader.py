"""Empties the outbox in two lanes, so that an event or live signal never waits behind the backlog."""

import asyncio
import logging
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from gateway.api import Account, Api, ApiError
from gateway.boots import Boots
from gateway.clock import Clock
from gateway.outbox import Chunk, Outbox, Stage
from gateway.status import Failure
from gateway.tasks import Backoff, Job, Wakeup

log = logging.getLogger(__name__)

LIVE_S = 60.0
_BATCH = 60
_HEARTBEAT_S = 20.0
_EAGER_HEARTBEAT_S = 2.0
_LONGEST_WAIT_S = 30.0
_EVENT_RETRY_S = 15.0


class Uploader:
    def __init__(
        self,
        outbox: Outbox,
        clock: Clock,
        status: Callable[[], Mapping[str, Any]],
        on_instructions: Callable[[Any], None],
    ) -> None:
        self._outbox, self._clock, self._boots = outbox, clock, Boots(outbox)
        self._status, self._on_instructions = status, on_instructions
        self._live_wakeup, self._backlog_wakeup, self._urgent_wakeup = Wakeup(), Wakeup(), Wakeup()
        self._live_job, self._backlog_job = Job(), Job()
        self._api: Api | None = None
        self._live_backoff = Backoff(0.5, _LONGEST_WAIT_S)
        self._batch = _BATCH
        self._live_is_clear = False
        self.error: ApiError | None = None
        """Why the last request failed, or None if it did not."""
        self.eager = False
        """Ask for news often: a patient is waiting to hear that someone has been told."""

    def wake(self, *, urgent: bool = False) -> None:
        """There is something to send. If it is urgent, a wait after a failure is cut short."""
        self._live_wakeup.set()
        if urgent:
            self._urgent_wakeup.set()

    @property
    def drained(self) -> bool:
        return not self._outbox.backlog_s and not self._outbox.waiting_events()

    async def start(self, account: Account, moved: Callable[[Account], None] | None = None) -> None:
        await self.stop()
        self._api = api = Api(account, self._clock, moved)
        self.error, self._live_is_clear = None, False
        await self._live_job.start(lambda: self._live_lane(api))
        await self._backlog_job.start(lambda: self._backlog_lane(api))

    async def stop(self) -> None:
        await self._live_job.stop()
        await self._backlog_job.stop()
        if self._api:
            await self._api.close()

    async def _live_lane(self, api: Api) -> None:
        while True:
            self._live_is_clear = False
            try:
                await self._send_live(api)
            except ApiError as error:
                self._failed(error)
                await self._wait_as_asked(error.retry_after_s)
                is_eager = self.eager or self._outbox.waiting_events()
                await self._urgent_wakeup.wait(min(self._live_backoff.next_s(), 5 if is_eager else math.inf))
                continue
            self._live_is_clear = True
            self._backlog_wakeup.set()
            await self._live_wakeup.wait(_EAGER_HEARTBEAT_S if self.eager else _HEARTBEAT_S)

    async def _wait_as_asked(self, asked_s: float) -> None:
        """But an event may be an emergency, and is tried again soon whatever the server asks."""
        while asked_s > 0:
            await asyncio.sleep(min(asked_s, _EVENT_RETRY_S))
            asked_s = 0 if self._outbox.waiting_events() else asked_s - _EVENT_RETRY_S

    async def _send_live(self, api: Api) -> None:
        """Send until nothing live is left, or else just say that we are alive."""
        sent = False
        while True:
            # One event a round, so that a pile of old ones does not hold the signal up.
            events = self._outbox.waiting_events()[:1]
            for event in events:
                try:
                    instructions = await api.send_event(event, self._boots.offset_s(event))
                    self._outbox.put_event(replace(event, state=Stage.SENT))
                    self._reached(instructions)
                except ApiError as error:
                    if error.failure not in (Failure.REFUSED, Failure.TOO_LARGE):
                        raise
                    log.warning("The server refused an event, which is kept: %s", error)
                    self._outbox.put_event(replace(event, state=Stage.REFUSED, refusal=str(error)))
            since = self._clock.now() - LIVE_S
            chunks = self._outbox.waiting_chunks(since=since, before=math.inf, limit=self._batch)
            if chunks:
                await self._upload(api, chunks)
            if not (events or chunks):
                break
            sent = True
        if not sent:
            try:
                self._reached(await api.send_status(self._status()))
            except ApiError as error:
                # A status that the server dislikes must not hold the backlog up.
                if error.failure != Failure.REFUSED:
                    raise

    async def _backlog_lane(self, api: Api) -> None:
        backoff = Backoff(0.5, _LONGEST_WAIT_S)
        while True:
            before = self._clock.now() - LIVE_S
            chunks = self._outbox.waiting_chunks(since=-math.inf, before=before, limit=self._batch)
            if not (chunks and self._live_is_clear):
                await self._backlog_wakeup.wait()
                continue
            try:
                await self._upload(api, chunks)
                backoff.reset()
            except ApiError as error:
                self._failed(error)
                # On a weak connection, a smaller request may get through where a large one times out.
                self._batch = max(1, self._batch // 2)
                await asyncio.sleep(max(error.retry_after_s, backoff.next_s()))

    async def _upload(self, api: Api, chunks: list[Chunk]) -> None:
        """A refused batch is halved until the chunk at fault stands alone."""
        chunks = self._boots.of_one_boot(chunks)
        try:
            description = self._outbox.description(chunks[0].recording)
            left_s = max(0.0, self._outbox.backlog_s - sum(chunk.duration_s for chunk in chunks))
            status = {**self._status(), "backlog_s": round(left_s)}
            stored, instructions = await api.upload(
                description, chunks, status, self._boots.offset_s(chunks[0])
            )
        except ApiError as error:
            if error.failure not in (Failure.REFUSED, Failure.TOO_LARGE):
                raise
            if len(chunks) > 1:
                self._batch = len(chunks) // 2
                return
            if str(error) != self._outbox.refusal:
                log.warning("The server refused some signal, which is kept: %s", error)
            self._outbox.refuse(chunks[0], str(error))
            return
        self._outbox.acknowledge(stored)
        self._batch = min(_BATCH, self._batch + max(1, self._batch // 4))
        self._reached(instructions)

    def _reached(self, instructions: Any) -> None:
        self._on_instructions(instructions)
        if self.error:
            log.info("The server is answering again.")
        self.error = None
        self._live_backoff.reset()

    def _failed(self, error: ApiError) -> None:
        if not self.error or self.error.failure != error.failure:
            log.warning("Not uploading: %s. Everything is kept.", error)
        self.error = error
