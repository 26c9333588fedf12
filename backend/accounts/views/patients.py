"""A patient from enrolment to erasure."""

from django.contrib import messages
from django.core.paginator import Paginator
from django.db import transaction
from django.db.models import Exists, OuterRef, Prefetch
from django.http import HttpResponse, StreamingHttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.http import require_POST

from backend.accounts import audit, erasure, export, forms, services
from backend.accounts.access import (
    AuthenticatedRequest,
    administered_by,
    administration_view,
    may_hand_link_to,
    patient_view,
    patients_of,
    role_required,
)
from backend.accounts.models import HOUSEHOLDER, STAFF, CareTeamMember, Device, Erasure, Patient, Role
from backend.accounts.views.pages import PAGE_SIZE, form_page, posted, search_text


def page_of(patient: Patient) -> str:
    return reverse("accounts:patient", args=[patient.pk])


@role_required(*STAFF)
def patients(request: AuthenticatedRequest) -> HttpResponse:
    audit.record_view(request, None, "the list of patients")
    text = search_text(request)
    team = CareTeamMember.objects.select_related("user").order_by("position", "pk")
    found = (
        administered_by(request.user)
        .filter(name__icontains=text)
        .annotate(has_phone=Exists(Device.objects.filter(patient=OuterRef("pk"), revoked_at=None)))
        .prefetch_related(
            Prefetch("team", team.filter(user__role=Role.CARDIOLOGIST), to_attr="cardiologists"),
            Prefetch("team", team.filter(user__role=Role.CAREGIVER), to_attr="caregivers"),
        )
    )
    page = Paginator(found.order_by("name", "pk"), PAGE_SIZE).get_page(request.GET.get("page"))
    erasing = Erasure.objects.count() if request.user.is_administrator else 0
    return render(request, "accounts/patients.html", {"page": page, "q": text, "erasing": erasing})


@role_required(Role.PATIENT)
def my_care(request: AuthenticatedRequest) -> HttpResponse:
    patient = patients_of(request.user).first()
    return redirect(page_of(patient) if patient else "accounts:account")


@role_required(*STAFF)
def enrol(request: AuthenticatedRequest) -> HttpResponse:
    chooses_cardiologist = request.user.role == Role.ADMINISTRATOR
    form = (forms.EnrolmentForm if chooses_cardiologist else forms.PatientForm)(posted(request))
    if form.is_valid():
        with transaction.atomic():
            patient = form.save()
            cardiologist = form.cleaned_data.get("cardiologist", request.user)
            services.add_to_team(patient, cardiologist)
            audit.record_change(request, patient, "enrolled the patient under", cardiologist)
        messages.success(request, "Enrolled. Next, invite a caregiver and pair the patient's phone.")
        return redirect(page_of(patient))
    if not form.is_bound:
        form.fields["time_zone"].widget.attrs["data-guess-zone"] = True
    has_no_choice = chooses_cardiologist and not forms.active_cardiologists().exists()
    return render(request, "accounts/enrol.html", {"form": form, "has_no_choice": has_no_choice})


@administration_view(*STAFF, Role.PATIENT)
def patient(request: AuthenticatedRequest, patient: Patient) -> HttpResponse:
    members = list(
        patient.team.select_related("user").filter(user__is_active=True).order_by("position", "pk")
    )
    team = {
        role: [(m, may_hand_link_to(request.user, m.user)) for m in members if m.user.role == role]
        for role in Role.values
    }
    devices = patient.devices.order_by("-paired_at")
    context = {"patient": patient, "team": team, "is_staff": request.user.has_role(*STAFF)}
    context |= {"devices": sorted(devices, key=lambda device: device.revoked_at is not None)}
    return render(request, "accounts/patient.html", context)


@administration_view(*STAFF)
def edit(request: AuthenticatedRequest, patient: Patient) -> HttpResponse:
    name = patient.name
    form = forms.PatientForm(posted(request), instance=patient)
    if form.is_valid():
        patient.save(update_fields=list(form.fields))
        audit.record_change(request, patient, "changed the details")
        messages.success(request, "Saved.")
        return redirect(page_of(patient))
    return form_page(request, "Edit details", form, "Save", about=name, back=page_of(patient))


@administration_view(*STAFF)
def end_monitoring(request: AuthenticatedRequest, patient: Patient) -> HttpResponse:
    if request.method == "POST":
        services.set_monitoring(patient, on=False)
        audit.record_change(request, patient, "ended monitoring")
        return redirect(page_of(patient))
    text = (
        "Nobody will be alerted any more, and the server will take no more ECG from the patient's phones, so "
        "let them finish uploading first. What is recorded stays, and monitoring can be resumed."
    )
    context = {"about": patient.name, "text": text, "back": page_of(patient), "danger": True}
    return form_page(request, "End monitoring", None, "End monitoring", **context)


@administration_view(*STAFF)
@require_POST
def resume_monitoring(request: AuthenticatedRequest, patient: Patient) -> HttpResponse:
    services.set_monitoring(patient, on=True)
    audit.record_change(request, patient, "resumed monitoring")
    messages.success(request, "Monitoring has resumed. Check that the patient's phone is sending again.")
    return redirect(page_of(patient))


@patient_view(Role.CARDIOLOGIST, Role.PATIENT, HOUSEHOLDER, saw="the details and care team")
@require_POST
def export_data(request: AuthenticatedRequest, patient: Patient) -> StreamingHttpResponse:
    audit.record(request, patient, "exported all the data")
    name = f"holterline-{str(patient.pk)[:8]}-{timezone.localdate()}.zip"
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return StreamingHttpResponse(export.stream(patient), content_type="application/zip", headers=headers)


@administration_view(Role.ADMINISTRATOR)
def erase(request: AuthenticatedRequest, patient: Patient) -> HttpResponse:
    if not patient.monitoring_ended_at:
        messages.error(request, "End monitoring before you erase a patient.")
        return redirect(page_of(patient))
    form = forms.EraseForm(request, patient)
    if form.is_valid():
        with transaction.atomic():
            erasure.begin(patient)
            audit.record_change(request, patient, "erased the patient")
        messages.success(request, "The patient is erased. Nobody can reach their data any more.")
        return redirect("accounts:patients")
    context = {"patient": patient, "form": form, "accounts": erasure.accounts_erased_with(patient)}
    return render(request, "accounts/erase.html", context)
