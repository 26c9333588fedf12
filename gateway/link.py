"""Keeps one wearable connected for ever, and hands its packets to the recorder."""

import asyncio
import logging
import re
from collections.abc import Callable
from contextlib import suppress

from bleak import BleakClient
from bleak.exc import BleakBluetoothNotAvailableError, BleakDBusError, BleakDeviceNotFoundError, BleakError

from gateway.clock import Clock
from gateway.radio import Radio
from gateway.recorder import Recorder
from gateway.sensors import DRIVERS
from gateway.sensors.driver import BATTERY_LEVEL, OPTIONAL_S, Driver, Run, SensorError, Wearable
from gateway.tasks import Backoff, cancelling

log = logging.getLogger(__name__)

SILENCE_S = 5.0
_START_S = 60.0
_FAREWELL_S = 2.0
_LONGEST_WAIT_S = 10.0
_BATTERY_EVERY_S = 300.0
# Each platform has its own error for this, and only the words are common to them.
_WANTS_BOND = re.compile("insufficient (authentication|encryption)|auth failure|not paired", re.IGNORECASE)


def _bluetooth_is_off(error: Exception) -> bool:
    # Linux with no system bus, or with no Bluetooth daemon on it.
    no_daemon = isinstance(error, BleakDBusError) and error.dbus_error.endswith(".ServiceUnknown")
    return no_daemon or isinstance(error, BleakBluetoothNotAvailableError | FileNotFoundError)


def describe(error: Exception) -> str:
    if _bluetooth_is_off(error):
        return "Bluetooth is switched off, missing or not allowed"
    if isinstance(error, BleakDeviceNotFoundError):
        return "the wearable is out of range or switched off"
    return str(error).rstrip(".") or "the wearable did not answer"


class Link:
    def __init__(self, radio: Radio, recorder: Recorder, clock: Clock, is_paused: Callable[[], bool]) -> None:
        self._radio, self._recorder, self._clock, self._is_paused = radio, recorder, clock, is_paused
        self._backoff = Backoff(0.25, _LONGEST_WAIT_S)
        self.streaming = False
        self.bluetooth_off = False
        self.battery_percent: int | None = None
        self.problem = ""

    async def keep(self, wearable: Wearable) -> None:
        """Runs until cancelled, and then tells the wearable to stop."""
        self.battery_percent, self.problem = None, ""
        self._backoff.reset()
        while not cancelling():
            try:
                if self._rests(wearable):
                    self._backoff.reset()
                else:
                    await self._connection(wearable)
            except Exception as error:
                # Each platform's Bluetooth stack has errors of its own, and none may end monitoring.
                self._note(error)
            await asyncio.sleep(self._backoff.next_s())

    def _rests(self, wearable: Wearable) -> bool:
        return DRIVERS[wearable.sensor].rests_in_pause and self._is_paused()

    def _note(self, error: Exception) -> None:
        self.bluetooth_off = _bluetooth_is_off(error)
        problem = describe(error)
        if problem != self.problem:
            foreseen = isinstance(error, BleakError | SensorError | OSError)
            log.warning("No signal: %s. Trying again.", problem, exc_info=not foreseen)
        self.problem = problem

    async def _connection(self, wearable: Wearable) -> None:
        inbox: asyncio.Queue[tuple[float, bytes] | None] = asyncio.Queue()
        client = await self._radio.connect(wearable, lambda: inbox.put_nowait(None))
        self.bluetooth_off = False
        driver, polling = DRIVERS[wearable.sensor](client, wearable), None
        try:
            async with asyncio.timeout(_START_S):
                notifies = await self._read_battery(client, subscribe=True)
                started = await self._start(
                    client, driver, lambda data: inbox.put_nowait((self._clock.now(), data))
                )
            self._recorder.connected(*started)
            polling = None if notifies else asyncio.create_task(self._poll_battery(client))
            await self._receive(wearable, driver, inbox)
            await asyncio.wait_for(driver.stop(), _FAREWELL_S)
        except asyncio.CancelledError:
            if not cancelling():
                # Some stacks cancel a request that is under way when the link drops.
                raise SensorError("the link dropped") from None
            with suppress(Exception):
                await asyncio.wait_for(driver.stop(), _FAREWELL_S)
            raise
        finally:
            if polling:
                polling.cancel()
            self.streaming = False
            self._recorder.flush()
            with suppress(Exception):
                await asyncio.wait_for(client.disconnect(), _FAREWELL_S)

    async def _start(
        self, client: BleakClient, driver: Driver, on_data: Callable[[bytes], None]
    ) -> tuple[Run, int]:
        try:
            return await driver.start(self._recorder.place(), on_data)
        except BleakError as error:
            if not _WANTS_BOND.search(str(error)):
                raise
        log.info("The wearable asks to be paired.")
        await client.pair()
        # Its subscriptions are in an unknown state, so the next connection starts afresh.
        raise SensorError("the wearable has just been paired")

    async def _receive(
        self, wearable: Wearable, driver: Driver, inbox: asyncio.Queue[tuple[float, bytes] | None]
    ) -> None:
        """Returns when the wearable is to rest."""
        heard_at = self._clock.now()
        while not cancelling():
            if self._rests(wearable):
                return
            try:
                async with asyncio.timeout(1):
                    item = await inbox.get()
            except TimeoutError:
                item = (self._clock.now(), b"")
            if item is None:
                raise SensorError("the link dropped")
            arrived_at, data = item
            packet = driver.parse(data)
            if packet and self._recorder.add(packet, arrived_at):
                heard_at = arrived_at
                if not self.streaming:
                    log.info("Receiving from %s.", wearable.name or wearable.address)
                    self.streaming, self.problem = True, ""
                    self._backoff.reset()
            elif inbox.empty() and self._clock.now() - heard_at > SILENCE_S:
                raise SensorError("the wearable went silent")
        raise asyncio.CancelledError

    async def _read_battery(self, client: BleakClient, subscribe: bool = False) -> bool:
        """Whether it now notifies. The ECG matters more, so no failure here counts."""

        def note(level: bytearray) -> None:
            self.battery_percent = level[0] if level and level[0] <= 100 else None

        with suppress(Exception):
            note(await asyncio.wait_for(client.read_gatt_char(BATTERY_LEVEL), OPTIONAL_S))
        if subscribe:
            with suppress(Exception):
                await asyncio.wait_for(
                    client.start_notify(BATTERY_LEVEL, lambda _, new: note(new)), OPTIONAL_S
                )
                return True
        return False

    async def _poll_battery(self, client: BleakClient) -> None:
        while self.battery_percent is not None:
            await asyncio.sleep(_BATTERY_EVERY_S)
            await self._read_battery(client)
