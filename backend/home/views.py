"""One page that takes a family from a new account to a paired phone and a test alert."""

import shlex
from typing import Any
from urllib.parse import urlsplit

from django.conf import settings
from django.db import transaction
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.http import require_http_methods

from backend.accounts import audit, devices
from backend.accounts.access import AuthenticatedRequest, patients_of, role_required
from backend.accounts.models import HOUSEHOLDER, Patient
from backend.accounts.services import add_to_team
from backend.alerts import services
from backend.alerts.criteria import set_criteria
from backend.alerts.models import Delivery
from backend.alerts.recipients import usable_channels
from backend.alerts.views.alerts import refusal_shown
from backend.home import ntfy, upkeep
from backend.home.forms import HeartbeatForm, WearerForm
from backend.operations.models import Heartbeat


@require_http_methods(["GET", "HEAD", "POST"])
@role_required(HOUSEHOLDER)
def set_up(request: AuthenticatedRequest) -> HttpResponse:
    user, step = request.user, request.POST.get("step", "")
    patient = patients_of(user).filter(monitoring_ended_at=None).order_by("name").first()
    unfinished = _take(step, request, patient)
    if step and not unfinished:
        return redirect(f"{reverse('home:set_up')}#{step}")
    if patient:
        audit.record_view(request, patient, "the details and care team")
    context = {
        "patient": patient,
        "wearer_form": WearerForm(),
        "device": patient and patient.devices.filter(revoked_at=None).last(),
        "ntfy": ntfy.subscription(user),
        "ntfy_host": urlsplit(settings.NTFY_URL).hostname,
        "has_channel": usable_channels().filter(user=user).exists(),
        "test": user.deliveries.filter(purpose=Delivery.Purpose.TEST).last(),
        "heartbeat": Heartbeat.objects.first(),
        "heartbeat_is_fixed": bool(settings.HEARTBEAT_URL),
        "heartbeat_form": HeartbeatForm(),
        "is_home": settings.HOME,
        "starts_at_boot": upkeep.starts_at_boot(),
        "unit": shlex.quote(str(upkeep.unit_path())),
        "backup_at": upkeep.last_backup_at(),
        "backup_dir": settings.BACKUP_DIR,
    }
    return render(request, "home/set_up.html", context | unfinished)


def _take(step: str, request: AuthenticatedRequest, patient: Patient | None) -> dict[str, Any]:
    """Returns what the page must show at once: a form's errors, or a code."""
    user = request.user
    if step == "wearer" and patient is None:
        if not (form := WearerForm(request.POST)).is_valid():
            return {"wearer_form": form}
        with transaction.atomic():
            patient = form.save()
            add_to_team(patient, user)
            set_criteria(patient, user, form.cleaned_data["preset"], {})
            audit.record_change(request, patient, "enrolled the patient under", user)
    elif step == "phone" and patient:
        audit.record_change(request, patient, "made a pairing code")
        return devices.pairing_offer(patient)
    elif step == "calls":
        with refusal_shown(request):
            ntfy.add_channel(user)
            audit.record_change(request, None, "changed how they are alerted")
    elif step == "test":
        with refusal_shown(request):
            services.send_test(user)
    elif step == "heartbeat":
        if not (asked := HeartbeatForm(request.POST)).is_valid():
            return {"heartbeat_form": asked}
        Heartbeat.objects.all().delete()
        if url := asked.cleaned_data["url"]:
            Heartbeat.objects.create(url=url)
        audit.record_change(request, None, "changed the outside monitor")
    return {}
