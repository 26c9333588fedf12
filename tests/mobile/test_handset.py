"""The app and the phone's own state: its lock, its settings, and a link from the camera."""

from dataclasses import replace

import pytest

from gateway.status import Alert
from mobile.handset import Need
from mobile.widgets import Field
from tests.mobile.phone import Phone
from tests.mobile.scenes import NOW, WELL, ScriptedRemote


@pytest.fixture
def phone():
    with Phone(None, remote=ScriptedRemote()) as phone:
        phone.remote.status = WELL
        phone.until(lambda: phone.shows("I feel unwell"))
        yield phone


def test_a_locked_phone_shows_a_warning_and_nothing_else(phone):
    phone.handset.locked = True
    phone.app.on_resume()
    assert phone.texts() == ["Holterline", "Unlock the phone to use the app."]
    phone.remote.status = replace(WELL, alert=Alert("1", "vf", True, NOW))
    phone.until(lambda: phone.shows("start CPR") and phone.shows("Call"))
    assert phone.handset.is_in_front
    phone.remote.status = WELL
    phone.until(lambda: not phone.handset.is_in_front)
    assert not phone.shows("I feel unwell")


def test_a_setting_that_would_hide_a_warning_is_shown_until_it_is_mended(phone):
    phone.handset.unmet = [Need.NOTIFICATIONS]
    phone.until(lambda: phone.shows("Warnings may not reach you"))
    phone.tap("Warnings may not reach you")
    phone.tap("Allow notifications")
    phone.until(lambda: phone.shows("This phone can sound"))


def test_a_pairing_link_only_fills_the_fields_in(phone):
    phone.handset.link = "holterline://pair?server=https%3A%2F%2F127.0.0.1%3A8443&code=ABCD-EFGH"
    phone.until(lambda: phone.shows("Connect only if"))
    assert {field.input.text for field in phone.widgets(Field)} == {"https://127.0.0.1:8443", "ABCD-EFGH"}
