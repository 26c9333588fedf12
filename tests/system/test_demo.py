"""The whole chain, from the virtual wearable to the caregiver's browser."""

import json
import re
import signal
import socket
import subprocess

import pytest
from playwright.sync_api import expect

from tests.browser import open_page
from tests.system.processes import HOLTERLINE, Process, clean_environment, free_port

LETHAL = {"vf", "vfl", "vt", "asystole"}


def demo_once(*arguments):
    command = [*HOLTERLINE, "demo", "--once", "--port", "0", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env=clean_environment())
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr
    return json.loads(done.stdout.splitlines()[-1])


def test_the_simulated_patient_raises_an_alert_in_the_first_minute_and_a_data_folder_can_be_reused(tmp_path):
    for _ in range(2):
        outcome = demo_once("--speed", 100, "--data-dir", tmp_path)
        assert outcome["samples_stored"] == outcome["samples_sent"] == 60 * 250
        assert any(a["kind"] in LETHAL and a["start"] < 25 and a["delivered"] for a in outcome["alerts"])


@pytest.mark.slow
def test_real_flutter_is_stored_whole_and_delivered(ecg_data):
    outcome = demo_once("--replay", ecg_data / "mitdb/207", "--speed", 300)
    assert outcome["samples_stored"] == outcome["samples_sent"] == pytest.approx(650_000 / 360 * 250, abs=2)
    flutter = [alert for alert in outcome["alerts"] if alert["kind"] == "vfl"]
    assert any(35 < alert["start"] < 62 and alert["delivered"] for alert in flutter), outcome


@pytest.mark.slow
def test_a_real_sinus_record_raises_no_lethal_alert(ecg_data):
    outcome = demo_once("--replay", ecg_data / "mitdb/100", "--speed", 300)
    assert outcome["samples_stored"] == outcome["samples_sent"] > 450_000
    assert not LETHAL & {alert["kind"] for alert in outcome["alerts"]}


def test_a_caregiver_sees_and_acknowledges_real_flutter_and_ctrl_c_stops_all(
    ecg_data, chromium_path, tmp_path
):
    port = free_port()
    command = [*HOLTERLINE, "demo", "--replay", str(ecg_data / "mitdb/207"), "--speed=10", f"--port={port}"]
    demo = Process(command, tmp_path / "demo.log", clean_environment()).start()
    try:
        demo.wait_for_output("/alerts/")
        email, password = re.search(r"caregiver +(\S+@\S+) +(\S+)", demo.output).groups()
        with open_page(chromium_path, f"http://127.0.0.1:{port}") as page:
            page.goto(re.search(r"http://\S+/alerts/\S+", demo.output)[0])
            page.get_by_label("E-mail address").fill(email)
            page.get_by_label("Password").fill(password)
            page.get_by_role("button", name="Log in").click()
            expect(page.locator("path.ecg-trace").first).to_be_attached(timeout=30_000)
            page.get_by_role("button", name="on it").first.click()
            expect(page.get_by_role("main")).to_contain_text(re.compile("(You are|is) on it"), timeout=30_000)
    finally:
        status = demo.stop(signal.SIGINT)
    assert status == 0
    assert "Traceback" not in demo.output
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", port))


def test_a_file_that_cannot_be_replayed_is_named(tmp_path):
    command = [*HOLTERLINE, "demo", "--once", "--replay", str(tmp_path / "absent")]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1
    assert len(done.stderr.splitlines()) == 1
    assert "absent" in done.stderr
