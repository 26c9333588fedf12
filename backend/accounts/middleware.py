from collections.abc import Callable
from typing import Any

from django.contrib.auth.middleware import LoginRequiredMiddleware
from django.http import HttpRequest, HttpResponseBase, JsonResponse
from django.shortcuts import redirect
from django.utils import timezone

from backend.accounts import second_factor, sessions
from backend.accounts.models import User

_OPEN_WITHOUT_SECOND_FACTOR = ("accounts:logout", "accounts:totp_on")


def _refuse_script(request: HttpRequest, message: str) -> JsonResponse | None:
    # A script would follow a redirect and take the page that it finds for an answer.
    if request.headers.get("Accept", "").startswith("application/json"):
        return JsonResponse({"error": {"code": "unauthorized", "message": message}}, status=401)
    return None


class GateMiddleware(LoginRequiredMiddleware):
    """Every view needs a log-in unless it says otherwise. Those that do say so cost no query here."""

    def process_view(self, request: HttpRequest, view_func: Callable[..., Any], *_: Any) -> Any:
        if not getattr(view_func, "login_required", True):
            return None
        user = request.user
        if not isinstance(user, User):
            return _refuse_script(request, "Log in again.") or self.handle_no_permission(request, view_func)
        route = request.resolver_match.view_name if request.resolver_match else ""
        lacks_factor = second_factor.is_required(user) and not second_factor.was_given(request)
        if lacks_factor and route not in _OPEN_WITHOUT_SECOND_FACTOR:
            return _refuse_script(request, "Set up two-step log-in.") or redirect("accounts:totp_on")
        sessions.keep_alive(request, user)
        return None

    def process_response(self, request: HttpRequest, response: HttpResponseBase) -> HttpResponseBase:
        # The thread goes on to serve someone else, who must not inherit this patient's zone.
        timezone.deactivate()
        # After log-out, the Back button must not bring a patient's page up again.
        response.setdefault("Cache-Control", "no-store")
        return response
