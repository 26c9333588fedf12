import time

import pytest
from django.test import Client

from backend.accounts import links, second_factor
from backend.accounts.models import AuditEntry
from tests.backend.accounts.steps import (
    NEW_PASSWORD,
    browser_of,
    follow,
    is_logged_in,
    totp_code,
    try_password,
    url,
)
from tests.backend.helpers import PASSWORD, make_user


def guess(user, times, client=None, address="192.0.2.1"):
    return [try_password(client or Client(), user, "wrong", address).status_code for _ in range(times)]


def turn_totp_on(client):
    key = client.get(url("totp_on")).context["key"]
    response = client.post(url("totp_on"), {"code": totp_code(key), "password": PASSWORD})
    return key, response.context["codes"]


def give_code(user, code):
    client = Client()
    assert try_password(client, user, next="/account/").url == url("verify")
    assert not is_logged_in(client)
    response = client.post(url("verify"), {"code": code})
    assert is_logged_in(client) == (response.get("Location") == "/account/")
    return is_logged_in(client)


def test_guessing_is_stopped_even_when_the_guess_is_right(caregiver):
    assert guess(caregiver, 8) == [200] * 7 + [429]
    response = try_password(Client(), caregiver)
    assert (response.status_code, response["Retry-After"]) == (429, "900")


def test_a_stranger_cannot_lock_a_caregiver_out(caregiver):
    own_phone = Client()
    try_password(own_phone, caregiver)
    assert guess(caregiver, 51)[-1] == 429
    assert is_logged_in(own_phone)
    own_phone.post(url("logout"))
    assert try_password(own_phone, caregiver).status_code == 302, "the same network, a known browser"
    assert try_password(Client(), caregiver, address="192.0.2.2").status_code == 302, "another network"


def test_a_known_browser_is_throttled_too_and_is_known_for_one_account(caregiver, cardiologist):
    browser = Client()
    try_password(browser, caregiver)
    assert guess(caregiver, 8, browser)[-1] == 429
    guess(cardiologist, 8)
    assert try_password(browser, cardiologist).status_code == 429


def test_trying_many_accounts_from_one_ipv6_network_is_stopped(caregiver):
    client = Client()
    for number in range(50):
        client.post(
            url("login"), {"username": f"{number}@x.org", "password": "x"}, REMOTE_ADDR=f"2001:db8::{number}"
        )
    assert try_password(client, caregiver, address="2001:db8::ffff").status_code == 429
    assert try_password(client, caregiver, address="2001:db8:0:1::1").status_code == 302


def test_a_forwarding_header_does_not_reset_the_count(caregiver):
    guess(caregiver, 8)
    assert try_password(Client(headers={"X-Forwarded-For": "192.0.2.9"}), caregiver).status_code == 429


@pytest.mark.parametrize(
    "target", ["https://example.org/", "//example.org", "/\\example.org", "accounts:logout"]
)
def test_log_in_leads_nowhere_else(caregiver, target):
    assert try_password(Client(), caregiver, next=target).url == "/"


def test_scripts_get_401_and_people_the_form(client, db):
    assert client.get(url("account"), headers={"Accept": "application/json"}).status_code == 401
    assert client.get(url("account")).url == "/accounts/login/?next=/account/"


def test_sessions_last_by_role_and_are_renewed_by_use(caregiver, cardiologist):
    assert browser_of(cardiologist).session.get_expiry_age() == 12 * 3600
    browser = browser_of(caregiver)
    assert browser.session.get_expiry_age() == 90 * 86400
    assert "sessionid" not in browser.get(url("account")).cookies
    session = browser.session
    session["renewed_at"] = time.time() - 601
    session.save()
    assert browser.get(url("account")).cookies["sessionid"]["max-age"] == 90 * 86400


