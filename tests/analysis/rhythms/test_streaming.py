"""The rhythm stage's episodes depend on the signal alone, and an ordinary day raises none."""

import json
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis.analyser import Analyser
from analysis.simulator import Scene, stream
from tests.analysis.rhythms.playing import kinds, play
from tests.analysis.streaming import analyse, assert_same, simulated

EVERYTHING = (
    "sinus:45,sinus:72:st_mv=-0.2:t_scale=-1,sinus:8,svt:12,sinus:8,av_block_2:15,bigeminy:10,pvc_run:9,vt:12,"
    "sinus:6,pause:3.3,sinus@33:16,asystole:7,sinus:5,lead_off:3,trigeminy:12,motion:4,af:55,sinus:12"
)
CONDUCTION = (
    "sinus:20,lbbb:12,sinus:8,atrial_flutter:40,sinus:30,av_block_3:40,sinus@150:25:ramp_s=15,sinus:15,paced:12,ivr:9,"
    "mobitz_2@115:25,av_block_1:85,long_qt:120,sinus:5"
)


@cache
def whole(script, monitoring):
    return play(script, monitoring=monitoring)


def test_the_script_holds_every_kind():
    assert set(kinds(whole(EVERYTHING, True))) == {
        *("st_depression", "t_inversion", "svt", "av_block_2", "bigeminy", "pvc_run", "vt"),
        *("pause", "bradycardia", "asystole", "trigeminy", "af"),
    }
    assert set(kinds(whole(CONDUCTION, True))) >= {
        *("atrial_flutter", "av_block_3", "tachycardia", "paced", "ivr", "av_block_1", "long_qt")
    }


@settings(max_examples=16, derandomize=True, deadline=None)
@given(
    script=st.sampled_from([EVERYTHING, CONDUCTION, "av_block_3:17", "af:23.7", "svt:9.5:st_mv=-0.2"]),
    shares=st.lists(st.floats(0, 1), min_size=3, max_size=40),
    monitoring=st.booleans(),
)
def test_any_chunking_with_saves_gives_the_same_episodes(script, shares, monitoring):
    cuts = [round(share * len(simulated(script).signal_mv)) for share in shares]
    result, expected = play(script, cuts=cuts, restore=True, monitoring=monitoring), whole(script, monitoring)
    assert_same(result, expected)
    assert result.rhythm == expected.rhythm


@pytest.mark.parametrize("script", [EVERYTHING, CONDUCTION], ids=["everything", "conduction"])
def test_second_by_second_each_episode_appears_when_it_says_it_was_raised(script):
    ecg, analyser, first_seen_s, latest = simulated(script), Analyser(250, monitoring=True), {}, {}
    for first in range(0, len(ecg.signal_mv), 250):
        part = slice(first, first + 250)
        for episode in analyser.feed(ecg.signal_mv[part], ecg.lead_off[part]).episodes:
            first_seen_s.setdefault((episode.kind, episode.start_s), part.stop / 250)
            latest[episode.kind, episode.start_s] = episode
            json.dumps([episode.rate_bpm, episode.confidence, episode.evidence], allow_nan=False)
        analyser = Analyser.restore(analyser.save())
    latest |= {(episode.kind, episode.start_s): episode for episode in analyser.finish().episodes}
    for episode in whole(script, True).episodes:
        assert latest[episode.kind, episode.start_s] == episode
        assert 0 <= first_seen_s[episode.kind, episode.start_s] - episode.raised_s < 1


def test_a_long_gap_ends_every_episode():
    analyser = Analyser(250, monitoring=True)
    assert {each.kind for each in analyser.feed(simulated("af@160:70").signal_mv).episodes} == {
        "af",
        "tachycardia",
    }
    ended = [each for each in analyser.skip(250 * 3600).episodes if each.kind != "unreadable"]
    assert [(each.ongoing, each.end_s < 71) for each in ended] == [(False, True)] * 2


@pytest.mark.parametrize("length_s", [0, 0.5, 2, 4, 6.4, 7])
@pytest.mark.filterwarnings("error")
def test_a_few_beats_or_none_raise_nothing(length_s):
    assert kinds(analyse(simulated("sinus:8").signal_mv[: round(250 * length_s)])) == []


def ordinary_day(rng):
    for _ in range(24):
        rest_bpm, peak_bpm = rng.uniform(48, 85), rng.uniform(100, 132)
        yield Scene("sinus", 1500, rest_bpm, ramp_s=120)
        yield Scene("sinus", 600, peak_bpm, noise_mv=0.05, wander_mv=0.2, motion_mv=0.05, ramp_s=90)
        yield Scene("sinus", 600, rest_bpm + 10, mains_mv=0.15, ramp_s=180)
        off_s, motion_s = rng.uniform(1, 120), rng.uniform(5, 90)
        yield Scene("sinus", motion_s, noise_mv=0.1, motion_mv=rng.uniform(0.1, 0.7), ramp_s=30)
        yield Scene("sinus", off_s, lead_off=True)
        yield Scene("sinus", 900 - off_s - motion_s, gain=rng.uniform(0.6, 1.3), wander_mv=0.3)


@pytest.mark.slow
def test_a_day_of_sinus_rhythm_with_exercise_noise_and_lead_off_is_silent():
    analyser, raised = Analyser(250, monitoring=True), {}
    pieces = stream(ordinary_day(np.random.default_rng(7)), seed=7)
    while batch := [piece for _, piece in zip(range(8), pieces, strict=False)]:
        signal_mv, lead_off = (
            np.concatenate([getattr(p, name) for p in batch]) for name in ("signal_mv", "lead_off")
        )
        raised |= {(each.kind, each.start_s): each for each in analyser.feed(signal_mv, lead_off).episodes}
    assert analyser.sample_count == 24 * 3600 * 250
    assert [each for each in raised.values() if each.kind != "unreadable"] == []
