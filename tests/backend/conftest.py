import pytest

from backend.accounts.devices import add_device
from tests.backend.helpers import Phone, make_patient, make_user
from tests.browser import open_page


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
    # Playwright's event loop makes Django take this thread for an asynchronous one.
    monkeypatch.setenv("DJANGO_ALLOW_ASYNC_UNSAFE", "true")
    with open_page(chromium_path, live_server.url) as page:
        yield page
