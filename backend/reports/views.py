from copy import copy
from datetime import datetime, timedelta
from uuid import UUID

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.core.paginator import Paginator
from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.utils.http import content_disposition_header
from django.views.decorators.http import require_http_methods, require_POST, require_safe

from backend.accounts import audit
from backend.accounts.access import AuthenticatedRequest, patient_view
from backend.accounts.models import HOUSEHOLDER, Patient, Role
from backend.reports import services
from backend.reports.forms import MAX_DAYS, InterpretationForm, ParticularsForm, PeriodForm
from backend.reports.models import Report
from backend.reports.selectors import edits_since, unreviewed_emergencies

_USUAL_PERIOD = timedelta(days=14)
# Findings in the last moments of a live recording are not final yet.
_SETTLING = timedelta(seconds=15)


def _usual_period(patient: Patient) -> dict[str, datetime]:
    """Up to 14 days, ending with the newest data."""
    newest = patient.recordings.order_by("-ended_at").first()
    if newest is None:
        return {}
    end = newest.ended_at + timedelta(seconds=59.999)  # The form keeps whole minutes.
    if not newest.finished:
        end = min(end, timezone.now() - _SETTLING)
    first = patient.recordings.filter(ended_at__gt=end - _USUAL_PERIOD).earliest("started_at")
    return {"starts_at": max(first.started_at, end - _USUAL_PERIOD), "ends_at": end}


def _particulars(request: AuthenticatedRequest, patient: Patient) -> ParticularsForm:
    return ParticularsForm(request.POST if "indication" in request.POST else None, instance=copy(patient))


def _keep(particulars: ParticularsForm) -> bool:
    """Whether anything changed."""
    if changed := particulars.is_bound and particulars.has_changed():
        particulars.instance.save(update_fields=list(particulars.fields))
    return changed


@require_http_methods(["GET", "HEAD", "POST"])
@patient_view(Role.CARDIOLOGIST, HOUSEHOLDER, saw="the list of reports")
def reports(request: AuthenticatedRequest, patient: Patient) -> HttpResponse:
    form = PeriodForm(request.POST if request.method == "POST" else None, initial=_usual_period(patient))
    particulars = _particulars(request, patient)
    if form.is_valid() and not particulars.errors:
        _keep(particulars)
        audit.record_change(request, patient, "ordered a report")
        return redirect(services.order_report(patient, request.user, **form.cleaned_data))
    listed = patient.reports.defer("pdf", "interpretation").select_related("created_by").order_by("-pk")
    page = Paginator(listed, 20).get_page(request.GET.get("page"))
    return render(
        request,
        "reports/list.html",
        {"patient": patient, "form": form, "particulars": particulars, "page": page},
    )


@require_POST
@patient_view(Role.CARDIOLOGIST, HOUSEHOLDER, saw="the list of reports")
def report_recording(request: AuthenticatedRequest, patient: Patient, recording_id: UUID) -> HttpResponse:
    recording = get_object_or_404(patient.recordings, uuid=recording_id)
    start, end = recording.started_at, recording.ended_at
    if not recording.finished:
        end = min(end, timezone.now() - _SETTLING)
    if not timedelta() < end - start <= timedelta(days=MAX_DAYS):
        messages.error(
            request, f"That recording has no signal yet, or more than {MAX_DAYS} days. Choose a period."
        )
        return redirect("reports:list", patient.pk)
    audit.record_change(request, patient, "ordered a report")
    return redirect(services.order_report(patient, request.user, start, end, recording))


@require_http_methods(["GET", "HEAD", "POST"])
@patient_view(Role.CARDIOLOGIST, HOUSEHOLDER, saw="a report")
def report(request: AuthenticatedRequest, patient: Patient, report_id: UUID) -> HttpResponse:
    report = get_object_or_404(patient.reports.defer("pdf"), uuid=report_id)
    form = InterpretationForm(
        initial={"interpretation": report.interpretation, "fingerprint": report.fingerprint}
    )
    particulars = _particulars(request, patient)
    if request.method == "POST" and not request.user.is_cardiologist:
        raise PermissionDenied
    if request.method == "POST":
        # If this fails, the text stays in the form, beside the figures as they are now.
        form = InterpretationForm(request.POST.dict() | {"fingerprint": report.fingerprint})
        try:
            if form.is_valid() and not particulars.errors:
                return _act(request, report, form.cleaned_data["interpretation"], particulars)
        except services.ReportError as error:
            messages.error(request, str(error))
    shown = request.POST.getlist("strips") if request.POST else [key for key, _, on in report.strips if on]
    context = {
        "patient": patient,
        "report": report,
        "form": form,
        "particulars": particulars,
        "strips": [(key, title, key in shown) for key, title, _ in report.strips],
        "outdated": edits_since(report).exists(),
        "emergencies": unreviewed_emergencies(report),
        "amendment": report.amendments.defer("pdf").first(),
        "amended_by": edits_since(report.amends).select_related("made_by")[:20] if report.amends else (),
    }
    return render(request, "reports/report.html", context)


def _act(
    request: AuthenticatedRequest, report: Report, interpretation: str, particulars: ParticularsForm
) -> HttpResponse:
    action, strips = request.POST.get("action"), request.POST.getlist("strips")
    if action == "discard":
        services.discard(report)
        audit.record_change(request, report.patient, "discarded a draft report")
        messages.success(request, "The draft was discarded.")
        return redirect("reports:list", report.patient_id)
    if _keep(particulars) and action == "sign":
        action = "save"
        messages.info(request, "Not signed yet: the patient's details changed. Check the new draft.")
    if action == "sign":
        seen, warned = request.POST.get("fingerprint", ""), "despite_emergencies" in request.POST
        services.sign(report, request.user, interpretation, strips, seen, warned)
        audit.record_change(request, report.patient, "signed a report")
    else:
        services.remake(report, "" if action == "redraft" else interpretation, strips)
        audit.record_change(request, report.patient, "changed a draft report")
    return redirect(report)


@require_safe
@patient_view(Role.CARDIOLOGIST, HOUSEHOLDER, saw="a report's PDF")
def pdf(request: AuthenticatedRequest, patient: Patient, report_id: UUID) -> HttpResponse:
    report = get_object_or_404(patient.reports, uuid=report_id)
    if not report.pdf:
        raise Http404
    draft = "" if report.state == Report.State.SIGNED else "-draft"
    name = f"holter-{timezone.localdate(report.starts_at)}-{report.uuid.hex[:8]}{draft}.pdf"
    headers = {"Content-Disposition": content_disposition_header(False, name), "Cache-Control": "no-store"}
    return HttpResponse(bytes(report.pdf), content_type="application/pdf", headers=headers)
