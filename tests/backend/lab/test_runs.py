from datetime import timedelta
from urllib.parse import urlencode

import numpy as np
import pytest
from django.urls import reverse
from django.utils import timezone

from analysis.lab.process import ExperimentError
from analysis.lab.steps import carry_out
from analysis.simulator import parse_script, simulate
from backend.accounts import erasure
from backend.accounts.models import AuditEntry
from backend.lab import candidates, runs
from backend.lab.models import Run
from backend.recordings.corrections import correct_beats
from backend.recordings.models import Recording
from tests.backend.accounts.steps import browser_of
from tests.backend.helpers import make_patient, make_user, run_due_work
from tests.backend.lab.examples import MODEL, SIMULATED, start_run


@pytest.fixture(autouse=True)
def in_this_process(db, monkeypatch):
    """The same steps, without a second interpreter's imports. The browser test uses the real process."""
    monkeypatch.setattr(runs, "steps_of", carry_out)


def picker(source):
    return f"{reverse('lab:pick')}?{urlencode(source)}"


def first_beats(response, count=8):
    return [beat.key for beats in response.context["groups"].values() for beat, _, _ in beats[:count]]


@pytest.mark.parametrize("rhythm", ["multifocal_pvc", "trigeminy", "pvc_r_on_t"])
def test_the_simulator_offers_thirty_of_each(rhythm):
    assert "".join(beat.label for beat in candidates.simulated(rhythm, 0.3, 7)) == "N" * 30 + "V" * 30


def test_a_run_from_a_recording_belongs_to_its_patient(patient, cardiologist, phone):
    ecg = simulate(parse_script("bigeminy:50"))
    signal_mv = ecg.signal_mv.copy()
    pvcs_s = ecg.beat_times_s[ecg.beat_labels == "V"]
    gap = int(250 * (pvcs_s[10] + 0.3))
    signal_mv[gap : gap + 25] = np.nan
    recording = Recording.objects.get(uuid=phone.stream(signal_mv, last=True))
    correct_beats(recording, pvcs_s, "V", cardiologist)
    page, browser = picker({"recording": recording.uuid, "from_minute": 0}), browser_of(cardiologist)

    for outsider in (make_user("cardiologist", make_patient()), make_user("administrator")):
        assert browser_of(outsider).get(page).status_code == 404
    assert "Too few beats" in browser.get(picker({"recording": recording.uuid, "from_minute": 5})).text
    offer = browser.get(page)
    offered_s = np.array([beat.time_s for beat, _, _ in offer.context["groups"]["PVC"]])
    assert np.abs(offered_s[:, None] - pvcs_s).min(axis=1).max() < 0.1
    assert np.abs(offered_s - pvcs_s[10]).min() > 1, "its window reaches into the gap"

    run_page = browser.post(page, MODEL | {"beats": first_beats(offer), "features": "wavelet"}).url
    run_due_work()
    (column,) = browser.get(run_page).context["columns"]
    assert column["confusion"]["PVC"] == [0, 4]
    assert AuditEntry.objects.filter(patient=patient, action="saw beats in the teaching lab").count() == 1
    patient.team.all().delete()
    assert browser.get(run_page).status_code == 404
    assert patient.name not in browser.get(reverse("lab:home")).text
    erasure.begin(patient)
    run_due_work()
    assert not Run.objects.exists()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"beats": []}, "Normal: 0 picked"),
        ({"beats": ["N1"]}, "Pick them again"),
        ({"states": 99}, "less than or equal to 16"),
        ({"stay": "nan"}, "Enter a number"),
        ({"stay": 0.7, "skip": 0.3}, "add up to less than 1"),
        ({"features": []}, "Choose at least one"),
    ],
)
def test_bad_choices_are_explained(cardiologist, change, words):
    browser = browser_of(cardiologist)
    beats = first_beats(browser.get(picker(SIMULATED)))
    assert words in browser.post(picker(SIMULATED), MODEL | {"beats": beats} | change).text
    assert not Run.objects.exists()


def test_a_bad_source_is_named(cardiologist):
    assert "Check: seed" in browser_of(cardiologist).get(picker(SIMULATED | {"seed": -1}), follow=True).text


def test_steps_appear_one_by_one_and_an_idle_poll_is_cheap(
    cardiologist, monkeypatch, django_assert_num_queries
):
    run, browser, seen = start_run(cardiologist), browser_of(cardiologist), []
    progress = reverse("lab:progress", args=[run.uuid])

    def watched(experiment):
        for step in carry_out(experiment):
            yield step
            seen.append(browser.get(progress).json())

    monkeypatch.setattr(runs, "steps_of", watched)
    run_due_work()
    assert [news["steps"] for news in seen] == list(range(1, 9))
    assert [news["html"].count("Still to come") for news in seen] == [7, 6, 5, 5, 3, 2, 2, 0]
    with django_assert_num_queries(3):
        assert browser.get(progress, {"seen": "done-8"}).status_code == 204


def test_runs_are_limited_and_old_ones_go(cardiologist, monkeypatch):
    monkeypatch.setattr(runs, "RUNS_AN_HOUR", 2)
    monkeypatch.setattr(runs, "MAX_WAITING", 2)
    first = start_run(cardiologist)
    assert first.queue == "bulk"
    with pytest.raises(runs.LimitError, match="still going"):
        start_run(cardiologist)
    start_run(make_user("cardiologist"))
    with pytest.raises(runs.LimitError, match="full"):
        start_run(make_user("cardiologist"))
    Run.objects.update(state="done")
    start_run(cardiologist)
    Run.objects.update(state="done")
    with pytest.raises(runs.LimitError, match="within an hour"):
        start_run(cardiologist)
    Run.objects.update(created_at=timezone.now() - timedelta(minutes=61))
    start_run(cardiologist)
    assert cardiologist.lab_runs.count() == 2
    assert not Run.objects.filter(pk=first.pk).exists()


def test_a_second_run_leaves_the_other_bulk_worker_free(cardiologist):
    run = start_run(cardiologist)
    with runs._turn:
        Run.run(run.pk)
    run.refresh_from_db()
    assert (run.state, run.attempts, run.lease_token) == ("waiting", 0, None)
    assert run.due_at > run.created_at + timedelta(seconds=1)


@pytest.mark.parametrize(
    ("error", "words"), [(ExperimentError("Too slow."), "Too slow."), (OSError(), "failed")]
)
def test_a_failed_run_says_so_and_frees_the_student(cardiologist, monkeypatch, error, words):
    def broken(experiment):
        yield next(carry_out(experiment))
        raise error

    monkeypatch.setattr(runs, "steps_of", broken)
    run = start_run(cardiologist)
    run_due_work()
    page = browser_of(cardiologist).get(run.get_absolute_url())
    assert words in page.context["status"]
    assert "Not reached" in page.text
    assert start_run(cardiologist).state == "waiting"
