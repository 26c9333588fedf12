"""Whether the service keeps up. All of it is read from the database: a broker can look well and lose work."""

import logging
import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import httpx
from django.conf import settings
from django.db import Error, connection
from django.db.models import Count, Min
from django.utils import timezone

from backend.core.broker import Queue
from backend.core.work import work_models
from backend.operations.models import Heartbeat, LastSweep

logger = logging.getLogger(__name__)

# Each check's queue, and how long work may be overdue. A killed worker's lease runs out well within these.
QUEUE_CHECKS = {"analysis": (Queue.LIVE, 60), "delivery": (Queue.NOTIFY, 60), "bulk": (Queue.BULK, 3600)}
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
    "analysis": Check(
        "Live analysis is behind.", "See that the live workers run, and add one if they are busy."
    ),
    "delivery": Check(
        "Messages are waiting.", "See that the notify workers run, and can reach the Internet."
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
        waiting, swept_s = backlogs(), sweeper_age_s()
    except Error:
        return dict.fromkeys(CHECKS, "the database does not answer")
    found = {
        name: f"work has been waiting for {waiting[queue].age_s:.0f} s"
        for name, (queue, limit_s) in QUEUE_CHECKS.items()
        if waiting[queue].age_s > limit_s
    }
    if swept_s > SWEEPER_LIMIT_S:
        found["sweeper"] = "no sweeper is running"
    if free_bytes() < 2 * SPARE_BYTES + database_bytes():
        found["disk"] = "the disk is nearly full"
    return found


def record_sweep() -> None:
    LastSweep.objects.bulk_create(
        [LastSweep(at=timezone.now())], update_conflicts=True, unique_fields=["id"], update_fields=["at"]
    )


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
