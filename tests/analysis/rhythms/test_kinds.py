"""Each kind on the simulator, through the whole analyser."""

import pytest

from analysis.findings import Thresholds
from analysis.simulator import parse_script, simulate
from analysis.summary import summarise
from tests.analysis.rhythms.playing import kinds, only, play
from tests.analysis.streaming import analyse, assert_same


@pytest.mark.parametrize(
    ("scene", "kind", "rate_bpm"),
    [
        ("af:60", "af", 95),
        ("af@60:60", "af", 60),
        ("av_block_2:60", "av_block_2", 56),
        ("mobitz_2:60", "av_block_2", 56),
        ("av_block_2_to_1@90:60:ramp_s=0", "av_block_2", 45),
        ("bigeminy:60", "bigeminy", 72),
        ("trigeminy:60", "trigeminy", 72),
        ("svt@135:60", "svt", 135),
        ("vt:60", "vt", 170),
        ("vt@125:60", "vt", 125),
        ("atrial_flutter:60", "atrial_flutter", 75),
        ("ivr:60", "ivr", 70),
        ("paced:60", "paced", 70),
        ("paced@110:60", "paced", 110),
    ],
)
def test_one_event_is_one_episode_with_its_limits_and_rate(scene, kind, rate_bpm):
    result = play(f"sinus:40,{scene},sinus:40")
    assert kinds(result) == [kind]
    episode = only(result, kind)
    slack_s = 9 if kind == "af" else 6
    assert episode.start_s == pytest.approx(40, abs=slack_s)
    assert episode.end_s == pytest.approx(100, abs=slack_s)
    assert episode.raised_s < {"af": 90, "atrial_flutter": 65}.get(kind, 55)
    assert episode.rate_bpm == pytest.approx(rate_bpm, rel=0.12)
    assert 0.5 < episode.confidence <= 1
    assert episode.evidence["rule"]


@pytest.mark.parametrize("rhythm", ["rbbb", "pac", "pvc", "pvc_r_on_t", "multifocal_pvc", "sinus@45"])
def test_single_premature_beats_and_slow_sinus_rhythm_are_no_episode(rhythm):
    assert kinds(play(f"sinus:10,{rhythm}:120")) == []


@pytest.mark.parametrize(
    ("rhythm", "pattern"),
    [("av_block_2", "Mobitz I"), ("mobitz_2", "Mobitz II"), ("av_block_2_to_1", "2:1")],
)
def test_the_type_of_block_is_named(rhythm, pattern):
    assert only(play(f"sinus:10,{rhythm}:40"), "av_block_2").evidence["pattern"] == pattern


def test_a_sinus_pause_of_two_cycles_is_not_av_block():
    assert kinds(play("sinus:20" + ",pause:1.67,sinus:6" * 6)) == []


def test_a_short_run_of_pvcs_is_not_vt():
    result = play("sinus:30,pvc_run:15,sinus:10")
    assert kinds(result) == ["pvc_run"]
    assert only(result, "pvc_run").evidence["beats"] == 5


@pytest.mark.parametrize(("length_s", "sustained"), [(4, False), (20, False), (40, True)])
def test_sustained_vt_is_told_from_non_sustained(length_s, sustained):
    assert only(play(f"sinus:30,vt:{length_s},sinus:15"), "vt").evidence["sustained"] is sustained


def test_svt_is_told_from_sinus_tachycardia_by_its_onset():
    assert kinds(play("sinus:30,sinus@165:90:ramp_s=40")) == ["tachycardia"]
    assert kinds(play("sinus:30,svt@165:300")) == ["svt"]


@pytest.mark.parametrize("length_s", [10, 40])
def test_svt_is_found_without_its_onset(length_s):
    assert "svt" in kinds(play(f"svt@190:{length_s}"))


def test_af_counts_from_the_patients_own_minimum():
    assert kinds(play("sinus:40,af:15,sinus:40")) == []
    assert kinds(play("sinus:40,af:60,sinus:40", thresholds=Thresholds(af_min_s=120))) == []


