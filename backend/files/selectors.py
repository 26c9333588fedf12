from django.db.models import Min, OuterRef, QuerySet, Subquery

from backend.accounts.models import Patient
from backend.files.models import Import
from backend.recordings.models import AnalysisPass


def imports_of(patient: Patient) -> QuerySet[Import]:
    """Newest first. `analysed_samples` is None where no analysis is under way."""
    unfinished = AnalysisPass.objects.filter(recording=OuterRef("recording")).exclude(due_at=None)
    position = unfinished.values("recording").annotate(least=Min("position")).values("least")
    rows = patient.imports.select_related("recording").order_by("-pk")
    return rows.annotate(analysed_samples=Subquery(position))
