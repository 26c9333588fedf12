"""The open alerts, and one alert."""

from uuid import UUID

from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST, require_safe

from backend.accounts import audit
from backend.accounts.access import AuthenticatedRequest, patient_view, patients_of, role_required
from backend.accounts.models import Patient, Role
from backend.alerts import selectors, services

RESPONDERS = (Role.CAREGIVER, Role.CARDIOLOGIST)


@require_safe
@role_required(*RESPONDERS, Role.PATIENT)
def home(request: AuthenticatedRequest) -> HttpResponse:
    audit.record_view(request, None, "the open alerts")
    return render(request, "alerts/home.html", {"alerts": selectors.open_alerts(patients_of(request.user))})


@require_safe
@patient_view(*RESPONDERS, saw="an alert")
def detail(request: AuthenticatedRequest, patient: Patient, alert_id: UUID) -> HttpResponse:
    alert = get_object_or_404(patient.alerts, uuid=alert_id)
    context: dict[str, object] = {"patient": patient, "alert": alert}
    if alert.lead and (place := selectors.place_of(alert.lead)):
        recording, onset_s = place
        start_s = max(onset_s - 4, 0)
        context |= {"recording": recording, "start_s": start_s, "end_s": start_s + 20}
    return render(request, "alerts/alert.html", context)


@require_POST
@patient_view(*RESPONDERS, saw="an alert")
def acknowledge(request: AuthenticatedRequest, patient: Patient, alert_id: UUID) -> HttpResponse:
    alert = get_object_or_404(patient.alerts, uuid=alert_id)
    services.acknowledge(alert, request.user)
    audit.record_change(request, patient, "acknowledged an alert")
    return redirect(alert)
