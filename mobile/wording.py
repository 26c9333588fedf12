"""The gateway's states in plain words. Each says what is so, and then what to do."""

import math
import time
from datetime import date, datetime
from typing import Literal, NamedTuple

from gateway.status import KINDS, Condition, Delivery, Entry, Failure, Status
from mobile.handset import Need
from mobile.language import _, ngettext

Tone = Literal["good", "info", "caution", "danger"]


class Notice(NamedTuple):
    tone: Tone
    icon: str
    title: str
    advice: str


def duration(seconds: float) -> str:
    minutes = max(1, round(seconds / 60))
    if minutes < 120:
        return ngettext("{count} minute", "{count} minutes", minutes).format(count=minutes)
    hours = round(minutes / 60)
    if hours < 48:
        return ngettext("{count} hour", "{count} hours", hours).format(count=hours)
    days = round(hours / 24)
    return ngettext("{count} day", "{count} days", days).format(count=days)


def notice(condition: str, status: Status) -> Notice:
    waiting = _("{duration} of ECG waiting.").format(duration=duration(status.backlog_s))
    waiting = f"{waiting} " if status.backlog_s >= 30 else ""
    notices = {
        Condition.STOPPED: Notice(
            "danger", "cross", _("Not monitoring"), _("Restarting. If this stays, call your care team.")
        ),
        Condition.RHYTHM: Notice(
            "danger",
            "alert",
            _("Unusual rhythm"),
            _("Stay seated. Call {number} if you feel faint or unwell.").format(
                number=status.emergency_phone
            ),
        ),
        Condition.PAUSED: Notice(
            "info",
            "pause",
            _("Paused"),
            _("You have {duration} left to put the sensor back on.").format(
                duration=duration(60 * math.ceil(status.pause_left_s / 60))
            ),
        ),
        Condition.BLUETOOTH_OFF: Notice(
            "danger", "cross", _("Bluetooth is off"), _("Not monitoring. Turn Bluetooth on for this app.")
        ),
        Condition.RECONNECTING: Notice(
            "caution", "search", _("Reconnecting"), _("Not monitoring just now. Keep the phone near you.")
        ),
        Condition.LEAD_OFF: Notice(
            "caution", "alert", _("Sensor is loose"), _("Not monitoring. Press each pad onto your skin.")
        ),
        Condition.POOR_CONTACT: Notice(
            "caution",
            "alert",
            _("Poor skin contact"),
            _("Press the pads on, or tighten and dampen the strap."),
        ),
        Condition.NOISY: Notice(
            "caution",
            "alert",
            _("Signal is unclear"),
            _("Movement hides your heartbeat. If you are still, check the pads."),
        ),
        Condition.SCREEN_FAILED: Notice(
            "danger", "cross", _("Phone cannot warn"), _("Still recording. Please call your care team.")
        ),
        Condition.UNPAIRED: Notice(
            "danger",
            "cross",
            _("Not linked"),
            _("Nobody can be told. Ask for a new code."),
        ),
        Condition.STORAGE_FULL: Notice(
            "caution", "alert", _("Phone is full"), _("Delete some photos or apps, so your ECG can be saved.")
        ),
        Condition.UNTRUSTED: Notice(
            "caution",
            "offline",
            _("Unsafe connection"),
            waiting + _("Check the phone’s date, or try another network."),
        ),
        Condition.WIFI_LOGIN: Notice(
            "caution", "offline", _("Wi-Fi is blocked"), waiting + _("Log in to the Wi-Fi, or turn it off.")
        ),
        Condition.OFFLINE: Notice(
            "caution",
            "offline",
            _("Offline"),
            waiting + _("This phone still warns you, but can tell nobody else."),
        ),
        Condition.BATTERY_LOW: Notice(
            "caution", "alert", _("Sensor battery low"), _("Still monitoring. Charge or change it soon.")
        ),
        Condition.REFUSED: Notice(
            "info",
            "alert",
            _("Some data not sent"),
            _("It is kept on this phone. Please tell your care team."),
        ),
        Condition.CATCHING_UP: Notice("good", "tick", _("Monitoring"), waiting + _("It is being sent now.")),
        Condition.MONITORING: Notice(
            "good",
            "tick",
            _("Monitoring"),
            _("Your ECG is reaching your home server.")
            if status.at_home
            else _("Your care team is getting your ECG live.")
            if status.live_mode
            else _("Your ECG is being sent to your care team."),
        ),
    }
    return notices[Condition(condition)]


