"""Making a report's PDF in a worker."""

import hashlib
from datetime import datetime
from typing import Any

from django.db.models import Count, Sum
from django.utils import timezone

from analysis.report import wording
from analysis.report.clock import Clock
from analysis.report.document import Signature
from analysis.report.holter import HolterReport, Particulars, patient_facts
from analysis.report.study import Study, Symptom
from analysis.report.typesetting import isolated
from backend.recordings import redrawing, thresholds
from backend.recordings.models import IS_EMERGENCY, Event
from backend.recordings.selectors import recordings_between
from backend.recordings.spans import spans_between
from backend.reports.models import Report
from backend.reports.stored_stream import StoredStream

_ATTEMPTS = 3
_UNSIGNED: dict[str, Any] = {"signed_by": None, "signed_name": "", "signed_at": None}


def make(report: Report) -> None:
    """A signature goes only on the findings that its signer saw. If they changed, a new draft is made."""
    made_at, zone = timezone.now(), report.patient.zone
    holter = gather(report)
    fingerprint = holter.fingerprint()
    signature, outcome = None, {"state": Report.State.DRAFT, "problem": "", **_UNSIGNED}
    if report.state == Report.State.SIGNING and report.signed_at:
        if fingerprint == report.fingerprint:
            signature = Signature(report.signed_name, report.signed_at.astimezone(zone))
            outcome = {"state": Report.State.SIGNED, "problem": ""}
        else:
            outcome["problem"] = (
                "Not signed: the findings changed after the draft was made. Check them again."
            )
    # Text that nobody has touched follows the figures.
    text = holter.drafted if report.interpretation.strip() in ("", report.drafted) else report.interpretation
    choices = {key: shown for key, _, shown in report.strips}
    pdf = holter.pdf(made_at.astimezone(zone), text, signature, choices)
    cautions = holter.cautions()
    if holter.unprintable:
        cautions.append("The server has no font for some characters. The PDF shows their Unicode numbers.")
    report.release(
        headlines=holter.headlines(),
        cautions=cautions,
        interpretation=text,
        drafted=holter.drafted,
        strips=[(each.key, each.title, choices.get(each.key, each.by_default)) for each in holter.examples],
        fingerprint=fingerprint,
        pdf=pdf,
        pdf_sha256=hashlib.sha256(pdf).hexdigest(),
        made_at=made_at,
        **outcome,
    )


def note_failure(report: Report) -> None:
    if report.attempts < _ATTEMPTS:
        report.retry_later()
    else:
        problem = "The PDF could not be made. Try again; the server's log has the cause."
        report.release(state=Report.State.FAILED, problem=problem, **_UNSIGNED)


def gather(report: Report) -> HolterReport:
    patient, start, end = report.patient, report.starts_at, report.ends_at
    spans = spans_between(patient, start, end, report.recording)
    for span in spans:
        redrawing.catch_up(span.recording)
    streams = list(map(StoredStream, spans))
    events = patient.events.filter(type=Event.Type.SYMPTOM, at__range=(start, end)).order_by("at", "pk")
    symptoms = [Symptom(event.at, _describe(event)) for event in events]
    used = sorted({text for stream in streams for text in stream.of_minutes("thresholds")})
    chosen = [
        (title, n, *span_s) for n, stream in enumerate(streams) for title, *span_s in stream.chosen_strips()
    ]
    limits = [thresholds.unpacked(text) for text in used if text]
    study = Study(start, end, Clock(patient.zone), streams, symptoms, limits, chosen)  # type: ignore[arg-type]

    unreviewed = sum(stream.rows.unreviewed().count() for stream in streams)
    cautions = [f"Not yet reviewed, and counted as found: {wording.count(unreviewed, 'episode')}."] * bool(
        unreviewed
    )
    if emergencies := sum(stream.rows.unreviewed().filter(IS_EMERGENCY).count() for stream in streams):
        cautions[-1] += f" Emergencies among those: {emergencies:,}."
    if any(stream.awaits_analysis() for stream in streams):
        cautions.append("Part of this period is still being analysed, and may show as no data.")
    if not report.recording and _overlap(report, start, end):
        cautions.append(
            "Recordings overlap in this period. Where they do, only the one that began first counts."
        )
    cautions += dict.fromkeys(note for stream in streams for note in stream.recording.import_notes())
    facts = patient_facts(
        patient.record_number, patient.sex, patient.birth_date, patient.indication, patient.medication
    )
    if former := report.amends:
        signed = wording.day((former.signed_at or former.created_at).astimezone(patient.zone))
        facts.append(
            ("Amends", f"Report {former.uuid}, signed by {isolated(former.signed_name)} on {signed}")
        )
    provenance = f"Report {report.uuid}. {_provenance(streams)}"
    if "" in used and limits:
        provenance += " For part of it, an earlier release did not record the thresholds."
    return HolterReport(study, Particulars(patient.name, facts, cautions, provenance))


def _describe(event: Event) -> str:
    reported = event.symptom_names
    return f"{reported}: {isolated(event.note)}" if event.note else reported


def _overlap(report: Report, start: datetime, end: datetime) -> bool:
    reached = start
    for recording in recordings_between(report.patient, start, end):
        if (min(reached, recording.ended_at, end) - max(recording.started_at, start)).total_seconds() > 5:
            return True
        reached = max(reached, recording.ended_at)
    return False


def _provenance(streams: list[StoredStream]) -> str:
    versions = sorted({version for stream in streams for version in stream.of_minutes("model_version")})
    if not versions:
        return ""
    verdicts, beats = {"confirmed": 0, "rejected": 0}, 0
    for stream in streams:
        for verdict, number in (
            stream.rows.exclude(verdict="").order_by().values_list("verdict").annotate(Count("pk"))
        ):
            verdicts[verdict] += number
        touching = stream.recording.corrections.filter(
            last_s__gte=stream.start_s, first_s__lt=stream.end_s, edit__undone=False
        )
        beats += touching.aggregate(total=Sum("count", default=0))["total"]
    return (
        f"Analysed with model {', '.join(versions)}. Episodes confirmed: {verdicts['confirmed']:,}; "
        f"rejected and left out: {verdicts['rejected']:,}. Beat labels set in review: {beats:,}."
    )
