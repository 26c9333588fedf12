from datetime import timedelta
from types import SimpleNamespace

import numpy as np
import pytest
from django.db import OperationalError
from django.utils import timezone
from psycopg.errors import InternalError_, LockNotAvailable
from psycopg.pq import DiagnosticField

from backend.alerts import lifecycle, watchdog
from backend.core import broker, overload, progress, sweeper
from backend.core.work import LeaseLostError
from backend.recordings import passes
from backend.recordings.models import AnalysisPass, Chunk, Minute
from tests.backend.helpers import cut, run_due_work


@pytest.fixture
def due(phone):
    recording, chunks = cut(np.zeros(2500))
    phone.post("uploads", recording=recording, chunks=chunks)
    return AnalysisPass.objects.get()


def test_only_one_worker_gets_a_row(due):
    assert AnalysisPass.claim(due.pk)
    assert AnalysisPass.claim(due.pk) is None


def test_a_worker_whose_lease_ran_out_writes_nothing(due):
    slow = AnalysisPass.claim(due.pk)
    AnalysisPass.objects.update(lease_until=timezone.now() - timedelta(seconds=1))
    assert AnalysisPass.claim(due.pk)
    with pytest.raises(LeaseLostError):
        slow.perform()
    assert not Minute.objects.exists()


def test_the_sweeper_rings_for_a_row_whose_message_was_lost(due, monkeypatch):
    enqueued = []
    monkeypatch.setattr(broker, "enqueue", lambda *message: enqueued.append(message) or True)
    requeuer = sweeper.Requeuer()
    requeuer()
    assert enqueued == [("live", "recordings.AnalysisPass", due.pk)]


def test_the_sweeper_adds_no_message_while_live_workers_are_busy_since_they_take_the_oldest(
    due, phone, monkeypatch
):
    enqueued = []
    monkeypatch.setattr(broker, "enqueue", lambda queue, label, pk: enqueued.append(pk) or True)
    monkeypatch.setattr(broker, "is_resting", lambda: False)
    recording, chunks = cut(np.zeros(2500))
    phone.post("uploads", recording=recording, chunks=chunks)
    newer = AnalysisPass.objects.exclude(pk=due.pk).get()
    assert AnalysisPass.claim(None) == due
    sweeper.Requeuer()()
    assert (enqueued, AnalysisPass.claim(None), AnalysisPass.claim(None)) == ([], newer, None)


@pytest.mark.parametrize(
    "cause", [LockNotAvailable(), InternalError_(info={DiagnosticField.SEVERITY_NONLOCALIZED: b"PANIC"})]
)
def test_a_lock_that_times_out_or_a_database_that_stops_is_no_failure_of_the_work(due, monkeypatch, cause):
    def perform(row):
        raise OperationalError from cause

    monkeypatch.setattr(AnalysisPass, "perform", perform)
    AnalysisPass.run(due.pk)
    due.refresh_from_db()
    assert (due.attempts, due.lease_token, due.due_at is None) == (0, None, False)


def test_work_that_outlasts_its_limit_counts_as_a_stall(due, monkeypatch):
    seen = []
    monkeypatch.setattr(AnalysisPass, "perform", lambda row: seen.append(progress.has_stalled()))
    monkeypatch.setattr(AnalysisPass, "time_limit_s", -1)
    AnalysisPass.run(due.pk)
    assert (seen, progress.has_stalled()) == ([True], False)


def test_failing_work_backs_off_is_reported_and_recovers(due, patient):
    samples = Chunk.objects.get().samples
    Chunk.objects.update(samples=b"damaged beyond reading")
    for attempt in (1, 2, 3, 4):
        before = timezone.now()
        AnalysisPass.run(due.pk)
        due.refresh_from_db()
        assert due.due_at >= before + timedelta(seconds=2 ** (attempt - 1))
        watchdog.sweep()
        assert patient.alerts.filter(kind="analysis_failed").exists() == (attempt == 4)
        AnalysisPass.objects.update(due_at=timezone.now())
    Chunk.objects.update(samples=samples)
    run_due_work()
    lifecycle.advance(patient.alerts.get())
    assert not patient.alerts.get().sightings.get().ongoing


def test_a_reanalysis_that_fails_alerts_nobody(due, patient):
    run_due_work()
    Chunk.objects.update(samples=b"damaged beyond reading")
    passes.reanalyse(due.recording)
    again = AnalysisPass.objects.filter(quiet=True)
    for _ in range(4):
        again.update(due_at=timezone.now())
        run_due_work()
    assert again.get().attempts == 4
    assert not patient.alerts.exists()


def test_live_workers_pause_while_uploads_wait_but_not_for_ever(due, monkeypatch):
    waits_s = []
    clock = SimpleNamespace(monotonic=lambda: sum(waits_s), sleep=waits_s.append)
    monkeypatch.setattr(overload, "time", clock)
    monkeypatch.setattr(overload, "_own_until", 3600)
    broker.work(AnalysisPass._meta.label, None)
    assert (sum(waits_s), Minute.objects.exists()) == (5, True)
