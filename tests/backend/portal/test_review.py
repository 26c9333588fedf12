import pytest

from backend.portal import beat_hours
from backend.portal.models import BeatHour
from backend.recordings.corrections import correct_beats
from backend.recordings.models import AnalysisPass
from backend.recordings.selectors import read_beats
from tests.backend.helpers import make_user, run_due_work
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
        f"1 beat marked as ventricular by <bdi>{cardiologist.name}",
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


def cards(doctor, patient, **query):
    context = doctor.get(address("portal:review", patient), query).context
    return context, [card[0] for card in context["cards"]]


def judge(doctor, patient, verdict, chosen, **more):
    data = {"verdict": verdict, "chosen": [each.pk for each in chosen], **more}
    return doctor.post(address("portal:judge_episodes", patient), data)


def undo(doctor, patient, action="undo", **more):
    return doctor.post(address("portal:undo", patient), {"action": action, **more}).json()


def test_the_worst_kind_comes_first_led_by_its_longest_fastest_and_slowest(doctor, patient):
    recording = record(patient)
    episode(recording, "bigeminy", 5, 15)
    episode(recording, "unreadable", 60, 70)
    slowest, other, urgent, fastest, longest = (
        episode(recording, "vt", start_s, start_s + length_s, rate_bpm=bpm, priority=priority)
        for start_s, length_s, bpm, priority in (
            (20, 2, 101, 1),
            (30, 5, 150, 1),
            (40, 3, 150, 3),
            (50, 2, 220, 1),
            (80, 9, 150, 1),
        )
    )
    context, shown = cards(doctor, patient)
    assert shown == [longest, fastest, slowest, urgent, other]
    assert [tuple(each) for each in context["kinds"]] == [("vt", 5, 5, 1), ("bigeminy", 1, 1, 0)]


def test_votes_and_the_model_are_behind_details(doctor, patient):
    recording = record(patient)
    evidence = {"rule": "wide <b>beats</b>", "min_rr_ms": 301.4, "vote_band_network": "vt", "unknown": None}
    episode(recording, "vt", 40, 45, confidence=0.6, evidence=evidence)
    shown, hidden = selection(doctor, recording, 42).split("<details>")[:2]
    assert ("Wide &lt;b&gt;" in shown, "<dt>Min RR</dt><dd>301 ms" in shown, "abc123" in shown) == (
        True,
        True,
        False,
    )
    assert ("Band network vote</dt><dd>VT" in hidden, "60 % · model abc123" in hidden) == (True, True)


def test_next_skips_nothing_after_a_screen_is_confirmed(doctor, patient):
    recording = record(patient)
    every = {episode(recording, "vt", 4 * n, 4 * n + 2, priority=1) for n in range(24)}
    context, first = cards(doctor, patient)
    judge(doctor, patient, "confirmed", first)
    second = doctor.get(f"{address('portal:review', patient)}?{context['query']}&page=2").context["cards"]
    assert {*first, *(card[0] for card in second)} == every


def test_the_rest_of_a_kind_leaves_out_unseen_emergencies_and_newcomers(doctor, patient):
    recording = record(patient)
    for n in range(15):
        episode(recording, "vt", 4 * n, 4 * n + 2, priority=3 if n < 13 else 1)
    context, shown = cards(doctor, patient)
    newcomer = episode(recording, "vt", 100, 102, priority=1)
    judge(doctor, patient, "rejected", shown, rest_of="vt", newest=context["newest"])
    assert [(each.priority, each == newcomer) for each in cards(doctor, patient)[1]] == [
        (3, False),
        (1, True),
    ]
    assert undo(doctor, patient)["done"] == "Undone: Ventricular tachycardia: 14 episodes rejected"
    assert recording.episodes.unreviewed().count() == 16


def test_episodes_are_relabelled_rejected_added_and_moved(doctor, patient):
    recording = record(patient)
    for start_s, verdict in ((10, "confirmed"), (20, "rejected")):
        judge(doctor, patient, verdict, [episode(recording, "vt", start_s, start_s + 5)], kind="svt")
    post(doctor, "portal:edit_stretch", recording, kind="af", start_s=30, end_s=90)
    post(doctor, "portal:edit_stretch", recording, action="move", start_s=40, end_s=100)
    for bad in ({"kind": "af", "start_s": 30, "end_s": 30}, {"action": "move", "start_s": 1, "end_s": 50}):
        assert post(doctor, "portal:edit_stretch", recording, **bad).status_code == 400
    stored = recording.episodes.order_by("start_s").values_list("kind", "verdict", "end_s")
    assert list(stored) == [("svt", "confirmed", 15), ("vt", "rejected", 25), ("af", "confirmed", 100)]
    assert not cards(doctor, patient)[1]


def test_uncertain_beats_come_in_pages_and_leave_once_labelled(doctor, patient):
    first, second = record(patient, doubtful=range(55, 69)), record(patient, doubtful=[3])
    doctor.post(address("portal:label_beats", patient), {"chosen": f"{first.pk}:55.5", "label": "N"})
    queue = address("portal:review_beats", patient)
    context = doctor.get(queue).context
    assert (context["uncertain"], context["cards"][0]["time_s"], context["has_more"]) == (14, 56.5, True)
    rest = doctor.get(queue, {"after": context["cards"][-1]["key"]}).context["cards"]
    assert [(beat["recording"], beat["time_s"]) for beat in rest] == [(first, 68.5), (second, 3.5)]


