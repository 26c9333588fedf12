"""Keeps one wearable connected for ever, and hands its packets to the recorder."""

import asyncio
import logging
from contextlib import suppress

from bleak import BleakClient
from bleak.exc import BleakBluetoothNotAvailableError, BleakDBusError, BleakDeviceNotFoundError, BleakError

from gateway.clock import Clock
from gateway.radio import Radio
from gateway.recorder import Recorder
from gateway.sensors import DRIVERS
from gateway.sensors.driver import BATTERY_LEVEL, Driver, SensorError, Wearable
from gateway.tasks import Backoff, cancelling

log = logging.getLogger(__name__)

SILENCE_S = 5.0
_START_S = 60.0
_FAREWELL_S = 2.0
_LONGEST_WAIT_S = 10.0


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
    def __init__(self, radio: Radio, recorder: Recorder, clock: Clock) -> None:
        self._radio, self._recorder, self._clock = radio, recorder, clock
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
                await self._connection(wearable)
            except Exception as error:
                # Each platform's Bluetooth stack has errors of its own, and none may end monitoring.
                self._note(error)
            await asyncio.sleep(self._backoff.next_s())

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
        driver = DRIVERS[wearable.sensor](client, wearable)
        try:
            async with asyncio.timeout(_START_S):
                await self._watch_battery(client)
                run, sampling_index = await driver.start(
                    self._recorder.place(), lambda data: inbox.put_nowait((self._clock.now(), data))
                )
            self._recorder.connected(run, sampling_index)
            await self._receive(wearable, driver, inbox)
        except asyncio.CancelledError:
            if not cancelling():
                # Some stacks cancel a request that is under way when the link drops.
                raise SensorError("the link dropped") from None
            with suppress(Exception):
                await asyncio.wait_for(driver.stop(), _FAREWELL_S)
            raise
        finally:
            self.streaming = False
            self._recorder.flush()
            with suppress(Exception):
                await asyncio.wait_for(client.disconnect(), _FAREWELL_S)

    async def _receive(
        self, wearable: Wearable, driver: Driver, inbox: asyncio.Queue[tuple[float, bytes] | None]
    ) -> None:
        heard_at = self._clock.now()
        while not cancelling():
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

    async def _watch_battery(self, client: BleakClient) -> None:
        def note(level: bytearray) -> None:
            self.battery_percent = level[0] if level and level[0] <= 100 else None

        # The ECG matters more than a battery service that is missing or cannot notify.
        with suppress(BleakError):
            note(await client.read_gatt_char(BATTERY_LEVEL))
            await client.start_notify(BATTERY_LEVEL, lambda _, level: note(level))
