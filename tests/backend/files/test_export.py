import io
import zipfile
from datetime import UTC, datetime, timedelta

import edfio
import numpy as np
import pandas as pd
import pytest
from django.urls import reverse
from fhir.resources.R4B.bundle import Bundle

from analysis.simulator import parse_script, simulate
from backend.accounts.models import AuditEntry
from backend.recordings.corrections import add_episode, correct_beats, review_episode
from backend.recordings.models import Recording
from backend.recordings.selectors import read_beats
from tests.backend.helpers import UV_PER_CODE, make_patient

MV = simulate(parse_script("sinus:40")).signal_mv.astype(float)
MV[5000:5500] = np.nan
START = datetime(2024, 3, 5, 10, tzinfo=UTC)


@pytest.fixture
def recording(phone):
    return Recording.objects.get(uuid=phone.stream(MV, ended_at=START + timedelta(seconds=40), last=True))


@pytest.fixture
def export(client, patient, cardiologist):
    client.force_login(cardiologist)
    return lambda **fields: client.post(reverse("files:export", args=[patient.pk]), fields)


def test_corrections_and_symptoms_are_in_the_export(export, recording, phone, cardiologist):
    times_s = read_beats(recording, 0, 40)["time_s"]
    correct_beats(recording, times_s[2:4], "V", cardiologist)
    correct_beats(recording, times_s[5:6], "", cardiologist)
    add_episode(recording, "af", 1, 9, cardiologist)
    add_episode(recording, "trigeminy", 2, 4, cardiologist)
    review_episode(recording.episodes.get(kind="trigeminy"), "rejected", cardiologist)
    phone.event("symptom", at=START + timedelta(seconds=7), symptoms=["dizziness"], note="on the stairs")
    annotations = edfio.read_edf(export(recording=recording.uuid, format="edf").getvalue()).annotations
    assert [each.onset for each in annotations if each.text == "V"] == pytest.approx(times_s[2:4])
    assert sum(len(each.text) == 1 for each in annotations) == len(times_s) - 1
    assert {(1, 8, "Atrial fibrillation, confirmed"), (20, 2, "Gap: no data")} <= set(annotations)
    assert (7, None, "Symptom: Dizziness. on the stairs") in annotations
    assert not [each for each in annotations if "Ventricular" in each.text]
    assert AuditEntry.objects.filter(action="exported the ECG as EDF+", user=cardiologist).count() == 1


def test_a_period_is_given_in_the_patients_zone(export, recording, patient):
    patient.time_zone = "Asia/Tokyo"
    patient.save()
    response = export(start="2024-03-05T19:00:10", end="2024-03-05T19:00:30", format="csv")
    assert "ecg_20240305_190010" in response["Content-Disposition"]
    table = pd.read_csv(io.BytesIO(response.getvalue()))
    np.testing.assert_allclose(table["II (mV)"], MV[2500:7500], atol=UV_PER_CODE / 1999)
    beats_s = table["time (s)"][table["beat"].notna()]
    np.testing.assert_allclose(beats_s + 10, read_beats(recording, 10, 30)["time_s"], atol=0.004)


def test_a_period_with_two_recordings_is_a_zip(export, recording, phone):
    phone.stream(MV[:2500], ended_at=START + timedelta(hours=1))
    response = export(start="2024-03-05T00:00", end="2024-03-06T00:00", format="fhir")
    with zipfile.ZipFile(io.BytesIO(response.getvalue())) as archive:
        bundles = [Bundle.model_validate_json(archive.read(name)) for name in archive.namelist()]
    assert [len(each.entry[1].resource.component[0].valueSampledData.data.split()) for each in bundles] == [
        10_000,
        2500,
    ]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({}, "Choose a recording"),
        ({"start": "2024-03-06T00:00", "end": "2024-03-07T00:00"}, "Nothing was recorded"),
        ({"start": "2024-03-06T00:00", "end": "2024-03-05T00:00"}, "must end after it begins"),
        ({"start": "0001-01-01T00:00", "end": "2024-03-05T00:00"}, "Give a year"),
    ],
)
def test_an_export_of_nothing_says_why(export, recording, fields, message):
    response = export(format="wfdb", **fields)
    assert response.status_code == 400
    assert message in response.text


def test_another_patients_recording_is_not_exported(export, recording):
    Recording.objects.update(patient=make_patient())
    assert export(recording=recording.uuid, format="csv").status_code == 400
    assert not AuditEntry.objects.filter(action__startswith="exported").exists()
