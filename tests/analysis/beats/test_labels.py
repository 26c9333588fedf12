"""Simulated ECG checks that the parts work together. It says nothing of accuracy."""

import numpy as np
import pytest

from analysis.simulator import parse_script, simulate
from tests.analysis.streaming import analyse, assert_same, simulated


def beats_and_truth(script):
    ecg = simulated(script, seed=11)
    beats = analyse(ecg.signal_mv).beats
    nearest = np.abs(beats["time_s"][:, None] - ecg.beat_times_s).argmin(axis=1)
    return beats, ecg.beat_labels[nearest], ecg.beat_qrs_ms[nearest]


def widths_ms(beats):
    return 1000 * (beats["qrs_offset_s"] - beats["qrs_onset_s"])


@pytest.mark.parametrize("rhythm", ["pvc", "pac", "bigeminy", "multifocal_pvc", "pvc_run", "vt", "rbbb"])
def test_labels_each_kind_of_beat(rhythm):
    beats, labels, _ = beats_and_truth(f"sinus:15,{rhythm}:40")
    for label in set(labels):
        assert (beats["label"][labels == label] == label).mean() >= 0.9


def test_bundle_branch_block_is_an_attribute_of_normal_beats():
    assert beats_and_truth("rbbb:30")[0]["bundle_branch_block"].mean() > 0.9
    assert not beats_and_truth("pvc:30")[0]["bundle_branch_block"].any()


def test_each_shape_has_a_family_of_its_own():
    beats, labels, _ = beats_and_truth("bigeminy:40")
    # The stream's first beats may be too doubtful to found a family.
    families = [set(beats["family"][2:][labels[2:] == label].tolist()) for label in "NV"]
    assert families in ([{0}, {1}], [{1}, {0}])


@pytest.mark.parametrize("ramp_s", [0.1, 60])
def test_a_widening_beat_stays_normal_and_is_measured(ramp_s):
    beats, _, true_ms = beats_and_truth(f"sinus:30,sinus:80:qrs_scale=1.45:ramp_s={ramp_s}")
    before, after = widths_ms(beats)[2:30], widths_ms(beats)[-20:-1]
    assert set(beats["label"]) == {"N"}
    assert before.mean() == pytest.approx(true_ms[0], abs=15)
    assert after.mean() / before.mean() == pytest.approx(1.45, abs=0.12)
    assert before.std() < 3


def test_measures_p_st_and_t():
    plain = beats_and_truth("sinus:30")[0]
    sick = beats_and_truth("af:30:st_mv=-0.2:t_scale=-1:wander_mv=0.2:ramp_s=0")[0]
    assert 120 < np.median(plain["pr_ms"][1:]) < 200
    assert 340 < np.nanmedian(plain["qt_ms"]) < 440
    assert np.median(plain["p_mv"][1:]) > 0.05
    assert np.isnan(sick["pr_ms"]).mean() > 0.7
    assert np.median(plain["st_j80_mv"]) == pytest.approx(0, abs=0.06)
    assert np.median(sick["st_j_mv"]) == pytest.approx(-0.2, abs=0.07)
    assert np.median(sick["t_mv"]) < 0 < np.median(plain["t_mv"])


def test_beats_on_which_two_leads_disagree_go_to_review():
    ecg = simulated("sinus:20,pvc:30")
    second_mv = simulate(parse_script("sinus:20,pvc:30"), lead="V5").signal_mv.copy()
    agreeing = analyse(np.column_stack([ecg.signal_mv, second_mv]), leads=["II", "V5"]).beats
    assert (agreeing["vote_second_lead"] == agreeing["label"]).all()
    # In the second lead, one normal beat takes the shape of a PVC, and some seconds are lost.
    normal, pvc = (
        int(250 * time_s) for time_s in (ecg.beat_times_s[15], ecg.beat_times_s[ecg.beat_labels == "V"][0])
    )
    second_mv[normal - 60 : normal + 110] = second_mv[pvc - 60 : pvc + 110]
    second_mv[500:1250] = np.nan
    both_mv = np.column_stack([ecg.signal_mv, second_mv])
    result = analyse(both_mv, leads=["II", "V5"])
    assert np.flatnonzero(result.beats["doubtful"] & ~agreeing["doubtful"]).tolist() == [15]
    assert set(result.beats["vote_second_lead"][3:5]) == {""}
    assert_same(analyse(both_mv, leads=["II", "V5"], cuts=range(0, 12_000, 777), restore=True), result)


@pytest.mark.parametrize(("run", "label"), [("vt@130:600", "V"), ("svt@170:60", "S")])
def test_a_long_run_does_not_become_the_normal_beat(run, label):
    beats, _, _ = beats_and_truth(f"sinus:60,{run}")
    assert (beats["label"][-40:] == label).mean() > 0.9


def test_sinus_beats_at_the_rate_of_an_earlier_vt_are_normal():
    beats, _, _ = beats_and_truth("sinus:60,vt@120:60,sinus@120:60")
    assert "V" not in beats["label"][-100:]


def test_the_short_intervals_of_a_wenckebach_block_are_no_premature_beats():
    beats, _, _ = beats_and_truth("sinus:60,av_block_2:300")
    assert (beats["label"] == "S").mean() < 0.1
