from playwright.sync_api import expect

from analysis.simulator import parse_script, simulate
from backend.alerts.models import Alert
from tests.backend.helpers import log_in

expect.set_options(timeout=30_000)


def test_a_caregiver_logs_in_sees_the_strip_and_acknowledges(page, phone, caregiver, channel, service):
    phone.stream(simulate(parse_script("sinus:20,vfl:20")).signal_mv)
    assert service.requests
    log_in(page, caregiver)
    page.goto("/alerts/")
    page.get_by_role("link", name="Ventricular").click()
    expect(page.locator("figure.ecg-strip path.ecg-trace").first).to_be_visible()
    page.get_by_role("button", name="I'm on it").click()
    expect(page.get_by_text("is on it")).to_be_visible()
    assert Alert.objects.get().acknowledged_by == caregiver
