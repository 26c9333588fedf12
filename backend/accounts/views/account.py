"""A person's own account."""

import base64
import textwrap

import django_otp
import segno
from django.contrib import auth, messages
from django.core.exceptions import PermissionDenied
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.http import require_POST

from backend.accounts import audit, forms, second_factor, services, sessions
from backend.accounts.access import AuthenticatedRequest
from backend.accounts.models import User
from backend.accounts.views.pages import form_page, posted


def _done(request: AuthenticatedRequest, action: str, message: str) -> HttpResponse:
    audit.record_change(request, None, action)
    messages.success(request, message)
    return redirect("accounts:account")


def account(request: AuthenticatedRequest) -> HttpResponse:
    # A copy, so that a refused name does not show in the page's header.
    form = forms.ProfileForm(posted(request), instance=User.objects.get(pk=request.user.pk))
    if form.is_valid():
        form.save()
        return _done(request, "changed their own details", "Saved.")
    context = {
        "form": form,
        "totp_is_on": second_factor.is_on(request.user),
        "totp_is_required": second_factor.is_required(request.user),
        "codes_left": second_factor.recovery_codes_left(request.user),
    }
    return render(request, "accounts/account.html", context)


def change_password(request: AuthenticatedRequest) -> HttpResponse:
    form = forms.ChangePasswordForm(request, user=request.user)
    if form.is_valid():
        services.set_password(request.user, form.cleaned_data["new_password1"])
        auth.update_session_auth_hash(request, request.user)
        return _done(request, "changed their password", "Changed. Your other browsers are logged out.")
    return form_page(
        request, "Change your password", form, "Change password", back=reverse("accounts:account")
    )


@require_POST
def log_out_elsewhere(request: AuthenticatedRequest) -> HttpResponse:
    sessions.end_all(request.user, except_that_of=request)
    return _done(request, "logged their other browsers out", "Your other browsers are logged out.")


def _show_recovery_codes(request: AuthenticatedRequest) -> HttpResponse:
    codes = second_factor.new_recovery_codes(request.user)
    return render(request, "accounts/recovery_codes.html", {"codes": codes})


def totp_on(request: AuthenticatedRequest) -> HttpResponse:
    """Also moves the factor to a new phone."""
    form = forms.AuthenticatorForm(request)
    # The key stays the same while one session reloads the page, as a phone does after a switch of apps.
    device = second_factor.draft(request.user, fresh=not request.session.get("totp_draft"))
    request.session["totp_draft"] = True
    if form.is_valid():
        if second_factor.confirm(device, form.cleaned_data["code"]):
            del request.session["totp_draft"]
            sessions.end_all(request.user, except_that_of=request)
            django_otp.login(request, device)
            audit.record_change(request, None, "set up two-step log-in")
            return _show_recovery_codes(request)
        form.add_error("code", "That code is wrong. Check that the phone's clock is right, and try the next.")
    context = {
        "form": form,
        "qr": segno.make(device.config_url).svg_data_uri(scale=4, light="#fff"),
        "key": " ".join(textwrap.wrap(base64.b32encode(device.bin_key).decode(), 4)),
        "is_forced": second_factor.is_required(request.user) and not second_factor.was_given(request),
    }
    return render(request, "accounts/totp_on.html", context)


def totp_off(request: AuthenticatedRequest) -> HttpResponse:
    if second_factor.is_required(request.user):
        raise PermissionDenied
    form = forms.OwnPasswordForm(request)
    if form.is_valid():
        second_factor.remove(request.user)
        request.session.pop(django_otp.DEVICE_ID_SESSION_KEY, None)
        sessions.end_all(request.user, except_that_of=request)
        return _done(request, "turned two-step log-in off", "Two-step log-in is off.")
    text = "Your password alone will then let anyone in."
    back = reverse("accounts:account")
    return form_page(request, "Turn two-step log-in off", form, "Turn off", text=text, back=back, danger=True)


def recovery_codes(request: AuthenticatedRequest) -> HttpResponse:
    if not second_factor.is_on(request.user):
        return redirect("accounts:account")
    form = forms.OwnPasswordForm(request)
    if form.is_valid():
        audit.record_change(request, None, "made new recovery codes")
        return _show_recovery_codes(request)
    text = "The codes that you have now will stop working."
    back = reverse("accounts:account")
    return form_page(request, "New recovery codes", form, "Make new codes", text=text, back=back)
