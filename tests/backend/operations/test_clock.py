from datetime import datetime, timedelta
from types import SimpleNamespace

import pytest
from django.utils import timezone

from analysis.simulator import parse_script, simulate
from backend.operations import clock, health
from backend.recordings.models import AnalysisPass
from tests.backend.helpers import cut, run_due_work


@pytest.fixture
def step_back(monkeypatch):
    earlier = SimpleNamespace(now=lambda tz: datetime.now(tz) - timedelta(hours=1))
    return lambda: monkeypatch.setattr(timezone, "datetime", earlier)


def upload(phone, script):
    recording, chunks = cut(simulate(parse_script(script)).signal_mv, ended_at=timezone.now())
    phone.post("uploads", recording=recording, chunks=chunks)


@pytest.mark.parametrize("swept_before", [True, False])
def test_waiting_work_is_done_after_the_clock_is_set_back(phone, patient, step_back, swept_before):
    if swept_before:
        clock.sweep()
    upload(phone, "sinus:20,vf:15")
    step_back()
    assert not AnalysisPass.claimable()
    clock.sweep()
    run_due_work()
    assert patient.alerts.get().is_emergency
    assert "clock" in health.problems()


def test_a_calm_heartbeat_from_before_the_step_does_not_end_a_new_arrest(phone, patient, step_back):
    upload(phone, "sinus:100")
    run_due_work()
    step_back()
    upload(phone, "sinus:5,vf:15")
    run_due_work()
    assert patient.alerts.get().is_emergency
