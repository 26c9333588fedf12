import random
from datetime import datetime, timedelta

import numpy as np
import pytest
from django.utils import timezone

from analysis.analyser import Analyser
from analysis.findings import Quality
from analysis.simulator import parse_script, simulate
from analysis.summary import gather
from backend.recordings import beat_codec, corrections, passes, selectors, signals
from backend.recordings.models import AnalysisPass, Monitor, Recording
from tests.backend.helpers import cut, recorded_statements, run_due_work


@pytest.fixture(scope="module")
def signal_mv():
    signal_mv = simulate(parse_script("sinus:50,pvc:30,vf:15,sinus:45,asystole:8,sinus:52"), seed=1).signal_mv
    signal_mv[27_000:28_100] = np.nan
    return signal_mv


@pytest.fixture
def heard():
    """The kinds that alerting hears of."""
    kinds = []

    def listen(newly_met, **_):
        kinds.extend(episode.kind for episode, _ in newly_met)

    signals.criteria_met.connect(listen)
    yield kinds
    signals.criteria_met.disconnect(listen)


def findings_of(recording):
    recording.refresh_from_db()
    episodes = recording.episodes.order_by("start_s", "kind")
    return (
        selectors.read_beats(recording, 0, 1e4).tobytes(),
        selectors.read_quality(recording, 0, recording.duration_s).tolist(),
        list(episodes.values_list("kind", "start_s", "end_s", "raised_s", "ongoing")),
        list(recording.minutes.order_by("index").values_list("n_beats", "v_beats", "readable_s", "mean_bpm")),
    )


def stored(phone, signal_mv, **options):
    return Recording.objects.get(uuid=phone.stream(signal_mv, **options))


def send_each(phone, description, chunks):
    for chunk in chunks:
        assert phone.post("uploads", recording=description, chunks=[chunk]).status_code == 200
        AnalysisPass.objects.exclude(due_at=None).update(due_at=timezone.now())
        run_due_work()
    return Recording.objects.get(uuid=description["id"])


def test_stored_findings_are_the_analysers(phone, signal_mv):
    recording = stored(phone, signal_mv, last=True)
    analyser = Analyser(250, leads=["II"], monitoring=True)
    signal = selectors.read_signal(recording, 0, recording.end_sample)
    expected = gather([analyser.feed(signal.mv), analyser.finish()], recording.duration_s)

    beats = selectors.read_beats(recording, 0, 1e4)
    assert len(beats) > 150
    np.testing.assert_allclose(beats["time_s"], expected.beats["time_s"], atol=0.00051)
    np.testing.assert_allclose(beats["qrs_onset_s"], expected.beats["qrs_onset_s"], atol=0.00051)
    np.testing.assert_allclose(beats["t_mv"], expected.beats["t_mv"], atol=0.00051)
    assert beats["label"].tolist() == expected.beats["label"].tolist()
    found = sorted(recording.episodes.values_list("kind", "start_s", "end_s"))
    assert found == sorted((episode.kind, episode.start_s, episode.end_s) for episode in expected.episodes)
    assert "asystole" in {kind for kind, *_ in found}
    assert selectors.read_quality(recording, 109, 112).tolist() == [Quality.GAP] * 3


@pytest.mark.parametrize("order", ["in order", "backwards", "backlog", "shuffled"])
def test_any_order_of_arrival_gives_the_findings_of_an_undisturbed_run(phone, signal_mv, order):
    expected = findings_of(stored(phone, signal_mv, last=True))
    description, chunks = cut(signal_mv, last=True)
    chunks = {
        "in order": chunks,
        "backwards": chunks[::-1],
        "backlog": chunks[:3] + chunks[8:12] + chunks[3:6] + chunks[12:15] + chunks[6:8] + chunks[15:],
        "shuffled": random.Random(3).sample(chunks, len(chunks)),
    }[order]
    recording = send_each(phone, description, chunks)
    assert findings_of(recording) == expected
    assert recording.passes.count() == 1


def test_live_data_is_analysed_while_its_backlog_is_still_to_come(phone, signal_mv, heard):
    description, chunks = cut(signal_mv[:25_000])
    send_each(phone, description, chunks[:2] + chunks[7:])
    assert {"vf", "vfl"} & set(heard)


def test_old_data_goes_to_the_bulk_queue_and_live_data_overtakes_it(phone):
    description, chunks = cut(np.zeros(250 * 900))
    send_each(phone, description, chunks[:1])
    phone.post("uploads", recording=description, chunks=chunks[1:-1])
    assert list(AnalysisPass.objects.order_by("position").values_list("queue", flat=True)) == ["bulk", "live"]


