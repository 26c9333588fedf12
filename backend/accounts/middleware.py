from collections.abc import Callable
from typing import Any

from django.contrib.auth.middleware import LoginRequiredMiddleware
from django.http import HttpRequest, HttpResponseBase, JsonResponse
from django.utils import timezone


class GateMiddleware(LoginRequiredMiddleware):
    """Every view needs a log-in unless it says otherwise. Those that do say so cost no query here."""

    def handle_no_permission(self, request: HttpRequest, view_func: Callable[..., Any]) -> Any:
        # A script would follow a redirect and take the log-in page for an answer.
        if request.headers.get("Accept", "").startswith("application/json"):
            return JsonResponse({"error": {"code": "unauthorized", "message": "Log in again."}}, status=401)
        return super().handle_no_permission(request, view_func)

    def process_response(self, request: HttpRequest, response: HttpResponseBase) -> HttpResponseBase:
        # The thread goes on to serve someone else, who must not inherit this patient's zone.
        timezone.deactivate()
        return response
