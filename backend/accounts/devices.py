"""Pairing a patient's phone, and the token that it then holds."""

import secrets
from datetime import timedelta
from urllib.parse import urlencode

import segno
from django.conf import settings
from django.db import transaction
from django.utils import timezone
from django.utils.crypto import salted_hmac

from analysis import pairing_code
from backend.accounts import throttling
from backend.accounts.models import AuditEntry, Device, PairingCode, Patient
from backend.accounts.tokens import hash_of, new_token
from backend.core import home_key, sql

CODE_LIFETIME = timedelta(minutes=10)


class PairingError(Exception):
    """The message is for the person who holds the phone."""


class PairingThrottledError(Exception):
    def __init__(self, retry_after_s: int) -> None:
        super().__init__("Too many wrong codes came from this network. Try again later.")
        self.retry_after_s = retry_after_s


def add_device(patient: Patient, name: str) -> tuple[Device, str]:
    token = new_token()
    return Device.objects.create(patient=patient, name=name, token_hash=hash_of(token)), token


def device_for(token: str) -> Device | None:
    device = sql.first(Device, "token_hash = %s AND revoked_at IS NULL", hash_of(token))
    patient = device and sql.first(Patient, "id = %s AND monitoring_ended_at IS NULL", device.patient_id)
    if not device or not patient:
        return None
    device.patient = patient
    return device


def revoke(device: Device) -> None:
    Device.objects.filter(pk=device.pk, revoked_at=None).update(revoked_at=timezone.now())


def _code_hash(typed: str) -> str:
    code, _ = pairing_code.parse(typed)
    # Keyed, because a plain hash of 40 bits can be searched.
    return salted_hmac("accounts.pairing", code, algorithm="sha256").hexdigest()


def new_pairing_code(patient: Patient) -> str:
    """It replaces the patient's earlier code."""
    code = "".join(secrets.choice(pairing_code.ALPHABET) for _ in range(pairing_code.SECRET_CHARACTERS))
    fields = {"code_hash": _code_hash(code), "expires_at": timezone.now() + CODE_LIFETIME}
    PairingCode.objects.update_or_create(patient=patient, defaults=fields)
    return pairing_code.written(code, home_key.fingerprint() if settings.HOME else "")


def pairing_offer(patient: Patient) -> dict[str, object]:
    """A new code, for accounts/pairing_offer.html."""
    asked = {"server": settings.PUBLIC_URL, "code": new_pairing_code(patient)}
    qr = segno.make(f"holterline://pair?{urlencode(asked)}").svg_data_uri(scale=4, light="#fff")
    return {**asked, "qr": qr, "minutes": CODE_LIFETIME.seconds // 60}


def pair(code: str, device_name: str, client_address: str) -> tuple[Device, str]:
    """Exchange a code for a device and its token. Call it outside a transaction: failures are counted."""
    if throttling.is_spent(throttling.Counter.PAIRINGS, client_address):
        raise PairingThrottledError(throttling.wait_s())
    valid = PairingCode.objects.filter(expires_at__gt=timezone.now(), patient__monitoring_ended_at=None)
    with transaction.atomic():
        found = valid.filter(code_hash=_code_hash(code)).select_related("patient").first()
        # Of two phones that send one code, only one deletes it.
        if found and PairingCode.objects.filter(code_hash=found.code_hash).delete()[0]:
            AuditEntry.objects.create(
                patient=found.patient, action="paired a phone", is_change=True, address=client_address[:45]
            )
            name = "".join(filter(str.isprintable, device_name)).strip()[:100]
            return add_device(found.patient, name or "Phone")
    throttling.spend(throttling.Counter.PAIRINGS, client_address)
    raise PairingError("That code is wrong, used or out of date. Get a new one from the portal.")
