"""Finding wearables and connecting to them, through bleak on whichever backend."""

import asyncio
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from bleak import BleakAdapter, BleakClient, BleakScanner
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData
from bleak.exc import BleakDeviceNotFoundError, BleakError

from analysis.sensors import SENSORS
from gateway.sensors import DRIVERS
from gateway.sensors.driver import BATTERY_SERVICE, Wearable
from gateway.tasks import Wakeup

_FIND_S = 20.0
_CONNECT_S = 30.0


class LocationOffError(BleakError):
    """The system hides every wearable from a scan until Location is switched on."""


class Radio:
    """The machine's own Bluetooth, unless the options name other bleak backends."""

    def __init__(
        self, scanner_options: dict[str, Any] | None = None, client_options: dict[str, Any] | None = None
    ) -> None:
        self._scanner_options, self._client_options = scanner_options or {}, client_options or {}

    async def scan(
        self, duration_s: float, on_found: Callable[[Wearable], None], enough: Wakeup | None = None
    ) -> None:
        """Report each wearable in range once."""
        seen: set[str] = set()

        def heard(device: BLEDevice, advertisement: AdvertisementData) -> None:
            name = advertisement.local_name or device.name or ""
            for driver in DRIVERS.values():
                if device.address not in seen and driver.recognises(name, advertisement.service_uuids):
                    seen.add(device.address)
                    on_found(
                        self._describe(
                            Wearable(
                                driver.sensor, device.address, name, (SENSORS[driver.sensor].usual_lead,)
                            )
                        )
                    )

        async with BleakScanner(heard, **self._scanner_options):
            await (enough or Wakeup()).wait(duration_s)

    async def connect(self, wearable: Wearable, on_lost: Callable[[], None]) -> BleakClient:
        loop = asyncio.get_running_loop()

        def lost(_: BleakClient) -> None:
            # Android calls this from a Java thread, perhaps after the loop has closed.
            with suppress(RuntimeError):
                loop.call_soon_threadsafe(on_lost)

        client = BleakClient(
            await self._find(wearable),
            lost,
            [DRIVERS[wearable.sensor].service, BATTERY_SERVICE],
            timeout=_CONNECT_S,
            **self._client_options,
        )
        async with asyncio.timeout(2 * _CONNECT_S):
            await client.connect()
        return client

    def _describe(self, found: Wearable) -> Wearable:
        return found

    async def _find(self, wearable: Wearable) -> BLEDevice | str:
        address = wearable.address
        if sys.platform == "linux" and not self._client_options:
            await _release_leftover(wearable)
        device = await BleakScanner.find_device_by_address(address, _FIND_S, **self._scanner_options)
        if device is None:
            raise BleakDeviceNotFoundError(address)
        return device


async def _release_leftover(wearable: Wearable) -> None:
    """BlueZ keeps the connection of a killed gateway, and a connected wearable does not advertise."""
    adapter = await BleakAdapter.get()
    for device in await adapter.get_connected_devices([DRIVERS[wearable.sensor].service]):
        if device.address.lower() == wearable.address.lower():
            client = BleakClient(device, timeout=_CONNECT_S)
            await client.connect()
            await client.disconnect()
