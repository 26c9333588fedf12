"""The gateway as a whole: wearable, screen, outbox and server, with no user interface."""

import asyncio
import logging
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from analysis import pairing_code
from gateway.api import Account, Api, Instructions, server_url
from gateway.boots import Boots
from gateway.clock import Clock, SteadyClock, boot_id
from gateway.link import Link
from gateway.outbox import Outbox
from gateway.patient_events import PatientEvents
from gateway.radio import Radio
from gateway.recorder import Recorder
from gateway.screening import Screening
from gateway.sensors.driver import Wearable
from gateway.status import Condition, Failure, Status
from gateway.tasks import Job, Wakeup, cancelling
from gateway.uploader import LIVE_S, Uploader

log = logging.getLogger(__name__)

SEARCH_S = 10.0
_LOW_BATTERY_PERCENT = 15
# More than a request can take, so that a slow answer is never mistaken for a wrong clock.
_CLOCK_ERROR_S = 120.0
_LAST_UPLOAD_S = 2.0
_TIDY_EVERY_S = 86400
_SERVER_CONDITIONS = {
    Failure.UNAUTHORIZED: Condition.UNPAIRED,
    Failure.CERTIFICATE: Condition.UNTRUSTED,
    Failure.IMPOSTOR: Condition.WIFI_LOGIN,
}


