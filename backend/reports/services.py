"""Every change is one conditional UPDATE, so none can touch a report that is signed or being made."""

from collections.abc import Collection
from datetime import datetime
from typing import Any

from django.db.models import QuerySet
from django.utils import timezone

from backend.accounts.models import Patient, User
from backend.recordings.models import Edit, Recording
from backend.reports.models import Report
from backend.reports.selectors import unreviewed_emergencies


class ReportError(Exception):
    """Its message is for the user."""


def order_report(
    patient: Patient, user: User, starts_at: datetime, ends_at: datetime, recording: Recording | None = None
) -> Report:
    report = patient.reports.create(
        starts_at=starts_at, ends_at=ends_at, recording=recording, created_by=user
    )
    report.enqueue()
    return report


def amend(edit: Edit, **_: Any) -> None:
    """An edit within a signed report's period starts the draft of an amendment."""
    within = {"starts_at__lte": edit.until, "ends_at__gte": edit.since}
    for signed in edit.patient.reports.filter(state=Report.State.SIGNED, amendments=None, **within).defer(
        "pdf"
    ):
        kept = ("patient", "recording", "starts_at", "ends_at", "interpretation", "drafted", "strips")
        fields = {name: getattr(signed, name) for name in kept}
        signed.amendments.create(created_by=edit.made_by, **fields).enqueue()


def _with_strips(report: Report, shown: Collection[str]) -> list[tuple[str, str, bool]]:
    return [(key, title, key in shown) for key, title, _ in report.strips]


def remake(report: Report, interpretation: str, strips: Collection[str]) -> None:
    """Save the interpretation, and make the draft again from today's findings."""
    own = {"interpretation": interpretation, "strips": _with_strips(report, strips)}
    if not _restart(report, _editable(report), state=Report.State.MAKING, **own):
        raise _refusal(report)


def sign(
    report: Report,
    user: User,
    interpretation: str,
    strips: Collection[str],
    seen_fingerprint: str,
    warned: bool,
) -> None:
    if not interpretation.strip():
        raise ReportError("Write an interpretation before you sign.")
    if seen_fingerprint != report.fingerprint:
        raise _refusal(report)
    if not warned and report.state == Report.State.DRAFT and unreviewed_emergencies(report).exists():
        raise ReportError("Not signed: an emergency has not been reviewed. Review it, or tick the box.")
    draft = _editable(report).filter(state=Report.State.DRAFT, fingerprint=report.fingerprint)
    signature = {"signed_by": user, "signed_name": user.name, "signed_at": timezone.now()}
    if not _restart(
        report,
        draft,
        state=Report.State.SIGNING,
        interpretation=interpretation,
        strips=_with_strips(report, strips),
        **signature,
    ):
        raise _refusal(report)


def discard(report: Report) -> None:
    if not _editable(report).delete()[0]:
        raise _refusal(report)


def _editable(report: Report) -> QuerySet[Report]:
    return Report.objects.filter(pk=report.pk, state__in=(Report.State.DRAFT, Report.State.FAILED))


def _restart(report: Report, row: QuerySet[Report], **fields: Any) -> bool:
    if not row.update(due_at=timezone.now(), attempts=0, problem="", **fields):
        return False
    report.refresh_from_db()
    report.enqueue()
    return True


def _refusal(report: Report) -> ReportError:
    if report.state == Report.State.SIGNED:
        return ReportError("This report is signed and cannot be changed. An edit starts an amendment.")
    return ReportError("This report changed while you had it open. Check it, and try again.")
