"""Past capacity, an arrest goes first."""

from datetime import timedelta
from types import SimpleNamespace

import pytest
from django.utils import timezone

from analysis.simulator import parse_script, simulate
from backend.operations import health
from backend.recordings import screening
from backend.recordings.models import AnalysisPass, Chunk
from tests.backend.helpers import cut, run_due_work


@pytest.fixture
def stream(phone, monkeypatch):
    """Uploads that no worker takes. Yields how far the analysis has got after each."""
    monkeypatch.setattr(screening, "_screened", {})
    monkeypatch.setattr(screening, "_urgent", SimpleNamespace(submit=lambda work, *args: work(*args)))

    def stream(script, waited_s=40):
        recording, chunks = cut(simulate(parse_script(script)).signal_mv)
        for chunk in chunks:
            phone.post("uploads", recording=recording, chunks=[chunk])
            AnalysisPass.objects.update(due_at=timezone.now() - timedelta(seconds=waited_s))
            screening.sweep()
            yield AnalysisPass.objects.get().position // 250

    return stream


@pytest.mark.parametrize(("arrest", "kinds"), [("vf", ("vf", "vfl")), ("asystole", ("asystole",))])
def test_an_arrest_is_analysed_at_once_and_then_waits_its_turn(stream, patient, arrest, kinds):
    assert list(stream(f"sinus:31,{arrest}:29")) == [0, 0, 0, 40, 40, 40]
    alert = patient.alerts.get()
    assert (alert.kind in kinds, alert.is_emergency) == (True, True)


def test_a_second_arrest_goes_first_too(stream):
    assert list(stream("sinus:21,vf:19,sinus:31,vf:9"))[-1] == 80


def test_everything_else_waits_and_the_operator_is_told(stream, patient):
    assert set(stream("sinus:30,bigeminy:30,af:40")) == {0}
    assert "capacity" in health.problems()
    run_due_work()
    assert "capacity" not in health.problems()


def test_nothing_is_screened_while_the_analysis_keeps_up(stream):
    assert set(stream("sinus:20,vf:20", waited_s=-60)) == {0}


def test_a_chunk_that_cannot_be_read_is_passed_over(stream):
    positions = stream("sinus:21,vf:19", waited_s=-60)
    next(positions)
    Chunk.objects.update(samples=b"damaged beyond reading")
    AnalysisPass.objects.update(due_at=timezone.now() - timedelta(seconds=5))
    screening.sweep()
    assert [each.position for each in screening._screened.values()] == [2500]
