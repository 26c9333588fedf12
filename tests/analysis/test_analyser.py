from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis.analyser import Analyser
from analysis.findings import Kind, Quality
from analysis.streaming.state import StateError, pack, unpack
from analysis.summary import gather
from tests.analysis.streaming import analyse, assert_same, simulated, unmatched

EVENTFUL = "sinus:12,bigeminy:12,lead_off:4,af:15,vf:12,sinus:8,asystole:6,motion:6,pvc_run:10"


@cache
def eventful(fs_hz):
    ecg = simulated(EVENTFUL, fs_hz)
    return ecg, analyse(ecg.signal_mv, fs_hz, lead_off=ecg.lead_off)


@settings(max_examples=12)
@given(st.sampled_from([128, 250, 360, 511.3]), st.lists(st.floats(0, 1), max_size=12), st.booleans())
def test_any_chunking_and_restoring_gives_the_same_findings(fs_hz, places, restore):
    ecg, whole = eventful(fs_hz)
    cuts = [int(place * len(ecg.signal_mv)) for place in places]
    assert {Kind.UNREADABLE, Kind.ASYSTOLE} <= {episode.kind for episode in whole.episodes}
    assert_same(analyse(ecg.signal_mv, fs_hz, lead_off=ecg.lead_off, cuts=cuts, restore=restore), whole)


def test_a_live_stream_gets_each_finding_promptly_and_when_it_says():
    ecg, whole = eventful(250)
    analyser, parts, first_seen_s, sizes = Analyser(250), [], {}, []
    for second in range(len(ecg.signal_mv) // 250):
        span = slice(second * 250, (second + 1) * 250)
        parts.append(analyser.feed(ecg.signal_mv[span], ecg.lead_off[span]))
        assert (second + 1 - parts[-1].beats["time_s"] <= 3.5).all()
        for episode in parts[-1].episodes:
            assert episode.raised_s == first_seen_s.setdefault((episode.kind, episode.start_s), second + 1)
        sizes.append(len(analyser.save()))
        analyser = Analyser.restore(analyser.save())
    assert_same(gather([*parts, analyser.finish()], whole.duration_s), whole)
    assert max(sizes) < 76_000


@pytest.mark.parametrize("fs_hz", [100, 125, 199.8, 250, 500, 1000])
def test_finds_every_beat_at_any_sampling_rate(fs_hz):
    ecg = simulated("sinus:30", fs_hz)
    found_s = analyse(ecg.signal_mv, fs_hz).beats["time_s"]
    assert len(unmatched(ecg.beat_times_s[:-1], found_s, 0.03)) == 0
    assert len(unmatched(found_s, ecg.beat_times_s, 0.03)) == 0


@pytest.mark.parametrize("gap_s", [3.3, 70.5])
def test_skipping_is_feeding_missing_samples(gap_s):
    signal_mv, gap = simulated("sinus:40", 360).signal_mv, int(gap_s * 360)
    holed = np.concatenate([signal_mv[:7000], np.full(gap, np.nan), signal_mv[7000:]])
    analyser = Analyser(360)
    parts = [analyser.feed(signal_mv[:7000]), analyser.skip(gap), analyser.feed(signal_mv[7000:])]
    result = gather([*parts, analyser.finish()], len(holed) / 360)
    assert_same(result, analyse(holed, 360))
    assert [(e.kind, e.evidence["cause"]) for e in result.episodes] == [(Kind.UNREADABLE, "gap")]


def test_goes_on_after_a_gap_of_years():
    ecg, years_s = simulated("sinus:20"), 10**8
    analyser = Analyser(250, start_sample=2500)
    assert analyser.feed(ecg.signal_mv).quality_start_s == 10
    assert len(analyser.skip(250 * years_s).quality) < 60
    findings = analyser.feed(ecg.signal_mv)
    assert len(unmatched(ecg.beat_times_s[1:-4], findings.beats["time_s"] - years_s - 30)) == 0
    assert [(e.start_s, e.end_s, e.ongoing) for e in findings.episodes] == [(30, years_s + 30, False)]


@pytest.mark.parametrize(
    ("cause", "spoil"),
    [
        (Quality.GAP, lambda mv: mv * np.nan),
        (Quality.FLAT, lambda mv: mv * 0),
        (Quality.CLIPPED, lambda mv: np.minimum(mv + 16 * np.cos(np.pi * np.arange(len(mv)) / 250) ** 8, 4)),
        (Quality.MAINS, lambda mv: 3 * np.sin(2 * np.pi * 60 * np.arange(len(mv)) / 250)),
    ],
)
def test_an_unreadable_stretch_names_its_cause_and_gives_no_beats_or_alarms(cause, spoil):
    signal_mv = simulated("sinus:40").signal_mv.copy()
    signal_mv[3750:6250] = spoil(signal_mv[3750:6250])
    result = analyse(signal_mv)
    assert (result.quality[17 if cause == Quality.MAINS else 16 : 25] == cause).all()
    assert [(e.kind, e.evidence["cause"]) for e in result.episodes] == [(Kind.UNREADABLE, cause.name.lower())]
    assert not ((result.beats["time_s"] > 15.2) & (result.beats["time_s"] < 25)).any()


@pytest.mark.parametrize(
    ("misuse", "cause"),
    [
        (lambda: Analyser(50), "100 to 1000 Hz"),
        (lambda: Analyser(float("nan")), "100 to 1000 Hz"),
        (lambda: Analyser(250, leads="II"), "one or two names"),
        (lambda: Analyser(250).feed(np.zeros((9, 2))), "1 lead"),
        (lambda: Analyser(250).feed(np.zeros(9), [True]), "lead_off"),
        (lambda: Analyser(250).skip(-1), "negative"),
        (lambda: (done := Analyser(250), done.finish(), done.feed([0])), "finished"),
    ],
)
def test_misuse_is_refused_with_its_cause(misuse, cause):
    with pytest.raises(ValueError, match=cause):
        misuse()


def test_a_state_from_a_later_release_is_refused():
    with pytest.raises(StateError, match="version is 99"):
        Analyser.restore(pack(unpack(Analyser(250).save()) | {"version": 99}))
