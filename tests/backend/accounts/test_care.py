from datetime import timedelta

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from backend.accounts import devices
from backend.accounts.models import AuditEntry, PairingCode, Patient, Role
from backend.accounts.selectors import team_of
from tests.backend.accounts.steps import browser_of, url
from tests.backend.helpers import make_patient, make_user

DETAILS = {"name": "Zoë <b>", "time_zone": "Europe/Lisbon", "emergency_phone": "112"}
HOME = "192.0.2.1"


def test_a_cardiologist_who_enrols_a_patient_joins_the_team(cardiologist):
    response = browser_of(cardiologist).post(url("enrol"), DETAILS, follow=True)
    assert team_of(Patient.objects.get(name="Zoë <b>")) == [cardiologist]
    assert "Zoë &lt;b&gt;" in response.text


def test_an_administrator_names_a_cardiologist_and_stays_outside(administrator, cardiologist, caregiver):
    office = browser_of(administrator)
    assert office.post(url("enrol"), DETAILS | {"cardiologist": caregiver.pk}).status_code == 200
    office.post(url("enrol"), DETAILS | {"cardiologist": cardiologist.pk})
    assert team_of(Patient.objects.get(name="Zoë <b>")) == [cardiologist]


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("name", "Two\nlines"),
        ("name", "a\0b"),
        ("name", "x" * 201),
        ("time_zone", "../UTC"),
        ("phone", "call me"),
        ("emergency_phone", ""),
        ("birth_date", "2999-01-01"),
    ],
)
def test_bad_details_are_named(cardiologist, field, value):
    response = browser_of(cardiologist).post(url("enrol"), DETAILS | {field: value})
    assert response.context["form"].errors.keys() == {field}


def test_caregivers_move_past_each_other_and_not_past_cardiologists(patient):
    first, doctor, second, third = (
        make_user(r, patient) for r in ("caregiver", "cardiologist", *["caregiver"] * 2)
    )
    browser = browser_of(doctor)

    def move(user, direction):
        browser.post(url("move_member", patient.pk, patient.team.get(user=user).pk), {"direction": direction})
        return team_of(patient, Role.CAREGIVER)

    assert move(first, "earlier") == [first, second, third]
    assert move(first, "later") == [second, first, third]
    assert move(third, "earlier") == [second, third, first]
    assert move(first, "later") == [second, third, first]


def test_a_monitored_patient_keeps_a_cardiologist(patient, cardiologist):
    browser = browser_of(cardiologist)
    leave = url("remove_member", patient.pk, patient.team.get().pk)
    assert "Add another cardiologist first" in browser.post(leave, follow=True).text
    colleague = make_user("cardiologist")
    browser.post(url("add_cardiologist", patient.pk), {"cardiologist": colleague.pk})
    browser.post(leave)
    assert team_of(patient) == [colleague]
    assert browser.get(url("patient", patient.pk)).status_code == 404


def test_an_account_is_not_invited_into_another_role_or_a_second_body(patient, cardiologist):
    browser, wearer = browser_of(cardiologist), make_user("patient", make_patient())
    for route, user in (("invite_caregiver", make_user("cardiologist")), ("invite_patient", wearer)):
        assert "another kind" in browser.post(url(route, patient.pk), {"name": "N", "email": user.email}).text
    assert team_of(patient) == [cardiologist]


def test_a_code_pairs_one_phone_however_it_is_typed(patient, cardiologist):
    code = browser_of(cardiologist).post(url("pair", patient.pk)).context["code"]
    assert code.replace("-", "") not in str(list(PairingCode.objects.values()))
    typed = f" {code.lower().replace('-', ' ').replace('0', 'o').replace('1', 'l')}\n"
    device, token = devices.pair(typed, "My\0 phone\n", HOME)
    assert (devices.device_for(token), device.patient, device.name) == (device, patient, "My phone")
    assert token not in device.token_hash
    with pytest.raises(devices.PairingError):
        devices.pair(code, "Second", HOME)


