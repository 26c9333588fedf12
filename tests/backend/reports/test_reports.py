import hashlib
import io
from datetime import UTC, datetime, timedelta

import pytest
from pypdf import PdfReader

from backend.recordings.corrections import choose_strip, correct_beats, review_episode
from backend.reports import generation, services
from backend.reports.models import FrozenError, Report
from tests.backend.helpers import run_due_work
from tests.backend.portal.known import MONDAY, address, episode, record


def text_of(pdf):
    return " ".join(" ".join(page.extract_text() for page in PdfReader(io.BytesIO(pdf)).pages).split())


def figures(patient, start=MONDAY, minutes=60, **fields):
    return generation.gather(
        Report(patient=patient, starts_at=start, ends_at=start + timedelta(minutes=minutes), **fields)
    )


@pytest.fixture
def recording(patient):
    return record(patient, 1, ventricular=[5])


@pytest.fixture
def draft(client, patient, cardiologist, recording):
    client.force_login(cardiologist)
    client.post(address("reports:of_recording", patient, recording.uuid))
    assert Report.objects.get().queue == "bulk"
    run_due_work()
    return Report.objects.get()


def act(client, report, action, **data):
    data = {
        "action": action,
        "interpretation": "Sinus rhythm {nb}.",
        "fingerprint": report.fingerprint,
    } | data
    response = client.post(report.get_absolute_url(), data)
    run_due_work()
    return response


def test_a_signed_report_is_frozen(client, draft, recording, cardiologist):
    assert "DRAFT, NOT SIGNED" in text_of(draft.pdf)
    act(client, draft, "sign")
    signed = Report.objects.get()
    text = text_of(signed.pdf)
    assert "DRAFT" not in text
    assert f"Sinus rhythm {{nb}}. Signed electronically by {cardiologist.name}" in text

    correct_beats(recording, [9.5], "V", cardiologist)
    for action in ("save", "sign", "discard"):
        assert "cannot be changed" in act(client, signed, action, interpretation="Something else").text
    with pytest.raises(FrozenError):
        signed.save()
    served = client.get(address("reports:pdf", signed.patient, signed.uuid)).content
    assert hashlib.sha256(served).hexdigest() == signed.pdf_sha256
    assert "corrected after this PDF" in client.get(signed.get_absolute_url()).text


def test_findings_that_changed_behind_the_draft_are_not_signed(client, draft, recording, cardiologist):
    correct_beats(recording, [9.5], "V", cardiologist)
    act(client, draft, "sign")
    report = Report.objects.get()
    assert (report.state, report.signed_by, report.interpretation) == ("draft", None, "Sinus rhythm {nb}.")
    assert report.problem.startswith("Not signed")
    assert ["Ventricular beats", "2", "3.3 % of beats"] in report.headlines
    assert "changed while you had it open" in act(client, draft, "sign").text


def test_a_signature_needs_an_interpretation_and_a_draft_can_go(client, draft):
    assert "Write an interpretation" in act(client, draft, "sign", interpretation=" ").text
    act(client, draft, "discard")
    assert not Report.objects.exists()


def test_a_report_that_keeps_failing_says_so(patient, cardiologist):
    patient.time_zone = "Nowhere/Gone"
    patient.save()
    report = services.order_report(patient, cardiologist, MONDAY, MONDAY + timedelta(hours=1))
    for _ in range(3):
        Report.objects.update(due_at=MONDAY)
        run_due_work()
    report.refresh_from_db()
    assert (report.state, report.due_at) == ("failed", None)


def test_a_rejected_pause_leaves_the_counts_and_the_intervals(patient, cardiologist):
    recording = record(patient)
    correct_beats(recording, [10.5, 11.5, 12.5], "", cardiologist)
    pause = recording.episodes.get()
    before = figures(patient).figures
    review_episode(pause, "rejected", cardiologist)
    after = figures(patient).figures
    assert (before.total.pauses, before.longest_interval.value) == (1, 4)
    assert (after.total.pauses, after.longest_interval.value, after.total.rates.mean_bpm) == (0, 1, 60)


def test_a_long_interval_with_no_episode_is_shown_and_not_denied(patient, cardiologist):
    correct_beats(record(patient), [10.5, 11.5, 12.5], "", cardiologist)
    patient.episodes.all().delete()
    text = text_of(figures(patient).pdf(MONDAY))
    assert "4.0 s is not counted as a pause" in text
    assert "Longest RR interval: 4 s" in text
    assert "ventricular tachycardia, supraventricular" in text


def test_a_period_cuts_recordings_and_counts_no_time_twice(patient):
    first = record(patient, 4, ventricular=[10, 70])
    second = record(patient, 4, start=MONDAY + timedelta(minutes=2), ventricular=[10, 200])
    episode(first, "af", 0, 120)
    report = figures(patient, MONDAY + timedelta(minutes=1))
    total = report.figures.total
    assert (total.analysable_s, total.beats["V"], total.af_s) == (300, 2, 60)
    assert any("overlap" in caution for caution in report.cautions())
    assert figures(patient, recording=second).figures.total.analysable_s == 240


