"""Telling whoever runs the server that it needs attention."""

import logging
from datetime import timedelta

from django.utils import timezone

from backend.accounts.models import User
from backend.alerts.models import Channel, Delivery
from backend.alerts.recipients import usable_channels
from backend.operations import health

logger = logging.getLogger(__name__)
_AGAIN_AFTER = timedelta(days=1)
_failing: set[str] = set()


def tell_operators(text: str) -> None:
    """The same words go out once a day. A clinic's administrator is reached by e-mail."""
    recent = Delivery.objects.filter(
        user__in=User.objects.administrators(), created_at__gt=timezone.now() - _AGAIN_AFTER
    )
    if recent.filter(text=text[:400]).exists():
        return
    logger.warning("%s", text)
    for user in User.objects.administrators().filter(is_householder=False, channels=None):
        user.channels.create(type=Channel.Type.EMAIL, label="E-mail")
    for channel in usable_channels().filter(user__in=User.objects.administrators()):
        Delivery.queue_for(channel, Delivery.Purpose.SERVER, text=text[:400])


def sweep() -> None:
    """Only what is still wrong at a second look: after a restart everything is late for a moment."""
    failing = set(health.problems())
    for name in sorted(failing & _failing):
        tell_operators(" ".join(health.CHECKS[name]))
    _failing.clear()
    _failing.update(failing)
