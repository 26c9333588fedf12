from typing import Any

from django import forms
from django.db.models import OuterRef, Q, QuerySet, Subquery
from django.http import HttpResponse
from django.shortcuts import render

from backend.accounts import audit
from backend.accounts.access import AuthenticatedRequest, administration_view, role_required
from backend.accounts.models import STAFF, AuditEntry, Patient, Role
from backend.accounts.views.pages import PAGE_SIZE


class _Filters(forms.Form):
    person = forms.IntegerField(required=False, min_value=1, max_value=2**63 - 1)
    patient = forms.UUIDField(required=False)
    changes = forms.BooleanField(required=False)
    # Paging by id needs no count of a table that grows for ever.
    before = forms.IntegerField(required=False, min_value=1, max_value=2**63 - 1)


def _page(request: AuthenticatedRequest, entries: QuerySet[AuditEntry]) -> dict[str, Any]:
    form = _Filters(request.GET)
    form.full_clean()
    chosen = {name: value for name, value in form.cleaned_data.items() if value}
    if "person" in chosen:
        entries = entries.filter(Q(user=chosen["person"]) | Q(subject=chosen["person"]))
    for name, lookup in (("patient", "patient_id"), ("changes", "is_change"), ("before", "pk__lt")):
        if name in chosen:
            entries = entries.filter(**{lookup: chosen[name]})
    name_of_patient = Subquery(Patient.objects.filter(pk=OuterRef("patient_id")).values("name"))
    entries = entries.select_related("user", "subject").annotate(patient_name=name_of_patient)
    found = list(entries.order_by("-pk")[: PAGE_SIZE + 1])
    older = found[PAGE_SIZE - 1].pk if len(found) > PAGE_SIZE else None
    return {"entries": found[:PAGE_SIZE], "older": older, "chosen": chosen}


@role_required(Role.ADMINISTRATOR)
def whole(request: AuthenticatedRequest) -> HttpResponse:
    audit.record_view(request, None, "the audit log")
    return render(request, "accounts/audit.html", _page(request, AuditEntry.objects.all()))


@administration_view(*STAFF, Role.PATIENT, saw="the access log")
def of_patient(request: AuthenticatedRequest, patient: Patient) -> HttpResponse:
    context = _page(request, AuditEntry.objects.filter(patient=patient))
    return render(request, "accounts/patient_audit.html", context | {"patient": patient})
