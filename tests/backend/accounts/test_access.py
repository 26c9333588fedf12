import uuid
from datetime import timedelta

import pytest
from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpResponse, HttpResponseRedirect, JsonResponse
from django.utils import timezone

from backend.accounts import audit
from backend.accounts.access import patient_for, patient_view, role_required
from backend.accounts.models import AuditEntry, Role
from backend.accounts.selectors import contacts_of
from tests.backend.helpers import PASSWORD, make_patient, make_user


def request_by(rf, user, method="get"):
    request = getattr(rf, method)("/")
    request.user = user
    return request


def test_only_the_team_in_the_right_role_finds_a_patient(rf, patient, cardiologist, caregiver):
    assert patient_for(request_by(rf, cardiologist), patient.pk, Role.CARDIOLOGIST, saw="it") == patient
    assert patient_for(request_by(rf, caregiver), patient.pk, saw="it") == patient
    for user in (caregiver, make_user("cardiologist", make_patient()), make_user("administrator")):
        with pytest.raises(Http404):
            patient_for(request_by(rf, user), patient.pk, Role.CARDIOLOGIST, saw="it")
    with pytest.raises(Http404):
        patient_for(request_by(rf, cardiologist), uuid.uuid4(), saw="it")


def test_polling_makes_one_entry_a_visit(rf, patient, caregiver, django_assert_num_queries):
    request = request_by(rf, caregiver)
    patient_for(request, patient.pk, saw="the status")
    with django_assert_num_queries(1):
        patient_for(request, patient.pk, saw="the status")
    entry = AuditEntry.objects.get()
    assert (entry.user, entry.patient, entry.action) == (caregiver, patient, "saw the status")
    AuditEntry.objects.update(at=timezone.now() - timedelta(minutes=11))
    patient_for(request, patient.pk, saw="the status")
    assert AuditEntry.objects.count() == 2


@pytest.mark.parametrize(
    ("method", "response", "changes"),
    [
        ("post", HttpResponseRedirect("/"), 1),
        ("post", JsonResponse({}), 1),
        ("post", HttpResponse("the form again"), 0),
        ("post", JsonResponse({}, status=400), 0),
        ("get", JsonResponse({}), 0),
    ],
)
def test_only_accepted_changes_are_logged(rf, patient, cardiologist, method, response, changes):
    view = patient_view(saw="the limits", changed="the limits")(lambda request, patient: response)
    view(request_by(rf, cardiologist, method), patient_id=patient.pk)
    assert AuditEntry.objects.filter(is_change=True, action="changed the limits").count() == changes


def test_a_caregivers_overview_is_in_the_patients_own_log(rf, patient, caregiver, cardiologist):
    for user in (caregiver, caregiver, cardiologist, cardiologist):
        audit.record_view(request_by(rf, user), None, "the open alerts")
    entries = AuditEntry.objects.order_by("pk").values_list("user", "patient")
    assert list(entries) == [(caregiver.pk, patient.pk), (cardiologist.pk, None)]


def test_role_required_refuses_other_roles(rf, cardiologist, caregiver):
    view = role_required(Role.CARDIOLOGIST)(lambda request: HttpResponse())
    assert view(request_by(rf, cardiologist)).status_code == 200
    with pytest.raises(PermissionDenied):
        view(request_by(rf, caregiver))


def test_log_in_ignores_the_case_of_the_address(client, caregiver):
    client.post("/accounts/login/", {"username": caregiver.email.upper(), "password": PASSWORD})
    assert client.session["_auth_user_id"] == str(caregiver.pk)
    client.post("/accounts/logout/")
    assert "_auth_user_id" not in client.session


def test_contacts_are_active_caregivers_with_a_number_in_order(patient):
    make_user("cardiologist", patient, phone="0")
    make_user("caregiver", patient, name="B", phone="1")
    make_user("caregiver", patient)
    make_user("caregiver", patient, phone="2", is_active=False)
    make_user("caregiver", patient, make_patient(), name="A", phone="3")
    assert contacts_of(patient) == [{"name": "B", "phone": "1"}, {"name": "A", "phone": "3"}]


def test_a_wrong_password_is_explained(client, caregiver):
    response = client.post("/accounts/login/", {"username": caregiver.email, "password": "wrong"})
    assert "address and password don" in response.text
    assert "_auth_user_id" not in client.session
