from django.conf import settings
from django.contrib.auth.decorators import login_not_required
from django.http import Http404, HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.utils.crypto import constant_time_compare
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from backend.accounts.access import role_required
from backend.accounts.models import Role
from backend.operations import health
from backend.operations.metrics import DatabaseCollector


@login_not_required
@never_cache
@require_safe
def health_view(request: HttpRequest, check: str = "") -> JsonResponse:
    if check and check not in health.CHECKS:
        raise Http404
    problems = health.problems()
    checks = {name: problems.get(name, "ok") for name in ([check] if check else health.CHECKS)}
    healthy = not checks.keys() & problems.keys()
    return JsonResponse({"healthy": healthy, "checks": checks}, status=200 if healthy else 503)


@login_not_required
@never_cache
@require_safe
def metrics_view(request: HttpRequest) -> HttpResponse:
    token = settings.METRICS_TOKEN
    if not token or not constant_time_compare(request.headers.get("Authorization", ""), f"Bearer {token}"):
        text = "Send HOLTERLINE_METRICS_TOKEN as a bearer token.\n"
        return HttpResponse(text, "text/plain", 401, headers={"WWW-Authenticate": "Bearer"})
    return HttpResponse(generate_latest(DatabaseCollector()), CONTENT_TYPE_LATEST)


@require_safe
@role_required(Role.ADMINISTRATOR)
def status(request: HttpRequest) -> HttpResponse:
    problems = health.problems()
    checks = [(name, problems.get(name), check) for name, check in health.CHECKS.items()]
    return render(
        request, "operations/status.html", {"checks": checks, "has_heartbeat": bool(health.heartbeat_url())}
    )
