"""Sends one message through one channel, and records what came of it."""

import apprise
from django.conf import settings
from django.db import transaction
from django.utils import timezone

from backend.alerts.models import Alert, Attempt, Delivery


def deliver(delivery: Delivery) -> None:
    alert, channel = delivery.alert, delivery.channel
    if alert is None or channel is None:
        delivery.release(state=Delivery.State.CANCELLED, reason="The channel was removed.")
        return
    attempt = Attempt.objects.create(delivery=delivery)
    service = apprise.Apprise.instantiate(channel.address)
    link = settings.PUBLIC_URL + alert.get_absolute_url()
    sent = service and service.notify(title="Holterline alert", body=f"Please check now: {link}")
    now = timezone.now()
    with transaction.atomic():
        attempt.ended_at, attempt.problem = now, "" if sent else "The service did not take the message."
        attempt.save()
        if sent:
            delivery.release(state=Delivery.State.SENT, sent_at=now)
            Alert.objects.filter(pk=alert.pk, notified_at=None).update(notified_at=now)
        else:
            delivery.release(again_at=now + delivery.back_off(), reason=attempt.problem)
