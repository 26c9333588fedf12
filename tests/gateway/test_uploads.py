import datetime as dt
import json
import ssl
import threading
import time

import numpy as np
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from gateway import uploader
from gateway.api import Account, Api, ApiError, server_url
from gateway.clock import SteadyClock, boot_id, iso
from gateway.status import Condition, Delivery, Failure
from gateway.virtual.sources import simulated
from tests.gateway.bench import in_loop, running, until
from tests.gateway.scripted_server import ScriptedServer, error

OUTAGE = 503, "<h1>Down</h1>", {}


def uploads(server):
    return [
        [chunk["start"] // 250 for chunk in body["chunks"]]
        for route, body in server.requests
        if route == "uploads"
    ]


def heart(script):
    return simulated(script, repeat=True)


@in_loop
async def test_after_an_outage_events_and_live_signal_go_first(tmp_path, server):
    server.intercept = lambda route, body: OUTAGE
    async with running(tmp_path, server, heart("sinus:60")) as bench:
        await bench.play(125)
        status = bench.gateway.status()
        assert (status.conditions, status.backlog_s) == ([Condition.OFFLINE], 120)
        bench.gateway.events.report_symptom(["dizziness"])
        server.intercept = lambda route, body: None
        await bench.drained()
    assert server.requests[0][0] == "events"
    assert uploads(server)[:2] == [[70, 80, 90, 100, 110, 120], [0, 10, 20, 30, 40, 50, 60]]


@in_loop
async def test_live_signal_passes_a_backlog_request_that_hangs(tmp_path, server):
    hanging, release = threading.Event(), threading.Event()

    def hang_on_the_backlog(route, body):
        if route == "uploads" and body["chunks"][0]["start"] == 0:
            hanging.set()
            release.wait(90)

    server.intercept = lambda route, body: OUTAGE
    async with running(tmp_path, server, heart("sinus:60")) as bench:
        await bench.play(75)
        server.intercept = hang_on_the_backlog
        bench.gateway.uploader.wake(urgent=True)
        await until(hanging.is_set)
        await bench.play(10)
        await until(lambda: [70] in uploads(server))
        release.set()
        await bench.uploaded()
    assert len(server.codes()) == 85 * 250


@pytest.mark.parametrize(
    ("answer", "condition"),
    [
        ((200, "<html>Welcome to the hotel</html>", {}), Condition.WIFI_LOGIN),
        ((200, '{"ok": true}', {}), Condition.WIFI_LOGIN),
        ((401, "<html>Log in to the proxy</html>", {}), Condition.WIFI_LOGIN),
        (error(401, "unauthorized", "revoked"), Condition.UNPAIRED),
    ],
    ids=["captive portal", "another service", "proxy", "revoked token"],
)
@in_loop
async def test_trouble_is_named_loses_nothing_and_does_not_stop_a_warning(
    tmp_path, server, answer, condition
):
    server.intercept = lambda route, body: answer
    async with running(tmp_path, server, heart("sinus:15,vf:30")) as bench:
        await bench.play(35)
        await bench.condition(condition)
        alert = bench.gateway.status().alert
        assert (alert.urgent, alert.sounding, alert.delivery) == (True, True, Delivery.WAITING)
        server.intercept = lambda route, body: None
        await bench.uploaded()
        assert bench.gateway.status().alert.delivery == Delivery.STORED
    assert server.codes().shape == (35 * 250, 1)
    assert not np.isnan(server.codes()).any()


@in_loop
async def test_on_a_full_disk_uploads_and_warnings_go_on(tmp_path, server):
    server.intercept = lambda route, body: OUTAGE
    async with running(tmp_path, server, heart("sinus:60,vf:30")) as bench:
        await bench.play(15)
        bench.gateway.outbox._database.execute("PRAGMA max_page_count = 1")
        await bench.play(65)
        await bench.condition(Condition.STORAGE_FULL)
        assert bench.gateway.status().alert.urgent
        server.intercept = lambda route, body: None
        await bench.uploaded()
        assert server.events_of("warning")
        bench.gateway.outbox._database.execute("PRAGMA max_page_count = 1000000")
        await until(lambda: Condition.STORAGE_FULL not in bench.gateway.status().conditions)
    assert np.isfinite(server.codes()).sum() == 80 * 250


@in_loop
async def test_one_refused_chunk_is_kept_and_holds_no_other_back(tmp_path, server):
    def refuse(route, body):
        starts = [chunk["start"] for chunk in body.get("chunks", [])]
        if len(starts) > 3:
            return 413, "<html>Too large</html>", {}
        return error(409, "conflict", "samples disagree") if 5000 in starts else None

    server.intercept = lambda route, body: OUTAGE
    async with running(tmp_path, server, heart("sinus:60")) as bench:
        await bench.play(55)
        server.intercept = refuse
        await bench.uploaded()
        status = bench.gateway.status()
        assert (Condition.REFUSED in status.conditions, status.problem) == (True, "samples disagree")
        assert [chunk["start"] // 250 for chunk in server.chunks_of()] == [0, 10, 30, 40, 50]
        await bench.stop()
        server.intercept = lambda route, body: None
        await bench.start()
        await bench.drained()
    assert len(server.codes()) == 55 * 250


@in_loop
async def test_only_what_the_server_names_is_deleted(tmp_path, server):
    server.intercept = lambda route, body: OUTAGE
    async with running(tmp_path, server, heart("sinus:60")) as bench:
        await bench.play(35)
        server.intercept = lambda route, body: (200, json.dumps({"stored": [2500], "instructions": {}}), {})
        bench.gateway.uploader.wake(urgent=True)
        await bench.condition(Condition.WIFI_LOGIN)
        assert bench.gateway.status().backlog_s == 20


@in_loop
async def test_live_mode_and_thresholds_come_from_the_server(tmp_path, server):
    server.instructions |= {"live_mode": True, "thresholds": {"bradycardia_bpm": 65, "a_later_limit": 1}}
    server.instructions["criteria"] = {"slow": {"bpm": 60, "seconds": 20}, "a_later_one": {"on": False}}
    async with running(tmp_path, server, heart("sinus@55:60")) as bench:
        await until(lambda: bench.gateway.status().live_mode)
        await bench.play(5)
        await bench.drained()
        assert [chunk["start"] for chunk in server.chunks_of()] == [0, 250, 500, 750]
        await bench.stop()
        server.intercept = lambda route, body: OUTAGE
        await bench.start()
        await bench.play(45)
        assert bench.gateway.status().alert.kind == "bradycardia"


@in_loop
async def test_a_phone_paired_for_another_patient_holds_the_first_one_s_data_back(tmp_path, server):
    async with running(tmp_path, server) as bench:
        gateway = bench.gateway
        await gateway.pair(server.url, "abcd-2345", "Phone")
        server.intercept = lambda route, body: None if route == "pairings" else OUTAGE
        await bench.play(3)
        gateway.events.report_symptom(["fainting"])
        server.patient, server.token = {"patient_name": "Other Patient", "patient_id": "2"}, "second"
        await gateway.pair(server.url, server.code, "Phone")
        server.intercept = lambda route, body: None
        await bench.play(2)
        await bench.uploaded()
        assert server.codes()[:, 0].tolist() == list(range(750, 1250))
        assert (server.events, gateway.events.history()) == ({}, [])

        server.patient = {"patient_name": "Test Patient", "patient_id": "1"}
        await gateway.pair(server.url, server.code, "Phone")
        await bench.drained()
    assert server.codes()[:, 0].tolist() == list(range(750))
    assert len(server.events_of("symptom")) == 1


@pytest.mark.skipif(not boot_id(), reason="needs a system that names its boots")
@in_loop
async def test_a_jump_of_the_phone_s_clock_changes_no_time_even_over_a_restart(tmp_path, server, monkeypatch):
    wall = time.time
    async with running(tmp_path, server, clock=SteadyClock()) as bench:
        await bench.stop()
        monkeypatch.setattr(time, "time", lambda: wall() - 7200)
        bench.clock = SteadyClock()
        await bench.start()
        bench.gateway.events.report_symptom(["other"])
        await bench.drained()
        assert bench.gateway.events.history()[0].at == pytest.approx(time.time(), abs=600)
    (event,) = server.events.values()
    for name in ("at", "sent_at"):
        assert dt.datetime.fromisoformat(event[name]).timestamp() == pytest.approx(wall(), abs=600)


@in_loop
async def test_a_clock_that_starts_wrong_is_set_by_the_server(tmp_path, server):
    clock = SteadyClock()
    clock.booted_at -= 86400
    server.intercept = lambda route, body: server.instructions.update(server_time=iso(time.time()))
    async with running(tmp_path, server, clock=clock):
        await until(lambda: abs(clock.now() - time.time()) < 100)


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        (" heart.example.org/ ", "https://heart.example.org"),
        ("HTTPS://Heart.example.org:8443/clinic", "https://heart.example.org:8443/clinic"),
        ("http://localhost:8000", "http://localhost:8000"),
        ("http://[::1]:8000", "http://[::1]:8000"),
        ("http://heart.example.org", Failure.INSECURE),
        ("http://localhost.example.org", Failure.INSECURE),
        *(
            (bad, Failure.ADDRESS)
            for bad in ("", "ftp://a.example", "two words", "a.example:port", "me@a.example")
        ),
    ],
)
def test_addresses_as_people_type_them(typed, expected):
    try:
        assert server_url(typed) == expected
    except ApiError as refusal:
        assert refusal.failure == expected  # noqa: PT017


