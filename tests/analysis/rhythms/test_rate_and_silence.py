import numpy as np
import pytest

from analysis.findings import Thresholds
from analysis.simulator import parse_script, simulate
from tests.analysis.rhythms.playing import kinds, only, play
from tests.analysis.streaming import analyse


def test_a_pause_is_one_episode_from_beat_to_beat():
    result = play("sinus:20,pause:3.4,sinus:15")
    assert kinds(result) == ["pause"]
    pause = only(result, "pause")
    assert pause.end_s - pause.start_s == pytest.approx(3.4, abs=0.05)


def test_asystole_is_raised_while_it_lasts():
    result = play("sinus:20,asystole:30,sinus:15")
    assert kinds(result) == ["asystole"]
    asystole = only(result, "asystole")
    assert 4 <= asystole.raised_s - asystole.start_s <= 6.5
    assert asystole.end_s == pytest.approx(50.5, abs=0.5)


def test_noise_does_not_end_a_long_asystole():
    result = play("sinus:120,asystole:1800:noise_mv=0.02,sinus:10", seed=3)
    assert result.during("asystole")[120:1920].mean() > 0.99
    assert not ((result.beats["time_s"] > 121) & (result.beats["time_s"] < 1919)).any()


@pytest.mark.parametrize("before", ["vf:15", "lead_off:15"])
def test_asystole_is_found_with_no_beat_just_before_it(before):
    assert only(play(f"sinus:20,{before},asystole:20"), "asystole").start_s >= 35


@pytest.mark.parametrize(
    "between",
    [
        "lead_off:3.3",
        "lead_off:20",
        "sinus:20:gain=0.1:ramp_s=0",
        "sinus:20:gain=0.04:ramp_s=0:noise_mv=0.003",
        "sinus:40:gain=0.02:ramp_s=30",
        "pause:2.7",
    ],
)
def test_a_detached_lead_or_shrinking_beats_are_no_pause(between):
    assert kinds(play(f"sinus:20,{between},sinus:20")) == []


@pytest.mark.parametrize("filling", [np.nan, 0.0])
@pytest.mark.parametrize("gap_s", [2.6, 3.2, 30])
def test_a_gap_is_no_pause(gap_s, filling):
    signal_mv = simulate(parse_script("sinus:70")).signal_mv
    signal_mv[5100 : 5100 + round(gap_s * 250)] = filling
    assert kinds(analyse(signal_mv)) == []


@pytest.mark.parametrize(("kind", "rate_bpm"), [("bradycardia", 33), ("tachycardia", 155)])
def test_an_extreme_rate_is_one_episode(kind, rate_bpm):
    result = play(f"sinus:20,sinus@{rate_bpm}:60:ramp_s=20,sinus:30")
    assert kinds(result) == [kind]
    episode = only(result, kind)
    assert episode.rate_bpm == pytest.approx(rate_bpm, rel=0.05)
    assert 30 < episode.start_s < 41
    assert 78 < episode.end_s < 85


def test_limits_are_the_patients_own():
    script = "sinus@48:30,pause:2.4,sinus@48:10,sinus@125:60:ramp_s=20"
    assert kinds(play(script)) == []
    limits = Thresholds(pause_s=2, bradycardia_bpm=55, tachycardia_bpm=110)
    assert kinds(play(script, thresholds=limits)) == ["bradycardia", "pause", "tachycardia"]


def test_an_amplifier_at_its_rail_is_no_asystole():
    signal_mv = simulate(parse_script("sinus:40")).signal_mv
    signal_mv[5100:] = np.random.default_rng(0).normal(-5, 0.001, len(signal_mv) - 5100)
    assert kinds(analyse(signal_mv)) == []
