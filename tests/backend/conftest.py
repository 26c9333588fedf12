import pytest
from playwright.sync_api import sync_playwright

from backend.accounts.devices import add_device
from tests.backend.helpers import Phone, make_patient, make_user


@pytest.fixture
def patient(db):
    return make_patient()


@pytest.fixture
def cardiologist(patient):
    return make_user("cardiologist", patient)


@pytest.fixture
def caregiver(patient):
    return make_user("caregiver", patient)


@pytest.fixture
def phone(patient):
    return Phone(add_device(patient, "Phone")[1])


@pytest.fixture
def page(live_server, chromium_path, monkeypatch):
    """A Chromium page whose relative addresses lead to the live server. A script error fails the test."""
    # Playwright's event loop makes Django take this thread for an asynchronous one.
    monkeypatch.setenv("DJANGO_ALLOW_ASYNC_UNSAFE", "true")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium_path, args=quiet)
        page = browser.new_context(
            base_url=live_server.url, viewport={"width": 1280, "height": 800}
        ).new_page()
        errors = []
        page.on("pageerror", errors.append)
        yield page
        browser.close()
    assert not errors