def test_plain_http_can_be_chosen():
    assert server_url("http://heart.example.org", allow_http=True) == "http://heart.example.org"


@in_loop
async def test_retry_after_is_passed_on(server):
    server.intercept = lambda route, body: error(429, "throttled", "slow down", Retry_After="17")
    api = Api(Account(server.url, "token"), SteadyClock())
    with pytest.raises(ApiError) as refusal:
        await api.send_status({})
    await api.close()
    assert (refusal.value.failure, refusal.value.retry_after_s) == (Failure.BUSY, 17)


@in_loop
async def test_a_certificate_that_nobody_vouches_for_gets_no_data(tmp_path):
    key, name = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string("CN=127.0.0.1")
    now, day = dt.datetime.now(dt.UTC), dt.timedelta(days=1)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    (tmp_path / "tls.pem").write_bytes(
        builder.sign(key, hashes.SHA256()).public_bytes(pem)
        + key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain)
    )
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "tls.pem")
    with ScriptedServer(tls) as server:
        async with running(tmp_path, server) as bench:
            await bench.condition(Condition.UNTRUSTED)
        assert not server.requests


@in_loop
async def test_an_event_is_tried_again_soon_whatever_the_server_asks(tmp_path, server, monkeypatch):
    monkeypatch.setattr(uploader, "_EVENT_RETRY_S", 0.05)
    refusals = [error(503, "unavailable", "busy", Retry_After="300")] * 2
    server.intercept = lambda route, body: refusals.pop() if route == "events" and refusals else None
    async with running(tmp_path, server) as bench:
        bench.gateway.events.report_symptom(["chest_pain"])
        await until(lambda: server.events_of("symptom"))
    assert not refusals