def test_a_part_of_a_plot_opens_its_beats(doctor, patient):
    recording = record(patient, extra=[30, 90])
    assert len(doctor.get(address("portal:review_plots", patient)).context["plots"]) == 3

    def opened(**limits):
        context = doctor.get(
            address("portal:review_beats", patient), {"recording": recording.uuid, **limits}
        ).context
        return [card["time_s"] for card in context["cards"]]

    assert opened(rr_to=600) == [30, 30.5, 90, 90.5]
    assert opened(rr_to=600, time_from=60) == [90, 90.5]
    assert opened(rr_to=600, before_from=900) == [30, 90]


def families(doctor, recording):
    page = doctor.get(address("portal:review_families", recording.patient), {"recording": recording.uuid})
    return list(page.context["page"])


def edit_families(doctor, recording, places, **data):
    keys = [families(doctor, recording)[place].key for place in places]
    return post(
        doctor, "portal:edit_families", recording, chosen=keys, start_s=0, end_s=recording.duration_s, **data
    ).json()


def test_a_removed_family_comes_back_whole(doctor, patient):
    recording = record(patient, ventricular=[1, 3, 100], atrial=[2])
    found = read_beats(recording, 0, 120)
    assert [each.counts for each in families(doctor, recording)] == [[("N", 116), ("S", 1)], [("V", 3)]]
    assert "1 more: asystole" in edit_families(doctor, recording, [0], label="X")["done"]
    assert families(doctor, recording)[0].counts == [("", 117)]
    edit_families(doctor, recording, [0], label="N")
    recording.refresh_from_db()
    kept = ["time_s", "label", "vote_wavelet_hmm", "family"]
    assert read_beats(recording, 0, 120)[kept].tolist() == found[kept].tolist()
    assert not recording.episodes.exists()


def test_a_family_marked_v_and_then_n_keeps_its_ectopy_and_single_edits(doctor, patient):
    recording = record(patient, atrial=[1])
    post(doctor, "portal:label_beat", recording, time_s=3.5, label="V")
    edit_families(doctor, recording, [0], label="V")
    assert labels(recording) == "VVVVV"
    edit_families(doctor, recording, [0], label="N")
    assert labels(recording) == "NSNVN"


def test_families_are_merged_split_and_given_back_their_labels(doctor, patient):
    recording = record(patient, ventricular=[1, 3, 100])
    stale = families(doctor, recording)[1].key
    edit_families(doctor, recording, [0, 1], action="merge")
    assert [each.counts for each in families(doctor, recording)] == [[("N", 117), ("V", 3)]]
    refused = post(doctor, "portal:edit_families", recording, chosen=stale, start_s=0, end_s=120, label="N")
    assert "have changed" in refused.json()["error"]
    edit_families(doctor, recording, [0], label="Q")
    edit_families(doctor, recording, [0], label="O")
    assert labels(recording) == "NVNVN"
    assert (
        edit_families(doctor, recording, [0], action="split")["done"] == "A family split into 117 and 3 beats"
    )
    assert "too much alike" in edit_families(doctor, recording, [1], action="split")["error"]
    undo(doctor, patient)
    assert len(families(doctor, recording)) == 1


def test_a_large_edit_shows_at_once_and_a_worker_counts_it(doctor, patient):
    recording = record(patient, 200)
    edit_families(doctor, recording, [0], label="Q")
    assert (labels(recording), recording.minutes.get(index=0).q_beats) == ("QQQQQ", 0)
    assert "being updated" in doctor.get(address("portal:review", patient)).text
    run_due_work()
    assert recording.minutes.get(index=0).q_beats == 60


def test_kept_hours_give_the_same_families_until_another_analysis_passes(doctor, patient):
    recording = record(patient, 70, ventricular=[1, 3, 4000])
    fresh = [each.key for each in families(doctor, recording)]
    done = AnalysisPass.objects.create(recording=recording, position=recording.end_sample, due_at=None)
    beat_hours.keep_ahead()
    run_due_work()
    recording.minutes.update(beats=b"")
    assert [each.key for each in families(doctor, recording)] == fresh
    assert BeatHour.objects.filter(found_by=done.pk).count() == 2
    AnalysisPass.objects.create(recording=recording, position=recording.end_sample, due_at=None)
    done.delete()
    assert not families(doctor, recording)


def test_undo_takes_back_ones_own_edits_in_turn(doctor, patient, cardiologist):
    recording, colleague = record(patient), make_user("cardiologist", patient)
    for time_s in (0.5, 1.5):
        post(doctor, "portal:label_beat", recording, time_s=time_s, label="V")
    theirs = correct_beats(recording, [4.5], "S", colleague)
    for action, expected in (
        ("undo", "VNNNS"),
        ("undo", "NNNNS"),
        ("redo", "VNNNS"),
        ("redo", "VVNNS"),
        ("undo", "VNNNS"),
    ):
        undo(doctor, patient, action)
        assert labels(recording) == expected
    post(doctor, "portal:label_beat", recording, time_s=2.5, label="F")
    assert undo(doctor, patient, "redo")["error"] == "You have nothing to redo."
    undo(doctor, patient, edit=theirs.pk)
    assert "already" in undo(doctor, patient, edit=theirs.pk)["error"]
    newest = doctor.get(address("portal:review_log", patient)).context["page"][0]
    assert (labels(recording), newest.made_by, newest.reverses) == ("VNFNN", cardiologist, theirs)
