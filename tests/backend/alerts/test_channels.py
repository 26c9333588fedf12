import email
import email.policy
import json
import re
import time
from email.utils import formatdate
from unittest.mock import Mock

import pytest
from aiosmtpd.controller import Controller
from django.core.exceptions import ImproperlyConfigured
from hypothesis import given
from hypothesis import strategies as st

from backend.accounts.services import switch_off
from backend.alerts import config, services
from backend.alerts.channels import apprise_urls, guard, push
from backend.alerts.channels.base import Message
from backend.alerts.messages import short_name
from backend.alerts.models import Alert, Attempt, Delivery
from tests.backend.alerts.web_push import Browser, verified_claims
from tests.backend.helpers import make_user, run_due_work
from tests.system.processes import free_port

HOSTILE_NAME = "Zoë<b>\r\nBcc: x@example.org @everyone [a](http://example.org) Ölund"


def test_a_push_service_can_check_the_headers_and_the_browser_can_decrypt(
    stream, caregiver, service, settings
):
    browser, service.answers = Browser(), [(201, {})]
    browser.subscribe(caregiver, f"http://{service.address}/push/1")
    stream.finds("vf")
    run_due_work()
    [request] = service.requests
    headers, alert = request.headers, Alert.objects.get()
    assert (headers["Content-Encoding"], headers["Urgency"], headers["TTL"]) == ("aes128gcm", "high", "86400")
    assert re.fullmatch(r"[\w-]{1,32}", headers["Topic"])
    claims = verified_claims(headers["Authorization"])
    assert (claims["aud"], claims["sub"][:7]) == (f"http://{service.address}", "mailto:")
    assert 0 < claims["exp"] - time.time() <= 24 * 3600
    message = browser.decrypt(request.body)
    assert (message["link"], message["urgent"]) == (settings.PUBLIC_URL + alert.get_absolute_url(), True)
    assert not re.search("fibrillation|vf|rhythm", message["title"] + message["body"], re.IGNORECASE)
    assert alert.notified_at


@pytest.mark.parametrize("status", [404, 410])
def test_a_dead_subscription_is_retired_and_shown(stream, caregiver, service, client, status):
    channel = Browser().subscribe(caregiver, f"http://{service.address}/push/1")
    service.answers = [(status, {})]
    stream.finds("vf")
    run_due_work()
    channel.refresh_from_db()
    assert (bool(channel.retired_at), Delivery.objects.get().state) == (True, "failed")
    client.force_login(caregiver)
    assert "No longer works" in client.get("/notifications/").text
    assert "An alert would reach nobody" in client.get("/alerts/").text


def test_subscribing_again_replaces_the_browser_s_old_subscription(caregiver, service):
    old = Browser().subscribe(caregiver, f"http://{service.address}/old")
    new = Browser().subscribe(caregiver, f"http://{service.address}/new", replaces=old.address)
    assert list(caregiver.channels.filter(type="push")) == [new]


@pytest.fixture
def mail_server(settings, monkeypatch):
    class Inbox:
        envelopes, answers = [], []

        async def handle_DATA(self, server, session, envelope):  # noqa: N802
            self.envelopes.append(envelope)
            return self.answers.pop(0) if self.answers else "250 OK"

    server = Controller(Inbox(), hostname="127.0.0.1", port=free_port(), ready_timeout=60)
    server.start()
    monkeypatch.setenv("HOLTERLINE_SMTP_URL", f"smtp://127.0.0.1:{server.port}")
    settings.EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
    for name, value in config.email_settings("https://clinic.example").items():
        setattr(settings, name, value)
    yield server.handler
    server.stop()


def test_a_mail_server_receives_the_alert_and_a_name_stays_text(stream, patient, caregiver, mail_server):
    patient.name = HOSTILE_NAME
    patient.save()
    stream.finds("vf")
    run_due_work()
    [envelope] = mail_server.envelopes
    message = email.message_from_bytes(envelope.content, policy=email.policy.default)
    assert (envelope.rcpt_tos, message["Bcc"]) == ([caregiver.email], None)
    assert (message["Subject"], message.get_content_type()) == ("URGENT: check on Zoëb Ö now", "text/plain")
    assert Alert.objects.get().get_absolute_url() in message.get_content()


@pytest.mark.parametrize(("answer", "state"), [("451 Later", "sent"), ("554 Never", "failed")])
def test_a_mail_server_s_passing_refusal_is_retried(stream, caregiver, mail_server, wait, answer, state):
    mail_server.answers.append(answer)
    stream.finds("vf")
    wait()
    wait(seconds=2)
    assert Delivery.objects.get().state == state


@pytest.mark.parametrize("url", ["mail.example.org", "smtp://user:secret@", "smtp://user:secret@host:port"])
def test_a_malformed_mail_setting_is_named_and_not_quoted(monkeypatch, url):
    monkeypatch.setenv("HOLTERLINE_SMTP_URL", url)
    with pytest.raises(ImproperlyConfigured, match="HOLTERLINE_SMTP_URL") as raised:
        config.email_settings("https://clinic.example")
    assert "secret" not in str(raised.value)


@given(st.text())
def test_no_name_can_carry_markup_a_link_or_a_new_line(name):
    assert not re.search(r"[\x00-\x1f<>@:/.*_`\[\]&\u2028\u202e]", short_name(name + HOSTILE_NAME[::-1]))
    assert 0 < len(short_name(name)) <= 30


