from datetime import timedelta

import pytest
from django.test import Client
from django.utils import timezone

from backend.accounts import links, services
from backend.accounts.models import LinkMail, OneTimeLink, User
from tests.backend.accounts.steps import (
    NEW_PASSWORD,
    browser_of,
    follow,
    is_logged_in,
    link_in,
    try_password,
    url,
)
from tests.backend.helpers import make_patient, make_user, run_due_work

FIRST = {"name": "First", "email": "First@example.org"}
STAFF = {"name": "New Doctor", "email": "new@example.org", "role": "cardiologist"}


@pytest.fixture(autouse=True)
def no_mail_server(db, settings):
    settings.EMAIL_HOST = ""


@pytest.fixture
def outbox(settings, mailoutbox):
    settings.EMAIL_HOST = "127.0.0.1"
    return mailoutbox


def test_the_set_up_link_makes_one_administrator(client):
    first, second = services.first_administrator_link(), services.first_administrator_link()
    follow(first, client, **FIRST)
    assert is_logged_in(client)
    assert services.first_administrator_link() is None
    for link in (first, second):
        assert follow(link, name="Late", email="late@example.org").status_code == 410
    assert list(User.objects.values_list("email", "role")) == [("first@example.org", "administrator")]


def test_a_set_up_link_dies_when_an_administrator_appears_another_way():
    link = services.first_administrator_link()
    make_user("administrator")
    assert follow(link, **FIRST).status_code == 410


@pytest.mark.parametrize("password", ["short", "1234567890", "password123", "first@example.org"])
def test_a_weak_password_is_refused_and_the_link_survives(password):
    link = services.first_administrator_link()
    assert follow(link, password=password, **FIRST).context["form"].errors.keys() == {"new_password1"}
    assert follow(link, **FIRST).status_code == 302


def test_with_no_mail_server_an_invitation_is_a_link_to_hand_over(administrator, client, mailoutbox):
    link = link_in(browser_of(administrator).post(url("invite_staff"), STAFF).text)
    run_due_work()
    assert not mailoutbox
    assert link.partition("#")[2] not in str(list(OneTimeLink.objects.values()))
    # Opening it, as a mail scanner does, or pasting it whole, does not use it up.
    assert "New Doctor" in client.post(url("link"), {"token": f" {link} "}).text
    follow(link, client)
    assert is_logged_in(client)
    assert follow(link).status_code == 410


def test_with_a_mail_server_it_is_sent_too_and_either_link_ends_the_other(administrator, outbox):
    shown = link_in(browser_of(administrator).post(url("invite_staff"), STAFF).text)
    run_due_work()
    assert [message.to for message in outbox] == [["new@example.org"]]
    assert follow(link_in(outbox[0].body)).status_code == 302
    assert follow(shown).status_code == 410


def test_an_address_is_invited_once(administrator):
    response = browser_of(administrator).post(
        url("invite_staff"), STAFF | {"email": administrator.email.upper()}
    )
    assert "already has an account" in response.text


def test_a_reset_replaces_the_password_and_ends_old_sessions(caregiver, outbox):
    old_browser = browser_of(caregiver)
    Client().post(url("forgotten"), {"email": caregiver.email})
    run_due_work()
    assert is_logged_in(old_browser)
    follow(link_in(outbox[0].body))
    assert not is_logged_in(old_browser)
    assert try_password(Client(), caregiver).status_code == 200
    assert try_password(Client(), caregiver, NEW_PASSWORD).status_code == 302


def test_asking_for_resets_tells_nothing_and_floods_nobody(caregiver, outbox):
    handed = links.new_link(caregiver)
    pages = set()
    for email in ["unknown@example.org", *[caregiver.email] * 9]:
        response = Client().post(url("forgotten"), {"email": email}, follow=True)
        pages.add(tuple(map(str, response.context["messages"])))
        run_due_work()
    assert len(pages) == 1
    assert len(outbox) == 4
    assert Client().post(url("forgotten"), {"email": caregiver.email}).status_code == 429
    assert follow(handed).status_code == 302


def test_with_no_mail_server_the_reset_page_says_whom_to_ask(client, caregiver):
    assert "Ask the clinic" in client.post(url("forgotten"), {"email": caregiver.email}).text
    assert not LinkMail.objects.exists()


def test_a_mail_that_fails_is_tried_again_and_leaves_no_link(caregiver, outbox, monkeypatch):
    def refuse(*args):
        raise ConnectionRefusedError

    links.request_reset(caregiver.email)
    with monkeypatch.context() as patch:
        patch.setattr(links.mail, "send_mail", refuse)
        LinkMail.run(LinkMail.objects.get().pk)
    assert not OneTimeLink.objects.exists()
    LinkMail.objects.update(due_at=timezone.now())
    run_due_work()
    assert len(outbox) == 1
    assert not LinkMail.objects.exists()


def test_links_expire_and_are_swept(caregiver):
    link = links.new_link(caregiver)
    OneTimeLink.objects.update(expires_at=timezone.now() - timedelta(seconds=1))
    assert follow(link).status_code == 410
    services.delete_expired()
    assert not OneTimeLink.objects.exists()


def test_correcting_an_address_withdraws_its_links(administrator, caregiver):
    link = links.new_link(caregiver)
    browser_of(administrator).post(url("person", caregiver.pk), {"name": "N", "email": "right@example.org"})
    assert follow(link).status_code == 410


def test_a_cardiologist_gets_no_link_that_opens_more_than_they_see(patient, cardiologist, caregiver):
    shared = make_user("caregiver", patient, make_patient())
    colleague = make_user("cardiologist", patient)
    browser = browser_of(cardiologist)
    for person, status in ((caregiver, 200), (shared, 403), (colleague, 403)):
        assert (
            browser.post(url("member_link", patient.pk, patient.team.get(user=person).pk)).status_code
            == status
        )


def test_inviting_another_patients_caregiver_gives_no_link(patient, cardiologist):
    theirs = services.create_user("theirs@example.org", "Theirs", "caregiver")
    services.add_to_team(make_patient(), theirs)
    browser_of(cardiologist).post(url("invite_caregiver", patient.pk), {"name": "X", "email": theirs.email})
    assert patient.team.filter(user=theirs, user__name="Theirs").exists()
    assert not OneTimeLink.objects.exists()


def test_a_link_from_before_does_not_open_a_patient_added_later(patient, cardiologist):
    invitation = {"name": "X", "email": "x@example.org"}
    kept = link_in(browser_of(cardiologist).post(url("invite_caregiver", patient.pk), invitation).text)
    other = make_patient()
    response = browser_of(make_user("cardiologist", other)).post(
        url("invite_caregiver", other.pk), invitation, follow=True
    )
    assert "Invitation open" in response.text
    assert follow(kept).status_code == 410
