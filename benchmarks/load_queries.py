"""What the load benchmark asks of the server's database. It runs in a process of its own."""

import time
from typing import Any

from django.db import connection
from django.db.models import Avg, F, Sum
from django.db.models.functions import Length

from backend.accounts.services import create_user
from backend.alerts.models import Sighting
from backend.recordings.models import AnalysisPass, Chunk, Recording
from backend.reports.services import order_report

_TABLES = {"samples": ["recordings_chunk"], "findings": ["recordings_minute", "recordings_episode"]}


def fibrillations() -> list[tuple[str, float, str, bool]]:
    """The first VF or flutter of each recording, and whether it opened its alert or made it worse."""
    first: dict[str, Sighting] = {}
    found = Sighting.objects.filter(kind__in=["vf", "vfl"], episode__isnull=False)
    for sighting in found.select_related("alert", "episode").order_by("pk"):
        first.setdefault(str(sighting.recording_uuid), sighting)
    return [
        (recording_id, one.episode.raised_s, str(one.alert.uuid), _is_worst_so_far(one))
        for recording_id, one in first.items()
        if one.episode
    ]


def _is_worst_so_far(sighting: Sighting) -> bool:
    earlier = sighting.alert.sightings.filter(pk__lt=sighting.pk)
    return all(other.criterion != sighting.criterion for other in earlier)


def wait_for_analysis(timeout_s: float) -> None:
    deadline = time.monotonic() + timeout_s
    while AnalysisPass.objects.exclude(due_at=None).exists() and time.monotonic() < deadline:
        time.sleep(0.5)


def report_when_analysed(recording_id: str) -> dict[str, float]:
    recording = Recording.objects.get(uuid=recording_id)
    while recording.passes.exclude(due_at=None).exists():
        time.sleep(0.5)
    analysed = time.time()
    cardiologist = create_user("cardiologist@example.org", "Cardiologist", "cardiologist")
    report = order_report(recording.patient, cardiologist, recording.started_at, recording.ended_at)
    while report.busy:
        time.sleep(0.5)
        report.refresh_from_db(fields=["state"])
    assert report.state == report.State.DRAFT
    return {"analysed": analysed, "reported": time.time()}


def _size(table: str) -> int:
    """On disk, with indexes and whatever space updates have left unused."""
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            cursor.execute("SELECT pg_total_relation_size(%s)", [table])
        else:
            owned = "SELECT name FROM sqlite_master WHERE tbl_name = %s"
            cursor.execute(f"SELECT SUM(pgsize) FROM dbstat WHERE name IN ({owned})", [table])
        return int(cursor.fetchone()[0])


def storage() -> dict[str, Any]:
    alerts = [name for name in connection.introspection.table_names() if name.startswith("alerts_")]
    sizes = {name: sum(map(_size, tables)) for name, tables in (_TABLES | {"alerts": alerts}).items()}
    return {
        "samples": int(Chunk.objects.aggregate(count=Sum(F("end") - F("start")))["count"]),
        "bytes": {"in all": sum(sizes.values()), **sizes},
        "state_bytes": AnalysisPass.objects.aggregate(size=Avg(Length("state")))["size"],
    }
