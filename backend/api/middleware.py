from collections.abc import Callable

from django.http import HttpRequest, HttpResponseBase
from django.urls import resolve, reverse


def device_routes(get_response: Callable[[HttpRequest], HttpResponseBase]) -> Callable[..., HttpResponseBase]:
    """Uploads skip the middleware below, which serves browsers and would add a seventh to their cost."""
    path = reverse("api:uploads")
    view = resolve(path).func

    def middleware(request: HttpRequest) -> HttpResponseBase:
        if request.path != path:
            return get_response(request)
        request.get_host()
        response: HttpResponseBase = view(request).render()
        response["Cache-Control"], response["Content-Length"] = "no-store", len(response.getvalue())
        return response

    return middleware
