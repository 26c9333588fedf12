import numpy as np
import pytest

from analysis.findings import Episode, Findings, Kind, Quality, blank_beats
from analysis.summary import gather, summarise
from tests.analysis.streaming import analyse


def result_of(labels, intervals_s, bad_seconds=(), episodes=()):
    beats = blank_beats(len(labels))
    beats["label"], beats["time_s"] = list(labels), np.cumsum(intervals_s)
    quality = np.zeros(int(beats["time_s"][-1]) + 1, np.uint8)
    quality[list(bad_seconds)] = Quality.MOTION
    return gather([Findings(beats, tuple(episodes), quality)], len(quality))


def test_variability_leaves_out_intervals_beside_ectopic_beats():
    summary = summarise(
        result_of("N" * 9 + "V" + "N" * 9, [0.8] + [0.8, 0.9] * 4 + [0.4, 1.3] + [0.8, 0.9] * 4)
    )
    assert summary["rmssd_ms"] == 100
    assert summary["sdnn_ms"] == pytest.approx(51.6)


def test_variability_is_not_measured_in_fibrillation():
    summary = summarise(result_of("N" * 20, [0.6, 0.9] * 10, episodes=[Episode(Kind.AF, 0, 16, 16)]))
    assert (summary["sdnn_ms"], summary["af_burden_percent"]) == (None, 100)


def test_the_rate_is_that_of_the_readable_time():
    assert summarise(result_of("N" * 9, [1, 1, 1, 1, 10, 1, 1, 1, 1], range(6, 12)))["heart_rate"] == 60


def test_counts_singles_couplets_and_runs():
    labels = "VNVVNSNVVVVNV"
    summary = summarise(result_of(labels, [0.8] * len(labels)))
    assert summary["ventricular"] == {"singles": 2, "couplets": 1, "runs": 1, "longest_run": 4}
    assert summary["beats_by_label"] == {"N": 4, "S": 1, "V": 8, "F": 0, "Q": 0}


@pytest.mark.parametrize("samples", [0, 1, 100, 2500])
def test_a_constant_signal_is_unreadable_and_has_no_beats(samples):
    result = analyse(np.full(samples, 0.7), 360)
    summary = summarise(result)
    assert (summary["rhythm"], summary["heart_rate"], summary["beat_count"]) == ("unreadable", None, 0)
    assert [(e.kind, e.end_s) for e in result.episodes] == [(Kind.UNREADABLE, samples / 360)] * (samples > 0)
