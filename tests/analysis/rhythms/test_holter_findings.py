"""Flutter, block, pacing, runs, QT and ST, by the names and limits of a Holter report."""

import numpy as np
import pytest

from analysis.datasets.records import PACED, Data
from analysis.datasets.scoring import match
from analysis.findings import Priority
from analysis.kinds import title
from analysis.summary import summarise
from tests.analysis.rhythms.playing import kinds, only, play
from tests.analysis.streaming import analyse


def titles(result):
    return [title(each.kind, each.evidence) for each in result.episodes]


@pytest.mark.parametrize("kind", ["atrial_flutter", "av_block_1", "av_block_3", "paced", "long_qt"])
@pytest.mark.parametrize("length_s", [10, 30, 150])
def test_a_rhythm_that_fills_a_file_is_found_at_any_length(kind, length_s):
    result = play(f"{kind}:{length_s}")
    assert kinds(result) == [kind]
    assert only(result, kind).end_s - only(result, kind).start_s > 0.8 * length_s


@pytest.mark.parametrize(
    ("scene", "priority"),
    [
        ("atrial_flutter:60", Priority.MEDIUM),
        ("av_block_3:60", Priority.MEDIUM),
        ("ivr:20", Priority.LOW),
        ("long_qt:130", Priority.LOW),
        ("av_block_1:100", Priority.NONE),
        ("paced:30", Priority.NONE),
    ],
)
def test_each_has_its_priority(scene, priority):
    assert only(play(f"sinus:30,{scene},sinus:20"), scene.partition(":")[0]).priority == priority


def test_flutter_after_af_is_no_second_diagnosis():
    result = play("sinus:20,af:60,sinus:60,atrial_flutter:60,sinus:20")
    assert (only(result, "af").priority, only(result, "atrial_flutter").priority) == (
        Priority.MEDIUM,
        Priority.LOW,
    )


def test_fast_flutter_is_not_af_and_shifts_no_st_segment():
    found = set(kinds(play("sinus:60,atrial_flutter@150:120,sinus:20")))
    assert "atrial_flutter" in found
    assert not found & {"af", "st_depression"}


@pytest.mark.parametrize("rhythm", ["pac", "multifocal_pvc", "bigeminy", "trigeminy"])
def test_frequent_ectopy_is_not_af(rhythm):
    assert "af" not in kinds(play(f"{rhythm}@85:180"))


@pytest.mark.parametrize(("rhythm", "pattern"), [("av_block_2", "Mobitz I"), ("mobitz_2", "Mobitz II")])
@pytest.mark.parametrize("rate_bpm", [70, 115])
def test_block_is_named_in_half_a_minute_at_any_sinus_rate(rhythm, pattern, rate_bpm):
    assert titles(play(f"{rhythm}@{rate_bpm}:30")) == [f"Second-degree AV block, {pattern}"]


@pytest.mark.parametrize(
    ("scene", "names"),
    [
        ("vt:1", ["Ventricular triplet"]),
        ("vt:5", ["Non-sustained VT"]),
        ("vt:40", ["Sustained VT"]),
        ("ivr@90:5", ["Idioventricular rhythm"]),
        ("vt:2,sinus:2,vt:2", ["Non-sustained VT"] * 2),
        ("vt:20,sinus:2,vt:20", ["Non-sustained VT"] * 2),
        ("svt:2", ["Supraventricular tachycardia"]),
        ("svt@125:5", ["Supraventricular tachycardia"]),
        ("svt:3,sinus:2.5,svt:3", ["Supraventricular tachycardia"] * 2),
    ],
)
def test_runs_have_a_cardiologists_names(scene, names):
    assert titles(play(f"sinus:40,{scene},sinus:20")) == names


@pytest.mark.parametrize(("scene", "kind"), [("vt@108", "vt"), ("ivr@80", "ivr"), ("ivr@45", "ivr")])
def test_a_slow_ventricular_rhythm_stays_ventricular(scene, kind):
    result = play(f"sinus:40,{scene}:400,sinus:20")
    assert only(result, kind).end_s == pytest.approx(440, abs=3)
    inside = (result.beats["time_s"] > 43) & (result.beats["time_s"] < 439)
    assert set(result.beats["label"][inside]) == {"V"}


def test_the_summary_gives_the_share_of_paced_beats():
    result = play("sinus@70:60,paced:60")
    assert summarise(result)["paced_percent"] == pytest.approx(50, abs=3)
    assert set(result.beats["label"][result.beats["paced"]]) == {"Q"}
    assert summarise(play("sinus:30,lbbb:30"))["paced_percent"] == 0


@pytest.mark.parametrize("name", PACED)
def test_real_paced_beats_are_q_and_no_vt(ecg_data, name):
    record = Data(ecg_data).record("mitdb", name)
    result = analyse(record.open().read()[: 360 * 600], 360)
    marks = record.annotations()
    paced_s = marks.times_s[(marks.symbols == "/") & (marks.times_s < 599)]
    given = np.append(result.beats["label"], "-")[match(paced_s, result.beats["time_s"])]
    assert np.mean(given == "Q") > 0.95
    assert "vt" not in kinds(result)


@pytest.mark.parametrize("rate_bpm", [48, 70, 100])
def test_qtc_is_the_same_at_any_rate(rate_bpm):
    rr_s = 60 / rate_bpm
    true_ms = 405 * rr_s**0.45 / rr_s ** (1 / 3)
    assert summarise(play(f"sinus@{rate_bpm}:60"))["qtc_ms"] == pytest.approx(true_ms, abs=20)


def test_a_qt_that_ends_late_in_a_slow_rhythm_is_not_cut_short():
    assert summarise(play("long_qt@48:60"))["qtc_ms"] > 500


@pytest.mark.parametrize("script", ["af:60", "atrial_flutter:60", "paced:60", "sinus:60:motion_mv=0.5"])
def test_qtc_is_withheld(script):
    assert summarise(play(script))["qtc_ms"] is None


@pytest.mark.parametrize(
    "script",
    [
        "sinus:60,sinus:200:st_mv=-0.06",
        "sinus:60,sinus:35:st_mv=-0.2,sinus:100",
        "sinus:300:st_mv=-0.15",
        "sinus:60,lbbb:200",
        "sinus:60,posture:200",
    ],
)
def test_a_slight_brief_or_lasting_st_shift_is_no_episode_nor_is_a_new_qrs(script):
    assert kinds(play(script)) == []


def test_an_st_episode_states_its_depth():
    assert titles(play("sinus:60,sinus:120:st_mv=-0.2,sinus:30")) in [
        [f"ST depression of {depth} mV"] for depth in ("0.18", "0.19", "0.20", "0.21")
    ]


@pytest.mark.parametrize("scene", ["vt@120:3", "vt@120:12", "vt@170:3"])
def test_vt_in_a_paced_heart_is_still_vt(scene):
    assert "vt" in kinds(play(f"paced:40,{scene},paced:20"))


def test_a_file_that_opens_in_bigeminy_has_its_first_pvcs():
    assert "Q" not in play("bigeminy:20").beats["label"]
