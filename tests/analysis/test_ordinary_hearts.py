"""Healthy hearts whose shapes mislead a detector, drawn as sums of bell curves."""

import numpy as np
import pytest

from analysis.analyser import Analyser
from analysis.screen import Screen
from analysis.summary import gather, summarise

FS_HZ = 250
TIMES_S = np.arange(70 * FS_HZ) / FS_HZ


def bell(centre_s, width_s):
    return np.exp(-0.5 * np.square((TIMES_S - centre_s) / width_s))


def beat_times_s(rate_bpm, sway=0.02):
    times_s = [0.5]
    while (next_s := times_s[-1] + 60 / rate_bpm * (1 + sway * np.sin(1.45 * times_s[-1]))) < 69.4:
        times_s.append(next_s)
    return np.array(times_s)


def usual(at_s, rr_s=0.85, r_mv=1.0, s_mv=0.15, t_mv=0.3, p_mv=0.13):
    qrs = r_mv * bell(at_s, 0.01) - s_mv * bell(at_s + 0.033, 0.011)
    return p_mv * bell(at_s - 0.16, 0.022) + qrs + t_mv * bell(at_s + 0.27 * rr_s**0.5, 0.04)


def recorded(waves, seed=0):
    return (
        sum(waves) + np.random.default_rng(seed).normal(0, 0.008, len(TIMES_S)) + 0.04 * np.sin(1.3 * TIMES_S)
    )


def read(signal_mv, make=Analyser):
    stream = make(FS_HZ)
    fed = stream.feed(signal_mv)
    return gather([fed, stream.finish()], len(signal_mv) / FS_HZ), stream


def findings(result):
    return {episode.kind for episode in result.episodes}


def rmssd_ms(intervals_s):
    return 1000 * np.sqrt(np.nanmean(np.square(np.diff(intervals_s))))


@pytest.mark.parametrize("rate_bpm", [48, 75, 110, 130])
@pytest.mark.parametrize("t_mv", [0.5, 1.0])
def test_a_t_wave_as_tall_as_r_or_taller_is_no_beat(rate_bpm, t_mv):
    times_s = beat_times_s(rate_bpm)
    signal_mv = recorded(usual(at_s, 60 / rate_bpm, r_mv=0.5, t_mv=t_mv) for at_s in times_s)
    server, (phone, screen) = read(signal_mv)[0], read(signal_mv, Screen)
    assert "".join(server.beats["label"]) == "N" * len(times_s)
    assert findings(server) == findings(phone) == set()
    assert screen.heart_rate_bpm == pytest.approx(rate_bpm, abs=3)


@pytest.mark.parametrize("rate_bpm", [70, 95, 112, 125])
@pytest.mark.parametrize("is_notched", [True, False])
def test_a_bundle_branch_block_that_begins_is_no_vt(rate_bpm, is_notched):
    def wide(at_s):
        qrs = -0.8 * bell(at_s + 0.01, 0.025) - 0.9 * bell(at_s + 0.065, 0.024)
        qrs = -qrs if is_notched else -1.3 * bell(at_s + 0.04, 0.034)
        t_wave = (-0.35 if is_notched else 0.45) * bell(at_s + 0.29 * (60 / rate_bpm) ** 0.5, 0.05)
        return 0.13 * bell(at_s - 0.16, 0.022) + qrs + t_wave

    times_s = beat_times_s(rate_bpm)
    signal_mv = recorded(wide(at_s) if at_s > 30 else usual(at_s, 60 / rate_bpm) for at_s in times_s)
    server = read(signal_mv)[0]
    assert "".join(server.beats["label"]) == "N" * len(times_s)
    assert server.beats["bundle_branch_block"][-20:].mean() > 0.8
    assert findings(server) == set()
    assert findings(read(signal_mv, Screen)[0]) <= {"unreadable"}


@pytest.mark.parametrize("rate_bpm", [85, 98, 125])
@pytest.mark.parametrize("conducts", [True, False])
def test_a_low_wide_qrs_is_a_beat_and_a_p_wave_as_tall_is_none(rate_bpm, conducts):
    rr_s, times_s = 60 / rate_bpm, beat_times_s(rate_bpm)

    def later(at_s):
        qrs = 0.32 * bell(at_s, 0.02) + 0.3 * bell(at_s + 0.05, 0.022)
        return p_mv * bell(at_s - 0.16, 0.022) + conducts * (qrs - 0.14 * bell(at_s + 0.3 * rr_s**0.5, 0.04))

    p_mv = 0.08 if conducts else 0.3
    waves = (later(at_s) if at_s > 30 else usual(at_s, rr_s, 0.5, 0.5, p_mv=p_mv) for at_s in times_s)
    server = read(recorded(waves))[0]
    beating_s = times_s if conducts else times_s[times_s <= 30]
    assert len(beating_s) - 2 <= len(server.beats) <= len(beating_s)
    assert findings(server) & {"pause", "asystole"} == (set() if conducts else {"asystole"})


@pytest.mark.parametrize("trade", [0.3, 0.6])
def test_a_beats_time_does_not_jump_when_r_and_s_trade_height(trade):
    times_s = beat_times_s(70, sway=0.005)
    shares = trade * np.sin(1.5 * times_s)
    signal_mv = recorded(
        usual(at_s, r_mv=0.8 * (1 + x), s_mv=0.8 * (1 - x)) for at_s, x in zip(times_s, shares, strict=True)
    )
    assert summarise(read(signal_mv)[0])["rmssd_ms"] == pytest.approx(rmssd_ms(np.diff(times_s)), abs=3)


def test_the_interval_over_a_hidden_beat_stays_out_of_the_variability():
    times_s = beat_times_s(70)
    signal_mv = recorded(map(usual, np.delete(times_s, 40)))
    assert summarise(read(signal_mv)[0])["rmssd_ms"] == pytest.approx(rmssd_ms(np.diff(times_s)), abs=2)


@pytest.mark.parametrize("early", [1, 2])
def test_an_early_beat_at_the_very_start_is_supraventricular(early):
    times_s = beat_times_s(70)
    times_s[early:] -= 0.32
    times_s[early + 1 :] += 0.07
    signal_mv = recorded(usual(at_s, p_mv=-0.07 if n == early else 0.13) for n, at_s in enumerate(times_s))
    assert np.flatnonzero(read(signal_mv)[0].beats["label"] != "N").tolist() == [early]


@pytest.mark.parametrize("seed", range(6))
def test_no_beat_is_made_up_where_one_is_due_at_the_end(seed):
    times_s = beat_times_s(70)[:20]
    signal_mv = recorded((0.12 * usual(at_s) for at_s in times_s[:-1]), seed)
    assert len(read(signal_mv[: round((times_s[-1] + 0.02) * FS_HZ)])[0].beats) == 19


@pytest.mark.parametrize("rate_bpm", [42, 50])
def test_slow_sinus_arrhythmia_with_u_waves_is_no_block_on_the_phone(rate_bpm):
    signal_mv = recorded(
        usual(at_s, 1.2) + 0.11 * bell(at_s + 0.55, 0.026) for at_s in beat_times_s(rate_bpm, sway=0.15)
    )
    assert "av_block_2" not in findings(read(signal_mv, Screen)[0])
