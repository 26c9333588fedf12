"""The command, the portal, the report and the export give the same figures for a record with gaps."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from analysis.analyser import Analyser
from analysis.datasets.records import Data
from analysis.formats.export.fhir import write_fhir
from analysis.report.clock import Clock
from analysis.report.statistics import compute
from analysis.report.study import Study
from analysis.simulator import parse_script, simulate
from analysis.summary import gather, summarise
from backend.files.exporting import extract_of
from backend.portal import trends
from backend.recordings import corrections, selectors
from backend.recordings.models import Recording
from backend.recordings.spans import spans_between
from backend.reports.stored_stream import StoredStream
from tests.backend.helpers import run_due_work
from tests.uploads import cut

# The record then spans a midnight, which is also the end of an hour, and not that of one of its minutes.
ENDED_AT = datetime(2025, 6, 3, 0, 3, 7, tzinfo=UTC)
STORY = (
    "sinus:50,bigeminy:25,sinus@27:30,sinus:20,af:150,sinus:14,"
    "vf:20,sinus:30,pause:10,asystole:8,svt:30,pac:40"
)


def uploaded(phone, signal_mv, fs_hz, at_once):
    recording, chunks = cut(signal_mv, fs_hz=fs_hz, ended_at=ENDED_AT, last=True)
    for first in range(0, len(chunks), at_once):
        assert (
            phone.post("uploads", recording=recording, chunks=chunks[first : first + at_once]).status_code
            == 200
        )
        run_due_work()
    return Recording.objects.get()


def of_the_command(recording):
    analyser = Analyser(recording.fs_hz, leads=recording.leads)
    signal_mv = selectors.read_signal(recording, 0, recording.end_sample).mv
    summary = summarise(gather([analyser.feed(signal_mv), analyser.finish()], recording.duration_s))
    rates = [summary[f"{which}heart_rate"] for which in ("min_", "", "max_")]
    pauses = sum(summary["episodes_by_kind"].get(kind, 0) for kind in ("pause", "asystole"))
    labels = summary["beats_by_label"]
    return [summary["af_burden_percent"], *rates, labels["V"], labels["S"], pauses], summary


def of_the_portal(recording):
    total = trends.summed(trends.days_of(recording.patient, ENDED_AT.date() - timedelta(1), ENDED_AT.date()))
    rates = [total.rates.min_bpm, total.rates.mean_bpm, total.rates.max_bpm]
    return [
        100 * total["af_s"] / total["readable_s"],
        *rates,
        total["v_beats"],
        total["s_beats"],
        total.pauses,
    ]


def of_the_report(recording):
    period = recording.started_at, recording.ended_at
    figures = compute(
        Study(*period, Clock(), list(map(StoredStream, spans_between(recording.patient, *period))))
    )
    total = figures.total
    rates = [total.rates.min_bpm, total.rates.mean_bpm, total.rates.max_bpm]
    return [
        100 * total.af_s / total.analysable_s,
        *rates,
        total.beats["V"],
        total.beats["S"],
        total.pauses,
    ], figures


def of_the_export(recording):
    bundle = json.loads(b"".join(write_fhir(extract_of(recording, None, None))))
    (counts,) = (
        e["resource"] for e in bundle["entry"] if e["resource"].get("code") == {"text": "Beat counts"}
    )
    return [component["valueInteger"] for component in counts["component"]]


def assert_stored_views_agree(recording):
    report, figures = of_the_report(recording)
    whole_rates = [report[0], round(report[1]), report[2], round(report[3]), *report[4:]]
    assert of_the_portal(recording) == pytest.approx(whole_rates, abs=0.02)
    assert of_the_export(recording) == [figures.total.beats[label] for label in "NSVFQ"]
    return report, figures


def assert_all_agree(recording):
    (report, figures), (command, summary) = assert_stored_views_agree(recording), of_the_command(recording)
    # Beats are stored to the millisecond.
    assert report == pytest.approx(command, abs=0.06, rel=0.001)
    hrv = figures.variability
    assert [hrv.sdnn_ms, hrv.rmssd_ms] == pytest.approx([summary["sdnn_ms"], summary["rmssd_ms"]], abs=0.2)
    for label, name in (("V", "ventricular"), ("S", "supraventricular")):
        for run in ("singles", "couplets", "runs"):
            assert figures.total.runs[label, run] == summary[name][run]
    return command


@pytest.mark.parametrize("at_once", [1, 100])
def test_on_a_story_with_gaps_and_after_its_review(phone, cardiologist, at_once):
    signal_mv = simulate(parse_script(STORY)).signal_mv
    for start_s, end_s in ((57, 63), (170, 200), (236, 241), (415, 419)):
        signal_mv[start_s * 250 : end_s * 250] = np.nan
    recording = uploaded(phone, signal_mv, 250, at_once)
    burden, lowest_bpm, *_, pauses = assert_all_agree(recording)
    assert (25 < burden < 35, round(lowest_bpm) < 30, pauses >= 2) == (True, True, True)

    for episode in recording.episodes.filter(kind__in=("asystole", "pause", "af")):
        corrections.review_episode(episode, "rejected", cardiologist)
    corrections.correct_beats(
        recording, selectors.read_beats(recording, 117, 120)["time_s"], "", cardiologist
    )
    recording.refresh_from_db()
    after, _ = assert_stored_views_agree(recording)
    assert (after[0], after[-1]) == (0, 1)  # The removed beats have left a pause.


@pytest.mark.slow
def test_on_sinus_rhythm_and_then_af_with_two_fifths_missing(phone, ecg_data):
    records = (Data(ecg_data).record("mitdb", name).open() for name in ("103", "221"))
    sinus, af = (next(ecg.blocks(300 * 360)) for ecg in records)
    af = np.where(np.arange(len(af)) // 360 % 100 >= 60, np.nan, af)[: 260 * 360]
    burden, *_ = assert_all_agree(uploaded(phone, np.concatenate([sinus, af]), 360, 5))
    assert burden <= 100 * 180 / 480
