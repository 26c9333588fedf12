"""Limits on guessing, counted in the database by django-axes.

Every counter belongs to one network, so nobody can lock an account from afar. A browser in which a person
has logged in before has a counter of its own, so not even a neighbour on the same Wi-Fi can lock them out.
"""

import ipaddress
import secrets
from enum import StrEnum
from typing import Any

from axes.handlers.proxy import AxesProxyHandler
from django.conf import settings
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import render
from django.utils.crypto import salted_hmac

from backend.accounts.models import User

_BROWSER_COOKIE_AGE_S = 365 * 86400
_WRONG_PASSWORDS = 8


class Counter(StrEnum):
    """What a network does whatever account it names."""

    LOG_INS = "log-ins"
    PAIRINGS = "pairings"
    RESETS = "resets"


_LIMITS: dict[str, int] = {Counter.LOG_INS: 50, Counter.PAIRINGS: 10, Counter.RESETS: 10}


def is_spent(counter: Counter, address: str) -> bool:
    return bool(AxesProxyHandler.is_locked(_request_from(address), {"counter": counter.value}))


def spend(counter: Counter, address: str) -> None:
    AxesProxyHandler.user_login_failed(Counter, {"counter": counter.value}, _request_from(address))


def wait_s() -> int:
    return int(settings.AXES_COOLOFF_TIME.total_seconds())


def _request_from(address: str) -> HttpRequest:
    request = HttpRequest()
    request.META["REMOTE_ADDR"] = address
    return request


def _account_key(email: str) -> str:
    # Not the text itself: people type their password into the wrong box.
    return salted_hmac("accounts.throttling", User.normalize_username(email)).hexdigest()[:20]


def known_browser(request: HttpRequest, email: str) -> str:
    """This browser's mark if `email` has logged in here before, else ""."""
    name = f"known_{_account_key(email)}"
    return request.get_signed_cookie(name, default="", max_age=_BROWSER_COOKIE_AGE_S) or ""


def remember_browser(request: HttpRequest, response: HttpResponseBase, user: User) -> None:
    response.set_signed_cookie(
        f"known_{_account_key(user.email)}",
        known_browser(request, user.email) or secrets.token_hex(8),
        max_age=_BROWSER_COOKIE_AGE_S,
        secure=settings.SESSION_COOKIE_SECURE,
        httponly=True,
        samesite="Lax",
    )


# django-axes calls the rest, through the settings.


def counter_name(request: HttpRequest, credentials: dict[str, Any] | None) -> str:
    credentials = credentials or {}
    if "counter" in credentials:
        return str(credentials["counter"])
    email = credentials.get("username") or ""
    return f"{_account_key(email)}:{known_browser(request, email)}"


def limit_of(request: HttpRequest, credentials: dict[str, Any] | None) -> int:
    return _LIMITS.get((credentials or {}).get("counter", ""), _WRONG_PASSWORDS)


def network_of(request: HttpRequest) -> str:
    """The client's address; for IPv6 its /64, all of which is in one subscriber's hands."""
    try:
        address = ipaddress.ip_address(request.META.get("REMOTE_ADDR", ""))
    except ValueError:
        return "0.0.0.0"
    if isinstance(address, ipaddress.IPv6Address):
        return str(address.ipv4_mapped or ipaddress.IPv6Address(int(address) >> 64 << 64))
    return str(address)


def refusal(request: HttpRequest, *_: Any) -> HttpResponse:
    response = render(request, "accounts/throttled.html", {"minutes": wait_s() // 60}, status=429)
    response["Retry-After"] = wait_s()
    return response
