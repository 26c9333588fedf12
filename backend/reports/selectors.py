from django.db.models import QuerySet

from backend.recordings.models import IS_EMERGENCY, Edit, Episode, Episodes
from backend.reports.models import Report


def edits_since(report: Report) -> QuerySet[Edit]:
    """Those in the report's period that came after its PDF was made."""
    if report.busy or report.made_at is None:
        return Edit.objects.none()
    within = {"since__lte": report.ends_at, "until__gte": report.starts_at}
    return report.patient.edits.filter(made_at__gt=report.made_at, **within).order_by("pk")


def unreviewed_emergencies(report: Report) -> Episodes:
    within = {"started_at__lte": report.ends_at, "ended_at__gte": report.starts_at}
    found = Episode.objects.filter(IS_EMERGENCY, patient=report.patient, **within).unreviewed()
    return (found.filter(recording=report.recording) if report.recording else found).order_by("started_at")
