import threading
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest
from django.utils import timezone
from django.utils.html import escape
from prometheus_client.parser import text_string_to_metric_families

from backend.alerts.models import Alert, Attempt, Delivery
from backend.alerts.services import add_apprise_channel
from backend.operations import clock, health
from backend.operations.models import LastSweep
from backend.recordings.models import AnalysisPass
from tests.backend.helpers import cut, make_user, run_due_work


def ago(**span):
    return timezone.now() - timedelta(**span)


@pytest.fixture(autouse=True)
def _sweeper_runs(db):
    clock.sweep()


@pytest.fixture
def monitor():
    """An outside monitor on loopback, which lists the paths that it is called on."""
    calls = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            calls.append(self.path)
            self.send_response(200)
            self.end_headers()

    server = HTTPServer(("127.0.0.1", 0), Handler)
    server.calls = calls
    threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


def fall_behind(phone):
    recording, chunks = cut(np.zeros(2500))
    phone.post("uploads", recording=recording, chunks=chunks)
    AnalysisPass.objects.update(due_at=ago(seconds=90))


def test_health_fails_while_analysis_is_behind(client, phone):
    assert client.get("/health/").json() == {"healthy": True, "checks": dict.fromkeys(health.CHECKS, "ok")}
    fall_behind(phone)
    assert client.get("/health/").status_code == client.get("/health/analysis/").status_code == 503
    assert client.get("/health/delivery/").status_code == 200
    run_due_work()
    assert client.get("/health/").status_code == 200


def test_health_fails_while_delivery_is_behind(client, phone, caregiver, monitor, settings):
    settings.ALLOW_PRIVATE_CHANNELS = True
    add_apprise_channel(caregiver, f"json://127.0.0.1:{monitor.server_port}")
    phone.event("warning", kind="vf")
    assert Delivery.objects.update(due_at=ago(seconds=90))
    assert "waiting" in client.get("/health/delivery/").json()["checks"]["delivery"]


def test_the_operator_sees_each_condition_with_its_remedy(client, phone, caregiver, settings):
    settings.METRICS_TOKEN = "scraper"
    fall_behind(phone)
    AnalysisPass.objects.update(lease_until=timezone.now())
    Delivery.queue_for(caregiver.channels.get(), Delivery.Purpose.TEST)
    delivery = Delivery.objects.get()
    Attempt.objects.bulk_create(Attempt(delivery=delivery, started_at=ago(seconds=9)) for _ in range(3))
    health.note_trouble("broker")
    failing = {"capacity", "analysis", "workers", "channels", "broker"}
    client.force_login(make_user("administrator"))
    page = client.get("/server/").content.decode()
    metrics = client.get("/metrics", headers={"Authorization": "Bearer scraper"}).content.decode()
    for name, check in health.CHECKS.items():
        shown = escape(check.remedy) in page, f'check_failing{{check="{name}"}} 1.0' in metrics
        assert (*shown, client.get(f"/health/{name}/").status_code == 503) == (name in failing,) * 3, name


def test_health_fails_without_a_sweeper(client):
    LastSweep.objects.update(at=ago(seconds=45))
    assert client.get("/health/").json()["checks"]["sweeper"] == "no sweeper is running"
    assert client.get("/health/database/").status_code == 200


def test_the_heartbeat_stops_when_the_service_is_unwell(monitor, phone, settings):
    settings.HEARTBEAT_URL = f"http://127.0.0.1:{monitor.server_port}/ping"
    health.send_heartbeat()
    fall_behind(phone)
    health.send_heartbeat()
    assert monitor.calls == ["/ping"]


def test_metrics_need_the_token_and_give_backlog_age_and_alert_delay(client, phone, settings):
    assert client.get("/metrics", headers={"Authorization": "Bearer "}).status_code == 401
    settings.METRICS_TOKEN = "scraper"
    assert client.get("/metrics", headers={"Authorization": "Bearer other"}).status_code == 401
    fall_behind(phone)
    phone.event("warning", kind="vf")
    now = timezone.now()
    Alert.objects.update(raised_at=now - timedelta(seconds=3), notified_at=now)

    text = client.get("/metrics", headers={"Authorization": "Bearer scraper"}).content.decode()
    families = text_string_to_metric_families(text)
    values = {(one.name, *one.labels.values()): one.value for family in families for one in family.samples}
    assert values["holterline_backlog_age_seconds", "live"] >= 90
    assert values["holterline_backlog_age_seconds", "bulk"] == 0
    assert values["holterline_alert_delay_seconds", "0.95"] == 3