def finding(kind: str) -> str:
    return _(KINDS[kind].for_patient)


def for_bystanders(number: str) -> str:
    return _("Bystanders: no response and no normal breathing? Call {number} and start CPR.").format(
        number=number
    )


def remedy(need: Need) -> str:
    return {
        Need.BLUETOOTH: _("Allow Bluetooth"),
        Need.NOTIFICATIONS: _("Allow notifications"),
        Need.LOCK_SCREEN: _("Allow full-screen warnings"),
        Need.BATTERY: _("Let it run in the background"),
        Need.VOLUME: _("Turn the alarm volume up"),
        Need.SILENCE: _("Turn total silence off"),
    }[need]


def symptom(name: str) -> str:
    return {
        "palpitations": _("Racing heart"),
        "dizziness": _("Dizzy"),
        "fainting": _("Fainted"),
        "chest_pain": _("Chest pain"),
        "breathlessness": _("Short of breath"),
        "tiredness": _("Very tired"),
    }.get(name, _("Something else"))


def delivery(state: str, answered_by: str) -> tuple[str, str]:
    """An icon and a sentence on who knows of a warning."""
    return {
        Delivery.WAITING: ("clock", _("Nobody has been told yet. Still trying.")),
        Delivery.REFUSED: ("cross", _("Nobody could be told. Please call.")),
        Delivery.STORED: ("clock", _("Sent. No caregiver has been told yet.")),
        Delivery.NOTIFIED: ("tick", _("A caregiver has been told. No answer yet.")),
        Delivery.ANSWERED: ("tick", _("{name} knows, and has answered.").format(name=answered_by)),
    }[Delivery(state)]


def failure(reason: Failure) -> str:
    """Why pairing or a search came to nothing."""
    return {
        Failure.ADDRESS: _("That address does not look right. Please check the spelling."),
        Failure.INSECURE: _("That address is not secure. It should begin with https."),
        Failure.UNREACHABLE: _("No answer. Check the address, and that the phone is online."),
        Failure.CERTIFICATE: _("The connection is not safe. Check the address and the phone’s date."),
        Failure.IMPOSTOR: _("That is not your server. Check the address, or log in to the Wi-Fi."),
        Failure.BUSY: _("The server is busy, or there were too many tries. Wait a few minutes."),
        Failure.BLUETOOTH: _("Turn Bluetooth on, and allow this app to use it."),
        Failure.LOCATION: _("Turn Location on. This phone needs it to find a sensor, and only for that."),
        Failure.STOPPED: _("That did not work. Wait a moment and try again."),
    }.get(reason, _("That code is wrong or too old. Check it, or ask for a new one."))


def clock_time(at: float) -> str:
    # Translators: a strftime pattern, such as 14:05.
    return time.strftime(_("%H:%M"), time.localtime(at))


def day(at: float) -> str:
    then = date.fromtimestamp(at)  # noqa: DTZ012 (the phone's own zone is meant)
    days_ago = (datetime.now().astimezone().date() - then).days
    # Translators: a strftime pattern, such as Monday 02 March.
    return {0: _("Today"), 1: _("Yesterday")}.get(days_ago) or then.strftime(_("%A %d %B"))


def history_line(entry: Entry) -> Notice:
    fields = entry.fields
    waiting = {
        Delivery.WAITING.value: _("Waiting to be sent"),
        Delivery.REFUSED.value: _("Could not be sent"),
    }
    sent = waiting.get(entry.delivery, _("Sent to your care team"))
    if entry.type == "warning":
        told = entry.delivery in (Delivery.NOTIFIED, Delivery.ANSWERED)
        sent = delivery(entry.delivery, entry.answered_by)[1] if told else sent
        return Notice("danger", "alert", finding(fields["kind"]), sent)
    if entry.type == "symptom":
        title = ", ".join(map(symptom, fields["symptoms"])) or _("Felt unwell")
        return Notice("info", "heart", title, f"“{fields['note']}”\n{sent}" if fields["note"] else sent)
    if entry.type == "feel_fine":
        return Notice("good", "tick", _("You felt fine"), sent)
    paused = _("Paused for {duration}").format(duration=duration(60 * fields["minutes"]))
    return Notice("info", "pause", paused if fields["minutes"] else _("Pause ended"), sent)