def test_changing_the_password_needs_the_old_one_and_logs_others_out(caregiver):
    here, there = browser_of(caregiver), browser_of(caregiver)
    new = {"new_password1": NEW_PASSWORD, "new_password2": NEW_PASSWORD}
    assert "not your password" in here.post(url("password"), new | {"password": "wrong"}).text
    assert "differ" in here.post(url("password"), new | {"password": PASSWORD, "new_password2": "x"}).text
    here.post(url("password"), new | {"password": PASSWORD})
    assert (is_logged_in(here), is_logged_in(there)) == (True, False)
    assert try_password(Client(), caregiver, NEW_PASSWORD).status_code == 302


def test_logging_out_elsewhere(caregiver):
    here, there = browser_of(caregiver), browser_of(caregiver)
    here.post(url("log_out_elsewhere"))
    assert (is_logged_in(here), is_logged_in(there)) == (True, False)


def test_totp_codes_and_recovery_codes_work_once(cardiologist):
    here, there = browser_of(cardiologist), browser_of(cardiologist)
    key, recovery = turn_totp_on(here)
    assert (is_logged_in(here), is_logged_in(there)) == (True, False)
    code = totp_code(key, steps_ahead=1)
    assert give_code(cardiologist, code)
    assert not give_code(cardiologist, code)
    assert give_code(cardiologist, recovery[0].upper())
    assert not give_code(cardiologist, recovery[0])
    assert AuditEntry.objects.filter(action="logged in").count() == 2


def test_guessing_codes_is_slowed_down(cardiologist, settings):
    settings.OTP_TOTP_THROTTLE_FACTOR = 300
    key, _ = turn_totp_on(browser_of(cardiologist))
    assert not give_code(cardiologist, "12345")
    assert not give_code(cardiologist, totp_code(key, steps_ahead=1))


def test_totp_is_not_turned_on_by_a_wrong_code_or_password(cardiologist):
    browser = browser_of(cardiologist)
    key = browser.get(url("totp_on")).context["key"]
    browser.post(url("totp_on"), {"code": totp_code(key), "password": "wrong"})
    browser.post(url("totp_on"), {"code": "abc", "password": PASSWORD})
    assert not second_factor.is_on(cardiologist)
    assert browser.get(url("totp_on")).context["key"] == key
    assert browser_of(cardiologist).get(url("totp_on")).context["key"] != key


def test_a_password_link_does_not_get_round_totp(cardiologist, client):
    turn_totp_on(browser_of(cardiologist))
    assert follow(links.new_link(cardiologist), client).url == url("verify")
    assert not is_logged_in(client)


def test_totp_can_be_required_of_staff(settings, cardiologist, caregiver, administrator):
    settings.REQUIRE_TOTP_FOR_STAFF = True
    assert is_logged_in(browser_of(caregiver))
    for user in (cardiologist, administrator):
        browser = browser_of(user)
        assert browser.get(url("patients")).url == url("totp_on")
        _, recovery = turn_totp_on(browser)
        assert browser.get(url("patients")).status_code == 200
        assert browser.post(url("totp_off"), {"password": PASSWORD}).status_code == 403
        assert give_code(user, recovery[0])


def test_its_owner_or_an_administrator_turns_totp_off(cardiologist, administrator):
    browser = browser_of(cardiologist)
    turn_totp_on(browser)
    browser.post(url("totp_off"), {"password": PASSWORD})
    assert not second_factor.is_on(cardiologist)
    turn_totp_on(browser)
    browser_of(administrator).post(url("reset_totp", cardiologist.pk), {"password": PASSWORD})
    assert not is_logged_in(browser)
    assert try_password(Client(), cardiologist).url == "/"


def test_switching_off_ends_everything_and_switching_on_revives_nothing(patient, administrator):
    person = make_user("cardiologist", patient)
    browser, link, office = browser_of(person), links.new_link(person), browser_of(administrator)
    assert patient.name in office.get(url("switch_off", person.pk)).text
    office.post(url("switch_off", person.pk))
    assert not patient.team.exists()
    assert follow(link).status_code == 410
    office.post(url("person_link", person.pk))
    assert not is_logged_in(browser)
    assert try_password(Client(), person).status_code == 200
    assert office.post(url("switch_off", administrator.pk)).status_code == 403
