"""Sends one message through one channel, and records what came of it."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from copy import copy
from datetime import datetime, timedelta
from functools import partial

from django.conf import settings
from django.db import Error, connection, transaction
from django.db.models import Value
from django.db.models.functions import Coalesce
from django.utils import timezone

from analysis.findings import Priority
from backend.alerts import escalation, lifecycle, messages, recipients
from backend.alerts.channels import apprise_urls, mail, push
from backend.alerts.channels.base import ChannelError, Fault
from backend.alerts.locking import patient_locked
from backend.alerts.models import Alert, Attempt, Channel, Delivery
from backend.core import database
from backend.core.work import LEASE, LeaseLostError
from backend.recordings.monitoring_status import Coverage, monitor_of, signal_of

logger = logging.getLogger(__name__)
ATTEMPT_LIMIT_S = 30
_RENEW_EVERY_S = 4
_RECORD_AGAIN_S, _RECORD_WITHIN_S = 0.5, 30
# Whatever the service asks. It leaves time for the attempt itself within half a minute.
_URGENT_BACK_OFF = timedelta(seconds=20)
# Whoever was called this lately is awake, and waiting to hear more.
_STILL_AWAKE = timedelta(hours=1)
# Reminders take over from a call that is given up, so this drops no alert.
_GIVE_UP_AFTER = timedelta(hours=6)
_GIVE_UP_TEST_AFTER = timedelta(minutes=2)
_following_connections = threading.BoundedSemaphore(4)

Outcome = Future[ChannelError | None]


def deliver(delivery: Delivery) -> None:
    channel = (
        recipients.usable_channels().select_related("user__quiet_hours").filter(deliveries=delivery).first()
    )
    if channel is None:
        _end(delivery, Delivery.State.FAILED, "The channel was removed or retired.")
    elif reason := _why_needless(delivery):
        _end(delivery, Delivery.State.CANCELLED, reason)
    elif hold := _hold(delivery, channel):
        _end(delivery, Delivery.State.HELD, *hold)
    else:
        _attempt(delivery, channel)


def _why_needless(delivery: Delivery) -> str:
    alert, purpose = delivery.alert, delivery.purpose
    if alert is None:
        return ""
    if not recipients.responders(alert.patient).filter(pk=delivery.user_id).exists():
        return "No longer in the care team."
    if delivery.round != alert.round:
        return "Replaced by a newer message."
    if purpose in Delivery.CALLS:
        return "" if alert.escalate_at else escalation.why_nobody_is_called(alert)
    # News of an alert reassures, so it must still be true, and all that there is to say.
    if purpose == Delivery.Purpose.ACKNOWLEDGED:
        holds = alert.acknowledged_at is not None
    else:
        watched = signal_of(monitor_of(alert.patient), timezone.now()) is Coverage.WATCHED
        holds = purpose == Delivery.Purpose.ALL_CLEAR and alert.state == Alert.State.CLEARED and watched
    return "" if holds and lifecycle.open_alert(alert.patient_id) in (None, alert) else "Things had changed."


def _is_urgent(delivery: Delivery) -> bool:
    return delivery.alert is not None and delivery.alert.priority == Priority.HIGH


def _hold(delivery: Delivery, channel: Channel) -> tuple[str, datetime] | None:
    now = timezone.now()
    if _is_urgent(delivery):
        return None
    if (until := recipients.quiet_until(channel.user, now)) and _can_wait_for_the_morning(delivery, now):
        return "Quiet hours.", until
    is_first_test = delivery.purpose == Delivery.Purpose.TEST and not delivery.reason
    if channel.not_before and channel.not_before > now and not is_first_test:
        return "The service asked us to wait.", channel.not_before
    return None


def _can_wait_for_the_morning(delivery: Delivery, now: datetime) -> bool:
    if delivery.alert is None:
        return delivery.purpose == Delivery.Purpose.DIGEST
    if delivery.purpose in Delivery.CALLS:
        return delivery.alert.priority == Priority.LOW
    return not delivery.alert.deliveries.filter(
        user=delivery.user_id, sent_at__gt=now - _STILL_AWAKE
    ).exists()


def _sender(channel: Channel, delivery: Delivery) -> Callable[[], None]:
    message = messages.compose(delivery)
    if channel.type == Channel.Type.PUSH:
        return partial(push.send, channel, message, key=push.server_key())
    return partial(mail.send if channel.type == Channel.Type.EMAIL else apprise_urls.send, channel, message)


def _attempt(delivery: Delivery, channel: Channel) -> None:
    """A worker waits only briefly for a service, so any number of hanging ones cannot use the workers up."""
    send = _sender(channel, delivery)
    attempt = Attempt.objects.create(delivery=delivery)
    outcome: Outcome = Future()
    threading.Thread(target=lambda: outcome.set_result(_try(send)), name="send", daemon=True).start()
    is_done = wait([outcome], settings.CHANNEL_HAND_OVER_S).done
    if not (is_done and _recorded(delivery, attempt, outcome.result())):
        threading.Thread(
            target=_follow, args=(delivery, attempt, outcome), name="follow", daemon=True
        ).start()


def _try(send: Callable[[], None]) -> ChannelError | None:
    try:
        send()
    except ChannelError as error:
        return error
    except Exception as error:
        # The type alone: a library's message may quote the address.
        logger.error("A channel raised %s", type(error).__name__)
        return ChannelError(f"Sending failed ({type(error).__name__}).")
    return None


def _follow(delivery: Delivery, attempt: Attempt, outcome: Outcome) -> None:
    """Keep the lease until a slow service answers, and the database takes the answer.

    If this thread dies, the lease runs out and the message is sent again.
    """
    deadline = time.monotonic() + ATTEMPT_LIMIT_S
    held = Delivery.objects.filter(pk=delivery.pk, lease_token=delivery.lease_token)
    try:
        while not wait([outcome], min(_RENEW_EVERY_S, deadline - time.monotonic())).done:
            if time.monotonic() >= deadline:
                break
            with _turn_at_the_database(), suppress(Error):
                held.update(lease_until=timezone.now() + LEASE)
        error = outcome.result() if outcome.done() else ChannelError("The service did not answer in time.")
        deadline = time.monotonic() + _RECORD_WITHIN_S
        while time.monotonic() < deadline:
            with _turn_at_the_database():
                if _recorded(delivery, attempt, error):
                    return
            time.sleep(_RECORD_AGAIN_S)
    except LeaseLostError:
        return
    except Exception:
        logger.exception("Could not record the outcome of delivery %s", delivery.pk)


@contextmanager
def _turn_at_the_database() -> Iterator[None]:
    """When a service comes back, hundreds of these threads wake together, and could take every connection."""
    with _following_connections:
        try:
            yield
        finally:
            connection.close()


def _recorded(delivery: Delivery, attempt: Attempt, error: ChannelError | None) -> bool:
    """False if the database is away. Only the record is then tried again, so nobody is called twice."""
    try:
        # A copy, as a release that is rolled back would leave this one without its lease.
        _record(copy(delivery), attempt, error)
    except Error as failure:
        if not database.is_passing(failure):
            raise
        logger.warning("The outcome of delivery %s waits for the database", delivery.pk)
        database.drop_dead_connection()
        return False
    return True


def _record(delivery: Delivery, attempt: Attempt, error: ChannelError | None) -> None:
    now = timezone.now()
    alert = delivery.alert
    with patient_locked(alert.patient_id) if alert else transaction.atomic():
        Attempt.objects.filter(pk=attempt.pk).update(ended_at=now, problem=str(error or ""))
        if error is None:
            delivery.release(state=Delivery.State.SENT, sent_at=now, reason="")
            if delivery.purpose in Delivery.CALLS:
                unsent = Alert.objects.filter(deliveries=delivery, round=delivery.round, notified_at=None)
                unsent.update(notified_at=now)
        elif again_at := _retry_at(delivery, error, now):
            _end(delivery, Delivery.State.WAITING, str(error), again_at)
        else:
            _end(delivery, Delivery.State.FAILED, str(error))
        # Last, as removing a channel locks its deliveries first.
        _note_on_channel(delivery, error, now)


def _retry_at(delivery: Delivery, error: ChannelError, now: datetime) -> datetime | None:
    # Counted from the first attempt, because quiet hours may have held the message for most of a day.
    began_at = delivery.log.order_by("pk").values_list("started_at", flat=True).first() or now
    limit = _GIVE_UP_TEST_AFTER if delivery.purpose == Delivery.Purpose.TEST else _GIVE_UP_AFTER
    if error.fault is not Fault.PASSING or now - began_at > limit:
        return None
    wait = max(delivery.back_off(), timedelta(seconds=error.retry_after_s))
    return now + (min(wait, _URGENT_BACK_OFF) if _is_urgent(delivery) else wait)


def _note_on_channel(delivery: Delivery, error: ChannelError | None, now: datetime) -> None:
    channel = Channel.objects.filter(deliveries=delivery, retired_at=None)
    if error is None:
        channel.update(last_sent_at=now, failing_since=None, problem="", not_before=None)
    else:
        channel.update(
            failing_since=Coalesce("failing_since", Value(now)),
            problem=str(error),
            retired_at=now if error.fault is Fault.GONE else None,
            not_before=now + timedelta(seconds=error.retry_after_s) if error.retry_after_s else None,
        )


def _end(delivery: Delivery, state: Delivery.State, reason: str, again_at: datetime | None = None) -> None:
    """End a turn in which nothing was sent."""
    if delivery.alert is None:
        delivery.release(again_at, state=state, reason=reason)
        return
    with patient_locked(delivery.alert.patient_id):
        delivery.release(again_at, state=state, reason=reason)
        if delivery.purpose == Delivery.Purpose.ALERT:
            # If nobody has had the call, the next person gets it without waiting.
            lifecycle.advance(Alert.objects.get(pk=delivery.alert.pk))
