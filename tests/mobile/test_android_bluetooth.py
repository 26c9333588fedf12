import asyncio
import importlib
from contextlib import asynccontextmanager, suppress

import pytest
from bleak.exc import BleakBluetoothNotAvailableError, BleakError

from gateway.clock import SteadyClock
from gateway.core import Gateway
from gateway.radio import LocationOffError
from gateway.sensors.driver import Wearable
from gateway.status import Condition
from tests.gateway.bench import in_loop, until
from tests.mobile.java import ADDRESS, READ

POLAR = Wearable("polar_h10", ADDRESS)


@pytest.fixture
def bluetooth(android, monkeypatch):
    module = importlib.import_module("mobile.android.bluetooth")
    monkeypatch.setattr(module, "_REFRESH_S", 0.01)
    monkeypatch.setattr(module, "_DISCONNECT_S", 0.2)
    monkeypatch.setattr("gateway.link.OPTIONAL_S", 0.2)
    return module


@asynccontextmanager
async def monitoring(bluetooth, folder):
    gateway = Gateway(folder, bluetooth.radio(), SteadyClock())
    gateway.wearable = POLAR
    running = asyncio.create_task(gateway.run())
    try:
        yield gateway
    finally:
        running.cancel()
        await asyncio.wait([running])


@in_loop
async def test_failed_connections_leave_no_gatt_open_and_start_few_scans(android, bluetooth):
    radio, android.connection_status = bluetooth.radio(), 133
    for _ in range(40):
        with pytest.raises(BleakError):
            await radio.connect(POLAR, lambda: None)
    assert (android.open_gatts, len(android.scans)) == (set(), 3)
    android.connection_status = 0
    assert (await radio.connect(POLAR, lambda: None)).is_connected


@in_loop
async def test_a_connection_or_a_disconnection_that_is_never_answered_is_closed(android, bluetooth):
    android.connection_status, android.answers_disconnect = None, False
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(bluetooth.radio().connect(POLAR, lambda: None), 0.1)
    assert not android.open_gatts
    android.connection_status = 0
    client = await bluetooth.radio().connect(POLAR, lambda: None)
    with suppress(TimeoutError):
        await asyncio.wait_for(client.disconnect(), 0.05)
    assert not android.open_gatts


@in_loop
async def test_a_known_wearable_needs_no_scan_and_no_location(android, bluetooth, tmp_path):
    android.classes["android.os.Build$VERSION"].SDK_INT = 30
    android.services["location"].isLocationEnabled.return_value = False
    async with monitoring(bluetooth, tmp_path) as gateway:
        await until(lambda: gateway.link.streaming)
        (gatt,) = android.open_gatts
        assert gatt.control.children[0].value == bytes([2, 0]), "The control point only indicates"
        with pytest.raises(LocationOffError):
            await gateway.search()
        assert (gateway.status().battery_percent, android.scans) == (80, [])
    assert not android.open_gatts


@in_loop
async def test_a_scan_that_is_cancelled_at_once_blocks_no_other(android, bluetooth):
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(bluetooth.radio().scan(5, print), 0.05)
    assert not android.scanning
    await bluetooth.radio().scan(0, print)
    assert len(android.scans) == 2


@in_loop
async def test_a_sixth_scan_waits_for_its_turn(android, bluetooth, monkeypatch):
    monkeypatch.setattr(bluetooth, "SCAN_WINDOW_S", 2)
    for _ in range(6):
        await bluetooth.radio().scan(0, print)
    assert android.scans[5] - android.scans[0] >= 2


@pytest.mark.parametrize("fault", [{"battery_properties": READ}, {"battery_answer": (2, None)}])
@in_loop
async def test_a_battery_level_that_cannot_notify_or_be_read_stops_no_ecg(
    android, bluetooth, tmp_path, fault
):
    vars(android).update(fault)
    async with monitoring(bluetooth, tmp_path) as gateway:
        await until(lambda: gateway.link.streaming or gateway.link.problem)
        assert (gateway.link.problem, gateway.link.battery_percent) == (
            "",
            80 if "battery_properties" in fault else None,
        )


@in_loop
async def test_a_strap_that_wants_a_bond_is_paired(android, bluetooth, tmp_path):
    android.needs_bond = True
    async with monitoring(bluetooth, tmp_path) as gateway:
        await until(lambda: gateway.link.streaming)
        assert (android.is_bonded, len(android.open_gatts)) == (True, 1)


@in_loop
async def test_a_missing_permission_is_named_and_monitoring_starts_once_it_is_given(
    android, bluetooth, tmp_path
):
    android.is_allowed = False
    with pytest.raises(BleakBluetoothNotAvailableError):
        await bluetooth.radio().scan(0, print)
    async with monitoring(bluetooth, tmp_path) as gateway:
        await until(lambda: Condition.BLUETOOTH_OFF in gateway.status().conditions)
        android.is_allowed = True
        await until(lambda: gateway.link.streaming)
