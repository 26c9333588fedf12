"""Sizes are refused before items are read, and nobody waits behind a stuck request."""

import re
import time
from types import SimpleNamespace

import pytest
from django.db import InternalError
from django.urls import reverse
from rest_framework import serializers as fields

from backend.api import serializers, turns
from backend.core import web
from backend.recordings import ingest
from tests.backend.helpers import cut


@pytest.mark.parametrize(
    ("sent", "message"),
    [
        ({"symptoms": ["x"] * 150_000}, r"symptoms: It holds \d+ symptoms at most."),
        ({"symptoms": ["x" * 500_000]}, "symptoms.0: It holds 100 characters at most."),
        ({"symptoms": [[["x"] * 150_000]]}, "symptoms.0: It cannot be a list."),
        ({"note": "x" * 500_000}, "note: It holds 1000 characters at most."),
        ({"kind": {"a": "x" * 500_000}}, "kind: It cannot be an object."),
    ],
)
def test_no_item_is_read_of_what_is_too_large(phone, monkeypatch, sent, message):
    monkeypatch.setattr(fields.Field, "run_validation", None)
    response = phone.event("symptom", **sent)
    assert (response.status_code, bool(re.fullmatch(message, response.json()["error"]["message"]))) == (
        400,
        True,
    )


def test_every_list_of_every_request_has_a_limit():
    def lists(field):
        if isinstance(field, fields.ListField):
            yield from (field, *lists(field.child))
        for part in field.fields.values() if isinstance(field, fields.Serializer) else ():
            yield from lists(part)

    requests = [each() for name, each in vars(serializers).items() if name.endswith("Serializer")]
    limits = [each.max_length for request in requests for each in lists(request)]
    assert (len(limits) > 4, all(limits)) == (True, True)


@pytest.mark.parametrize(
    ("ranges", "status"), [([[0, 5], ["7", 9.0]], 200), ([[0] * 9999], 400), ([[-1, 2]], 400)]
)
def test_ranges_of_lead_off(phone, ranges, status):
    recording, (chunk,) = cut([0.0] * 250)
    assert (
        phone.post("uploads", recording=recording, chunks=[chunk | {"lead_off": ranges}]).status_code
        == status
    )


def test_a_database_that_cannot_write_is_unavailable_and_no_fault_of_the_upload(phone, monkeypatch):
    def fail(*_):
        raise InternalError("could not extend file")

    monkeypatch.setattr(ingest, "_store", fail)
    recording, chunks = cut([0.0] * 250)
    assert phone.post("uploads", recording=recording, chunks=chunks).status_code == 503


def test_a_stuck_upload_turns_the_next_away_but_not_a_warning(phone, patient, monkeypatch):
    recording, chunks = cut([0.0] * 250)
    monkeypatch.setitem(turns._began_at, patient.pk, time.monotonic() - 2)
    refused = phone.post("uploads", recording=recording, chunks=chunks)
    assert (refused.status_code, refused["Retry-After"]) == (503, "2")
    assert phone.event("warning", kind="vf").status_code == 200


def test_a_warning_goes_before_the_uploads_that_wait():
    waiting = web._Waiting()
    for route in ("uploads", "status", "events"):
        waiting.append(SimpleNamespace(requests=[SimpleNamespace(path=reverse(f"api:{route}"))], route=route))
    assert [waiting.popleft().route for _ in range(len(waiting))] == ["events", "uploads", "status"]
