from datetime import date, timedelta

import pytest
from django.utils import timezone

from backend.accounts.models import CareTeamMember
from backend.portal.urgency import freshness_of
from backend.recordings.models import Monitor
from tests.backend.helpers import make_patient
from tests.backend.portal.known import episode, record


def ago(minutes):
    return timezone.now() - timedelta(minutes=minutes)


def listed(doctor, **query):
    return [row.patient.name for row in doctor.get("/triage/", query).context["rows"]]


def alert(patient, priority, **fields):
    patient.alerts.create(kind="vf", priority=priority, severity=10 * priority, started_at=ago(1), **fields)


@pytest.fixture
def enrol(cardiologist):
    def enrol(name, **fields):
        return CareTeamMember.objects.create(
            patient=make_patient(name=name, **fields), user=cardiologist
        ).patient

    return enrol


def test_home_leads_each_role_to_its_own_page(client, cardiologist, caregiver):
    for user, address in ((cardiologist, "/triage/"), (caregiver, "/alerts/")):
        client.force_login(user)
        assert client.get("/").url == address


def test_the_most_urgent_come_first_and_strangers_never(doctor, patient, cardiologist, enrol):
    alert(make_patient(name="Stranger"), 3)
    enrol("A ended", monitoring_ended_at=ago(5))
    episode(record(enrol("B bigeminy")), "bigeminy", 1, 9)
    Monitor.objects.create(patient=enrol("C silent"), last_data_at=ago(60))
    alert(enrol("D medium alert"), 2)
    episode(record(enrol("E imported VF")), "vf", 1, 9)
    alert(enrol("F answered"), 3, acknowledged_at=ago(1), acknowledged_by=cardiologist)
    alert(enrol("G unanswered"), 3)
    alert(patient, 3, closed_at=ago(1))
    episode(record(patient), "vf", 1, 9, verdict="rejected")
    assert [name[0] for name in listed(doctor)] == list("GFEDCBTA")
    assert [name[0] for name in listed(doctor, show="alerts")] == list("GFD")
    assert [name[0] for name in listed(doctor, show="review")] == list("EB")
    assert listed(doctor, show="silent") == ["C silent"]


@pytest.mark.parametrize("search", ["jose", "ÁLVAREZ josé", "1950-03-21", "иван"])
def test_search_ignores_case_accents_and_word_order(doctor, enrol, search):
    wanted = enrol("José Álvarez Иванов", birth_date=date(1950, 3, 21))
    assert listed(doctor, q=search) == [wanted.name]


def test_the_list_says_what_is_unreviewed(doctor, patient):
    recording = record(patient, doubtful=[7])
    for kind in ("bigeminy", "vt", "vt", "unreadable"):
        episode(recording, kind, 1, 9)
    (row,) = doctor.get("/triage/").context["rows"]
    assert (row.unreviewed, row.uncertain_beats) == ([("vt", 2), ("bigeminy", 1)], True)


@pytest.mark.parametrize(
    ("minutes_ago", "text"),
    [
        ({}, "Live"),
        ({"last_data_at": 20}, "No data for 20 min"),
        ({"last_data_at": 20, "paused_until": -5}, "Paused by the patient"),
        ({"analysed_until": 10}, "Waiting for analysis"),
        ({"unreadable_since": 1, "lead_off_since": 1}, "Lead off"),
    ],
)
def test_a_heart_rate_is_shown_only_while_it_is_fresh(patient, minutes_ago, text):
    times = {
        name: ago(value) for name, value in ({"last_data_at": 0, "analysed_until": 0} | minutes_ago).items()
    }
    Monitor.objects.create(patient=patient, heart_rate_bpm=70, **times)
    assert freshness_of(patient)[1:] == (text, 70 if text == "Live" else None)
