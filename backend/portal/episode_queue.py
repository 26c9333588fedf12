"""A patient's episodes by kind, in the order in which a reader wants to see them."""

from collections import Counter
from datetime import datetime
from typing import NamedTuple

from django.db.models import BooleanField, Count, ExpressionWrapper, F, Q

from analysis.kinds import Trait, kinds_with
from backend.accounts.models import Patient
from backend.portal.urgency import WORST_FIRST
from backend.recordings.models import IS_EMERGENCY, Episode, Episodes


class KindCount(NamedTuple):
    kind: str
    total: int
    left: int
    emergencies: int
    """Of those that are left."""


def counts(patient: Patient) -> list[KindCount]:
    """The worst first."""
    waiting = Q(verdict="")
    rows = patient.episodes.values_list("kind").annotate(
        total=Count("pk", filter=~Q(verdict=Episode.Verdict.REPLACED)),
        left=Count("pk", filter=waiting),
        emergencies=Count("pk", filter=waiting & IS_EMERGENCY),
    )
    by_kind = {row[0]: KindCount(*row) for row in rows}
    return [by_kind[kind] for kind in WORST_FIRST if kind in by_kind]


def listed(patient: Patient, kind: str, verdict: str, since: datetime) -> Episodes:
    """One that is decided while the list is open keeps its place, so that paging skips nothing."""
    waiting = Q(verdict="") | (Q(reviewed_at__gte=since) & ~Q(verdict=Episode.Verdict.REPLACED))
    return Episode.objects.filter(Q(verdict=verdict) if verdict else waiting, patient=patient, kind=kind)


def ordered(episodes: Episodes, kind: str) -> list[tuple[int, list[str], bool]]:
    """Each one's id, distinctions, and whether it is an emergency. The longest, fastest and slowest lead."""
    rows = list(
        episodes.annotate(
            length_s=F("end_s") - F("start_s"), urgent=ExpressionWrapper(IS_EMERGENCY, BooleanField())
        )
        .order_by("-length_s", "started_at", "pk")
        .values_list("pk", "rate_bpm", "urgent")
    )
    rated = [row for row in rows if row[1] and kind not in kinds_with(Trait.STANDSTILL | Trait.NOT_RHYTHM)]
    leaders = {"Longest": rows[0][0]} if len(rows) > 1 else {}
    if len(Counter(round(row[1] or 0) for row in rated)) > 1:
        by_rate = sorted(rated, key=lambda row: row[1] or 0)
        leaders |= {"Fastest": by_rate[-1][0], "Slowest": by_rate[0][0]}
    first = list(leaders.values())
    rows.sort(key=lambda row: (first.index(row[0]) if row[0] in first else len(first), not row[2]))
    return [(pk, [name for name in leaders if leaders[name] == pk], bool(urgent)) for pk, _, urgent in rows]


def the_rest(patient: Patient, kind: str, newest: int, shown: list[int]) -> Episodes:
    """Never an emergency that is not on the screen, nor an episode that came after the page did."""
    waiting = Episode.objects.filter(patient=patient, kind=kind, pk__lte=newest).unreviewed()
    return waiting.exclude(pk__in=waiting.filter(IS_EMERGENCY).exclude(pk__in=shown))
