"""More days and more patients must not cost more queries. benchmarks/portal.py measures the times."""

from datetime import timedelta

import pytest

from backend.accounts.models import CareTeamMember
from tests.backend.helpers import make_patient
from tests.backend.portal.known import MONDAY, address, episode, record


@pytest.fixture
def costs(doctor, django_assert_num_queries):
    def costs(count, url, **query):
        assert doctor.get(url, query).status_code == 200  # Writes the audit entry, and keeps finished days.
        with django_assert_num_queries(count):
            doctor.get(url, query)

    return costs


@pytest.mark.parametrize("patients", [1, 30])
def test_triage(costs, cardiologist, patients):
    for _ in range(patients):
        patient = CareTeamMember.objects.create(patient=make_patient(), user=cardiologist).patient
        episode(record(patient, 1, doubtful=[5]), "af", 1, 40)
        patient.alerts.create(kind="af", priority=2, severity=20, started_at=MONDAY)
    costs(8, "/triage/")


@pytest.mark.parametrize("days", [1, 14])
def test_the_patients_pages(costs, patient, days):
    for day in range(days):
        recording = record(patient, start=MONDAY + timedelta(day), ventricular=[9], doubtful=range(20, 40))
        for start_s in range(10, 80, 10):
            episode(recording, "af", start_s, start_s + 5)
    # The timeline shows a day. Each recording in it that has AF costs two queries.
    costs(21 + 2 * min(days, 2), address("portal:patient", patient))
    costs(8, address("portal:viewer", patient), recording=recording.uuid, t=30)
    costs(11, address("portal:window", patient, recording.uuid), start_s=20, length_s=40)
    for name, count in (("families", 19), ("plots", 17), ("beats", 58), ("disclosure", 13), ("log", 11)):
        costs(count, address(f"portal:review_{name}", patient))
    costs(9 + 2 * min(7 * days, 12), address("portal:review", patient))
