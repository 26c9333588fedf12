"""Who is told of an alert."""

from backend.accounts.models import Role
from backend.accounts.selectors import team_of
from backend.alerts.models import Alert, Channel, Delivery


def begin(alert: Alert) -> None:
    team = team_of(alert.patient, Role.CAREGIVER, Role.CARDIOLOGIST)
    for channel in Channel.objects.filter(user__in=team, retired_at=None):
        Delivery.objects.create(
            alert=alert,
            round=alert.round,
            user_id=channel.user_id,
            channel=channel,
            channel_label=channel.label,
            purpose=Delivery.Purpose.ALERT,
        ).ring()
