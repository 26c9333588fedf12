"""The gateway as a whole: wearable, screen, outbox and server, with no user interface."""

import asyncio
import logging
import uuid
from pathlib import Path
from typing import Any

from analysis.findings import KIND_NAMES
from gateway.api import Api, Instructions
from gateway.clock import Clock
from gateway.link import Link
from gateway.outbox import Event, Outbox
from gateway.radio import Radio
from gateway.recorder import Recorder
from gateway.sensors.driver import Wearable
from gateway.uploader import Uploader
from gateway.watch import Onset, Watch

log = logging.getLogger(__name__)

SAVE_EVERY_S = 0.4


class Gateway:
    def __init__(self, data_dir: Path, radio: Radio, clock: Clock) -> None:
        self.clock = clock
        self.outbox = Outbox(data_dir)
        self.uploader = Uploader(self.outbox, clock, self._status, self._obey)
        self.recorder = Recorder(self.outbox, clock, self.uploader.wake)
        self.watch = Watch(self._warn)
        self.recorder.listeners.append(self.watch)
        self.link = Link(radio, self.recorder, clock)

    async def run(self, wearable: Wearable, server: str, token: str) -> None:
        """Until cancelled."""
        self.outbox.tidy(self.clock.now())
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self.link.keep(wearable))
                tasks.create_task(self.uploader.run(Api(server, token, self.clock)))
                while True:
                    await asyncio.sleep(SAVE_EVERY_S)
                    self.recorder.save()
        finally:
            self.recorder.end()
            self.outbox.close()

    def _status(self) -> dict[str, Any]:
        return {
            "link": "connected" if self.link.streaming else "reconnecting",
            "battery_percent": self.link.battery_percent,
            "backlog_s": round(self.outbox.backlog_s),
        }

    def _obey(self, reply: Any) -> None:
        instructions = Instructions.parse(reply)
        self.recorder.live_mode = instructions.live_mode
        self.watch.thresholds = instructions.thresholds

    def _warn(self, onset: Onset) -> None:
        log.warning("Local warning: %s.", KIND_NAMES[onset.kind].lower())
        fields = {
            "recording": onset.recording,
            "sample": onset.sample,
            "kind": onset.kind,
            "rule": onset.rule,
        }
        self.outbox.put_event(Event(str(uuid.uuid4()), onset.at, "warning", fields))
        self.recorder.flush()
        self.uploader.wake(urgent=True)