def test_a_code_is_replaced_expires_and_ends_with_monitoring(patient):
    old, new = devices.new_pairing_code(patient), devices.new_pairing_code(patient)
    with pytest.raises(devices.PairingError):
        devices.pair(old, "", HOME)
    PairingCode.objects.update(expires_at=timezone.now() - timedelta(seconds=1))
    with pytest.raises(devices.PairingError):
        devices.pair(new, "", HOME)
    Patient.objects.update(monitoring_ended_at=timezone.now())
    with pytest.raises(devices.PairingError):
        devices.pair(devices.new_pairing_code(patient), "", HOME)


def test_guessing_codes_stops_one_network_and_spoils_no_code(patient):
    code = devices.new_pairing_code(patient)
    for wrong in ["", "\ud800", "é" * 999, *["AAAA-AAAA"] * 7]:
        with pytest.raises(devices.PairingError):
            devices.pair(wrong, "", HOME)
    with pytest.raises(devices.PairingThrottledError) as refusal:
        devices.pair(code, "", HOME)
    assert refusal.value.retry_after_s == 900
    assert devices.pair(code, "", "192.0.2.2")[0].patient == patient


def test_ending_monitoring_and_revoking_stop_a_phone(patient, cardiologist, phone):
    browser = browser_of(cardiologist)

    def status_after(*route):
        browser.post(url(*route))
        return phone.event("pause", minutes=1).status_code

    assert status_after("end_monitoring", patient.pk) == 401
    assert status_after("resume_monitoring", patient.pk) == 200
    assert status_after("revoke", patient.pk, patient.devices.get().pk) == 401
    changes = AuditEntry.objects.filter(is_change=True, user=cardiologist, patient=patient).order_by("pk")
    assert [entry.action for entry in changes] == [
        "ended monitoring",
        "resumed monitoring",
        "revoked a phone",
    ]


def test_a_device_pays_for_no_session_even_with_a_cookie(phone, caregiver):
    phone.client.force_login(caregiver)
    with CaptureQueriesContext(connection) as queries:
        assert phone.post("status", status={"link": "connected"}).status_code == 200
    assert not [q for q in queries if "django_session" in q["sql"] or "axes_" in q["sql"]]


def test_the_audit_log_filters_and_pages(patient, cardiologist, caregiver, administrator):
    AuditEntry.objects.bulk_create(
        AuditEntry(user=caregiver, patient=patient, action="saw it") for _ in range(60)
    )
    AuditEntry.objects.create(user=cardiologist, patient=make_patient(), action="changed it", is_change=True)
    office = browser_of(administrator)
    newest = office.get(url("audit"), {"person": caregiver.pk}).context
    older = office.get(url("audit"), {"person": caregiver.pk, "before": newest["older"]}).context
    assert (len(newest["entries"]), len(older["entries"]), older["older"]) == (50, 10, None)
    assert [e.action for e in office.get(url("audit"), {"changes": "on"}).context["entries"]] == [
        "changed it"
    ]
    assert office.get(url("audit"), {"patient": "x", "before": "9" * 30}).status_code == 200
    assert "hanged it" not in browser_of(cardiologist).get(url("patient_audit", patient.pk)).text


@pytest.mark.parametrize(("route", "queries"), [("patients", 8), ("people", 5), ("audit", 4)])
def test_lists_use_a_fixed_number_of_queries(administrator, route, queries, django_assert_num_queries):
    for _ in range(5):
        patient = make_patient()
        AuditEntry.objects.create(
            user=make_user("cardiologist", patient), subject=make_user("caregiver", patient), patient=patient
        )
    office = browser_of(administrator)
    assert office.get(url(route), {"q": "\0", "page": "x"}).status_code == 200
    with django_assert_num_queries(queries):
        office.get(url(route))
