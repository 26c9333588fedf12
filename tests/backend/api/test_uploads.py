import base64
import struct
import uuid
import zlib
from datetime import timedelta

import numpy as np
import pytest
from django.utils import timezone

from analysis import sample_codec
from backend.accounts.devices import add_device
from backend.api import authentication
from backend.recordings import monitor
from backend.recordings.models import Chunk, Monitor, Recording
from backend.recordings.selectors import read_signal
from tests.backend.helpers import UV_PER_CODE, Phone, cut, make_patient

CODES = np.random.default_rng(0).integers(-32768, 32768, 7500)


@pytest.fixture
def upload():
    recording, chunks = cut(CODES * UV_PER_CODE / 1000)
    return {"recording": recording, "chunks": chunks}


def block(codes):
    return base64.b64encode(codes if isinstance(codes, bytes) else sample_codec.encode(codes)).decode()


def test_chunks_sent_twice_and_out_of_order_are_stored_once_bit_for_bit(phone, upload):
    first, second, third = upload["chunks"]
    for chunks in ([third], [first, third, first], [second], [second]):
        reply = phone.post("uploads", recording=upload["recording"], chunks=chunks)
        assert reply.json()["stored"] == [chunk["start"] for chunk in chunks]
    assert Chunk.objects.count() == 3
    np.testing.assert_array_equal(read_signal(Recording.objects.get(), 0, 7500).codes[:, 0], CODES)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"samples": "not base64!"}, "chunks.1.samples: Not base64"),
        ({"samples": 7}, "chunks.1.samples: Not base64"),
        ({"samples": block(b"\x01\x01")}, "chunks.1.samples: the block is cut short"),
        ({"samples": block(struct.pack("<BBBI", 1, 1, 1, 9) + zlib.compress(bytes(10**7)))}, "does not hold"),
        ({"samples": block(np.zeros((9, 2), int))}, "2 leads, but the recording has 1"),
        ({"samples": block(np.zeros(15001, int))}, "60 s at most"),
        ({"start": -1}, "chunks.1.start"),
        ({"start": 32 * 86_400 * 250}, "31 days at most"),
        ({"previous_end": 2501}, "chunks.1.previous_end"),
        ({"lead_off": [[10, 2501]]}, "chunks.1.lead_off"),
        ({"started_at": "2026-03-01T10:00:00"}, "with its offset"),
        ({"started_at": "9999-12-31T23:59:59-12:00"}, "The year must be"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_malformed_chunk_is_named_and_nothing_is_stored(phone, upload, change, cause):
    upload["chunks"][1] |= change
    reply = phone.post("uploads", **upload)
    assert reply.status_code == 400
    assert cause in reply.json()["error"]["message"]
    assert not Recording.objects.exists()


@pytest.mark.parametrize("change", [{"fs_hz": 0}, {"fs_hz": "nan"}, {"leads": []}, {"sensor": "file"}])
def test_a_malformed_recording_is_named(phone, upload, change):
    upload["recording"] |= change
    reply = phone.post("uploads", **upload)
    assert reply.status_code == 400
    assert reply.json()["error"]["message"].startswith(f"recording.{next(iter(change))}")


@pytest.mark.parametrize(
    ("body", "content_type", "status"),
    [
        (b"{", "application/json", 400),
        (b"[]", "application/json", 400),
        (b"\xff\xfe", "application/json", 400),
        (b"[" * 100_000, "application/json", 400),
        (b"a=b", "text/plain", 415),
        (b" " * (2**20 + 1), "application/json", 413),
    ],
    ids=["cut", "list", "binary", "nested", "not json", "oversized"],
)
def test_a_bad_body_gets_the_one_error_shape(phone, body, content_type, status):
    reply = phone.client.post("/api/v1/uploads/", body, content_type=content_type)
    assert reply.status_code == status
    assert set(reply.json()["error"]) == {"code", "message"}


def test_too_many_chunks_are_refused(phone, upload):
    reply = phone.post("uploads", recording=upload["recording"], chunks=[{}] * 101)
    assert "100 chunks at most" in reply.json()["error"]["message"]


@pytest.mark.parametrize(
    "change",
    [
        {"samples": block(np.zeros(2500, int))},
        {"start": 100, "previous_end": 100},
        {"start": 5000, "previous_end": 0},
    ],
    ids=["other samples", "overlap", "a gap over stored samples"],
)
def test_stored_samples_cannot_be_contradicted(phone, upload, change):
    first, second, _ = upload["chunks"]
    phone.post("uploads", recording=upload["recording"], chunks=[first])
    reply = phone.post("uploads", recording=upload["recording"], chunks=[second, first | change])
    assert (reply.status_code, reply.json()["error"]["code"]) == (409, "conflict")
    assert Chunk.objects.count() == 1


def test_nothing_follows_the_last_chunk(phone, upload):
    first, second, _ = upload["chunks"]
    phone.post("uploads", recording=upload["recording"], chunks=[first | {"last": True}])
    assert phone.post("uploads", recording=upload["recording"], chunks=[second]).status_code == 409


def test_a_recording_keeps_its_description(phone, upload):
    phone.post("uploads", **upload)
    upload["recording"]["fs_hz"] = 500
    assert "recording.fs_hz" in phone.post("uploads", **upload).json()["error"]["message"]


def test_a_token_cannot_write_to_another_patients_recording(phone, upload):
    phone.post("uploads", recording=upload["recording"], chunks=upload["chunks"][:1])
    stranger = Phone(add_device(make_patient(), "Other phone")[1])
    assert stranger.post("uploads", **upload).status_code == 409
    assert Chunk.objects.count() == 1


def test_an_unknown_or_revoked_token_is_refused(phone, patient, upload):
    assert Phone("guess").post("uploads", **upload).json()["error"]["code"] == "unauthorized"
    patient.devices.update(revoked_at=timezone.now())
    assert phone.post("uploads", **upload).status_code == 401


def test_a_runaway_device_is_told_when_to_come_back(phone, monkeypatch):
    monkeypatch.setattr(authentication, "REQUESTS_PER_MINUTE", 0)
    reply = phone.post("status", status={})
    assert reply.status_code == 429
    assert 0 < int(reply.headers["Retry-After"]) <= 60


def test_a_wrong_phone_clock_does_not_make_live_data_look_old(phone):
    phone_time = timezone.now() - timedelta(days=400)
    recording, chunks = cut(np.zeros(2500), ended_at=phone_time)
    before = timezone.now()
    phone.post("uploads", recording=recording, chunks=chunks, sent_at=phone_time)
    assert Monitor.objects.get().last_data_at >= before


def test_a_backlog_does_not_make_the_data_look_fresh_or_stale(phone, upload):
    old, old_chunks = cut(np.zeros(2500), ended_at=timezone.now() - timedelta(hours=5))
    phone.post("uploads", recording=old, chunks=old_chunks)
    assert Monitor.objects.get().last_data_at < timezone.now() - timedelta(hours=4)
    phone.post("uploads", **upload)
    fresh = Monitor.objects.get().last_data_at
    phone.post("uploads", recording=old, chunks=old_chunks)
    assert Monitor.objects.get().last_data_at == fresh > timezone.now() - timedelta(hours=1)


def test_replies_carry_thresholds_and_live_mode(phone, patient):
    patient.tachycardia_bpm = 160
    patient.save()
    instructions = phone.post("status", status={"battery_percent": 7}).json()["instructions"]
    assert (instructions["thresholds"]["tachycardia_bpm"], instructions["live_mode"]) == (160, False)
    assert Monitor.objects.get().battery_percent == 7
    monitor.request_live_mode(patient, 600)
    assert phone.post("status", status={}).json()["instructions"]["live_mode"]


def test_a_symptom_is_stored_once_with_its_text(phone, patient):
    fields = {"id": uuid.uuid4(), "symptoms": ["dizziness"], "note": "<b>On the stairs</b> 目まい"}
    for _ in range(2):
        assert phone.event("symptom", **fields).json()["stored"] == str(fields["id"])
    assert patient.events.get().note == fields["note"]


@pytest.mark.parametrize(
    ("type_", "fields", "cause"),
    [("warning", {}, "kind"), ("pause", {"minutes": 121}, "minutes"), ("symptom", {"note": "\0"}, "note")],
)
def test_a_malformed_event_is_named(phone, patient, type_, fields, cause):
    assert phone.event(type_, **fields).json()["error"]["message"].startswith(cause)
    assert not patient.events.exists()


def test_a_pause_that_arrives_after_its_own_end_does_not_start_again(phone):
    phone.event("pause", minutes=0)
    phone.event("pause", minutes=60, at=timezone.now() - timedelta(minutes=5))
    assert Monitor.objects.get().paused_until <= timezone.now()


def test_the_openapi_document_and_its_page_are_served(client, db):
    paths = client.get("/api/v1/schema/?format=json").json()["paths"]
    assert {"/api/v1/uploads/", "/api/v1/events/", "/api/v1/status/"} <= set(paths)
    assert b"swagger-ui" in client.get("/api/v1/docs/").content
    assert client.post("/api/v1/nothing/").json()["error"]["code"] == "not_found"
