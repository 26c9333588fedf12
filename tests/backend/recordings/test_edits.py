"""Beats, episodes and every figure follow from one log of edits."""

import random
from contextlib import suppress

import numpy as np
import pytest

from analysis.findings import Priority, Thresholds
from analysis.simulator import parse_script, simulate
from backend.recordings import corrections, edit_log, passes, redrawing, selectors
from backend.recordings.edit_log import EditError
from backend.recordings.replay.steps import Scope
from backend.reports.generation import gather
from backend.reports.models import Report
from tests.backend.helpers import run_due_work
from tests.backend.portal.known import episode, record
from tests.backend.test_one_definition import assert_stored_views_agree, uploaded

STORY = (
    "sinus:30,vt@170:6,sinus:25,pause:3.5,sinus:20,bigeminy:20,sinus:20,svt:12,"
    "sinus:20,af:70,sinus@35:30,sinus:30.5"
)


@pytest.fixture
def story(phone):
    return uploaded(phone, simulate(parse_script(STORY)).signal_mv, 250, 100)


@pytest.fixture
def with_vt(patient):
    """Twelve V beats at 120 bpm, from 20 s to 25.5 s."""
    recording = record(patient, ventricular=range(20, 26), extra=range(20, 26))
    episode(recording, "vt", 20, 25.5, rate_bpm=120)
    return recording


def standing(recording):
    return list(recording.episodes.standing().order_by("start_s").values_list("kind", "start_s", "end_s"))


def report_of(recording):
    return gather(
        Report(patient=recording.patient, starts_at=recording.started_at, ends_at=recording.ended_at)
    )


def labels(recording, start_s=20, end_s=26):
    recording.refresh_from_db()
    return "".join(selectors.read_beats(recording, start_s, end_s)["label"])


def test_a_vt_goes_with_its_beats_and_comes_back_with_them(with_vt, cardiologist):
    corrections.review_episode(with_vt.episodes.get(), "confirmed", cardiologist)
    edit = corrections.label_range(with_vt, 19, 27, "N", cardiologist)
    assert standing(with_vt) == []
    edit_log.reverse(edit, cardiologist, undo=True)
    assert with_vt.episodes.values_list("kind", "verdict").get() == ("vt", "confirmed")


def test_runs_are_cut_lengthened_and_made_by_beat_labels(with_vt, cardiologist):
    corrections.correct_beats(with_vt, [21.5, 22], "N", cardiologist)
    corrections.correct_beats(with_vt, [26.5], "V", cardiologist)
    corrections.label_range(with_vt, 60, 68, "V", cardiologist)
    assert standing(with_vt) == [("pvc_run", 20, 21), ("vt", 22.5, 26.5), ("ivr", 60.5, 67.5)]
    assert with_vt.episodes.unreviewed().count() == 3


def test_a_vt_that_was_found_in_the_signal_outlives_a_single_beat_and_a_family(patient, cardiologist):
    recording = record(patient, ventricular=[22])
    episode(recording, "vt", 20, 30)
    corrections.correct_beats(recording, [22.5], "N", cardiologist)
    corrections.label_beats({recording: {"Q": np.arange(100) + 0.5}}, Scope.FAMILY, "A family", cardiologist)
    assert standing(recording) == [("vt", 20, 30)]
    corrections.label_range(recording, 19, 31, "N", cardiologist)
    assert standing(recording) == []


def test_a_rejected_vt_is_no_run_and_a_change_of_mind_restores_it(with_vt, cardiologist):
    corrections.review_episode(with_vt.episodes.get(), "rejected", cardiologist)
    assert "V" not in report_of(with_vt).figures.longest_runs
    corrections.review_episode(with_vt.episodes.get(), "confirmed", cardiologist)
    assert report_of(with_vt).figures.longest_runs["V"].value == 12
    corrections.review_episode(with_vt.episodes.get(), "confirmed", cardiologist, "svt")
    assert labels(with_vt) == "S" * 12


def test_a_runs_beats_follow_its_ends(with_vt, cardiologist):
    corrections.move_episode(with_vt.episodes.get(), 22, 26.5, cardiologist)
    assert (standing(with_vt), labels(with_vt, 20, 28)) == ([("vt", 22, 26.5)], "NNNN" + "V" * 9 + "N")


def test_pauses_follow_removed_and_added_beats(patient, cardiologist):
    recording = record(patient)
    corrections.label_range(recording, 10, 17, "", cardiologist)
    assert standing(recording) == [("asystole", 9.5, 17.5)]
    assert recording.episodes.get().priority == Priority.HIGH
    corrections.correct_beats(recording, [13], "N", cardiologist)
    assert standing(recording) == [("pause", 9.5, 13), ("asystole", 13, 17.5)]
    corrections.correct_beats(recording, [10.5, 11.5, 12.2, 14, 15, 15.8, 16.5], "N", cardiologist)
    assert standing(recording) == []