def test_ntfy_gets_its_highest_priority_and_a_link_to_tap(stream, caregiver, service):
    services.add_apprise_channel(caregiver, f"ntfy://{service.address}/topic?mode=private")
    stream.finds("vf")
    run_due_work()
    headers = service.requests[0].headers
    assert (headers["X-Priority"], Delivery.objects.get().state) == ("max", "sent")
    assert headers["X-Click"].endswith(Alert.objects.get().get_absolute_url())


def test_each_attempt_is_recorded_and_the_waits_between_them_grow(stream, channel, service, wait):
    service.answers = [(500, {})] * 3
    stream.event("symptom", symptoms=["dizziness"])
    waits = []
    for _ in range(3):
        Delivery.run(Delivery.objects.get().pk)
        waits.append((Delivery.objects.get().due_at - Attempt.objects.last().ended_at).total_seconds())
        Delivery.objects.update(due_at=Attempt.objects.last().ended_at)
    wait()
    assert waits == [1, 2, 4]
    assert ["HTTP 500" in attempt.problem for attempt in Attempt.objects.order_by("pk")] == [True] * 3 + [
        False
    ]
    channel.refresh_from_db()
    assert (Delivery.objects.get().state, channel.failing_since) == ("sent", None)


def test_retry_after_holds_this_message_and_the_channel_s_others(stream, channel, service, wait):
    service.answers = [(429, {"Retry-After": "300"})]
    stream.event("symptom", symptoms=["dizziness"])
    wait()
    stream.is_heard(battery_percent=10)
    wait(seconds=200)
    assert len(service.requests) == 1
    wait(seconds=101)
    assert list(Delivery.objects.values_list("state", flat=True)) == ["sent", "sent"]


def test_retry_after_may_be_a_date_or_nonsense():
    assert guard.retry_after_s(formatdate(time.time() + 1000, usegmt=True)) == pytest.approx(1000, abs=100)
    assert [guard.retry_after_s(text) for text in ("", "soon", "-5", "nan", "9" * 99)] == [0, 0, 0, 0, 3600]


def test_a_refused_message_is_given_up_but_the_channel_is_tried_again(stream, channel, service, wait):
    service.answers = [(401, {})]
    stream.event("symptom", symptoms=["dizziness"])
    wait()
    wait(minutes=10)
    assert list(Delivery.objects.order_by("pk").values_list("state", flat=True)) == ["failed", "sent"]


def test_a_call_that_is_given_up_is_followed_by_a_reminder(stream, channel, service, wait):
    service.answers = [(503, {})] * 2
    stream.event("symptom", symptoms=["dizziness"])
    wait()
    wait(hours=7)
    wait(hours=1)
    assert list(Delivery.objects.order_by("pk").values_list("state", flat=True))[:2] == ["failed", "sent"]


def test_a_test_alert_takes_the_real_path(caregiver, channel, service, client):
    client.force_login(caregiver)
    client.post("/notifications/test/")
    run_due_work()
    assert service.news() == [("caregiver", "Test alert from Holterline")]
    assert Attempt.objects.get().ended_at
    assert "Test sent" in client.get("/notifications/").text


def test_channels_and_tests_have_limits(caregiver, service):
    for number in range(services.MAX_CHANNELS - 1):
        services.add_apprise_channel(caregiver, f"json://{service.address}/{number}")
    with pytest.raises(services.RefusedError, match="Remove one"):
        services.add_apprise_channel(caregiver, f"json://{service.address}/more")
    for _ in range(6):
        services.send_test(caregiver)
    with pytest.raises(services.RefusedError, match="an hour"):
        services.send_test(caregiver)


def test_switching_an_account_off_retires_the_channels_that_were_added(caregiver, channel):
    switch_off(caregiver)
    assert caregiver.channels.get(retired_at=None).type == "email"


@pytest.mark.parametrize(
    ("address", "urgent", "usual"),
    [
        (f"pover://{'u' * 30}@{'t' * 30}", {"priority": "2", "retry": 30, "expire": 300}, {"priority": "0"}),
        ("gotify://127.0.0.1/token", {"priority": 10}, {"priority": 5}),
        ("bark://127.0.0.1/device", {"level": "critical"}, {}),
    ],
)
def test_an_emergency_gets_each_services_loudest_priority(monkeypatch, address, urgent, usual):
    for is_urgent, expected in ((True, urgent), (False, usual)):
        assert expected.items() <= posted_to(monkeypatch, address, is_urgent).items()


def test_a_voice_call_reads_out_no_link(monkeypatch):
    address = f"twilio://AC{'0' * 32}:{'0' * 32}@15555550100/15555550101"
    assert "https" not in posted_to(monkeypatch, f"{address}?method=call", True)["Twiml"]
    assert "https" in posted_to(monkeypatch, address, True)["Body"]


def posted_to(monkeypatch, address, urgent):
    """What Apprise would have posted. These services have fixed hosts, so nothing is sent."""
    post = Mock(return_value=Mock(status_code=200, content=b"{}", headers={}))
    monkeypatch.setattr("requests.post", post)
    apprise_urls.send(Mock(address=address), Message("Title", "Body.", "https://example.org/a", "t", urgent))
    data = post.call_args.kwargs["data"]
    return json.loads(data) if isinstance(data, str | bytes) else data


@pytest.mark.parametrize("host", ["localhost", "heart.local", "192.168.1.20", "raspberrypi"])
def test_web_push_names_a_contact_that_apple_accepts(settings, channel, host):
    settings.DEFAULT_FROM_EMAIL = f"Holterline <holterline@{host}>"
    assert push.contact(channel) == channel.user.email
    administrator = make_user("administrator")
    assert push.contact(channel) == administrator.email
    settings.DEFAULT_FROM_EMAIL = "holterline@heart.example.org"
    assert push.contact(channel) == settings.DEFAULT_FROM_EMAIL
