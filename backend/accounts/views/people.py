"""The administrator's pages about people."""

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.core.paginator import Paginator
from django.db.models import Case, Count, Exists, OuterRef, Q, When
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.views.decorators.http import require_POST
from django_otp.plugins.otp_totp.models import TOTPDevice

from backend.accounts import audit, forms, links, second_factor, services
from backend.accounts.access import AuthenticatedRequest, patients_of, role_required
from backend.accounts.models import Patient, Role, User
from backend.accounts.views.pages import PAGE_SIZE, form_page, hand_over_page, posted, search_text

_administrators_only = role_required(Role.ADMINISTRATOR)


def _person(user_id: int) -> User:
    return get_object_or_404(User, pk=user_id, is_erased=False)


def _someone_else(request: AuthenticatedRequest, user_id: int) -> User:
    """Administrators change their own log-in under Account, which asks for the password. So one is left."""
    if user_id == request.user.pk:
        raise PermissionDenied
    return _person(user_id)


def _page_of(person: User) -> str:
    return reverse("accounts:person", args=[person.pk])


@_administrators_only
def people(request: AuthenticatedRequest) -> HttpResponse:
    audit.record_view(request, None, "the list of people")
    text = search_text(request)
    found = User.objects.filter(Q(name__icontains=text) | Q(email__icontains=text), is_erased=False).annotate(
        patient_count=Count("memberships"),
        has_totp=Exists(TOTPDevice.objects.filter(user=OuterRef("pk"), confirmed=True)),
    )
    by_role = Case(*(When(role=role, then=place) for place, role in enumerate(Role.values)))
    page = Paginator(found.order_by("-is_active", by_role, "name", "pk"), PAGE_SIZE)
    return render(
        request, "accounts/people.html", {"page": page.get_page(request.GET.get("page")), "q": text}
    )


@_administrators_only
def invite(request: AuthenticatedRequest) -> HttpResponse:
    form = forms.StaffForm(posted(request))
    back = reverse("accounts:people")
    if form.is_valid():
        person = services.create_user(**form.cleaned_data)
        audit.record_change(request, None, f"invited the {person.role}", person)
        return hand_over_page(request, person, back)
    text = "Caregivers and patients are invited from a patient's page."
    return form_page(request, "Invite staff", form, "Invite", text=text, back=back)


@_administrators_only
def person(request: AuthenticatedRequest, user_id: int) -> HttpResponse:
    person = _person(user_id)
    form = forms.PersonForm(posted(request), instance=_person(user_id))
    if form.is_valid():
        form.save()
        if "email" in form.changed_data:
            links.withdraw(person)  # One may have gone to the wrong address.
        audit.record_change(request, None, "changed the details of", person)
        messages.success(request, "Saved.")
        return redirect(_page_of(person))
    audit.record_view(request, None, "the list of people")
    patients = patients_of(person).order_by("name")
    context = {"person": person, "form": form, "has_totp": second_factor.is_on(person)}
    context |= {"patients": patients[:PAGE_SIZE], "patient_count": patients.count()}
    return render(request, "accounts/person.html", context)


@_administrators_only
@require_POST
def new_link(request: AuthenticatedRequest, user_id: int) -> HttpResponse:
    """For a person who is switched off, this switches them on."""
    person = _someone_else(request, user_id)
    if not person.is_active:
        services.switch_on(person)
        audit.record_change(request, None, "switched on", person)
    audit.record_change(request, None, "made a password link for", person)
    return hand_over_page(request, person, _page_of(person))


@_administrators_only
def switch_off(request: AuthenticatedRequest, user_id: int) -> HttpResponse:
    person = _someone_else(request, user_id)
    if request.method == "POST":
        for patient in patients_of(person):
            audit.record_change(request, patient, "removed from the care team", person)
        services.switch_off(person)
        audit.record_change(request, None, "switched off", person)
        messages.success(request, "The account is switched off.")
        return redirect(_page_of(person))
    colleagues = User.objects.filter(role=person.role, is_active=True).exclude(pk=person.pk)
    covered = Patient.objects.filter(team__user__in=colleagues)
    left_alone = patients_of(person).filter(monitoring_ended_at=None).exclude(pk__in=covered)
    context = {
        "person": person,
        "left_alone": [] if person.role == Role.PATIENT else left_alone.order_by("name"),
    }
    return render(request, "accounts/switch_off.html", context)


@_administrators_only
def reset_totp(request: AuthenticatedRequest, user_id: int) -> HttpResponse:
    person = _someone_else(request, user_id)
    form = forms.OwnPasswordForm(request)
    if form.is_valid():
        services.reset_second_factor(person)
        audit.record_change(request, None, "turned two-step log-in off for", person)
        messages.success(request, "Two-step log-in is off. They can set it up again after logging in.")
        return redirect(_page_of(person))
    text = (
        "For someone who has lost both their app and their recovery codes. Be sure that it is they who ask."
    )
    context = {"about": person.name, "text": text, "back": _page_of(person), "danger": True}
    return form_page(request, "Turn two-step log-in off", form, "Turn off", **context)
