import io
import json
import zipfile
from datetime import UTC, datetime

import numpy as np
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse
from django.utils import timezone

from analysis.simulator import parse_script, simulate
from backend.accounts.models import AuditEntry
from backend.alerts.models import Alert
from backend.files import importing
from backend.files.models import PART_BYTES, Import, Part
from backend.files.uploads import group
from backend.recordings.models import Monitor, Recording
from backend.recordings.selectors import read_beats, read_signal
from backend.reports.generation import gather
from backend.reports.models import Report
from tests.analysis.formats import samples
from tests.backend.helpers import log_in, make_patient, make_user, run_due_work

CODES = (simulate(parse_script("sinus:50,vf:20")).signal_mv * 200).round()
CODES[3000:3500] = np.nan
WFDB = {
    "rec.dat": np.nan_to_num(CODES, nan=-32768).astype("<i2").tobytes(),
    "rec.hea": b"rec 1 250 17500 10:00:00 05/03/2024\nrec.dat 16 200 16 0 0 0 0 MLII\n",
}
BARE = "\n".join(f"{5 * code:.0f},0.5" for code in CODES[:2500]).encode()


@pytest.fixture
def post(client, patient, cardiologist):
    client.force_login(cardiologist)

    def post(route, *arguments, files=(), **fields):
        fields["ecg_files"] = [SimpleUploadedFile(name, files[name]) for name in files]
        response = client.post(reverse(f"files:{route}", args=[patient.pk, *arguments]), fields)
        run_due_work()
        return client.get(response.url) if response.status_code == 302 else response

    return post


def stored_mv():
    recording = Recording.objects.get()
    return read_signal(recording, 0, recording.end_sample).mv[:, 0]


def test_a_header_and_its_signal_file_make_one_analysed_recording(post, patient):
    patient.time_zone = "Europe/Berlin"
    patient.save()
    assert "Ready" in post("upload", files=WFDB | {"rec.atr": b"\0\0"}).text
    recording = Recording.objects.get()
    assert (recording.leads, recording.started_at) == (["MLII"], datetime(2024, 3, 5, 9, tzinfo=UTC))
    np.testing.assert_allclose(stored_mv(), CODES / 200)
    assert len(read_beats(recording, 0, 50)) > 40
    assert not Part.objects.exists()
    assert AuditEntry.objects.filter(action="imported a file", patient=patient).count() == 1


@pytest.mark.parametrize("name", samples.WRITERS)
def test_every_format_is_imported(post, name):
    assert "Ready" in post("upload", files={"file": samples.as_bytes(samples.WRITERS[name]())}).text
    np.testing.assert_allclose(stored_mv(), samples.UV / 1000, atol=1e-4)


def test_each_recording_of_an_export_is_an_import_of_its_own(post):
    post("upload", files={"export.zip": samples.apple_health((14, 15))})
    rows = Import.objects.order_by("name").values_list("name", "recording__started_at__day")
    assert list(rows) == [("ecg_2024-03-14.csv", 14), ("ecg_2024-03-15.csv", 15)]
    assert not Part.objects.exists()


def test_what_was_assumed_shows_in_the_viewer_and_the_report(post, client, patient):
    post("upload", files=WFDB | {"rec.dat": WFDB["rec.dat"][:20_000]}, high_pass_hz=0.5)
    recording, note = Recording.objects.get(), "The end of the file is missing"
    report = Report(patient=patient, starts_at=recording.started_at, ends_at=recording.ended_at)
    assert note in client.get(reverse("portal:viewer", args=[patient.pk])).text
    assert (note in " ".join(gather(report).cautions()), recording.carries_st) == (True, False)


def test_an_import_that_ends_now_in_vf_alerts_nobody(post, caregiver):
    post("upload", files=WFDB | {"rec.hea": WFDB["rec.hea"].replace(b" 10:00:00 05/03/2024", b"")})
    assert Recording.objects.get().episodes.filter(kind__in=["vf", "vfl"]).exists()
    assert not Alert.objects.exists()
    assert not Monitor.objects.exclude(last_data_at=None).exists()
    assert "gives no start time" in Import.objects.get().notes[0]


def test_the_same_samples_twice_make_one_recording_for_each_patient(post, client):
    post("upload", files=WFDB)
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, data in WFDB.items():
            archive.writestr(name, data)
    assert "Already imported" in post("upload", files={"again.zip": packed.getvalue()}).text
    assert Recording.objects.count() == 1
    client.force_login(make_user("cardiologist", other := make_patient()))
    client.post(
        reverse("files:upload", args=[other.pk]),
        {"ecg_files": SimpleUploadedFile("a.zip", packed.getvalue())},
    )
    run_due_work()
    assert other.recordings.count() == 1


def test_the_page_asks_for_what_the_file_leaves_open(post):
    page = post("upload", files={"bare.csv": BARE}).text
    row = Import.objects.get()
    assert "No ECG channel was recognised" in page
    assert "--lead" not in page
    assert "states no sampling rate" in post("answer", row.uuid, lead="signal 1").text
    assert "Sampling rate (Hz): Ensure" in post("answer", row.uuid, fs_hz=5).text
    assert "states no unit" in post("answer", row.uuid, fs_hz=250).text
    assert "Ready" in post("answer", row.uuid, unit="uV").text
    np.testing.assert_allclose(stored_mv(), CODES[:2500] / 200)


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"rec.hea": WFDB["rec.hea"]}, "rec.dat, which the header names, is missing"),
        ({"rec.dat": WFDB["rec.dat"]}, "rec.hea is missing"),
        (WFDB | {"rec.dat": b"short"}, "rec.dat is truncated"),
        ({"<b>.csv": b""}, "The file is empty"),
        ({"a.csv": b"fs=250\nECG (mV)\nnan\nnan\n"}, "is missing"),
        ({"a.csv": b"fs=60\nECG (mV)\n1\n2\n"}, "needs 100 Hz or more"),
    ],
)
def test_a_bad_file_is_named_with_its_cause_and_leaves_nothing(post, files, cause):
    assert cause in post("upload", files=files).text
    assert not Recording.objects.exists()
    assert not Part.objects.exists()


