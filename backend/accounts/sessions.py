"""How long a log-in lasts, and the half-way state between a password and a second factor."""

import time
from datetime import timedelta
from typing import Any

import django_otp
from django.contrib import auth
from django.contrib.auth.signals import user_logged_in
from django.db.models import F
from django.dispatch import receiver
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.crypto import constant_time_compare

from backend.accounts import audit, second_factor, throttling
from backend.accounts.models import STAFF, User

# Staff share computers. A caregiver who is woken by an alert should not have to look for a password.
STAFF_IDLE_LIMIT = timedelta(hours=12)
FAMILY_IDLE_LIMIT = timedelta(days=90)
_RENEW_EVERY_S = 600
_SECOND_STEP_S = 600


@receiver(user_logged_in)
def _renew(request: HttpRequest, user: User, **_: Any) -> None:
    request.session["renewed_at"] = time.time()
    limit = STAFF_IDLE_LIMIT if user.role in STAFF else FAMILY_IDLE_LIMIT
    request.session.set_expiry(int(limit.total_seconds()))


def keep_alive(request: HttpRequest, user: User) -> None:
    if time.time() - request.session.get("renewed_at", 0) > _RENEW_EVERY_S:
        _renew(request, user)


def begin(request: HttpRequest, user: User, next_url: str) -> HttpResponse:
    """The password was right. A person with a second factor stays logged out until they have given it."""
    if not second_factor.is_on(user):
        return complete(request, user, next_url)
    auth.logout(request)
    request.session["half_way"] = {"user": user.pk, "hash": user.get_session_auth_hash(), "next": next_url}
    request.session.set_expiry(_SECOND_STEP_S)
    return redirect("accounts:verify")


def half_way(request: HttpRequest) -> tuple[User, str] | None:
    """Who has given their password, and where they were going."""
    state = request.session.get("half_way")
    user = User.objects.filter(pk=state["user"], is_active=True).first() if state else None
    if state and user and constant_time_compare(state["hash"], user.get_session_auth_hash()):
        return user, state["next"]
    return None


def complete(request: HttpRequest, user: User, next_url: str, otp_device: Any = None) -> HttpResponse:
    request.session.pop("half_way", None)
    auth.login(request, user, "django.contrib.auth.backends.ModelBackend")
    django_otp.login(request, otp_device)
    audit.record(request, None, "logged in")
    response = redirect(next_url)
    throttling.remember_browser(request, response, user)
    return response


def end_all(user: User, except_that_of: HttpRequest | None = None) -> None:
    User.objects.filter(pk=user.pk).update(session_epoch=F("session_epoch") + 1)
    user.refresh_from_db(fields=["session_epoch"])
    if except_that_of:
        auth.update_session_auth_hash(except_that_of, user)
