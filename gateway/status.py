"""What the gateway tells a user interface. Plain values only: they cross between processes as JSON."""

from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

from analysis.kinds import KINDS as KINDS

SYMPTOMS = ("palpitations", "dizziness", "fainting", "chest_pain", "breathlessness", "tiredness", "other")
MAX_NOTE_CHARACTERS = 1000
MAX_PAUSE_MINUTES = 120


class Failure(StrEnum):
    """Why a request came to nothing."""

    ADDRESS = "address"
    INSECURE = "insecure"
    UNREACHABLE = "unreachable"
    CERTIFICATE = "certificate"
    IMPOSTOR = "impostor"
    """Something answered that is not our server: a Wi-Fi log-in page, most often."""
    BUSY = "busy"
    UNAUTHORIZED = "unauthorized"
    REFUSED = "refused"
    TOO_LARGE = "too_large"
    BLUETOOTH = "bluetooth"
    LOCATION = "location"
    """Up to Android 11, a search needs the phone's Location switch."""
    STOPPED = "stopped"
    """The gateway itself did not answer."""


class Condition(StrEnum):
    """In order of what the patient most needs to know."""

    STOPPED = "stopped"
    RHYTHM = "rhythm"
    """The patient has answered a warning, but its cause goes on."""
    PAUSED = "paused"
    BLUETOOTH_OFF = "bluetooth_off"
    RECONNECTING = "reconnecting"
    LEAD_OFF = "lead_off"
    POOR_CONTACT = "poor_contact"
    NOISY = "noisy"
    SCREEN_FAILED = "screen_failed"
    UNPAIRED = "unpaired"
    STORAGE_FULL = "storage_full"
    UNTRUSTED = "untrusted"
    WIFI_LOGIN = "wifi_login"
    OFFLINE = "offline"
    BATTERY_LOW = "battery_low"
    REFUSED = "refused"
    CATCHING_UP = "catching_up"
    MONITORING = "monitoring"


class Delivery(StrEnum):
    """How far word of an event has got."""

    WAITING = "waiting"
    REFUSED = "refused"
    STORED = "stored"
    NOTIFIED = "notified"
    ANSWERED = "answered"


@dataclass(frozen=True)
class Alert:
    """A warning that the patient has not yet answered."""

    id: str
    kind: str
    urgent: bool
    at: float
    """By the phone's wall clock, as are all times here."""
    ongoing: bool = True
    sounding: bool = True
    delivery: str = Delivery.WAITING
    answered_by: str = ""
    sensor_may_be_off: bool = False


@dataclass(frozen=True)
class Entry:
    """A line of the history."""

    at: float
    type: str
    fields: dict[str, Any]
    delivery: str
    answered_by: str = ""


@dataclass(frozen=True)
class Status:
    conditions: list[str] = field(default_factory=lambda: [Condition.STOPPED])
    """All that hold, the most pressing first. Never empty."""
    alert: Alert | None = None
    heart_rate_bpm: int | None = None
    battery_percent: int | None = None
    backlog_s: int = 0
    pause_left_s: int = 0
    good_contact: bool = False
    live_mode: bool = False
    server: str = ""
    paired: bool = False
    at_home: bool = False
    """The server is a family's own, and known by its key."""
    patient_name: str = ""
    wearable_name: str = ""
    set_up: bool = False
    """The first run has been gone through."""
    large_text: bool = False
    found: list[list[str]] = field(default_factory=list)
    """Address and name of each wearable that the latest search has seen."""
    emergency_phone: str = "112"
    contacts: list[list[str]] = field(default_factory=list)
    """Name and phone number."""
    problem: str = ""
    """Technical detail, in English, for whoever helps the patient."""

    @classmethod
    def from_json(cls, values: dict[str, Any]) -> "Status":
        return replace(cls(**values), alert=Alert(**values["alert"]) if values["alert"] else None)
