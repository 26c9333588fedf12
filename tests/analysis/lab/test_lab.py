import base64
import os
from dataclasses import replace

import numpy as np
import pytest

from analysis.lab import process
from analysis.lab.experiment import BEFORE_R, Experiment, Options, cut_beats
from analysis.lab.steps import carry_out
from analysis.simulator import parse_script, simulate

QUICK = Options(states=4, iterations=4)


@pytest.fixture(scope="module")
def experiment():
    ecg = simulate(parse_script("bigeminy:30"))
    chosen = slice(2, 18)
    windows_mv = cut_beats(ecg.signal_mv, ecg.fs_hz, ecg.beat_times_s[chosen])
    return Experiment(windows_mv, "".join(ecg.beat_labels[chosen]), QUICK)


def of_kind(steps, kind):
    return [step for step in steps if step["step"] == kind]


@pytest.mark.parametrize("fs_hz", [125, 360, 1000])
def test_a_window_is_the_papers_at_any_rate(fs_hz):
    ramp_s = np.arange(3 * fs_hz) / fs_hz
    inside, early = cut_beats(ramp_s, fs_hz, np.array([1.5, 0.1]))
    assert inside[[0, BEFORE_R, -1]] == pytest.approx([1.5 - 100 / 360, 1.5, 1.5 + 149 / 360])
    assert np.isnan(early[0])


def test_the_models_learn_and_tell_unseen_beats_apart(experiment):
    steps = list(carry_out(experiment))
    for step in of_kind(steps, "trained"):
        history, learned = step["log_likelihood"], np.array(step["learned"])
        assert len(history) == 4
        assert history[-1] > history[0]
        assert not np.tril(learned, -1).any()
        assert not np.triu(learned, 2).any()
    trained_on = {*experiment.training("N"), *experiment.training("V")}
    for step in of_kind(steps, "decoded"):
        assert {beat["beat"] for beat in step["beats"]} == set(range(16)) - trained_on
        for beat in step["beats"]:
            assert beat["verdict"] == experiment.labels[beat["beat"]]
            assert beat["path"][0] == 0
            assert set(np.diff(beat["path"])) == {0, 1}
    assert [step["features"] for step in of_kind(steps, "decoded")] == ["raw", "wavelet"]

    def centre_scale(step):
        energy = np.frombuffer(base64.b64decode(step["shades"]), np.uint8).reshape(40, 250) ** 2.0
        return np.average(np.arange(40), weights=energy.sum(axis=1))

    normal, pvc = map(centre_scale, of_kind(steps, "scalogram"))
    assert normal < pvc


def test_held_back_beats_do_not_reach_training_and_options_do(experiment):
    def training(changed):
        return of_kind(carry_out(changed), "trained")

    one = replace(experiment, options=replace(QUICK, features=("raw",), iterations=2))
    flipped = one.windows_mv.copy()
    flipped[one.testing("N")] *= -1
    assert training(replace(one, windows_mv=flipped)) == training(one)
    skipping = training(replace(one, options=replace(one.options, states=3, stay=0.5, skip=0.2)))[0]
    assert skipping["initial"][0] == [0.5, 0.3, 0.2]
    assert skipping["learned"][0][2] > 0


@pytest.mark.parametrize(
    "bad", [{"states": 17}, {"iterations": 21}, {"mixtures": 0}, {"stay": 0.9, "skip": 0.1}, {"features": ()}]
)
def test_options_are_bounded(bad):
    with pytest.raises(ValueError, match=r"must|Choose"):
        Options(**bad)


def test_the_process_yields_to_everything_else_and_dies_with_its_reader(experiment, monkeypatch):
    monkeypatch.setattr(process, "NICENESS", 1)
    steps = process.steps_of(experiment)
    assert next(steps)["step"] == "scalogram"
    child = steps.gi_frame.f_locals["child"]
    assert os.getpriority(os.PRIO_PROCESS, child.pid) == min(19, os.getpriority(os.PRIO_PROCESS, 0) + 1)
    steps.close()
    assert child.returncode < 0


@pytest.mark.parametrize(("limit", "seconds"), [("CLOCK_LIMIT_S", 0.01), ("CPU_LIMIT_S", 1)])
def test_a_run_that_takes_too_long_is_stopped(experiment, monkeypatch, limit, seconds):
    monkeypatch.setattr(process, "NICENESS", 0)
    monkeypatch.setattr(process, limit, seconds)
    largest = Experiment(
        np.tile(experiment.windows_mv, (3, 1)),
        3 * experiment.labels,
        Options(states=16, mixtures=3, iterations=20),
    )
    with pytest.raises(process.ExperimentError, match="took too long"):
        list(process.steps_of(largest))
