"""Device tokens. Only a hash is stored, so the database cannot give one away."""

import hashlib
import secrets

from backend.accounts.models import Device, Patient


def _hash(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()


def add_device(patient: Patient, name: str) -> tuple[Device, str]:
    token = secrets.token_urlsafe(32)
    return Device.objects.create(patient=patient, name=name, token_hash=_hash(token)), token


def device_for(token: str) -> Device | None:
    working = Device.objects.filter(revoked_at=None, patient__monitoring_ended_at=None)
    return next(iter(working.filter(token_hash=_hash(token)).select_related("patient")), None)