def test_reanalysis_keeps_corrections_and_alerts_nobody(phone, signal_mv, cardiologist, heard):
    recording = stored(phone, signal_mv)
    times_s = selectors.read_beats(recording, 0, 50)["time_s"]
    corrections.correct_beats(recording, times_s[10:13] + 0.03, "F", cardiologist)
    corrections.correct_beats(recording, times_s[20:21], "", cardiologist)
    corrections.correct_beats(recording, [times_s[30] + 0.35], "S", cardiologist)
    corrections.review_episode(recording.episodes.get(kind="asystole"), "rejected", cardiologist)
    corrections.review_episode(
        recording.episodes.filter(kind__in=["vf", "vfl"])[0], "confirmed", cardiologist, "vt"
    )
    corrections.add_episode(recording, "af", 5, 9, cardiologist)
    first = recording.minutes.get(index=0)
    assert (first.f_beats, first.s_beats) == (3, 1)
    assert len(selectors.read_beats(recording, 0, 50)) == len(times_s)
    expected = findings_of(recording)
    # What an older model found, and today's does not.
    invented = recording.episodes.get(kind="asystole")
    invented.pk, invented.kind, invented.found_kind, invented.verdict = None, "ivr", "ivr", ""
    invented.save()
    recording.minutes.filter(index=2).update(beats=recording.minutes.get(index=1).beats)
    heard.clear()

    passes.reanalyse(recording)
    run_due_work()

    assert findings_of(recording) == expected
    assert recording.episodes.get(kind="asystole").reviewed_by == cardiologist
    assert not heard
    assert not recording.passes.get().quiet


def test_a_correction_outside_the_recording_is_refused(phone, signal_mv, cardiologist):
    recording = stored(phone, signal_mv[:2500])
    for time_s in (-1, 11, np.nan):
        with pytest.raises(ValueError, match="inside the recording"):
            corrections.correct_beats(recording, [time_s], "V", cardiologist)


def test_the_monitor_knows_the_rate_and_since_when_a_lead_is_off(phone):
    played = simulate(parse_script("sinus@80:40,lead_off:40"))
    ended_at = timezone.now()
    description, chunks = cut(played.signal_mv, lead_off=played.lead_off, ended_at=ended_at)
    send_each(phone, description, chunks[:3])
    assert Monitor.objects.get().heart_rate_bpm == pytest.approx(80, abs=4)
    assert Monitor.objects.get().lead_off_since is None
    send_each(phone, description, chunks[3:])
    monitor = Monitor.objects.get()
    assert abs(monitor.lead_off_since - (ended_at - timedelta(seconds=40))) < timedelta(seconds=3)
    assert monitor.heart_rate_bpm is None


def test_times_follow_the_phones_clock_when_the_sensor_drifts(phone):
    description, chunks = cut(np.zeros(25_000))
    started_at = datetime.fromisoformat(description["started_at"])
    for index, chunk in enumerate(chunks):
        chunk["started_at"] = (started_at + timedelta(seconds=10.2 * index)).isoformat()
    phone.post("uploads", recording=description, chunks=chunks)
    recording = Recording.objects.get()
    assert selectors.time_at(recording, 91) == started_at + timedelta(seconds=92.8)
    assert selectors.locate(recording.patient, started_at + timedelta(seconds=92.8)) == (recording, 91)


def test_packing_unpacked_beats_changes_nothing(signal_mv):
    beats = Analyser(250).feed(signal_mv[:15_000]).beats
    packed = beat_codec.pack(beats, 0)
    assert beat_codec.pack(beat_codec.unpack([(0, packed)]), 0) == packed
    assert len(packed) < 25 * len(beats)


def test_packed_beats_keep_pacing_and_qtc():
    beats = Analyser(250).feed(simulate(parse_script("sinus:30,paced:30")).signal_mv).beats
    stored = beat_codec.unpack([(0, beat_codec.pack(beats, 0))])
    assert 0 < stored["paced"].sum() == beats["paced"].sum()
    assert np.nanmax(np.abs(stored["qtc_ms"] - beats["qtc_ms"])) <= 0.5


@pytest.mark.parametrize("days", [0, 14])
def test_an_upload_and_its_analysis_take_the_same_few_queries_at_any_length(phone, days):
    description, chunks = cut(simulate(parse_script("sinus:50")).signal_mv)
    shift = days * 86_400 * 250
    for chunk in chunks[1:]:
        chunk["previous_end"] += shift if chunk is not chunks[1] else 0
        chunk["start"] += shift
    send_each(phone, description, chunks[:-1])
    pk = AnalysisPass.objects.get().pk

    def count(action):
        with recorded_statements() as statements:
            action()
        return sum("SAVEPOINT" not in statement for statement in statements)

    assert count(lambda: phone.post("uploads", recording=description, chunks=chunks[-1:])) == 12
    assert count(lambda: AnalysisPass.run(pk)) == 13
