"""Prometheus metrics. They come from the database, so every web process gives the same ones."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np
from django.db.models import Count
from django.utils import timezone
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from backend.alerts.models import Alert, Delivery
from backend.operations import health
from backend.recordings.models import AnalysisPass, Monitor

_WINDOW = timedelta(hours=1)
_QUANTILES = (0.5, 0.95, 1.0)


def _gauge(name: str, text: str, label: str, values: dict[str, float]) -> GaugeMetricFamily:
    gauge = GaugeMetricFamily(f"holterline_{name}", text, labels=[label])
    for key, value in values.items():
        gauge.add_metric([key], value)
    return gauge


def _single(name: str, text: str, value: float) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"holterline_{name}", text, value=value)


class DatabaseCollector(Collector):
    def collect(self) -> Iterator[GaugeMetricFamily]:
        now, problems = timezone.now(), health.problems()
        failing_checks = {name: float(name in problems) for name in health.CHECKS}
        yield _gauge("check_failing", "Whether each health check fails.", "check", failing_checks)
        if "database" in problems:
            return
        backlogs = health.backlogs()
        ages_s = {queue: backlog.age_s for queue, backlog in backlogs.items()}
        yield _gauge("backlog_age_seconds", "How long the oldest work has been due.", "queue", ages_s)
        rows = {queue: float(backlog.rows) for queue, backlog in backlogs.items()}
        yield _gauge("backlog_rows", "Work that is due and unfinished.", "queue", rows)

        notified = Alert.objects.filter(notified_at__gte=now - _WINDOW).values_list(
            "raised_at", "notified_at"
        )
        delays_s = [(sent_at - raised_at).total_seconds() for raised_at, sent_at in notified if sent_at]
        quantiles = {str(q): float(np.quantile(delays_s or [np.nan], q)) for q in _QUANTILES}
        text = "From the raising of an alert until a service took its first message, over the last hour."
        yield _gauge("alert_delay_seconds", text, "quantile", quantiles)

        unanswered = Alert.objects.filter(closed_at=None, acknowledged_at=None)
        counts = unanswered.aggregate(all=Count("pk"), notified=Count("notified_at"))
        yield _single("alerts_unanswered", "Open alerts that nobody has acknowledged.", counts["all"])
        text = "Of those, the ones for which no message has gone out."
        yield _single("alerts_unsent", text, counts["all"] - counts["notified"])
        retried = Delivery.objects.filter(due_at__isnull=False, attempts__gt=1).count()
        yield _single("deliveries_retrying", "Messages that have failed and will be tried again.", retried)
        failing = AnalysisPass.objects.filter(due_at__isnull=False, attempts__gt=1).count()
        yield _single("analyses_failing", "Analyses that have failed and will be tried again.", failing)
        streaming = Monitor.objects.filter(last_data_at__gte=now - timedelta(minutes=1)).count()
        yield _single("patients_streaming", "Patients with signal from the last minute.", streaming)
        yield _single("sweeper_age_seconds", "Since a sweeper last ran.", health.sweeper_age_s())
