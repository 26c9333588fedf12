"""Who may see which patient. Every page finds its patients through here, and is audited by doing so."""

from collections.abc import Callable
from functools import wraps
from typing import Any
from uuid import UUID

from django.core.exceptions import PermissionDenied
from django.db.models import Exists, QuerySet
from django.http import Http404, HttpRequest, HttpResponseBase
from django.utils import timezone

from backend.accounts import audit
from backend.accounts.models import STAFF, Patient, Role, User

View = Callable[..., HttpResponseBase]


class AuthenticatedRequest(HttpRequest):
    """What a view receives, since the log-in middleware lets nobody else through."""

    user: User


def patients_of(user: User) -> QuerySet[Patient]:
    return Patient.objects.filter(team__user=user)


def patient_for(request: AuthenticatedRequest, patient_id: UUID, *roles: str, saw: str) -> Patient:
    """The patient, if the user is in the care team in one of `roles` (by default, in any).

    Everyone else gets the 404 that an unknown patient gives. Times are then shown in the patient's zone.
    """
    if roles and not request.user.has_role(*roles):
        raise Http404
    return _audited_patient(request, patients_of(request.user), patient_id, saw)


def _audited_patient(
    request: AuthenticatedRequest, allowed: QuerySet[Patient], patient_id: UUID, saw: str
) -> Patient:
    # Pages poll through here, so one query finds the patient and asks whether the visit is logged already.
    logged = Exists(audit.recent_views(request.user, patient_id, saw))
    patient = next(iter(allowed.filter(pk=patient_id).annotate(logged=logged)), None)
    if patient is None:
        raise Http404
    if not patient.logged:
        audit.record_first_view(request, patient, saw)
    timezone.activate(patient.zone)
    return patient


def administered_by(user: User) -> QuerySet[Patient]:
    """Whose details, team and phones a person may see. For an administrator that is everyone's."""
    return Patient.objects.filter(erasure=None) if user.is_administrator else patients_of(user)


def administration_view(*roles: str, saw: str = "the details and care team") -> Callable[[View], View]:
    """`patient_view` for pages that show no ECG or finding, which an administrator may be let into."""

    def decorate(view: View) -> View:
        @wraps(view)
        def guarded(request: AuthenticatedRequest, patient_id: UUID, **kwargs: Any) -> HttpResponseBase:
            if not request.user.has_role(*roles):
                raise Http404
            patient = _audited_patient(request, administered_by(request.user), patient_id, saw)
            return view(request, patient, **kwargs)

        return guarded

    return decorate


def may_hand_link_to(giver: User, person: User) -> bool:
    """Whoever holds a link can log in as the person, so it must open nothing new to a cardiologist."""
    if giver.is_administrator:
        return True
    others_patients = patients_of(person).exclude(pk__in=patients_of(giver))
    return giver.role == Role.CARDIOLOGIST and not person.has_role(*STAFF) and not others_patients.exists()


def patient_view(*roles: str, saw: str, changed: str = "") -> Callable[[View], View]:
    """`patient_for` as a decorator: the URL's `patient_id` reaches the view as its second argument."""

    def decorate(view: View) -> View:
        @wraps(view)
        def guarded(request: AuthenticatedRequest, patient_id: UUID, **kwargs: Any) -> HttpResponseBase:
            patient = patient_for(request, patient_id, *roles, saw=saw)
            response = view(request, patient, **kwargs)
            if changed and _accepted_a_change(request, response):
                audit.record_change(request, patient, f"changed {changed}")
            return response

        return guarded

    return decorate


def _accepted_a_change(request: HttpRequest, response: HttpResponseBase) -> bool:
    form_shown_again = response.status_code == 200 and response.get("Content-Type", "").startswith(
        "text/html"
    )
    return request.method not in ("GET", "HEAD") and response.status_code < 400 and not form_shown_again


def role_required(*roles: str) -> Callable[[View], View]:
    """For pages that are about no one patient. Other roles get 403."""

    def decorate(view: View) -> View:
        @wraps(view)
        def guarded(request: AuthenticatedRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
            if not request.user.has_role(*roles):
                raise PermissionDenied
            return view(request, *args, **kwargs)

        return guarded

    return decorate