def test_files_are_grouped_into_recordings():
    names = ["a.dat", "A.HEA", "b.hea", "b.mat", "b.atr", "b.csv", "c.edf", "lone.dat"]
    assert group(names) == [[1, 0], [2, 3, 4], [5], [6], [7]]
    assert group(["x.hea", "other.dat"]) == [[0, 1]]


def test_parts_may_come_twice_and_in_any_order(post, client):
    data = b"fs=250\nECG (mV)\n" + (b"# " + b"x" * 999 + b"\n").join([b"0.5\n" * 1000, *[b""] * 2100, b"1\n"])
    (url,) = post("upload", announced=json.dumps([["../big.csv", len(data)]])).json()["urls"]

    def send(index, part):
        return client.post(f"{url}?index={index}", part, content_type="application/octet-stream").status_code

    assert [send(1, data[PART_BYTES:]), send(1, data[PART_BYTES:]), send(0, b"x"), send(2, b"")] == [
        204,
        204,
        400,
        400,
    ]
    assert Import.objects.get().state == "uploading"
    assert send(0, data[:PART_BYTES]) == 204
    run_due_work()
    assert stored_mv().tolist() == [0.5] * 1000 + [1]
    assert Import.objects.get().name == "big.csv"


@pytest.mark.parametrize(
    "announced", ["[]", "3", '[["a", -1]]', '[["a", "1"]]', '[["a", 1e99]]', f'[["a", {2**40}]]']
)
def test_a_wrong_announcement_is_refused_at_once(post, announced):
    assert post("upload", announced=announced).status_code == 400
    assert not Import.objects.exists()


def test_uploads_that_wait_for_a_person_are_discarded_in_the_end(post):
    post("upload", announced='[["a.csv", 9]]')
    post("upload", files={"bare.csv": BARE})
    assert Part.objects.count() == 1
    Import.objects.update(due_at=timezone.now())
    run_due_work()
    assert list(Import.objects.values_list("state", "needs", "due_at")) == [("failed", [], None)] * 2
    assert not Part.objects.exists()


def test_an_import_that_died_half_way_is_finished_by_the_next_worker(post, monkeypatch):
    store = importing.store_chunks

    def store_and_die(recording, chunks):
        store(recording, chunks[:1])
        raise RuntimeError

    with monkeypatch.context() as patch:
        patch.setattr(importing, "store_chunks", store_and_die)
        post("upload", files=WFDB)
    Import.objects.update(due_at=timezone.now())
    run_due_work()
    assert Import.objects.get().state == "done"
    np.testing.assert_allclose(stored_mv(), CODES / 200)


def test_removing_an_import_deletes_its_recording_but_dismissing_a_repeat_does_not(post):
    post("upload", files=WFDB)
    post("upload", files=WFDB)
    post("remove", Import.objects.get(state="duplicate").uuid)
    assert Recording.objects.exists()
    post("remove", Import.objects.get().uuid)
    assert not Recording.objects.exists()


def test_a_removal_that_is_cut_off_says_so_and_can_be_finished(post, client, patient, monkeypatch):
    post("upload", files=WFDB)
    with monkeypatch.context() as patch:
        patch.setattr(Recording.objects, "filter", lambda **_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            post("remove", Import.objects.get().uuid)
    assert not Recording.objects.get().chunks.exists()
    assert "The removal was interrupted" in client.get(reverse("files:files", args=[patient.pk])).text
    post("remove", Import.objects.get().uuid)
    assert not Recording.objects.exists()
    assert not Import.objects.exists()


def test_the_page_costs_the_same_queries_however_many_imports(
    post, client, patient, django_assert_max_num_queries
):
    post("upload", files=WFDB | {f"{number}.csv": BARE for number in range(5)})
    with django_assert_max_num_queries(8):
        assert client.get(reverse("files:files", args=[patient.pk])).text.count("Needs your answer") == 5


@pytest.mark.slow
def test_in_a_browser_from_upload_to_download(page, patient, cardiologist):
    log_in(page, cardiologist)
    page.goto(reverse("files:files", args=[patient.pk]))
    in_two_parts = WFDB | {"rec.dat": WFDB["rec.dat"] + bytes(PART_BYTES)}
    files = [{"name": name, "mimeType": "", "buffer": data} for name, data in in_two_parts.items()]
    page.get_by_label("ECG files").set_input_files(files)
    page.get_by_text("Lead, rate, unit, filter and start time").click()
    page.get_by_label("Start of the recording").fill("2080-01-01T00:00")
    page.get_by_role("button", name="Import").click()
    page.get_by_text("This time is in the future.").wait_for()
    page.get_by_label("Start of the recording").clear()
    page.get_by_role("button", name="Import").click()
    page.get_by_role("progressbar", name="Waiting rec.hea").wait_for()
    run_due_work()
    page.get_by_text("Ready", exact=True).wait_for()
    with page.expect_download() as download:
        page.get_by_role("button", name="Download").click()
    assert download.value.suggested_filename.startswith("ecg_20240305_100000")