def test_af_goes_on_through_a_short_loss_of_signal_and_gives_the_burden():
    result = play("sinus:100,af:50,lead_off:4,af:50,sinus:100")
    assert kinds(result) == ["af"]
    summary = summarise(result)
    assert summary["af_burden_percent"] == pytest.approx(34, abs=5)
    assert summary["rhythm"] == "af"


@pytest.mark.parametrize(
    ("script", "rhythm"),
    [
        ("sinus:10", "sinus"),
        ("sinus:30", "sinus"),
        ("sinus:100", "sinus"),
        ("af:10", "af"),
        ("af:30", "af"),
        ("bigeminy:30", "other"),
        ("sinus:10,vf:20", "other"),
        ("pvc:100", "other"),
        ("lead_off:30", "unreadable"),
        ("sinus:30:gain=0:motion_mv=0.5:noise_mv=0.1", "unreadable"),
        ("sinus:5,lead_off:100", "unreadable"),
    ],
)
def test_the_verdict_on_a_whole_file(script, rhythm):
    assert summarise(play(script))["rhythm"] == rhythm


@pytest.mark.parametrize("length_s", [10, 30])
def test_a_file_too_short_for_the_af_minimum_gets_its_episode(length_s):
    episode = only(play(f"af:{length_s}"), "af")
    assert (episode.start_s, episode.end_s) == (0, length_s)


CHANGES = [("st_mv=-0.2", "st_depression"), ("st_mv=0.25", "st_elevation"), ("t_scale=-1", "t_inversion")]


@pytest.mark.parametrize(("change", "kind"), CHANGES)
@pytest.mark.parametrize("length_s", [10, 34, 50])
def test_in_a_file_st_and_t_are_judged_as_they_stand(change, kind, length_s):
    assert kinds(play(f"sinus:{length_s}:{change}")) == [kind]


@pytest.mark.parametrize(("change", "kind"), CHANGES)
def test_monitoring_reports_only_a_change_from_the_patients_baseline(change, kind):
    assert kinds(play(f"sinus:150:{change}", monitoring=True)) == []
    result = play(f"sinus:60,sinus:90:{change},sinus:40", monitoring=True)
    assert kinds(result) == [kind]
    assert only(result, kind).start_s == pytest.approx(62, abs=7)
    assert only(result, kind).end_s == pytest.approx(152, abs=7)


def test_a_slow_st_change_is_not_absorbed_into_the_baseline():
    assert kinds(play("sinus:60,sinus:700:st_mv=-0.2:ramp_s=600", monitoring=True)) == ["st_depression"]


def test_the_st_level_is_measured_undistorted_under_wander():
    episode = only(play("sinus:80:st_mv=-0.2:t_scale=0.3:wander_mv=0.15", seed=2), "st_depression")
    assert episode.evidence["st_level_mv"] == pytest.approx(-0.2, abs=0.05)


def test_a_source_that_cannot_carry_st_gets_no_st_findings():
    assert kinds(play("sinus:60:st_mv=-0.2:t_scale=-1", carries_st=False)) == []


def test_swapped_electrodes_and_v1_are_not_t_inversion():
    assert kinds(play("sinus:60:gain=-1")) == []
    ecg = simulate(parse_script("sinus:60:t_scale=-2"), lead="V1")
    assert kinds(analyse(ecg.signal_mv, leads=["V1"])) == []


@pytest.mark.parametrize(("scene", "kind"), [("vt@120:420:noise_mv=0.04", "vt"), ("svt@135:60", "svt")])
def test_a_long_tachycardia_lasts_to_its_end_and_outlives_a_loose_lead(scene, kind):
    script = f"sinus:60,{scene},lead_off:10,{scene},sinus:30"
    result = play(script)
    first, second = (each for each in result.episodes if each.kind != "unreadable")
    length_s = parse_script(scene)[0].duration_s
    assert (first.kind, second.kind) == (kind, kind)
    assert [first.start_s, first.end_s, second.start_s, second.end_s] == pytest.approx(
        [60, 60 + length_s, 70 + length_s, 70 + 2 * length_s], abs=3
    )
    assert_same(play(script, cuts=range(0, 250_000, 7919), restore=True), result)
