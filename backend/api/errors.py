"""One shape for every error of the API."""

import logging
from collections.abc import Iterator
from typing import Any

from django.contrib.auth.decorators import login_not_required
from django.core.exceptions import RequestDataTooBig
from django.db import InterfaceError, InternalError, OperationalError
from django.http import HttpRequest, JsonResponse
from django.views.decorators.csrf import csrf_exempt
from rest_framework import exceptions, serializers, views
from rest_framework.response import Response

from backend.recordings.ingest import ConflictError

logger = logging.getLogger(__name__)
_CODES = {
    401: "unauthorized",
    404: "not_found",
    409: "conflict",
    413: "too_large",
    429: "throttled",
    503: "unavailable",
}
_MAX_CAUSES = 5


class ErrorDetailSerializer(serializers.Serializer[Any]):
    code = serializers.ChoiceField(["invalid", *_CODES.values()])
    message = serializers.CharField()


class ErrorSerializer(serializers.Serializer[Any]):
    error = ErrorDetailSerializer()


def _body(status: int, message: str) -> dict[str, Any]:
    return {"error": {"code": _CODES.get(status, "invalid"), "message": message}}


def _causes(detail: Any, path: tuple[str, ...] = ()) -> Iterator[str]:
    if isinstance(detail, dict):
        for key, value in detail.items():
            yield from _causes(value, path if key in ("detail", "non_field_errors") else (*path, str(key)))
    elif isinstance(detail, list):
        for index, value in enumerate(detail):
            yield from _causes(value, path if isinstance(value, str) else (*path, str(index)))
    else:
        yield f"{'.'.join(path)}: {detail}" if path else str(detail)


def handle(error: Exception, context: dict[str, Any]) -> Response | None:
    if isinstance(error, ConflictError):
        return Response(_body(409, str(error)), 409)
    if isinstance(error, RequestDataTooBig):
        return Response(_body(413, str(error)), 413)
    if isinstance(error, OperationalError | InterfaceError | InternalError):
        logger.warning("The database did not answer: %s", type(error).__name__)
        return Response(_body(503, "The database is not answering."), 503, headers={"Retry-After": "2"})
    if isinstance(error, RecursionError):
        error = exceptions.ParseError("The JSON is nested too deeply.")
    response = views.exception_handler(error, context)
    if response is not None:
        response.data = _body(response.status_code, "; ".join(list(_causes(response.data))[:_MAX_CAUSES]))
    return response


@csrf_exempt
@login_not_required
def not_found(request: HttpRequest) -> JsonResponse:
    return JsonResponse(_body(404, "There is no such route. See /api/v1/docs/."), status=404)
