"""The page on which a cardiologist sets a patient's alert criteria."""

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import HttpResponse, HttpResponseBadRequest
from django.shortcuts import redirect, render
from django.views.decorators.http import require_http_methods

from analysis.criteria import PRESETS
from backend.accounts.access import AuthenticatedRequest, patient_view
from backend.accounts.models import HOUSEHOLDER, Patient, Role
from backend.alerts.criteria import CriteriaForm, set_criteria

_LOGGED = 20


@require_http_methods(["GET", "HEAD", "POST"])
@patient_view(Role.CARDIOLOGIST, HOUSEHOLDER, saw="the alert criteria", changed="the alert criteria")
def edit(request: AuthenticatedRequest, patient: Patient) -> HttpResponse:
    preset = request.POST.get("preset")
    if request.method == "POST" and preset is None and not request.user.is_cardiologist:
        raise PermissionDenied
    form = CriteriaForm(request.POST if request.method == "POST" and preset is None else None, patient)
    if preset is not None and preset not in PRESETS:
        return HttpResponseBadRequest("There is no such preset.")
    if preset or form.is_valid():
        set_criteria(patient, request.user, preset or patient.preset, {} if preset else form.chosen())
        messages.success(request, "The criteria are saved. The phone gets them at its next contact.")
        return redirect("alerts:criteria", patient.pk)
    log = patient.criteria_log.select_related("user").order_by("-pk")[:_LOGGED]
    return render(
        request, "alerts/criteria.html", {"patient": patient, "form": form, "presets": PRESETS, "log": log}
    )
