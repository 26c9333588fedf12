"""Whether the service keeps up. All of it is read from the database: a broker can look well and lose work."""

import logging
import shutil
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

import httpx
from django.conf import settings
from django.db import Error, connection
from django.db.models import Count, Min
from django.utils import timezone

from backend.alerts.models import Attempt
from backend.core import broker, sql
from backend.core.broker import Queue
from backend.core.work import work_models
from backend.operations.models import Heartbeat, LastSweep, Trouble

logger = logging.getLogger(__name__)

# Each check's queue, and how long work may be overdue. A killed worker's lease runs out well within these.
QUEUE_CHECKS = {
    "capacity": (Queue.LIVE, 30),
    "analysis": (Queue.LIVE, 60),
    "delivery": (Queue.NOTIFY, 60),
    "bulk": (Queue.BULK, 3600),
}
# How long each stays in view, and its words. What is over in a moment stays until operators have been told.
_TROUBLES = {
    "broker": (15, "Redis does not answer"),
    "workers": (180, "a process that made no progress was replaced"),
    "clock": (180, "the clock went back"),
}
_HELD_UP = """SELECT 1 FROM pg_stat_activity
    WHERE datname = current_database() AND state_change < now() - interval '2s'
    AND (state = 'idle in transaction' AND application_name <> 'pg_dump' OR wait_event_type = 'Lock')"""
_LATEST_ATTEMPTS, _FEWEST_BAD_ATTEMPTS = 20, 3
_SLOW_ATTEMPT, _RECENT_ATTEMPT = timedelta(seconds=5), timedelta(minutes=5)
SWEEPER_LIMIT_S = 30
# Beyond this, room is kept for one more copy of the database: a backup needs it.
SPARE_BYTES = 200 << 20


class Check(NamedTuple):
    meaning: str
    """Of its failing."""
    remedy: str


CHECKS = {
    "database": Check("The database does not answer.", "Start it again. Phones keep their ECG meanwhile."),
    "disk": Check(
        "The disk is nearly full.",
        "Free some room, or set HOLTERLINE_KEEP_RECORDINGS_DAYS. On a full disk nobody can be alerted.",
    ),
    "sweeper": Check(
        "No sweeper is running.", "Start one. Without it, nobody is reminded or told of silence."
    ),
    "broker": Check(
        "Redis does not answer.", "Start it again. Meanwhile the sweeper does all the work, more slowly."
    ),
    "locks": Check(
        "A transaction is holding others up.",
        "Ours are ended after 8 s. If this stays, end the other program's session: see pg_stat_activity.",
    ),
    "workers": Check(
        "A process died or froze in its work.",
        "Another takes the work over. If it recurs, read the log, and see that memory is not short.",
    ),
    "clock": Check(
        "The clock went back.", "Timers were moved with it. See that every machine keeps time by NTP."
    ),
    "capacity": Check(
        "The server is past its capacity.",
        "Arrests still go first, but other findings come late. Add a live worker and cores, or enrol fewer.",
    ),
    "analysis": Check(
        "Live analysis is behind.", "See that the live workers run, and add one if they are busy."
    ),
    "delivery": Check(
        "Messages are waiting.", "See that the notify workers run, and can reach the Internet."
    ),
    "channels": Check(
        "Most messages are slow or failing.",
        "They are tried again. See that this machine reaches the Internet, and the services' own status.",
    ),
    "bulk": Check("Backlogs, imports or reports are waiting.", "See that a bulk worker runs."),
}


@dataclass
class Backlog:
    rows: int = 0
    age_s: float = 0.0


def backlogs() -> dict[str, Backlog]:
    """For each queue: the work that is due and unfinished, and how long the oldest has been due."""
    now = timezone.now()
    found = {queue.value: Backlog() for queue in Queue}
    for model in work_models():
        due = model._base_manager.filter(due_at__lte=now).order_by().values_list("queue")
        for queue, rows, oldest in due.annotate(Count("pk"), Min("due_at")):
            found[queue].rows += rows
            found[queue].age_s = max(found[queue].age_s, (now - oldest).total_seconds())
    return found


def sweeper_age_s() -> float:
    sweep = LastSweep.objects.first()
    return (timezone.now() - sweep.at).total_seconds() if sweep else float("inf")


def database_bytes() -> int:
    """Of an SQLite file. PostgreSQL's disk may be another machine's."""
    with suppress(OSError):
        return Path(connection.settings_dict["NAME"]).stat().st_size if connection.vendor == "sqlite" else 0
    return 0


def free_bytes() -> float:
    with suppress(OSError):
        return shutil.disk_usage(settings.DATA_DIR).free
    return float("inf")


def problems() -> dict[str, str]:
    """What is wrong with each check that fails."""
    try:
        waiting, swept_s, found = backlogs(), sweeper_age_s(), _passing_troubles()
    except Error:
        return dict.fromkeys(CHECKS, "the database does not answer")
    found |= {
        name: f"work has been waiting for {waiting[queue].age_s:.0f} s"
        for name, (queue, limit_s) in QUEUE_CHECKS.items()
        if waiting[queue].age_s > limit_s
    }
    if swept_s > SWEEPER_LIMIT_S:
        found["sweeper"] = "no sweeper is running"
    if free_bytes() < 2 * SPARE_BYTES + database_bytes():
        found["disk"] = "the disk is nearly full"
    return found


def _passing_troubles() -> dict[str, str]:
    now = timezone.now()
    found = {
        each.name: _TROUBLES[each.name][1]
        for each in Trouble.objects.filter(name__in=_TROUBLES)
        if (now - each.at).total_seconds() < _TROUBLES[each.name][0]
    }
    if any(model.unrenewed().exists() for model in work_models()):
        found["workers"] = "a worker has stopped in mid-work"
    if connection.vendor == "postgresql" and sql.rows(_HELD_UP):
        found["locks"] = "a transaction is holding others up"
    latest = Attempt.objects.order_by("-pk")[:_LATEST_ATTEMPTS]
    recent = [each for each in latest if now - each.started_at < _RECENT_ATTEMPT]
    bad = sum(
        bool(each.problem) or (each.ended_at or now) - each.started_at > _SLOW_ATTEMPT for each in recent
    )
    if bad >= max(_FEWEST_BAD_ATTEMPTS, 0.75 * len(recent)):
        found["channels"] = f"{bad} of the last {len(recent)} messages were slow or failed"
    return found


def note_trouble(name: str) -> None:
    Trouble.objects.update_or_create(name=name, defaults={"at": timezone.now()})


def look_at_broker() -> None:
    if not broker.answers():
        note_trouble("broker")


def heartbeat_url() -> str:
    return str(settings.HEARTBEAT_URL or Heartbeat.objects.values_list("url", flat=True).first() or "")


def send_heartbeat() -> None:
    """Tell an outside monitor that all is well. It raises its alarm when these stop, whatever the cause."""
    if not (url := heartbeat_url()):
        return
    if found := problems():
        logger.warning("No heartbeat sent: %s", "; ".join(f"{name}: {why}" for name, why in found.items()))
        return
    try:
        httpx.get(url, timeout=10).raise_for_status()
        Heartbeat.objects.update(taken_at=timezone.now())
    except httpx.HTTPError as error:
        # The address is a secret, and the error's own text holds it.
        logger.warning("The heartbeat was not taken: %s", type(error).__name__)
