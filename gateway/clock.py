"""The gateway's time: one steady line, whatever is done to the phone's clock or time zone."""

import time
from datetime import UTC, datetime
from pathlib import Path
from typing import Protocol


class Clock(Protocol):
    def now(self) -> float:
        """Seconds since 1970. It does not follow changes to the wall clock."""


def uptime_s() -> float:
    # Unlike time.monotonic, the boot clock runs on while a phone sleeps.
    boot_clock = getattr(time, "CLOCK_BOOTTIME", None)
    return time.monotonic() if boot_clock is None else time.clock_gettime(boot_clock)


def boot_id() -> str:
    """Names this boot of the machine, or is empty where the system does not say."""
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return ""


class SteadyClock:
    """Reads the wall clock once, and counts on from there."""

    def __init__(self) -> None:
        self.booted_at = time.time() - uptime_s()

    def now(self) -> float:
        return self.booted_at + uptime_s()


class SampleClock:
    """Tells when a sample was taken, though the sensor drifts and its packets come late.

    No sample is taken after it arrives, so an early packet corrects the estimate at once. A late one may
    just have been held up, so it moves the estimate only as fast as the sensor's clock could have drifted.
    """

    _MAX_DRIFT = 0.025

    def __init__(self, fs_hz: float, index: int, at: float) -> None:
        self._fs_hz, self._index, self._at = fs_hz, index, at

    def observe(self, end_index: int, arrived_at: float) -> None:
        elapsed_s = (end_index - self._index) / self._fs_hz
        if elapsed_s > 0:
            self._at = min(arrived_at, self._at + elapsed_s * (1 + self._MAX_DRIFT))
            self._index = end_index

    def time_of(self, index: int) -> float:
        return self._at + (index - self._index) / self._fs_hz


def iso(at: float) -> str:
    return datetime.fromtimestamp(at, UTC).isoformat(timespec="milliseconds")
