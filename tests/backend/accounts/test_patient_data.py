"""Export and erasure."""

import base64
import io
import json
import os
import tracemalloc
import zipfile

import numpy as np
import pytest
from django.apps import apps
from django.db import models
from django.utils import timezone

from analysis import sample_codec
from analysis.simulator import parse_script, simulate
from backend.accounts import erasure, export, services
from backend.accounts.devices import add_device, new_pairing_code
from backend.accounts.models import AuditEntry, Erasure, Patient, User
from backend.accounts.patient_rows import foreign_keys, tables
from backend.alerts.models import Channel
from backend.recordings.models import Chunk, Recording
from tests.backend.accounts.steps import browser_of, is_logged_in, url
from tests.backend.helpers import PASSWORD, UV_PER_CODE, Phone, make_patient, make_user, run_due_work

SIGNAL_MV = simulate(parse_script("sinus:20,vf:15")).signal_mv


def record(patient, note):
    phone = Phone(add_device(patient, "Phone")[1])
    phone.stream(SIGNAL_MV, chunk_s=2)
    phone.event("symptom", symptoms=["dizziness"], note=note)
    new_pairing_code(patient)
    run_due_work()


def counts(patient):
    return {table.model._meta.label_lower: table.rows(patient.pk).count() for table in tables()}


def everything_stored():
    return str([list(model._base_manager.values_list()) for model in apps.get_models()])


def test_every_row_that_points_at_patient_data_is_found():
    """A new app's table fails here if export and erasure would miss it, or if it would block erasure."""
    covered = {table.model for table in tables()}
    for model in set(apps.get_models()) - {AuditEntry}:
        for field in foreign_keys(model):
            if field.related_model in covered:
                assert model in covered, f"{field} needs a chain of CASCADE keys to Patient"
                assert field.remote_field.on_delete in (models.CASCADE, models.SET_NULL), field
        assert not [field for field in model._meta.fields if isinstance(field, models.FileField)]


def test_the_export_holds_all_of_one_patient_and_no_secret(patient, cardiologist, caregiver):
    record(patient, "my own note")
    record(make_patient(name="Somebody Else"), "their note")
    wearer = make_user("patient", patient)
    response = browser_of(wearer).post(url("export", patient.pk))
    assert response.streaming
    archive = zipfile.ZipFile(io.BytesIO(response.getvalue()))

    def rows(name):
        return [json.loads(line) for line in archive.read(f"{name}.jsonl").splitlines()]

    manifest = json.loads(archive.read("manifest.json"))
    assert (manifest["format"], manifest["version"]) == ("holterline-patient-export", 1)
    stored = counts(patient)
    for name in stored.keys() - {"accounts.pairingcode"}:
        if stored[name] and getattr(apps.get_model(name), "export_omit", ()) != "__all__":
            assert len(rows(name)) == manifest["tables"][name]["rows"] == stored[name]
    assert rows("alerts.alert")
    blocks = [sample_codec.decode(base64.b64decode(row["samples"])) for row in rows("recordings.chunk")]
    assert np.array_equal(np.concatenate(blocks).ravel(), np.round(SIGNAL_MV * 1000 / UV_PER_CODE))
    assert {row["id"] for row in rows("people")} == {cardiologist.pk, caregiver.pk, wearer.pk}
    assert rows("accounts.auditentry")[-1]["action"] == "exported all the data"

    text = b"".join(map(archive.read, archive.namelist())).decode()
    assert "my own note" in text
    assert wearer.email in text
    for absent in ("their note", "Somebody Else", "_hash", "lease_token", wearer.password, caregiver.email):
        assert absent not in text


@pytest.mark.slow
def test_the_export_takes_bounded_memory(patient):
    now = timezone.now()
    recording = Recording.objects.create(
        patient=patient, fs_hz=250, uv_per_code=1, leads=[], started_at=now, ended_at=now
    )
    same = {"recording": recording, "started_at": now, "captured_at": now, "samples": os.urandom(100_000)}
    Chunk.objects.bulk_create(Chunk(start=n, end=n + 1, previous_end=n, **same) for n in range(300))
    tracemalloc.start()
    size = sum(map(len, export.stream(patient)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert size > 30e6
    assert peak < 16e6


def test_erasure_asks_for_the_end_of_monitoring_the_name_and_the_password(patient, administrator):
    office, right = browser_of(administrator), {"confirmation": patient.name, "password": PASSWORD}
    office.post(url("erase", patient.pk), right)
    services.set_monitoring(patient, on=False)
    office.post(url("erase", patient.pk), right | {"confirmation": "Another"})
    office.post(url("erase", patient.pk), right | {"password": "wrong"})
    assert not Erasure.objects.exists()
    office.post(url("erase", patient.pk), right)
    assert Erasure.objects.exists()
    assert office.post(url("resume_monitoring", patient.pk)).status_code == 404


@pytest.mark.parametrize("turn_s", [0, 60])
def test_erasure_leaves_nothing_of_the_patient_and_touches_no_other(db, monkeypatch, turn_s):
    monkeypatch.setattr(erasure, "BATCH_ROWS", 5)
    monkeypatch.setattr(erasure, "TURN_S", turn_s)
    patient, other = make_patient(name="Gone Wearer", phone="555 0101"), make_patient()
    cardiologist, shared = make_user("cardiologist", patient), make_user("caregiver", patient, other)
    wearer = make_user("patient", patient, name="Gone Log-in", email="gone@example.org")
    doctor = browser_of(cardiologist)
    doctor.post(url("invite_caregiver", patient.pk), {"name": "Gone Relative", "email": "gone2@example.org"})
    record(patient, "Gone note")
    record(other, "kept note")
    former = User.objects.get(name="Gone Relative")
    Channel.objects.create(user=former, type="email", label="Gone channel")
    doctor.post(url("remove_member", patient.pk, patient.team.get(user=former).pk))
    browser, kept = browser_of(wearer), counts(other)

    erasure.begin(patient)
    assert doctor.get(url("patient", patient.pk)).status_code == 404
    assert not is_logged_in(browser)
    run_due_work()

    assert list(Patient.objects.all()) == [other]
    assert counts(other) == kept
    for table in tables():
        if table.model._meta.app_label == "recordings":
            assert table.model._base_manager.count() == kept[table.model._meta.label_lower]
    for trace in ("Gone", "gone@", "gone2@", "555 0101"):
        assert trace not in everything_stored()
    assert set(User.objects.filter(is_active=True)) == {cardiologist, shared}
    log = browser_of(make_user("administrator")).get(url("audit")).text
    assert f"Erased ({str(patient.pk)[:8]})" in log
    assert "Finished erasing" in log
