"""What people do to alerts and channels."""

from django.utils import timezone

from backend.accounts.models import User
from backend.alerts.locking import patient_locked
from backend.alerts.models import Alert, Channel, Entry


def add_apprise_channel(user: User, url: str) -> Channel:
    return Channel.objects.create(user=user, type=Channel.Type.APPRISE, address=url, label="Apprise")


def acknowledge(alert: Alert, user: User) -> None:
    with patient_locked(alert.patient_id):
        alert.refresh_from_db()
        if alert.needs_answer:
            now = timezone.now()
            alert.change(acknowledged_by=user, acknowledged_at=now, closed_at=now)
            Entry.objects.create(alert=alert, what=Entry.What.ACKNOWLEDGED, user=user)
