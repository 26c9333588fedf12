"""TOTP and recovery codes, on django-otp, which refuses a code used before and slows guessing down."""

import secrets
from typing import Any

import django_otp
from django.conf import settings
from django.db import transaction
from django.http import HttpRequest
from django_otp.plugins.otp_static.models import StaticDevice, StaticToken
from django_otp.plugins.otp_totp.models import TOTPDevice

from backend.accounts.models import STAFF, User

RECOVERY_CODES = 10
_ALPHABET = "abcdefghjkmnpqrstuvwxyz23456789"


def is_required(user: User) -> bool:
    return settings.REQUIRE_TOTP_FOR_STAFF and user.has_role(*STAFF)


def is_on(user: User) -> bool:
    return bool(TOTPDevice.objects.filter(user=user, confirmed=True).exists())


def was_given(request: HttpRequest) -> bool:
    """Turning the factor on or off ends the person's other sessions, so the session's word is enough."""
    return django_otp.DEVICE_ID_SESSION_KEY in request.session


def draft(user: User, *, fresh: bool) -> Any:
    """The authenticator that is being set up. A fresh one has a key that nobody has seen yet."""
    drafts = TOTPDevice.objects.filter(user=user, confirmed=False)
    if fresh:
        drafts.delete()
    return drafts.first() or TOTPDevice.objects.create(user=user, name="Authenticator", confirmed=False)


def _plain(code: str) -> str:
    return "".join(filter(str.isalnum, code)).lower()


@transaction.atomic
def confirm(device: Any, code: str) -> bool:
    """Make the draft the person's only authenticator, if `code` came from it."""
    if not device.verify_token(_plain(code)):
        return False
    TOTPDevice.objects.filter(user=device.user).exclude(pk=device.pk).delete()
    device.confirmed = True
    device.save()
    return True


def verify(user: User, code: str) -> Any:
    """The device that vouches for `code`, or None."""
    code = _plain(code)
    kind = TOTPDevice if len(code) <= 6 else StaticDevice
    device = kind.objects.filter(user=user, confirmed=True).first()
    return device and django_otp.verify_token(user, device.persistent_id, code)


@transaction.atomic
def new_recovery_codes(user: User) -> list[str]:
    StaticDevice.objects.filter(user=user).delete()
    device = StaticDevice.objects.create(user=user, name="Recovery codes")
    codes = ["".join(secrets.choice(_ALPHABET) for _ in range(10)) for _ in range(RECOVERY_CODES)]
    StaticToken.objects.bulk_create(StaticToken(device=device, token=code) for code in codes)
    return [f"{code[:5]}-{code[5:]}" for code in codes]


def recovery_codes_left(user: User) -> int:
    return int(StaticToken.objects.filter(device__user=user).count())


def remove(user: User) -> None:
    TOTPDevice.objects.filter(user=user).delete()
    StaticDevice.objects.filter(user=user).delete()
