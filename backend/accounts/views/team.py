"""A patient's care team and phones."""

from django.contrib import messages
from django.core.exceptions import PermissionDenied, ValidationError
from django.db import transaction
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST

from backend.accounts import audit, devices, forms, links, services
from backend.accounts.access import AuthenticatedRequest, administration_view, may_hand_link_to
from backend.accounts.models import STAFF, Patient, Role
from backend.accounts.views.pages import form_page, hand_over_page, posted
from backend.accounts.views.patients import page_of


@administration_view(*STAFF)
def add_cardiologist(request: AuthenticatedRequest, patient: Patient) -> HttpResponse:
    form = forms.CardiologistForm(posted(request))
    if form.is_valid():
        services.add_to_team(patient, form.cleaned_data["cardiologist"])
        audit.record_change(request, patient, "added to the care team", form.cleaned_data["cardiologist"])
        return redirect(page_of(patient))
    text = "They will see all of this patient's ECG and findings."
    context = {"about": patient.name, "text": text, "back": page_of(patient)}
    return form_page(request, "Add a cardiologist", form, "Add", **context)


@administration_view(*STAFF)
def invite(request: AuthenticatedRequest, patient: Patient, role: Role) -> HttpResponse:
    is_patient = role == Role.PATIENT
    initial = {"name": patient.name, "phone": patient.phone} if is_patient else {}
    form = forms.FamilyForm(posted(request), role=role, initial=initial)
    if form.is_valid():
        with transaction.atomic():
            person = form.existing or services.create_user(role=role, **form.cleaned_data)
            services.add_to_team(patient, person)
            # Whoever made an earlier link may still hold it, and it would now open this patient too.
            links.withdraw(person)
            audit.record_change(request, patient, "added to the care team", person)
        if links.is_invitation(person) and may_hand_link_to(request.user, person):
            return hand_over_page(request, person, page_of(patient))
        text = f"{person.name} already has an account with that address, and is now in the team."
        if links.is_invitation(person):
            text += " They have not chosen a password yet, and need a new link from an administrator."
        messages.info(request, text)
        return redirect(page_of(patient))
    if is_patient:
        title = "Invite the patient"
        text = "A log-in lets the patient pair a phone, see who has looked at their data, and export it."
    else:
        title = "Invite a caregiver"
        text = "They will get this patient's alerts. Ask the patient first."
    return form_page(request, title, form, "Invite", about=patient.name, text=text, back=page_of(patient))


@administration_view(*STAFF)
@require_POST
def move(request: AuthenticatedRequest, patient: Patient, member_id: int) -> HttpResponse:
    member = get_object_or_404(patient.team, pk=member_id)
    services.move_in_team(member, earlier=request.POST.get("direction") == "earlier")
    audit.record_change(request, patient, "moved in the order of alerts", member.user)
    return redirect(page_of(patient))


@administration_view(*STAFF)
def remove(request: AuthenticatedRequest, patient: Patient, member_id: int) -> HttpResponse:
    member = get_object_or_404(patient.team, pk=member_id)
    if request.method != "POST":
        text = f"{member.user.name} will no longer see this patient, or get their alerts."
        context = {"about": patient.name, "text": text, "back": page_of(patient), "danger": True}
        return form_page(request, "Remove from the care team", None, "Remove", **context)
    try:
        services.remove_from_team(member)
    except ValidationError as error:
        messages.error(request, error.message)
        return redirect(page_of(patient))
    audit.record_change(request, patient, "removed from the care team", member.user)
    return redirect("accounts:patients" if member.user == request.user else page_of(patient))


@administration_view(*STAFF)
@require_POST
def new_link(request: AuthenticatedRequest, patient: Patient, member_id: int) -> HttpResponse:
    person = get_object_or_404(patient.team, pk=member_id, user__is_active=True).user
    if not may_hand_link_to(request.user, person):
        raise PermissionDenied
    audit.record_change(request, patient, "made a password link for", person)
    return hand_over_page(request, person, page_of(patient))


@administration_view(*STAFF, Role.PATIENT)
@require_POST
def pair(request: AuthenticatedRequest, patient: Patient) -> HttpResponse:
    if patient.monitoring_ended_at:
        messages.error(request, "Monitoring has ended, so no phone can be paired.")
        return redirect(page_of(patient))
    audit.record_change(request, patient, "made a pairing code")
    return render(request, "accounts/pair.html", {"patient": patient, **devices.pairing_offer(patient)})


@administration_view(*STAFF, Role.PATIENT)
def revoke(request: AuthenticatedRequest, patient: Patient, device_id: int) -> HttpResponse:
    device = get_object_or_404(patient.devices, pk=device_id)
    if request.method == "POST":
        devices.revoke(device)
        audit.record_change(request, patient, "revoked a phone")
        return redirect(page_of(patient))
    text = f"The server will take nothing more from “{device.name}” until it is paired again."
    context = {"about": patient.name, "text": text, "back": page_of(patient), "danger": True}
    return form_page(request, "Revoke a phone", None, "Revoke", **context)