class Gateway:
    def __init__(self, data_dir: Path, radio: Radio, clock: Clock) -> None:
        self.outbox = outbox = Outbox(data_dir)
        self._radio, self._clock, self._boots = radio, clock, Boots(outbox)
        self._resume_clock()
        self.uploader = Uploader(outbox, clock, self._report, self._obey)
        self.recorder = Recorder(outbox, clock, self.uploader.wake)
        self.events = PatientEvents(outbox, self.recorder, clock, self._event_added)
        self.screening = Screening(
            self.events.warn, self.recorder.flush, lambda: bool(self.events.pause_left_s)
        )
        self.recorder.listeners.append(self.screening)
        self.link = Link(radio, self.recorder, clock, lambda: bool(self.events.pause_left_s))
        account, wearable = outbox.note("account"), outbox.note("wearable")
        self.account = Account(**account) if account else None
        self.wearable = Wearable(**wearable | {"leads": tuple(wearable["leads"])}) if wearable else None
        self.suggested_server = ""
        self._instructions = Instructions.parse(outbox.note("instructions") or {})
        self.screening.thresholds, self.screening.criteria = (
            self._instructions.thresholds,
            self._instructions.criteria,
        )
        self._found: dict[str, Wearable] = {}
        self._clock_error_s = 0.0
        self._collecting = Job()
        self._searching, self._enough = asyncio.Lock(), Wakeup()

    async def run(self) -> None:
        """Until cancelled. It then stops the wearable, and tries briefly to send what is left."""
        try:
            if self.account:
                await self.uploader.start(self.account, self._remember_account)
            await self._collect()
            while True:
                self.outbox.tidy(self._clock.now())
                for _ in range(_TIDY_EVERY_S):
                    await asyncio.sleep(1)
                    self.outbox.commit()
                    await self._set_clock_right()
        finally:
            await self._end_recording()
            await self.close()

    async def close(self) -> None:
        await self.uploader.stop()
        self.outbox.close()

    async def pair(self, server: str, code: str, device_name: str, allow_http: bool = False) -> None:
        secret, fingerprint = pairing_code.parse(code)
        server = server_url(server, allow_http=allow_http and not fingerprint)
        api = Api(Account(server, "", fingerprint=fingerprint), self._clock)
        try:
            account = await api.pair(pairing_code.written(secret) if fingerprint else code, device_name)
        finally:
            await api.close()
        await self.uploader.stop()
        # Each patient that this phone has served has a label. The first takes what was there before.
        owners = self.outbox.note("owners") or {}
        patient = f"{account.fingerprint or account.server} {account.patient_id}"
        owner = owners.get(patient, str(len(owners) or ""))
        if owner != self.outbox.owner:
            self.recorder.end()
            self.events.forget()
            self._obey({})
            self.outbox.set_note("set_up", False)
        self._remember_account(account)
        self.outbox.set_note("owners", owners | {patient: owner})
        self.outbox.set_owner(owner)
        await self.uploader.start(account, self._remember_account)

    async def change_address(self, server: str) -> None:
        """Of a home server, which must show the same key there."""
        if not (self.account and self.account.fingerprint):
            raise ValueError("only a home server's address can be changed without a code")
        account = replace(self.account, server=server_url(server))
        api = Api(account, self._clock)
        try:
            await api.send_status(self._report())
        finally:
            await api.close()
        self._remember_account(account)
        await self.uploader.start(account, self._remember_account)

    def _remember_account(self, account: Account) -> None:
        self.account = account
        self.outbox.set_note("account", asdict(account))

    async def search(self) -> None:
        """Look for wearables. They appear in the status as they are found."""
        if self._searching.locked():
            async with self._searching:
                return
        async with self._searching:
            # A wearable that is connected does not advertise.
            in_use = self.wearable if self.link.streaming else None
            self._found, self._enough = {in_use.address: in_use} if in_use else {}, Wakeup()
            if not in_use:
                # Android allows one scan at a time, and the link is scanning too.
                await self._collecting.stop()
            try:
                await self._radio.scan(
                    SEARCH_S, lambda one: self._found.update({one.address: one}), self._enough
                )
            finally:
                if not (in_use or cancelling()):
                    await self._collect()

    async def choose_wearable(self, address: str) -> None:
        if address not in self._found:
            raise ValueError("the latest search has not found that wearable")
        chosen = self._found[address]
        self._enough.set()
        async with self._searching:
            if chosen != self.wearable:
                self.remember_wearable(chosen)
                await self._collect()

    def remember_wearable(self, wearable: Wearable) -> None:
        self.wearable = wearable
        self.outbox.set_note("wearable", asdict(wearable))
        self.outbox.commit()

    def finish_set_up(self) -> None:
        self.outbox.set_note("set_up", True)

    def set_large_text(self, large: bool) -> None:
        self.outbox.set_note("large_text", bool(large))

    def status(self) -> Status:
        link, screening, error = self.link, self.screening, self.uploader.error
        readable = link.streaming and screening.readable
        rate_bpm = screening.heart_rate_bpm if readable else None
        problems = (link.problem, self.outbox.problem, str(error or ""), self.outbox.refusal)
        return Status(
            conditions=self._conditions(),
            # Without a readable signal, nobody can say that it is over.
            alert=self.events.alert(ongoing=bool(screening.ongoing) or not readable),
            heart_rate_bpm=round(rate_bpm) if rate_bpm else None,
            battery_percent=link.battery_percent if link.streaming else None,
            backlog_s=round(self.outbox.backlog_s),
            pause_left_s=round(self.events.pause_left_s),
            good_contact=bool(rate_bpm),
            live_mode=self.recorder.live_mode and not error,
            server=self.account.server if self.account else self.suggested_server,
            paired=bool(self.account),
            at_home=bool(self.account and self.account.fingerprint),
            patient_name=self.account.patient_name if self.account else "",
            wearable_name=self.wearable.name or self.wearable.address if self.wearable else "",
            set_up=bool(self.outbox.note("set_up")),
            large_text=bool(self.outbox.note("large_text")),
            found=[[found.address, found.name or found.address] for found in self._found.values()],
            emergency_phone=self._instructions.emergency_phone,
            contacts=[list(contact) for contact in self._instructions.contacts],
            problem="; ".join(filter(None, problems)),
        )

    def _conditions(self) -> list[str]:
        link, screening, error = self.link, self.screening, self.uploader.error
        paused, battery_percent = bool(self.events.pause_left_s), link.battery_percent
        on_the_skin = not paused and link.streaming and not screening.lead_off
        holds = {
            Condition.RHYTHM: link.streaming and bool(screening.ongoing),
            Condition.PAUSED: paused,
            Condition.BLUETOOTH_OFF: not paused and link.bluetooth_off,
            Condition.RECONNECTING: not (paused or link.streaming or link.bluetooth_off),
            Condition.LEAD_OFF: not paused and link.streaming and screening.lead_off,
            Condition.POOR_CONTACT: on_the_skin and screening.noisy and screening.overloaded,
            Condition.NOISY: on_the_skin and screening.noisy and not screening.overloaded,
            Condition.SCREEN_FAILED: screening.failed,
            Condition.UNPAIRED: not self.account,
            Condition.STORAGE_FULL: bool(self.outbox.problem),
            Condition.BATTERY_LOW: battery_percent is not None and battery_percent <= _LOW_BATTERY_PERCENT,
            Condition.REFUSED: bool(self.outbox.refusal),
            Condition.CATCHING_UP: not error and self.outbox.backlog_s > LIVE_S,
        }
        if error:
            holds[_SERVER_CONDITIONS.get(error.failure, Condition.OFFLINE)] = True
        return [condition for condition in Condition if holds.get(condition)] or [Condition.MONITORING]

    async def _collect(self) -> None:
        if wearable := self.wearable:
            await self._collecting.start(lambda: self.link.keep(wearable))

    async def _end_recording(self) -> None:
        await self._collecting.stop()
        self.recorder.end()
        with suppress(TimeoutError):
            async with asyncio.timeout(_LAST_UPLOAD_S):
                while self.account and not (self.uploader.drained or self.uploader.error):
                    await asyncio.sleep(0.02)

    def _event_added(self) -> None:
        self.uploader.eager = self.events.awaits_news
        self.uploader.wake(urgent=True)

    def _report(self) -> dict[str, Any]:
        link = "connected" if self.link.streaming else "reconnecting"
        return {
            "link": "paused" if self.events.pause_left_s else link,
            "battery_percent": self.link.battery_percent,
            "backlog_s": round(self.outbox.backlog_s),
        }

    def _obey(self, reply: Any) -> None:
        self._instructions = instructions = Instructions.parse(reply)
        self.recorder.live_mode = instructions.live_mode
        self.screening.thresholds, self.screening.criteria = instructions.thresholds, instructions.criteria
        self.events.learn(instructions.warnings)
        self.uploader.eager = self.events.awaits_news
        self._clock_error_s = (
            instructions.server_time - self._clock.now() if instructions.server_time else 0.0
        )
        if instructions.server_time:
            self._boots.note_offset(self._clock_error_s)
        # These must be known after a restart with no network.
        lasting = ("thresholds", "criteria", "emergency_phone", "contacts")
        self.outbox.set_note("instructions", {name: reply[name] for name in lasting if name in reply})

    def _resume_clock(self) -> None:
        """Within one boot, a restarted gateway goes on with the clock that dated its outbox."""
        if isinstance(self._clock, SteadyClock):
            boot, booted_at = self.outbox.note("clock") or ("", 0)
            if boot and boot == boot_id():
                self._clock.booted_at = booted_at
            else:
                self._boots.begin()
            self.outbox.set_note("clock", [boot_id(), self._clock.booted_at])

    async def _set_clock_right(self) -> None:
        """Take the server's time if ours is far out, once nothing that the old clock dated is waiting."""
        clock = self._clock
        if not isinstance(clock, SteadyClock) or abs(self._clock_error_s) < _CLOCK_ERROR_S:
            return
        if (
            not self.uploader.drained
            or self.screening.ongoing
            or self.events.pause_left_s
            or self.events.awaits_news
        ):
            return
        log.warning(
            "The clock is out by %.0f minutes. Taking the server's time.", abs(self._clock_error_s) / 60
        )
        await self._end_recording()
        self.outbox.commit()
        self._boots.begin()
        clock.booted_at += self._clock_error_s
        self._clock_error_s = 0.0
        self._boots.note_offset(0.0)
        self.outbox.set_note("clock", [boot_id(), clock.booted_at])
        await self._collect()
