"""A release's clinic opens whole after the upgrade, and goes on."""

import hashlib
import io
import sqlite3
from contextlib import closing
from datetime import datetime, timedelta

import numpy as np
import pypdf
import pytest
from django.db.models import F
from django.test import Client
from django.urls import reverse

from analysis.formats import open_ecg
from backend.accounts.models import Patient, User
from backend.alerts import watchdog
from backend.alerts.models import Alert
from backend.challenges.models import Challenge
from backend.recordings import edit_log, selectors
from backend.recordings.models import Recording
from backend.reports.models import Report
from tests.backend.helpers import Phone, run_due_work
from tests.released import surface

# What a migration has renamed or rewritten on purpose. Each has a test of its own below.
RENAMED = {"operations_pulse": "operations_lastsweep"}
REWRITTEN = {
    *(f"alerts_alert.{name}" for name in ("due_at", "escalate_at", "closed_at", "severity")),
    *(f"alerts_delivery.{name}" for name in ("due_at", "state", "reason")),
    "alerts_sighting.alert_id",
}
# Django fills these from the code.
DERIVED = {"django_migrations", "django_content_type", "auth_permission", "sqlite_sequence"}


def rows_of(database, table, columns):
    listed = ", ".join(f'"{column}"' for column in columns)
    return set(database.execute(f'SELECT {listed} FROM "{table}"'))


def test_every_stored_value_survives_the_migrations(release, migrated_file, tmp_path):
    with (
        closing(sqlite3.connect(release.load("database.sql", tmp_path / "old"))) as old,
        closing(sqlite3.connect(migrated_file)) as new,
    ):
        tables = {name for (name,) in old.execute("SELECT name FROM sqlite_master WHERE type = 'table'")}
        assert len(tables) > 40
        for table in sorted(tables - DERIVED):
            columns = [row[1] for row in old.execute(f'PRAGMA table_info("{table}")')]
            kept = [column for column in columns if f"{table}.{column}" not in REWRITTEN]
            if table not in REWRITTEN:
                assert rows_of(old, table, kept) <= rows_of(new, RENAMED.get(table, table), kept), table
        assert not new.execute("PRAGMA foreign_key_check").fetchall()


def logged_in(release, name):
    client = Client()
    form = {"username": release.facts["users"][name], "password": release.facts["password"]}
    assert client.post("/accounts/login/", form).status_code == 302
    return client


@pytest.fixture
def doctor(release, service, settings):
    settings.PASSWORD_HASHERS = ["django.contrib.auth.hashers.PBKDF2PasswordHasher"]
    return logged_in(release, "cardiologist")


def test_every_patient_alert_and_challenge_has_its_pages(release, doctor):
    pages = [reverse("portal:patient", args=[pk]) for pk in release.facts["patients"].values()]
    pages += [each.get_absolute_url() for model in (Alert, Challenge, Report) for each in model.objects.all()]
    assert len(pages) > 20
    assert [page for page in pages if doctor.get(page, follow=True).status_code != 200] == []


def test_a_session_and_a_pairing_code_still_work(release, service):
    client = Client()
    client.cookies["sessionid"] = release.facts["session"]
    assert client.get(reverse("alerts:home")).status_code == 200
    asked = {"code": release.facts["pairing_code"], "device_name": "Phone"}
    assert Client().post("/api/v1/pairings/", asked, content_type="application/json").status_code == 201


def test_the_signed_report_is_unchanged(release, doctor):
    report = Report.objects.get(uuid=release.facts["signed_report"]["id"])
    pdf = doctor.get(reverse("reports:pdf", args=[report.patient_id, report.uuid])).getvalue()
    assert hashlib.sha256(pdf).hexdigest() == release.facts["signed_report"]["sha256"]
    assert "Simulated bigeminy" in pypdf.PdfReader(io.BytesIO(pdf)).pages[0].extract_text()


def test_corrections_carry_over(release, service):
    recording = Recording.objects.get(uuid=release.facts["holter"]["recording"])
    found, corrected = (selectors.read_beats(recording, 0, 10, corrected=flag) for flag in (False, True))
    assert (found["label"][3], corrected["label"][3]) == ("N", "S")
    assert corrected["time_s"].tolist() == np.delete(found["time_s"], 6).tolist()
    reviewed = recording.episodes.exclude(verdict="").values_list("found_kind", "kind", "verdict")
    assert set(reviewed) == {
        ("bigeminy", "bigeminy", "confirmed"),
        ("asystole", "pause", "confirmed"),
        ("", "af", "rejected"),
    }


def test_exports_keep_their_layout_and_samples(release, doctor, tmp_path):
    patient, recording = release.facts["patients"]["holter"], release.facts["holter"]["recording"]
    files = {
        name: doctor.post(f"/patients/{patient}/files/export/", {"recording": recording, "format": name})
        for name in ("csv", "edf", "wfdb", "fhir")
    } | {"patient": doctor.post(f"/patients/{patient}/care/export/")}
    assert (
        surface.breaks(
            release.surface["exports"],
            surface.exports({name: reply.getvalue() for name, reply in files.items()}),
        )
        == []
    )


