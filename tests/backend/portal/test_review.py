import pytest

from backend.recordings.models import AnalysisPass
from backend.recordings.selectors import read_beats
from tests.backend.helpers import run_due_work
from tests.backend.portal.known import address, episode, record


def post(doctor, name, recording, **data):
    return doctor.post(address(name, recording.patient, recording.uuid), data)


def labels(recording, end_s=5):
    recording.refresh_from_db()
    return "".join(read_beats(recording, 0, end_s)["label"])


def selection(doctor, recording, time_s):
    return doctor.get(address("portal:selection", recording.patient, recording.uuid), {"time_s": time_s}).text


def test_beats_are_relabelled_removed_and_added_with_who_did_it(doctor, patient, cardiologist):
    recording = record(patient)
    for time_s, label in ((1.5, "V"), (2.5, "X"), (4.0, "S")):
        assert post(doctor, "portal:label_beat", recording, time_s=time_s, label=label).status_code == 200
    assert labels(recording) == "NVNSN"
    panel = selection(doctor, recording, 1.52)
    for words in (
        "Ventricular beat",
        "Found as N",
        f"Marked V by <bdi>{cardiologist.name}",
        "Wavelet HMM",
        "75 %",
    ):
        assert words in panel
    assert "No beat here" in selection(doctor, recording, 2.5)


@pytest.mark.parametrize(
    "data", [{"time_s": 1}, {"time_s": 999, "label": "V"}, {"time_s": "inf", "label": "V"}]
)
def test_a_bad_correction_stores_nothing(doctor, patient, data):
    recording = record(patient)
    assert post(doctor, "portal:label_beat", recording, **data).json()["error"]
    assert not recording.corrections.exists()


def test_the_queue_puts_the_worst_and_least_certain_first_and_says_why(doctor, patient):
    recording = record(patient)
    mild = episode(recording, "bigeminy", 5, 15)
    sure = episode(recording, "vt", 20, 25)
    evidence = {"rule": "wide <b>beats</b>", "min_rr_ms": 301.4, "vote_band_network": "vt", "unknown": None}
    unsure = episode(recording, "vt", 40, 45, confidence=0.6, evidence=evidence)
    episode(recording, "unreadable", 60, 70)
    response = doctor.get(address("portal:review", patient))
    assert list(response.context["page"]) == [unsure, sure, mild]
    for words in (
        "Wide &lt;b&gt;",
        "<dt>Min RR</dt><dd>301 ms",
        "Band network vote</dt><dd>VT",
        "60 % · model abc123",
    ):
        assert words in response.text


def test_episodes_are_relabelled_rejected_and_added(doctor, patient):
    recording = record(patient)
    for verdict in ("confirmed", "rejected"):
        found = episode(recording, "vt", 20, 25)
        doctor.post(address("portal:judge_episode", patient, found.pk), {"verdict": verdict, "kind": "svt"})
    post(doctor, "portal:add_episode", recording, kind="af", start_s=30, end_s=90)
    assert post(doctor, "portal:add_episode", recording, kind="af", start_s=30, end_s=30).status_code == 400
    stored = recording.episodes.order_by("pk").values_list("kind", "verdict")
    assert list(stored) == [("svt", "confirmed"), ("vt", "rejected"), ("af", "confirmed")]
    assert not doctor.get(address("portal:review", patient)).context["page"]


def test_uncertain_beats_come_in_pages_and_leave_once_labelled(doctor, patient):
    first, second = record(patient, doubtful=range(55, 67)), record(patient, doubtful=[3])
    post(doctor, "portal:label_beat", first, time_s=55.5, label="N")
    queue = address("portal:review_beats", patient)
    context = doctor.get(queue).context
    assert (context["beat_count"], context["beats"][0].time_s, context["last"].time_s) == (12, 56.5, 65.5)
    rest = doctor.get(queue, {"recording": first.uuid, "t": 65.5}).context["beats"]
    assert [(beat.recording, beat.time_s) for beat in rest] == [(first, 66.5), (second, 3.5)]


def test_a_whole_family_is_relabelled(doctor, patient):
    recording = record(patient, ventricular=[1, 3, 100])
    common, odd = doctor.get(address("portal:review_families", patient)).context["page"]
    assert (common.count, odd.labels, len(odd.traces)) == (117, [("V", 3)], 3)
    assert post(doctor, "portal:label_family", recording, family=0, time_s=1.5, label="S").status_code == 400
    done = post(doctor, "portal:label_family", recording, family=1, time_s=1.5, label="F").json()["done"]
    assert (done, labels(recording)) == ("3 beats marked as fusion", "NFNFN")


def test_calling_a_shape_normal_can_spare_its_premature_atrial_beats(doctor, patient):
    recording = record(patient)
    for time_s, label in ((1.5, "S"), (2.5, "Q")):
        post(doctor, "portal:label_beat", recording, time_s=time_s, label=label)
    post(doctor, "portal:label_family", recording, family=0, time_s=0.5, label="N", keep_s="on")
    assert labels(recording) == "NSNNN"
    post(doctor, "portal:label_family", recording, family=0, time_s=0.5, label="N")
    assert labels(recording) == "NNNNN"


def test_a_long_recordings_family_is_relabelled_by_a_worker(doctor, patient):
    recording = record(patient, 370, ventricular=[1, 22_000], missing_min=range(1, 365))
    post(doctor, "portal:label_family", recording, family=1, time_s=1.5, label="S")
    assert labels(recording, 22_200).count("S") == 0
    run_due_work()
    assert labels(recording, 22_200).count("S") == 2


def test_a_family_stops_where_another_analysis_numbers_the_shapes(doctor, patient):
    recording = record(patient, ventricular=[1, 100])
    for until_ms in (59_999, 119_999):
        AnalysisPass.objects.create(recording=recording, beats_until_ms=until_ms, due_at=None)
    post(doctor, "portal:label_family", recording, family=1, time_s=1.5, label="S")
    assert labels(recording, 120).replace("N", "") == "SV"
