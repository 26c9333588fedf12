"""The pages that need no log-in."""

from django.conf import settings
from django.contrib import messages
from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.http import url_has_allowed_host_and_scheme

from backend.accounts import audit, forms, links, second_factor, services, sessions, throttling
from backend.accounts.models import Role, User
from backend.accounts.throttling import Counter
from backend.accounts.views.pages import form_page, posted


def _next_url(request: HttpRequest) -> str:
    url = request.POST.get("next") or request.GET.get("next", "")
    is_ours = url.startswith("/") and url.isprintable() and url_has_allowed_host_and_scheme(url, None)
    return url if is_ours else settings.LOGIN_REDIRECT_URL


@login_not_required
def login(request: HttpRequest) -> HttpResponse:
    form = forms.LoginForm(request, posted(request))
    if form.is_bound:
        address = throttling.network_of(request)
        is_stranger = not throttling.known_browser(request, request.POST.get("username", ""))
        if is_stranger and throttling.is_spent(Counter.LOG_INS, address):
            return throttling.refusal(request)
        if form.is_valid():
            return sessions.begin(request, form.get_user(), _next_url(request))
        throttling.spend(Counter.LOG_INS, address)
    context = {"form": form, "next": _next_url(request), "is_new": not User.objects.exists()}
    return render(request, "accounts/login.html", context)


@login_not_required
def verify(request: HttpRequest) -> HttpResponse:
    if not (state := sessions.half_way(request)):
        return redirect("accounts:login")
    user, next_url = state
    form = forms.CodeForm(posted(request))
    form.fields["code"].widget.attrs["autofocus"] = True
    if form.is_valid():
        if device := second_factor.verify(user, form.cleaned_data["code"]):
            if (left := second_factor.recovery_codes_left(user)) < 3:
                messages.warning(request, f"Recovery codes left: {left}. Make new ones under Account.")
            return sessions.complete(request, user, next_url, device)
        form.add_error(
            "code", "That code is wrong or used, or came too soon after a wrong one. Try the next."
        )
    text = "If you have lost both the app and the codes, an administrator can turn this step off."
    return form_page(request, "Enter your code", form, "Log in", footnote=text)


@login_not_required
def forgotten_password(request: HttpRequest) -> HttpResponse:
    form = forms.ForgottenPasswordForm(posted(request))
    if links.mail_is_set_up() and form.is_valid():
        address = throttling.network_of(request)
        if throttling.is_spent(Counter.RESETS, address):
            return throttling.refusal(request)
        throttling.spend(Counter.RESETS, address)
        links.request_reset(form.cleaned_data["email"])
        messages.success(request, "If that address has an account, a link is on its way to it.")
        return redirect("accounts:login")
    return render(request, "accounts/forgotten.html", {"form": form, "by_mail": links.mail_is_set_up()})


@login_not_required
def link(request: HttpRequest) -> HttpResponse:
    """A script posts the token from the address. Only choosing a password uses the link up."""
    if request.method != "POST":
        return render(request, "accounts/link.html")
    token = request.POST.get("token", "")
    if not (found := links.find(token)):
        return render(request, "accounts/link_spent.html", status=410)
    is_householder = settings.HOME and not found.user
    first_form = forms.HouseholderForm if is_householder else forms.FirstAdministratorForm
    form_class = forms.NewPasswordForm if found.user else first_form
    form = form_class(request.POST if "new_password1" in request.POST else None, user=found.user)
    if not form.is_valid():
        context = {
            "form": form,
            "token": token,
            "person": found.user,
            "is_new": links.is_invitation(found.user),
        }
        return render(
            request, "home/set_up.html" if is_householder else "accounts/link_password.html", context
        )
    typed = form.cleaned_data
    user = found.user or User(email=typed["email"], name=typed["name"], role=Role.ADMINISTRATOR)
    if is_householder:
        user.role, user.is_householder, user.phone = Role.CAREGIVER, True, typed["phone"]
    if not services.follow_link(found, user, typed["new_password1"]):
        return render(request, "accounts/link_spent.html", status=410)
    action = "chose a password through a link" if found.user else "became the first administrator"
    audit.record(request, None, action, is_change=True, by=user)
    return sessions.begin(
        request, user, reverse("home:set_up") if is_householder else settings.LOGIN_REDIRECT_URL
    )
