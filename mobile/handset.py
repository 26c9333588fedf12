"""What the app needs of the device that it runs on, and a desktop's version of it."""

import tempfile
import wave
from enum import StrEnum, auto
from pathlib import Path
from typing import Any, Protocol

import numpy as np


class Need(StrEnum):
    """What the phone must allow, for a warning to reach the patient."""

    BLUETOOTH = auto()
    NOTIFICATIONS = auto()
    LOCK_SCREEN = auto()
    BATTERY = auto()
    VOLUME = auto()
    SILENCE = auto()


class Handset(Protocol):
    name: str

    def follow_alarm(self, sounding: bool, urgent: bool) -> None:
        """Called whenever either changes."""

    def try_alarm(self, sounding: bool) -> None: ...

    def dial(self, number: str) -> bool:
        """Returns False if it cannot make calls."""

    def ask_permissions(self) -> None: ...

    def unmet_needs(self) -> list[Need]: ...

    def mend(self, need: Need) -> None:
        """Open the place in the phone's settings."""

    def is_locked(self) -> bool: ...

    def step_aside(self) -> None:
        """Give the screen back to the lock."""

    def take_link(self) -> str:
        """The address that the app was last opened with, once."""


_RATE_HZ = 22050
# Low notes, because age takes the high ones first. 0 is a rest.
_TUNES = {True: (523, 659, 784, 0, 784, 1047, 0, 0), False: (659, 523, *(0,) * 18)}


def write_tune(path: Path, urgent: bool) -> None:
    times_s = np.arange(_RATE_HZ // 5) / _RATE_HZ
    envelope = np.minimum(1, np.minimum(times_s, times_s[::-1]) / 0.02)
    notes = [
        envelope * sum(np.sin(2 * np.pi * pitch_hz * n * times_s) / n for n in (1, 2, 3))
        for pitch_hz in _TUNES[urgent]
    ]
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, _RATE_HZ, 0, "NONE", ""))
        file.writeframes((np.concatenate(notes) * 20000).astype("<i2").tobytes())


class Desktop:
    """Sounds through the speakers. It can neither vibrate nor call."""

    def __init__(self, name: str) -> None:
        from kivy.core.audio import SoundLoader

        self.name = name
        self.sounds: dict[bool, Any] = {}
        with tempfile.TemporaryDirectory() as folder:
            for urgent in _TUNES:
                path = Path(folder, f"{urgent}.wav")
                write_tune(path, urgent)
                # None on a machine with no sound.
                if sound := SoundLoader.load(str(path)):
                    sound.loop = True
                    self.sounds[urgent] = sound

    def follow_alarm(self, sounding: bool, urgent: bool) -> None:
        for sound in self.sounds.values():
            sound.stop()
        if sounding and urgent in self.sounds:
            self.sounds[urgent].play()

    def try_alarm(self, sounding: bool) -> None:
        self.follow_alarm(sounding, urgent=True)

    def dial(self, number: str) -> bool:
        return False

    def ask_permissions(self) -> None:
        """A desktop asks by itself, if at all."""

    def unmet_needs(self) -> list[Need]:
        return []

    def mend(self, need: Need) -> None:
        """It has no needs."""

    def is_locked(self) -> bool:
        return False

    def step_aside(self) -> None:
        """It is never shown over a lock."""

    def take_link(self) -> str:
        return ""
