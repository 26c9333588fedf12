"""The Polar H10 chest strap, through Polar's measurement service. It has no buffer."""

import asyncio
import secrets
import struct
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from analysis.sensors import SENSORS
from gateway.sensors.driver import MAX_LEAP_S, OPTIONAL_S, Driver, Packet, Place, Run, SensorError

SERVICE, CONTROL, DATA = (f"fb005c8{n}-02e7-f387-1cad-8acd2d8df0c8" for n in range(3))
HEART_RATE_SERVICE, HEART_RATE = (f"0000{n}-0000-1000-8000-00805f9b34fb" for n in ("180d", "2a37"))
# In the flags of a heart rate measurement. Many straps do not support it.
CONTACT_DETECTED, CONTACT_SUPPORTED = 0b010, 0b100
(FS_HZ,) = SENSORS["polar_h10"].rates_hz
START_ECG = bytes.fromhex("02 00 00 01 82 00 01 01 0E 00")
STOP_ECG = bytes.fromhex("03 00")
RESPONSE = 0xF0
ALREADY_IN_STATE, BAD_MTU = 6, 10
FRAME_HEADER = struct.Struct("<BQB")  # 0 for ECG, nanoseconds at the last sample, 0 for plain samples

_REFUSALS = {BAD_MTU: "this Bluetooth adapter's packets are too small for it", 13: "it is on its charger"}
_NOMINAL_PERIOD_NS = 1e9 / FS_HZ
_MAX_DRIFT = 0.03
# Across a longer break, the gateway's clock is too rough a measure of the samples missed.
_RESUME_WITHIN_S = 600


def parse_frame(data: bytes) -> tuple[int, NDArray[np.int32]] | None:
    """The time of the last sample in nanoseconds since 2000, and the samples in µV."""
    count, odd_bytes = divmod(len(data) - FRAME_HEADER.size, 3)
    # A frame is timed by its last sample, so one that was cut short cannot be placed.
    if count < 1 or odd_bytes:
        return None
    measurement, last_ns, frame_type = FRAME_HEADER.unpack_from(data)
    if measurement or frame_type:
        return None
    padded = np.zeros((count, 4), np.uint8)
    padded[:, 1:] = np.frombuffer(data, np.uint8, offset=FRAME_HEADER.size).reshape(count, 3)
    return last_ns, (padded.view("<i4")[:, 0] >> 8).astype(np.int32)


class PolarDriver(Driver):
    sensor = "polar_h10"
    service = SERVICE
    advertised_service = HEART_RATE_SERVICE
    rests_in_pause = True

    @staticmethod
    def recognises(name: str, services: list[str]) -> bool:
        return name.startswith("Polar H10")

    async def start(self, place: Place | None, on_data: Callable[[bytes], None]) -> tuple[Run, int]:
        outcome: asyncio.Future[int] = asyncio.get_running_loop().create_future()

        def answered(_: object, reply: bytearray) -> None:
            if len(reply) > 3 and reply[:3] == bytes([RESPONSE, *START_ECG[:2]]) and not outcome.done():
                outcome.set_result(reply[3])

        def streamed(_: object, data: bytearray) -> None:
            # Where indications do not get through, the first frame is the only answer.
            if not outcome.done():
                outcome.set_result(0)
            on_data(bytes(data))

        def measured(_: object, data: bytearray) -> None:
            if data:
                self._off_skin = data[0] & (CONTACT_SUPPORTED | CONTACT_DETECTED) == CONTACT_SUPPORTED

        self._off_skin = False
        with suppress(Exception):  # The ECG is wanted even with no word of contact.
            await asyncio.wait_for(self._client.start_notify(HEART_RATE, measured), OPTIONAL_S)
        self._last_ns: int | None = None
        self._period_ns = _NOMINAL_PERIOD_NS
        await self._client.start_notify(CONTROL, answered)
        await self._client.start_notify(DATA, streamed)
        await self._client.write_gatt_char(CONTROL, START_ECG, response=True)
        status = await asyncio.wait_for(outcome, 10)
        if status not in (0, ALREADY_IN_STATE):
            raise SensorError(f"the Polar H10 will not start: {_REFUSALS.get(status, f'status {status}')}")
        address = self._wearable.address
        if place and place.run.key.startswith(f"{address} ") and place.age_s < _RESUME_WITHIN_S:
            # The strap's own clock resets when it is taken off. However short the break, it is a gap.
            self._next_index = place.next_index + max(1, round(place.age_s * FS_HZ))
            return place.run, self._next_index
        self._next_index = 0
        return Run(self.sensor, FS_HZ, 1.0, self._wearable.leads[:1], f"{address} {secrets.token_hex(4)}"), 0

    def parse(self, data: bytes) -> Packet | None:
        frame = parse_frame(data)
        if frame is None:
            return None
        last_ns, samples_uv = frame
        count = len(samples_uv)
        if self._last_ns is not None:
            elapsed_ns = last_ns - self._last_ns
            if abs(elapsed_ns) > MAX_LEAP_S * 1e9:
                raise SensorError("the Polar H10's clock leapt")
            if elapsed_ns <= 0:
                return None
            # Frames carry no counter: only the time between two shows that another was lost.
            missed = elapsed_ns / self._period_ns - count
            if missed > 1 + _MAX_DRIFT * count:
                self._next_index += round(missed)
            elif abs(elapsed_ns / count / _NOMINAL_PERIOD_NS - 1) < _MAX_DRIFT:
                self._period_ns += (elapsed_ns / count - self._period_ns) / 4
        packet = Packet(self._next_index, samples_uv[:, np.newaxis], self._off_skin)
        self._last_ns, self._next_index = last_ns, self._next_index + count
        return packet

    async def stop(self) -> None:
        await self._client.write_gatt_char(CONTROL, STOP_ECG, response=True)


DRIVER = PolarDriver