@pytest.mark.parametrize("name", ["export-csv.csv", "export-edf.edf", "export-wfdb.zip"])
def test_a_released_export_opens_with_every_sample(release, service, tmp_path, name):
    recording = Recording.objects.get(uuid=release.facts["holter"]["recording"])
    stored = selectors.read_signal(recording, 0, recording.end_sample)
    (tmp_path / name).write_bytes(release.read(name.partition(".")[0]))
    ecg = open_ecg(tmp_path / name)
    read_mv = np.concatenate(list(ecg.blocks()))
    usable = ~stored.missing & ~stored.lead_off
    assert ecg.fs_hz == pytest.approx(recording.fs_hz)
    np.testing.assert_allclose(read_mv[usable], stored.mv[usable, 0], atol=0.001)


def test_unfinished_work_is_finished(release, service, caplog):
    run_due_work()
    assert [record for record in caplog.records if record.levelname == "ERROR"] == []
    patient = Patient.objects.get(pk=release.facts["patients"]["files"])
    assert patient.imports.get(name="queued.csv").state == "done"
    assert patient.reports.get().state == "draft"
    assert not Patient.objects.filter(pk=release.facts["erased_patient"]).exists()
    unsent = Alert.objects.get(uuid=release.facts["alerts"]["unsent"])
    assert (unsent.merged_into or unsent).notified_at


def upload_the_rest(release, name, clock):
    phone, sent = Phone(release.facts["tokens"][name]), release.requests[name]
    for chunk in sent["chunks"]:
        clock.ahead += timedelta(seconds=5)
        sent_at = datetime.fromisoformat(chunk["started_at"]) + timedelta(seconds=5)
        reply = phone.post("uploads", recording=sent["recording"], chunks=[chunk], sent_at=sent_at)
        assert reply.status_code == 200
        watchdog.sweep()
        run_due_work()


def test_an_open_emergency_goes_on_and_is_escalated(release, service, clock):
    upload_the_rest(release, "emergency", clock)
    patient, expected = (
        Patient.objects.get(pk=release.facts["patients"]["emergency"]),
        release.facts["emergency"],
    )
    episode = patient.episodes.get(kind=expected["kind"])
    assert (episode.start_s, episode.ongoing) == (expected["start_s"], False)
    assert episode.end_s == pytest.approx(expected["end_s"], abs=3)
    clock.ahead += timedelta(seconds=30)
    run_due_work()
    alert = patient.alerts.get()
    assert str(alert.uuid) == release.facts["alerts"]["emergency"]
    doctor = User.objects.get(email=release.facts["users"]["cardiologist"])
    assert alert.deliveries.filter(user=doctor, state="sent").exists()


def test_a_running_challenge_goes_on_to_its_alarm(release, service, clock):
    challenge = Challenge.objects.get(uuid=release.facts["challenges"]["running"])
    before = challenge.alarms.count()
    upload_the_rest(release, "challenge", clock)
    assert challenge.alarms.count() > before


def test_the_released_gateways_requests_are_still_taken(release, service):
    client = Phone(release.facts["tokens"]["phone"]).client
    for request in release.requests["phone"][1:]:  # The first is the pairing, whose code is spent.
        assert (
            client.post(request["path"], request["body"], content_type="application/json").status_code == 200
        )


def test_old_minutes_have_a_rate_at_once_and_are_then_counted_again(release, service):
    recording = Recording.objects.get(uuid=release.facts["holter"]["recording"])
    estimated = recording.minutes.get(index=0)
    assert 60 * estimated.intervals / estimated.intervals_s == pytest.approx(estimated.mean_bpm, abs=1.5)
    run_due_work()
    counted = recording.minutes.get(index=0)
    assert counted.intervals_s != estimated.intervals_s
    assert counted.mean_bpm == round(60 * counted.intervals / counted.intervals_s)
    assert not recording.recounts.exists()


def test_open_alerts_become_one_incident_that_wants_the_same_answers(release, service, tmp_path):
    with closing(sqlite3.connect(release.load("database.sql", tmp_path / "old"))) as old:
        still_open = old.execute(
            "SELECT uuid, kind, acknowledged_at FROM alerts_alert WHERE closed_at IS NULL"
        ).fetchall()
    assert Alert.objects.exclude(merged_into=None).exists()
    run_due_work()
    for uuid, kind, answered_at in still_open:
        alert = Alert.objects.get(uuid=uuid)
        incident = alert.merged_into or alert
        assert incident.closed_at is None
        assert incident.sightings.filter(kind=kind, answered_at__isnull=not answered_at).exists()
        assert answered_at or incident.needs_answer
    incidents = Alert.objects.filter(closed_at=None).exclude(kind="low_battery")
    assert incidents.count() == incidents.values("patient").distinct().count()


def test_corrections_are_in_the_edit_log_and_can_be_undone(release, service):
    recording = Recording.objects.get(uuid=release.facts["holter"]["recording"])
    run_due_work()
    assert set(recording.episodes.exclude(verdict="").values_list("kind", "verdict")) == {
        ("bigeminy", "confirmed"),
        ("pause", "confirmed"),
        ("af", "rejected"),
    }
    for edit in recording.patient.edits.order_by("-pk"):
        edit_log.reverse(edit, edit.made_by, undo=True)
    found, corrected = (selectors.read_beats(recording, 0, 10, corrected=flag) for flag in (False, True))
    assert corrected["label"].tolist() == found["label"].tolist()
    assert not recording.episodes.exclude(verdict="", kind=F("found_kind")).exists()
