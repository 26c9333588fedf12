"""From the set-up link to erasure, in Chromium, with no e-mail server and no shell."""

import json
import os
import zipfile
from pathlib import Path

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from analysis.simulator import parse_script, simulate
from backend.accounts import services
from backend.accounts.models import Patient
from backend.recordings.models import Chunk
from tests.backend.accounts.steps import totp_code
from tests.backend.helpers import PASSWORD, Phone, run_due_work


class Visitor:
    def __init__(self, page):
        self.page = page
        self.blocked = []
        page.on(
            "console", lambda line: "Content Security Policy" in line.text and self.blocked.append(line.text)
        )

    def fill(self, **fields):
        for label, text in fields.items():
            self.page.get_by_label(label.replace("_", " "), exact=True).fill(text)

    def press(self, name):
        buttons = self.page.get_by_role("button", name=name, exact=True)
        with self.page.expect_navigation():
            buttons.or_(self.page.get_by_role("link", name=name, exact=True)).first.click()

    def sees(self, text, picture=None):
        expect(self.page.locator("main")).to_contain_text(text, timeout=30_000)
        if picture and (folder := os.environ.get("HOLTERLINE_SCREENSHOTS")):
            self.is_accessible()
            for width in (390, 1280):
                self.page.set_viewport_size({"width": width, "height": 720})
                self.page.screenshot(path=Path(folder, f"{picture}-{width}.png"), full_page=True)

    def is_accessible(self):
        violations = Axe().run(self.page).response["violations"]
        assert not [
            (v["id"], v["nodes"][0]["html"]) for v in violations if v["impact"] in ("serious", "critical")
        ]

    def invites(self, name, email):
        self.fill(**{"Name": name, "E-mail address": email})
        self.press("Invite")
        self.sees("give them this link yourself", "hand-over")
        link = self.page.locator("#link").inner_text()
        self.press("Done")
        return link

    def chooses_password(self):
        self.fill(New_password=PASSWORD, New_password_again=PASSWORD)
        self.press("Save and log in")

    def logs_in(self, email):
        self.fill(**{"E-mail address": email, "Password": PASSWORD})
        self.press("Log in")


@pytest.mark.slow
def test_from_set_up_link_to_erasure(page, live_server, settings):
    settings.PUBLIC_URL, settings.EMAIL_HOST = live_server.url, ""
    me, requested = Visitor(page), []
    page.on("request", lambda request: requested.append(request.url))

    page.goto("/")
    me.sees("Nobody has an account yet", "log-in")
    set_up_link = services.first_administrator_link()
    page.goto(set_up_link)
    me.sees("Set up Holterline", "set-up")
    me.fill(**{"Name": "Test Administrator", "E-mail address": "office@example.org"})
    me.chooses_password()
    me.sees("No patients yet", "patients-empty")
    me.press("People")
    me.press("Invite staff")
    me.sees("Invite staff", "invite-staff")
    doctors_link = me.invites("Test Cardiologist", "doctor@example.org")
    me.press("Log out")

    page.goto(set_up_link)
    me.sees("no longer works", "link-spent")
    page.goto(doctors_link)
    me.sees("Welcome, Test Cardiologist", "invitation")
    me.chooses_password()
    me.press("Account")
    me.press("Set up")
    me.sees("Scan this", "totp")
    key = page.locator("#key").inner_text()
    me.fill(Code=totp_code(key), Your_password=PASSWORD)
    me.press("Turn on")
    me.sees("Keep these recovery codes", "recovery-codes")
    recovery_code = page.locator("#codes li").first.inner_text()
    me.press("Done")
    me.sees("10 recovery codes left", "account")

    me.press("Patients")
    me.press("Enrol a patient")
    me.fill(Name="Test Patient", Date_of_birth="1950-03-04", Phone_number="+44 20 7946 0000")
    me.fill(Emergency_number="999")
    page.get_by_label("Time zone").select_option("Europe/London")
    me.sees("Emergency number", "enrol")
    me.press("Enrol")
    me.sees("No ECG arrives until one is paired", "care-empty")
    care_page = page.url
    me.press("Invite a caregiver")
    me.invites("First Caregiver", "first@example.org")
    me.press("Invite a caregiver")
    caregivers_link = me.invites("Second Caregiver", "second@example.org")
    me.press("Alert Second Caregiver earlier")
    expect(page.locator("ol.rows li").first).to_contain_text("Second Caregiver")

    me.press("Pair a phone")
    me.sees("and this code", "pair")
    pairing = Phone("").post("pairings", code=page.locator("#code").inner_text(), device_name="Test phone")
    phone = Phone(pairing.json()["token"])
    phone.stream(simulate(parse_script("sinus:20")).signal_mv)
    me.press("Done")
    me.sees("Test phone", "care")
    me.is_accessible()
    with page.expect_download() as download:
        page.get_by_role("button", name="Export all data").click()
    manifest = json.loads(zipfile.ZipFile(download.value.path()).read("manifest.json"))
    assert manifest["tables"]["recordings.chunk"]["rows"] == 2
    me.press("Access log")
    me.sees("Exported all the data", "access-log")
    me.press("Log out")

    page.goto(caregivers_link)
    me.sees("Welcome, Second Caregiver")
    me.chooses_password()
    me.sees("Test Patient")
    page.goto(care_page)
    me.sees("Page not found", "404")
    me.press("Log out")
    me.press("Forgotten your password?")
    me.sees("Ask the clinic", "forgotten")

    page.goto(care_page)
    me.logs_in("doctor@example.org")
    me.sees("Enter your code", "code")
    me.fill(Code=recovery_code)
    me.press("Log in")
    me.press("Revoke Test phone")
    me.sees("take nothing more", "revoke")
    me.press("Revoke")
    assert phone.event("pause", minutes=1).status_code == 401
    me.press("Log out")

    me.logs_in("office@example.org")
    me.sees("No phone paired", "patients")
    me.press("People")
    me.sees("Invitation open", "people")
    me.press("Test Cardiologist")
    me.sees("Care teams", "person")
    me.press("Switch off")
    me.sees("left with no cardiologist", "switch-off")
    me.press("Test Patient")
    me.press("End monitoring")
    me.press("End monitoring")
    me.sees("Nobody is alerted", "care-ended")
    me.press("Erase the patient")
    me.sees("cannot be undone", "erase")
    me.fill(**{"Type the patient's name": "Test Patient", "Your password": PASSWORD})
    me.press("Erase for good")
    me.sees("still being deleted")
    run_due_work()
    me.press("Audit log")
    me.sees("Finished erasing", "audit")
    me.is_accessible()

    assert "Test Patient" not in page.content()
    assert not Patient.objects.exists()
    assert not Chunk.objects.exists()
    assert not me.blocked
    tokens = [link.partition("#")[2] for link in (set_up_link, doctors_link, caregivers_link)]
    assert not [url for url in requested for token in tokens if token in url.partition("#")[0]]