def test_symptoms_are_set_against_the_rhythm(patient):
    episode(record(patient, 6, ventricular=[50], bad_s=range(240, 360)), "af", 20, 70)
    for seconds in (60, 150, 300, 900):
        patient.events.create(type="symptom", at=MONDAY + timedelta(seconds=seconds), captured_at=MONDAY)
    assert [each.rhythm for each in figures(patient).symptoms] == [
        "Atrial fibrillation; 1 ventricular beat",
        "Sinus rhythm",
        "Too little readable ECG to judge",
        "No ECG at this time",
    ]


def test_the_repeated_hour_has_two_rows(client, patient, cardiologist):
    patient.time_zone = "Europe/Berlin"
    patient.save()
    record(patient, 3, start=datetime(2025, 10, 26, 0, 59, tzinfo=UTC))
    client.force_login(cardiologist)
    client.post(
        address("reports:list", patient), {"starts_at": "2025-10-26T02:00", "ends_at": "2025-10-26T02:30"}
    )
    run_due_work()
    text = text_of(Report.objects.get().pdf)
    assert "(1 h 30 min)" in text
    assert "26 Oct, 02:00 CEST 1 min 60 " in text
    assert "26 Oct, 02:00 CET 2 min 120 " in text


def test_a_period_with_no_ecg_claims_no_absence_of_findings(patient):
    text = text_of(figures(patient).pdf(MONDAY))
    assert "no analysable ECG" in text
    assert "Not found" not in text


@pytest.mark.parametrize(
    ("start", "end", "words"),
    [
        ("2025-02-01", "2025-01-01", "must end after"),
        ("2024-01-01", "2025-01-01", "92 days"),
        ("x", "", "such as"),
    ],
)
def test_a_bad_period_is_refused(client, patient, cardiologist, start, end, words):
    client.force_login(cardiologist)
    assert words in client.post(address("reports:list", patient), {"starts_at": start, "ends_at": end}).text
    assert not Report.objects.exists()


def test_an_edit_after_signing_starts_one_amendment(client, draft, recording, cardiologist):
    act(client, draft, "sign")
    for time_s in (9.5, 19.5):
        correct_beats(recording, [time_s], "V", cardiologist)
    run_due_work()
    signed, amendment = Report.objects.order_by("pk")
    assert (signed.state, amendment.state, amendment.amends) == ("signed", "draft", signed)
    assert f"Amends Report {signed.uuid}, signed by {cardiologist.name}" in text_of(amendment.pdf)
    assert (amendment.interpretation, "(5 %)" in amendment.drafted) == (signed.interpretation, True)
    assert client.get(amendment.get_absolute_url()).text.count("1 beat marked as ventricular") == 2


def test_signing_warns_of_an_unreviewed_emergency(client, draft, recording):
    episode(recording, "vf", 20, 40)
    act(client, draft, "save")
    draft.refresh_from_db()
    assert "1 emergency has not been reviewed" in client.get(draft.get_absolute_url()).text
    assert "Not signed: an emergency" in act(client, draft, "sign").text
    act(client, draft, "sign", despite_emergencies="on")
    assert "Emergencies among those: 1" in text_of(Report.objects.get(state="signed").pdf)


def test_the_first_page_reads_like_a_holter_report(client, patient, cardiologist):
    recording = record(patient, 10, ventricular=range(20, 26), extra=range(20, 26))
    episode(
        recording, "av_block_2", 100, 130, rate_bpm=45, evidence={"term": "Second-degree AV block, Mobitz II"}
    )
    episode(recording, "vt", 20, 25.5, rate_bpm=120, evidence={"term": "Non-sustained VT"})
    episode(recording, "af", 300, 420, rate_bpm=60)
    patient.events.create(
        type="symptom", at=MONDAY + timedelta(minutes=6), captured_at=MONDAY, symptoms=["dizziness"]
    )
    client.force_login(cardiologist)
    stated = {"record_number": "A-17", "sex": "female", "indication": "Syncope", "medication": "Bisoprolol"}
    client.post(
        address("reports:list", patient),
        {"starts_at": MONDAY, "ends_at": MONDAY + timedelta(hours=1), **stated},
    )
    run_due_work()
    first = " ".join(PdfReader(io.BytesIO(Report.objects.get().pdf)).pages[0].extract_text().split())
    for words in (
        "Record number A-17, female Indication Syncope Medication Bisoprolol",
        "Dangerous findings: ventricular tachycardia.",
        "Interpretation Ventricular tachycardia (non-sustained VT): 1 episode, 5.5 s, at 120 bpm.",
        "The underlying rhythm was sinus rhythm (60 to 60, mean 60 bpm), and at times atrial fibrillation",
        "Second-degree AV block: Mobitz II 1",
        "a burden of 20 %",
        "Paced beats: 0 %",
        "Dizziness Atrial fibrillation",
    ):
        assert words in first


def test_the_signer_chooses_the_strips(client, draft, recording, cardiologist):
    choose_strip(recording, 30, 36, "Chosen in review", cardiologist)
    act(client, draft, "save")
    draft.refresh_from_db()
    assert [title for _, title, shown in draft.strips if shown] == ["Chosen in review"]
    act(client, draft, "sign", strips=[key for key, title, _ in draft.strips if title == "Ventricular beat"])
    strips = text_of(Report.objects.get().pdf).partition("ECG strips")[2]
    assert ("Ventricular beat" in strips, "Chosen in review" in strips) == (True, False)
