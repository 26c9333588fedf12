"""What makes the portal installable. Browsers fetch both without a log-in."""

from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.template.loader import render_to_string
from django.templatetags.static import static
from django.views.decorators.cache import cache_control
from django.views.decorators.http import require_safe


@login_not_required
@require_safe
def manifest(request: HttpRequest) -> HttpResponse:
    icons = [
        {
            "src": static(f"alerts/icon-{px}.png"),
            "sizes": f"{px}x{px}",
            "type": "image/png",
            "purpose": purpose,
        }
        for px in (192, 512)
        for purpose in ("any", "maskable")
    ]
    description = {
        "id": "/",
        "name": "Holterline",
        "short_name": "Holterline",
        "description": "Heart monitoring alerts",
        "start_url": "/",
        "scope": "/",
        "display": "standalone",
        "theme_color": "#0b6470",
        "background_color": "#f4f6f8",
        "icons": icons,
    }
    return JsonResponse(description, content_type="application/manifest+json")


@login_not_required
@require_safe
@cache_control(no_cache=True)
def service_worker(request: HttpRequest) -> HttpResponse:
    """Served from the root, because a worker controls only the pages below its own address."""
    return HttpResponse(render_to_string("alerts/service-worker.js"), content_type="text/javascript")
