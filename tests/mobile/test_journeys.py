"""The real app, its gateway in another process, and a wearable behind bleak's BlueZ backend."""

import itertools
import shutil
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from analysis.simulator import parse_script, simulate
from gateway.virtual.sources import Source
from mobile.desktop import GatewayProcess
from tests.gateway.bluez import FakeBlueZ
from tests.gateway.scripted_server import ScriptedServer
from tests.mobile.phone import Phone
from tests.system.processes import EmbeddedServer


class Heart:
    """Does what the test tells it to."""

    def __init__(self):
        self.rhythm = "sinus"
        self._signals = {name: simulate(parse_script(f"{name}:60")) for name in ("sinus", "vf", "lead_off")}
        self.source = Source(("II",), None, self._pieces)

    def _pieces(self, fs_hz):
        for start in itertools.cycle(range(0, 15000, 250)):
            signal = self._signals[self.rhythm]
            yield signal.signal_mv[start : start + 250, np.newaxis], signal.lead_off[start : start + 250]


@contextmanager
def patient(tmp_path, monkeypatch, *arguments):
    heart, socket_path = Heart(), Path(tempfile.mkdtemp(), "gateway.sock")
    with FakeBlueZ(heart.source, speed=4) as bluez:
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", bluez.environment["DBUS_SYSTEM_BUS_ADDRESS"])
        gateway = GatewayProcess(socket_path, [f"--data-dir={tmp_path}/phone", *arguments])
        try:
            assert gateway.start()
            with Phone(socket_path) as phone:
                yield phone, heart, bluez, gateway
        finally:
            gateway.stop()
            shutil.rmtree(socket_path.parent)


def set_up(phone, url, code):
    phone.see("Link this phone")
    phone.type("Server’s address", url)
    phone.type("Pairing code", code)
    phone.tap("Connect")
    phone.tap("HL-DEMO")
    phone.see("Good contact")
    phone.tap("Start monitoring")
    phone.see("Your ECG is being sent")


@pytest.fixture(autouse=True)
def _no_token(monkeypatch):
    monkeypatch.delenv("HOLTERLINE_TOKEN", raising=False)


def test_from_pairing_to_a_warning_with_no_network(tmp_path, monkeypatch):
    with ScriptedServer() as server, patient(tmp_path, monkeypatch) as (phone, heart, bluez, gateway):
        server.instructions |= {"emergency_phone": "999", "contacts": [{"name": "[b]Jo", "phone": "123"}]}
        phone.see("Step 1 of 3")
        phone.type("Server’s address", server.url)
        phone.type("Pairing code", "WRONG")
        phone.tap("Connect")
        phone.see("That code is wrong")
        set_up(phone, server.url, "abcd-2345")
        phone.see("87%")
        phone.until(lambda: any(line.points for line in phone.app.page.trace._lines), "the trace")

        phone.tap("I feel unwell")
        phone.tap("Dizzy")
        phone.type("A note, if you like", "On the stairs")
        server.intercept = lambda route, body: (503, "", {})
        heart.rhythm = "vf"
        phone.see("Sit or lie down now.")
        assert phone.shows("Nobody has been told yet")
        assert phone.handset.sounding
        phone.press_back()
        phone.tap("Call 999")
        phone.tap("Call [b]Jo")
        phone.until(lambda: not phone.handset.sounding, "silence for the call")
        assert phone.handset.dialled == ["999", "123"]

        heart.rhythm = "sinus"
        phone.see("It has now stopped")
        server.intercept = lambda route, body: None
        phone.see("No caregiver has been told yet")
        warning = phone.app.status.alert.id
        server.instructions["warnings"] = [{"id": warning, "notified": True, "acknowledged_by": "Jo"}]
        phone.see("Jo knows, and has answered")
        phone.tap("I feel fine")

        # The form that the warning covered is as it was left.
        phone.tap("Send")
        phone.tap("Done")
        (symptom,) = phone.until(lambda: server.events_of("symptom"), "the symptom")
        assert (symptom["symptoms"], symptom["note"]) == (["dizziness"], "On the stairs")
        assert symptom["recording"] in server.recordings
        assert phone.until(lambda: server.events_of("feel_fine"))[0]["warning"] == warning

        heart.rhythm = "lead_off"
        phone.see("Sensor is loose")
        phone.tap("Pause")
        phone.tap("30 minutes")
        phone.see("30 minutes left")
        phone.tap("End the pause")
        phone.tap("History")
        for line in ("Pause ended", "You felt fine", "On the stairs", "Jo knows"):
            phone.see(line)
        phone.press_back()

        phone.tap("Settings")
        phone.tap("Try the alarm")
        assert phone.handset.sounding
        phone.tap("Larger text")
        phone.until(lambda: phone.app.status.large_text and not phone.handset.sounding, "larger text")
        phone.tap("Back")

        bluez.do(bluez.power(False))
        phone.see("Bluetooth is off")
        bluez.do(bluez.power(True))
        gateway.child.kill()
        phone.see("Restarting")
        phone.see("Sensor is loose")


@pytest.mark.slow
def test_a_warning_reaches_a_caregiver_of_the_real_server_and_the_answer_comes_back(tmp_path, monkeypatch):
    with (
        ScriptedServer() as channel,
        EmbeddedServer(tmp_path, HOLTERLINE_ALLOW_PRIVATE_CHANNELS="1") as server,
        patient(tmp_path, monkeypatch) as (phone, heart, _, _),
    ):
        channel.intercept = lambda route, body: (200, "{}", {})
        server.ask("enrol", 1, channel.url.replace("http", "json"))
        set_up(phone, server.url, server.ask("pairing_code"))
        phone.tap("I feel unwell")
        phone.tap("Chest pain")
        phone.tap("Send")
        heart.rhythm = "vf"
        phone.see("A caregiver has been told")
        server.ask("acknowledge_all")
        phone.see("Caregiver 0 knows")
        phone.tap("I feel fine")
        phone.until(lambda: {e["type"] for e in server.ask("events")} == {"symptom", "warning", "feel_fine"})
