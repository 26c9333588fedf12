"""Device tokens, and the limit on how often a device may call."""

import threading
import time
from collections import Counter
from typing import Any

from drf_spectacular.extensions import OpenApiAuthenticationExtension
from rest_framework.authentication import BaseAuthentication
from rest_framework.exceptions import AuthenticationFailed
from rest_framework.request import Request
from rest_framework.throttling import BaseThrottle

from backend.accounts.devices import device_for
from backend.accounts.models import Device

REQUESTS_PER_MINUTE = 3000


class DeviceAuthentication(BaseAuthentication):
    """Puts the device in `request.auth`. There is no anonymous use."""

    def authenticate(self, request: Request) -> tuple[None, Device]:
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            raise AuthenticationFailed("Send the device's token as 'Authorization: Bearer <token>'.")
        device = device_for(token.strip())
        if device is None:
            raise AuthenticationFailed("The token is unknown or revoked. Pair the device again.")
        return None, device

    def authenticate_header(self, request: Request) -> str:
        return "Bearer"


class DeviceTokenScheme(OpenApiAuthenticationExtension):  # type: ignore[no-untyped-call]
    target_class = DeviceAuthentication
    name = "deviceToken"

    def get_security_definition(self, auto_schema: Any) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer"}


class DeviceThrottle(BaseThrottle):
    """Counts in each web process. It only stops a runaway device, and must work when Redis does not."""

    _lock = threading.Lock()
    _counts: dict[int, Counter[int]] = {}

    def allow_request(self, request: Request, view: Any) -> bool:
        assert isinstance(request.auth, Device)
        minute = int(time.time() // 60)
        with self._lock:
            if minute not in self._counts:
                self._counts.clear()
            counts = self._counts.setdefault(minute, Counter())
            counts[request.auth.pk] += 1
            return counts[request.auth.pk] <= REQUESTS_PER_MINUTE

    def wait(self) -> float:
        return 60 - time.time() % 60
