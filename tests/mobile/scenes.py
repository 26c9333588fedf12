"""Every screen in each of its states. `python -m tests.mobile.scenes DIR` saves a picture of each."""

import sys
import time
from collections import deque
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from analysis.simulator import parse_script, simulate
from gateway.remote import TracePiece
from gateway.status import Alert, Condition, Entry, Failure, Status
from tests.mobile.phone import Phone

# isort: split
from mobile.handset import Need
from mobile.pages import history, home, pause, ready, set_up, settings, symptom

SIZES = ((360, 640), (412, 915))
NOW = time.time()
NEW = Status(conditions=[Condition.RECONNECTING], server="")
WELL = Status(
    conditions=[Condition.MONITORING],
    heart_rate_bpm=72,
    battery_percent=87,
    good_contact=True,
    server="https://heart.example.org",
    paired=True,
    patient_name="Demo Patient",
    wearable_name="HL-4F2A",
    set_up=True,
    contacts=[["Demo Caregiver", "+44 20 7946 0000"]],
)
HISTORY = [
    Entry(NOW - 300, "feel_fine", {}, "waiting"),
    Entry(NOW - 360, "warning", {"kind": "vt"}, "answered", "Demo Caregiver"),
    Entry(
        NOW - 86000, "symptom", {"symptoms": ["dizziness", "palpitations"], "note": "On the stairs"}, "stored"
    ),
    Entry(NOW - 90000, "pause", {"minutes": 30}, "stored"),
]
NO_SIGNAL = {
    Condition.STOPPED,
    Condition.PAUSED,
    Condition.BLUETOOTH_OFF,
    Condition.RECONNECTING,
    Condition.LEAD_OFF,
}


class ScriptedRemote:
    """Stands in for the gateway, so that rare states can be put on the screen."""

    def __init__(self):
        self.status, self.connected, self.trace = None, True, deque()
        self.answers, self._due = {"history": ([asdict(entry) for entry in HISTORY], None)}, []

    def ask(self, command, then=lambda result, failure: None, **arguments):
        if command in self.answers:
            self._due.append(partial(then, *self.answers[command]))

    def take_answers(self):
        due, self._due = self._due, []
        return due

    def close(self):
        pass


def scenes(phone, large_text=False):
    """Puts each on the phone in turn, and yields its name."""
    remote, app = phone.remote, phone.app
    app.sweep.advance = lambda elapsed_s: None
    values_uv = (1000 * simulate(parse_script("sinus@72:10")).signal_mv).astype(int).tolist()

    def put(status, page, signal=False):
        remote.status = replace(status, large_text=large_text)
        phone.frame()
        app.show(page)
        remote.trace.append(TracePiece(str(time.monotonic()), 250, 0, values_uv if signal else [0]))
        phone.frame()

    yield "starting"
    put(NEW, set_up.PairPage)
    yield "pair"
    app.page._paired(None, Failure.REFUSED)
    yield "pair-refused"
    paired = replace(NEW, paired=True, patient_name=WELL.patient_name)
    put(replace(paired, found=[["1", "HL-4F2A"], ["2", "Polar H10 8C3D1A27"]]), set_up.FindPage)
    yield "find"
    put(paired, set_up.FindPage)
    app.page._searched(None, None)
    yield "find-nothing"
    put(replace(WELL, set_up=False), set_up.ContactPage, signal=True)
    yield "contact"
    for condition in Condition:
        signal = condition not in NO_SIGNAL
        status = replace(WELL, conditions=[condition], backlog_s=1500, pause_left_s=1700)
        put(status if signal else replace(status, heart_rate_bpm=None), home.HomePage, signal)
        yield f"home-{condition}"
    put(replace(WELL, conditions=[Condition.RHYTHM, Condition.OFFLINE]), home.HomePage, signal=True)
    yield "home-two"
    for name, page in (
        ("pause", pause.PausePage),
        ("history", history.HistoryPage),
        ("settings", settings.SettingsPage),
    ):
        put(WELL, page)
        yield name
    phone.handset.unmet = list(Need)
    app.on_resume()
    for name, page in (("home-not-ready", home.HomePage), ("ready", ready.ReadyPage)):
        put(WELL, page, signal=True)
        yield name
    phone.handset.unmet = []
    app.on_resume()
    put(WELL, symptom.SymptomPage)
    app.page._choices["chest_pain"].dispatch("on_release")
    yield "symptom"
    app.page._sent(None, None)
    yield "symptom-sent"
    for name, alert in {
        "warning": Alert("1", "vf", True, NOW, delivery="notified"),
        "warning-strap": Alert("4", "asystole", True, NOW, delivery="notified", sensor_may_be_off=True),
        "warning-offline": Alert("2", "asystole", True, NOW),
        "warning-lesser": Alert("3", "bradycardia", False, NOW, False, False, "answered", "Demo Caregiver"),
    }.items():
        put(replace(WELL, alert=alert), home.HomePage)
        app.page._allow_answer(0)
        yield name


if __name__ == "__main__":
    for size, large_text in ((SIZES[0], False), (SIZES[1], False), (SIZES[0], True)):
        with Phone(None, size, ScriptedRemote()) as phone:
            for name in scenes(phone, large_text):
                phone.screenshot(Path(sys.argv[1], f"{size[0]}{'-large' * large_text}-{name}.png"))