def test_noise_takes_its_beats_and_episodes_and_makes_no_pause(with_vt, cardiologist):
    episode(with_vt, "af", 24, 80)
    corrections.mark_noise(with_vt, 18.2, 29.5, cardiologist)
    assert standing(with_vt) == [("unreadable", 18, 30), ("af", 30, 80)]
    figures = report_of(with_vt).figures
    assert (figures.total.analysable_s, figures.total.beats["V"], figures.longest_interval.value) == (
        108,
        0,
        1,
    )


def test_a_rejection_does_not_cover_an_episode_that_has_since_doubled(patient, cardiologist):
    recording = record(patient)
    found = episode(recording, "af", 10, 30, ongoing=True)
    corrections.review_episode(found, "rejected", cardiologist)
    for end_s, expected in ((45, []), (100, [("af", 10, 100)])):
        recording.episodes.update(end_s=end_s)
        redrawing.after_analysis(recording, [(end_s - 10, end_s)])
        run_due_work()
        assert standing(recording) == expected


def test_a_report_states_the_thresholds_that_its_episodes_were_found_with(story, patient, cardiologist):
    patient.pause_s = 2.0
    patient.save()
    assert report_of(story).study.thresholds == [Thresholds()]
    corrections.review_episode(story.episodes.get(kind="vt"), "rejected", cardiologist)
    lenient = Thresholds(pause_s=3.8, bradycardia_bpm=30)
    edit = corrections.reanalyse(story, lenient, cardiologist)
    run_due_work()
    assert report_of(story).study.thresholds == [lenient]
    assert not {"pause", "bradycardia", "vt"} & {kind for kind, *_ in standing(story)}
    edit_log.reverse(edit, cardiologist, undo=True)
    run_due_work()
    assert {"pause", "bradycardia"} <= {kind for kind, *_ in standing(story)}


def snapshot(recording):
    recording.refresh_from_db()
    rows = recording.episodes.values_list("kind", "start_s", "end_s", "verdict", "rate_bpm")
    beats = selectors.read_beats(recording, 0, recording.duration_s)[["time_s", "label", "doubtful"]]
    minutes = recording.minutes.order_by("index").values_list(
        "readable_s", "n_beats", "v_beats", "intervals", "max_bpm"
    )
    return sorted(rows, key=str), beats.tolist(), list(minutes)


def random_edit(recording, user, rng):
    beats_s = selectors.read_beats(recording, 0, recording.duration_s)["time_s"].tolist()
    episodes = list(selectors.episodes_between(recording, 0, 1e6).exclude(kind="unreadable"))
    chosen, label = rng.choice(episodes), rng.choice(["N", "N", "V", "V", "S", "Q", ""])
    at_s = rng.choice([rng.uniform(chosen.start_s, chosen.end_s), rng.uniform(0, recording.duration_s)])
    span = max(at_s - rng.uniform(0.5, 5), 0), at_s + rng.uniform(0.5, 5)
    kind = rng.choice(["vt", "svt", "af", "pause", "vf"])
    family = {recording: {label: np.array(rng.sample(beats_s, len(beats_s) // 3))}}
    rng.choice(
        [
            lambda: corrections.correct_beats(recording, [at_s], label, user),
            lambda: corrections.correct_beats(
                recording, [min(beats_s, key=lambda s: abs(s - at_s))], label, user
            ),
            lambda: corrections.label_range(recording, *span, label, user),
            lambda: corrections.label_beats(family, Scope.FAMILY, "A family", user),
            lambda: corrections.mark_noise(recording, *span, user),
            lambda: corrections.review_episode(chosen, "rejected", user),
            lambda: corrections.review_episode(chosen, "confirmed", user),
            lambda: corrections.review_episode(chosen, "confirmed", user, kind),
            lambda: corrections.add_episode(recording, kind, *span, user),
            lambda: corrections.move_episode(chosen, *span, user),
        ]
    )()


@pytest.mark.parametrize("seed", range(4))
def test_random_edits_keep_every_view_agreed_and_undo_to_the_original(story, patient, cardiologist, seed):
    rng, states = random.Random(seed), [snapshot(story)]
    while len(states) <= 12:
        with suppress(EditError):
            random_edit(story, cardiologist, rng)
            run_due_work()
            states.append(snapshot(story))
            assert_stored_views_agree(story)
            redrawing.follow(story, [(0, story.duration_s)])
            assert snapshot(story) == states[-1], patient.edits.last().description
    passes.reanalyse(story)
    run_due_work()
    assert snapshot(story) == states[-1]
    for latest, undo, expected in (
        (edit_log.to_undo, True, states[-2::-1]),
        (edit_log.to_redo, False, states[1:]),
    ):
        for state in expected:
            line = edit_log.reverse(latest(patient, cardiologist), cardiologist, undo)
            run_due_work()
            assert snapshot(story) == state, line.description
