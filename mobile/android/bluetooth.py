"""bleak's python-for-android backend, mended for a service. recipes/bleak/service.patch has the rest."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from bleak import BleakClient, BleakScanner
from bleak.backends.p4android import client, scanner
from bleak.exc import BleakBluetoothNotAvailableError, BleakBluetoothNotAvailableReason, BleakError
from jnius import JavaException, autoclass

from gateway.radio import LocationOffError, Radio
from gateway.sensors import ADVERTISED_SERVICES
from gateway.sensors.driver import Wearable
from mobile.android import system

# Android drops a sixth scan within 30 s without a word.
_SCANS, SCAN_WINDOW_S = 5, 31.0
_START_S, _REFRESH_S, _DISCONNECT_S = 10.0, 3.0, 2.0
_SCANNING = "_BleakScannerP4Android__scanner"
_started_at: deque[float] = deque(maxlen=_SCANS)


def _scan_wait_s(kept_free: int = 0) -> float:
    if len(_started_at) < _SCANS - kept_free:
        return 0.0
    return max(0.0, _started_at[kept_free - _SCANS] + SCAN_WINDOW_S - time.monotonic())


@contextmanager
def _saying_why() -> Iterator[None]:
    reasons = BleakBluetoothNotAvailableReason
    try:
        yield
    except JavaException as error:
        if "SecurityException" in f"{error} {getattr(error, 'classname', '')}":
            raise BleakBluetoothNotAvailableError(str(error), reasons.DENIED_BY_USER) from error
        raise BleakError(str(error)) from error
    except BleakError as error:
        if str(error).startswith("Bluetooth is not"):
            raise BleakBluetoothNotAvailableError(str(error), reasons.POWERED_OFF) from error
        raise


def _already_asked(permissions: list[str], callback: Callable[[list[str], list[bool]], None]) -> None:
    callback(permissions, [True] * len(permissions))


class Scanner(scanner.BleakScannerP4Android):
    async def start(self) -> None:
        if system.location_hides_wearables():
            raise LocationOffError("the phone's Location switch is off")
        await asyncio.sleep(_scan_wait_s())
        try:
            # After one kind of failure bleak waits for the adapter to restart, which Android 13 forbids.
            async with asyncio.timeout(_START_S):
                with _saying_why():
                    await super().start()
        except BaseException:
            # bleak has marked the adapter as scanning by now, and would refuse every later scan.
            await self.stop()
            raise
        finally:
            _started_at.append(time.monotonic())

    async def stop(self) -> None:
        # Stopping throws if Bluetooth was switched off during the scan.
        with suppress(JavaException):
            await super().stop()
        if getattr(scanner.BleakScannerP4Android, _SCANNING) is self:
            setattr(scanner.BleakScannerP4Android, _SCANNING, None)


class _Device:
    """Keeps the `BluetoothGatt`, which bleak forgets unless the connection succeeds."""

    def __init__(self, device: Any) -> None:
        self._device = device
        self.gatt: Any = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._device, name)

    def connectGatt(self, *arguments: Any) -> Any:  # noqa: N802
        self.gatt = self._device.connectGatt(*arguments)
        if self.gatt is None:
            raise BleakError("Bluetooth is not turned on")
        return self.gatt


class Client(client.BleakClientP4Android):
    """Android has about 32 `BluetoothGatt`s for all apps, so each is closed whatever becomes of it."""

    _device: _Device | None = None

    def __init__(self, address_or_ble_device: Any, services: Any, **options: Any) -> None:
        # Its filter looks Java objects up in a Python set. Taking every service is safer.
        super().__init__(address_or_ble_device, None, **options)

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "_BleakClientP4Android__device":
            value = self._device = _Device(value)
        super().__setattr__(name, value)

    async def connect(self, pair: bool, **options: Any) -> None:
        try:
            with _saying_why():
                await super().connect(pair, **options)
        except BaseException:
            self._close()
            raise

    async def disconnect(self) -> None:
        try:
            # bleak also calls this when a connection is cancelled, and the answer may never come.
            with suppress(TimeoutError):
                await asyncio.wait_for(super().disconnect(), _DISCONNECT_S)
        finally:
            self._close()

    def _close(self) -> None:
        """Closing one twice is harmless."""
        if self._device and (gatt := self._device.gatt):
            self._device.gatt = None
            for end in (gatt.disconnect, gatt.close):
                with suppress(JavaException):
                    end()

    async def write_gatt_descriptor(self, descriptor: Any, data: Any) -> None:
        """bleak asks for notifications even on a Polar's control point, which only indicates."""
        if descriptor is None:
            raise BleakError("the characteristic cannot notify")
        values = autoclass("android.bluetooth.BluetoothGattDescriptor")
        assert self.services
        properties = self.services.characteristics[descriptor.characteristic_handle].properties
        if "notify" not in properties and list(data) == list(values.ENABLE_NOTIFICATION_VALUE):
            data = values.ENABLE_INDICATION_VALUE
        await super().write_gatt_descriptor(descriptor, data)


class AndroidRadio(Radio):
    """Connects to the known address, since Android 10 and 11 let us scan only while the app is open."""

    _has_failed = False

    async def connect(self, wearable: Wearable, on_lost: Callable[[], None]) -> BleakClient:
        try:
            connected = await super().connect(wearable, on_lost)
        except Exception:
            self._has_failed = True
            raise
        self._has_failed = False
        return connected

    async def _find(self, wearable: Wearable) -> str:
        # Once Bluetooth has restarted, Android must hear a device again to know its type of address.
        # Two scans are kept for the patient's own searches.
        if self._has_failed and not _scan_wait_s(kept_free=2):
            with suppress(BleakError, TimeoutError):
                await BleakScanner.find_device_by_address(
                    wearable.address, _REFRESH_S, **self._scanner_options
                )
        return wearable.address


def radio() -> Radio:
    # bleak would ask through the activity, which a service does not have. The app has asked already.
    scanner.request_permissions = _already_asked  # type: ignore[attr-defined]
    # With the screen off, Android gives results only to a scan that names services.
    return AndroidRadio({"backend": Scanner, "service_uuids": ADVERTISED_SERVICES}, {"backend": Client})
