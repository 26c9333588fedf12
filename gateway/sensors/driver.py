"""What the gateway needs of a wearable."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from bleak import BleakClient
from numpy.typing import NDArray

BATTERY_SERVICE = "0000180f-0000-1000-8000-00805f9b34fb"
BATTERY_LEVEL = "00002a19-0000-1000-8000-00805f9b34fb"
# A stream that leaps further than this within one connection has lost its place.
MAX_LEAP_S = 60
# How long the ECG waits for an answer about something that it can do without.
OPTIONAL_S = 3.0


class SensorError(Exception):
    """The wearable refused, or broke its protocol. The link is dropped and made again."""


@dataclass(frozen=True)
class Wearable:
    """Which wearable to use, and how it is worn."""

    sensor: str
    address: str
    name: str = ""
    leads: tuple[str, ...] = ("II",)
    fs_hz: int = 250


@dataclass(frozen=True)
class Run:
    """A stretch of sampling whose samples are numbered in one series, across connections."""

    sensor: str
    fs_hz: int
    uv_per_code: float
    leads: tuple[str, ...]
    key: str
    """What the driver needs to know the run again."""


@dataclass(frozen=True)
class Place:
    """How far a run had been received."""

    run: Run
    next_index: int
    age_s: float


@dataclass(frozen=True)
class Packet:
    index: int
    codes: NDArray[np.int32]
    """Shaped (samples, leads)."""
    lead_off: bool = False


class Driver(ABC):
    """Speaks to one wearable for the length of one connection."""

    sensor: ClassVar[str]
    service: ClassVar[str]
    advertised_service: ClassVar[str]
    rests_in_pause: ClassVar[bool] = False
    """Its stream is ended for a pause, because off the body it would go on until its battery is flat."""

    def __init__(self, client: BleakClient, wearable: Wearable) -> None:
        self._client, self._wearable = client, wearable

    @staticmethod
    @abstractmethod
    def recognises(name: str, services: list[str]) -> bool:
        """Whether an advertisement comes from this kind of wearable."""

    @abstractmethod
    async def start(self, place: Place | None, on_data: Callable[[bytes], None]) -> tuple[Run, int]:
        """Go on from `place`, or else begin a run. Returns it, and the index being sampled now."""

    @abstractmethod
    def parse(self, data: bytes) -> Packet | None:
        """The samples in a notification, or None if it holds none that can be trusted."""

    @abstractmethod
    async def stop(self) -> None:
        """End the run, so that the wearable saves its battery."""
