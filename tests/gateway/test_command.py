import json
import os
import signal
import subprocess
import sys
import time
from datetime import datetime

import numpy as np
import pytest

import holterline
from analysis.formats import open_ecg
from analysis.simulator import parse_script, simulate


@pytest.fixture
def gateway(server, tmp_path, monkeypatch):
    monkeypatch.setenv("HOLTERLINE_TOKEN", server.token)
    return ["gateway", "--server", server.url, "--data-dir", str(tmp_path)]


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


def test_a_script_arrives_whole_with_its_warning_and_its_lead_off(gateway, server, capsys):
    script = "sinus:30,vf:20,sinus:20,lead_off:5,sinus:5"
    assert holterline.main([*gateway, "--simulate", script, "--speed", "200", "--once"]) == 0

    assert json.loads(capsys.readouterr().out.splitlines()[-1]) == {"samples_sent": 20000}
    (recording,) = server.recordings.values()
    expected = np.rint(simulate(parse_script(script)).signal_mv * 1000 / recording["uv_per_code"])
    assert np.array_equal(server.codes()[:, 0], expected)
    chunks = server.chunks_of()
    assert [chunk["last"] for chunk in chunks] == [False] * (len(chunks) - 1) + [True]
    assert [[c["start"] + edge for edge in off] for c in chunks for off in c["lead_off"]] == [[17500, 18750]]
    warning = server.events_of("warning")[0]
    assert warning["kind"] in ("vf", "vfl", "vt")
    assert 27 < warning["sample"] / 250 < 38
    onset_s = seconds(warning["at"]) - seconds(recording["started_at"])
    assert onset_s == pytest.approx(warning["sample"] / 250, abs=2)


def test_a_sped_up_stream_looks_live(gateway, server):
    holterline.main([*gateway, "--simulate", "sinus:150", "--speed", "1000", "--once"])

    uploads = [body for route, body in server.requests if route == "uploads"]
    assert max(seconds(u["sent_at"]) - seconds(u["chunks"][-1]["started_at"]) for u in uploads[:-1]) < 45
    assert seconds(uploads[-1]["chunks"][-1]["started_at"]) < time.time()


@pytest.mark.slow
def test_two_leads_of_a_file_are_replayed_at_250_hz(gateway, server, ecg_data):
    record = ecg_data / "mitdb" / "100"
    options = ["--replay", str(record), "--lead", "V5", "--lead", "mlii", "--speed", "1000", "--once"]
    assert holterline.main([*gateway, *options]) == 0

    (recording,) = server.recordings.values()
    assert recording["leads"] == ["V5", "MLII"]
    stored_mv = server.codes() * recording["uv_per_code"] / 1000
    assert len(stored_mv) == 451389
    original_mv = open_ecg(record, lead="MLII").read()
    assert np.abs(stored_mv[::25, 1] - original_mv[::36]).max() < 0.08


def test_a_polar_plays_to_its_last_sample(gateway, server, capsys):
    assert (
        holterline.main(
            [*gateway, "--simulate", "sinus:7", "--sensor", "polar_h10", "--speed", "99", "--once"]
        )
        == 0
    )
    assert json.loads(capsys.readouterr().out)["samples_sent"] == len(server.codes()) == 910


def test_once_fails_if_the_server_will_not_take_the_data(gateway, server):
    server.token = "another"
    assert holterline.main([*gateway, "--simulate", "sinus:3", "--speed", "99", "--once"]) == 1


def test_sigterm_ends_a_repeating_script_quietly(gateway, server):
    command = [sys.executable, "-m", "holterline", *gateway, "--simulate", "sinus:5", "--speed", "50"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=os.environ) as process:
        try:
            while len(server.chunks) < 2 and process.poll() is None:
                time.sleep(0.05)
        finally:
            process.send_signal(signal.SIGTERM)
        assert process.communicate(timeout=60)[1] == "gateway: Receiving from HL-DEMO.\n"
    assert process.returncode == 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--simulate", "waltz:10"], "waltz"),
        (["--simulate", "sinus:10", "--lead", "aVQ"], "AVQ"),
        (["--replay", "missing.hea"], "missing.hea"),
        (["--simulate", "sinus:10", "--server", "http://heart.example.org"], "plain HTTP"),
        (["--simulate", "sinus:10", "--sensor", "polar_h10", "--rate", "500"], "130 Hz"),
        (["--pair", "WRONG"], "unknown or expired"),
        (["--once"], "--simulate"),
        ([], "--scan"),
    ],
)
def test_a_mistake_gets_one_line(gateway, capsys, options, cause):
    assert holterline.main([*gateway, *options]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
