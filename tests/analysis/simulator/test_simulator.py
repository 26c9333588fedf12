from itertools import islice, repeat

import numpy as np
import pytest

from analysis.simulator import LEADS, RHYTHMS, Scene, parse_script, simulate, stream

QUIET = ":noise_mv=0:wander_mv=0"


def play(script, **options):
    return simulate(parse_script(script), **options)


def after_last_beats_mv(ecg, delay_s):
    return np.interp(ecg.beat_times_s[-2] + delay_s, np.arange(len(ecg.signal_mv)) / ecg.fs_hz, ecg.signal_mv)


@pytest.mark.parametrize("rhythm", RHYTHMS)
def test_every_rhythm_fills_its_time_with_ordered_beats(rhythm):
    ecg = play(f"sinus:3.3,{rhythm}:35,sinus:4", fs_hz=360)
    assert len(ecg.signal_mv) == len(ecg.lead_off) == round(42.3 * 360)
    assert 1 < np.ptp(ecg.signal_mv) < 6
    assert np.diff(ecg.beat_times_s).min() > 0.2


def test_a_seed_fixes_the_signal_and_the_beats_at_any_rate():
    first = play("af:40", seed=3)
    assert np.array_equal(first.signal_mv, play("af:40", seed=3).signal_mv)
    assert not np.array_equal(first.signal_mv, play("af:40", seed=4).signal_mv)
    assert np.array_equal(first.beat_times_s, play("af:40", seed=3, fs_hz=1000).beat_times_s)
    for lead in LEADS:
        assert play("af:40", seed=3, lead=lead).beat_times_s == pytest.approx(first.beat_times_s, abs=0.02)


@pytest.mark.parametrize("rate_bpm", [25, 60, 140, 250])
def test_sinus_rhythm_keeps_its_rate_and_marks_its_peaks(rate_bpm):
    ecg = play(f"sinus@{rate_bpm}:100")
    rr_s = np.diff(ecg.beat_times_s)
    assert 60 / rr_s.mean() == pytest.approx(rate_bpm, rel=0.02)
    assert 0 < rr_s.std() / rr_s.mean() < 0.05
    assert ecg.signal_mv[np.rint(ecg.beat_times_s[:-1] * 250).astype(int)].min() > 0.7


def test_rate_and_width_glide():
    ecg = play("sinus@60:10,sinus@130:70:qrs_scale=1.5:ramp_s=60")
    assert np.abs(np.diff(ecg.beat_times_s, 2)).max() < 0.08
    assert 0 <= np.diff(ecg.beat_qrs_ms).min() <= np.diff(ecg.beat_qrs_ms).max() < 2
    assert ecg.beat_qrs_ms[-1] == pytest.approx(1.5 * ecg.beat_qrs_ms[0])


@pytest.mark.parametrize(
    ("rhythm", "pattern"),
    [("bigeminy", "VN" * 8), ("trigeminy", "VNN" * 8), ("pvc_run", "VVVVV" + "N" * 36 + "V"), ("pac", "NSN")],
)
def test_ectopic_patterns(rhythm, pattern):
    assert pattern in "".join(play(f"{rhythm}:60").beat_labels)


def test_a_pause_is_one_interval_of_the_length_given():
    assert np.diff(play("sinus:10,pause:3.5,sinus:10").beat_times_s).max() == pytest.approx(3.5)


def test_lead_off_hides_the_beats():
    ecg = play("sinus:5,lead_off:5,sinus:5")
    assert np.array_equal(np.flatnonzero(ecg.lead_off), np.arange(1250, 2500))
    assert not np.any((ecg.beat_times_s > 5) & (ecg.beat_times_s < 10))


def test_st_and_t_settings_show_in_the_signal():
    assert after_last_beats_mv(play(f"sinus:5:st_mv=-0.2{QUIET}"), 0.1) == pytest.approx(-0.2, abs=0.05)
    assert after_last_beats_mv(play(f"sinus:5:t_scale=-1{QUIET}"), 0.25) < -0.2


def test_brugada_shapes_show_in_the_right_precordial_leads_only():
    coved = play(f"sinus:5:coved_mv=0.4{QUIET}", lead="V2")
    saddle = play(f"sinus:5:saddleback_mv=0.4{QUIET}", lead="V2")
    assert after_last_beats_mv(coved, 0.045) > max(0.3, after_last_beats_mv(coved, 0.125))
    assert after_last_beats_mv(coved, 0.24) < -0.15
    assert 0.1 < after_last_beats_mv(saddle, 0.115) < after_last_beats_mv(saddle, 0.045)
    assert after_last_beats_mv(saddle, 0.24) > after_last_beats_mv(saddle, 0.115)
    assert np.array_equal(play("sinus:5:coved_mv=0.4").signal_mv, play("sinus:5").signal_mv)


@pytest.mark.parametrize("rhythm", ["sinus", "asystole"])
def test_an_endless_script_streams(rhythm):
    pieces = islice(stream(repeat(Scene(rhythm, 45))), 4)
    assert [len(piece.signal_mv) for piece in pieces] == [7500, 3750] * 2


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("", "expected RHYTHM"),
        ("waltz:10", "unknown rhythm 'waltz'"),
        ("sinus:0", "more than 0 s"),
        ("sinus:nan", "not a number"),
        ("sinus@0:10", "rate_bpm must be"),
        ("sinus:10:colour=3", "unknown setting 'colour'"),
    ],
)
def test_a_bad_script_names_its_fault(script, cause):
    with pytest.raises(ValueError, match=cause):
        parse_script(script)
