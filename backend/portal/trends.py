"""A patient's roll-ups over hours and days."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import pairwise
from typing import Any

import numpy as np
from django.db import transaction
from django.db.models import Max, Min
from django.utils import timezone
from numpy.typing import NDArray

from analysis import metrics
from analysis.findings import Kind, blank_beats
from analysis.kinds import Trait, kinds_with
from analysis.report.clock import midnight
from backend.accounts.models import Patient
from backend.portal.models import DayTrend
from backend.recordings.models import Episode, Recording
from backend.recordings.selectors import read_quality, standing_episodes
from backend.recordings.spans import Span, spans_between

Parts = NDArray[Any]
_STORED = ("recorded_s", "lead_off_s", "readable_s", "intervals", "intervals_s", "s_beats", "v_beats")
_SUMMED = (*_STORED, "beats", "af_s")
PART = np.dtype([("at", "<f8"), *((name, "<f4") for name in (*_SUMMED, "min_bpm", "max_bpm"))])
"""A minute or more from `at` (Unix time)."""
DAY_PART_S = 300
SHOWN_DAYS = 14
_MOST_UNITED = 400  # SQLite joins at most 500 selects.
_VERSION = b"\x02"
# A day is kept once it has been over for this long. Live analysis writes newer minutes, at no cost.
_SETTLED = timedelta(minutes=15)
_MINUTE = timedelta(minutes=1)
# Long enough for the analysis of a backlog or an import to end.
_NEW_FOR = timedelta(hours=2)


def minutes_of(spans: Sequence[Span]) -> Parts:
    """The minutes that begin in these spans, in order."""
    columns = ("recording", "index", *_STORED, "n_beats", "f_beats", "q_beats", "min_bpm", "max_bpm")
    queries = [
        recording.minutes.filter(started_at__gte=start, started_at__lt=end).values_list(
            "started_at", *columns
        )
        for recording, start, end in spans
    ]
    rows = []
    for offset in range(0, len(queries), _MOST_UNITED):
        first, *others = queries[offset : offset + _MOST_UNITED]
        rows += [(at.timestamp(), *values) for at, *values in first.union(*others, all=True)]
    table = np.array(rows, float).reshape(-1, len(columns) + 1)
    values = dict(zip(("at", *columns), table[table[:, 0].argsort()].T, strict=True))
    values["beats"] = np.sum([values[f"{label}_beats"] for label in "nsvfq"], axis=0)
    values["af_s"] = np.zeros(len(table))
    for recording in _with_af(spans):
        if (own := values["recording"] == recording.pk).any():
            values["af_s"][own] = _af_by_minute_s(recording, values["index"][own].astype(int))
    return np.asarray(np.rec.fromarrays([values[name] for name in PART.names or ()], PART))


def _with_af(spans: Sequence[Span]) -> list[Recording]:
    if not spans:
        return []
    near = {"ended_at__gte": spans[0].start, "started_at__lte": spans[-1].end + _MINUTE}
    episodes = Episode.objects.filter(patient=spans[0].recording.patient_id, kind=Kind.AF, **near)
    found = set(episodes.values_list("recording", flat=True).distinct())
    return [span.recording for span in spans if span.recording.pk in found]


def _af_by_minute_s(recording: Recording, indexes: NDArray[np.int64]) -> metrics.Floats:
    span_s = int(indexes.min()) * 60, (int(indexes.max()) + 1) * 60
    quality = read_quality(recording, *span_s)
    result = metrics.excerpt(*span_s, blank_beats(), quality, *standing_episodes(recording, *span_s))
    return np.asarray(metrics.af_by_second_s(result).reshape(-1, 60).sum(axis=1)[indexes - indexes.min()])


def regrouped(parts: Parts, origin: datetime, step_s: float) -> Parts:
    """Parts joined by the step in which they begin."""
    if not len(parts):
        return parts
    firsts = np.unique((parts["at"] - origin.timestamp()) // step_s, return_index=True)[1]
    joined = parts[firsts]
    for name in _SUMMED:
        joined[name] = np.add.reduceat(parts[name], firsts)
    joined["min_bpm"] = np.fmin.reduceat(parts["min_bpm"], firsts)
    joined["max_bpm"] = np.fmax.reduceat(parts["max_bpm"], firsts)
    return joined


@dataclass
class Tally:
    """One day, or the sum of several."""

    start: datetime
    end: datetime
    parts: Parts
    pauses: int = 0

    def __getitem__(self, name: str) -> float:
        if name not in _SUMMED:
            raise KeyError(name)
        return float(self.parts[name].sum(dtype=float))

    @property
    def length_s(self) -> float:
        return (self.end - self.start).total_seconds()

    @property
    def worn_s(self) -> float:
        return self["recorded_s"] - self["lead_off_s"]

    @property
    def rates(self) -> metrics.Rates:
        known = self.parts[np.isfinite(self.parts["min_bpm"])]
        extremes = (
            (float(known["min_bpm"].min()), float(known["max_bpm"].max())) if len(known) else (None, None)
        )
        return metrics.Rates(round(self["intervals"]), self["intervals_s"], *extremes)


def days_of(patient: Patient, first: date, last: date) -> list[Tally]:
    days = _days(patient, first, last)
    _add_pauses(patient, days)
    return days


def _days(patient: Patient, first: date, last: date) -> list[Tally]:
    midnights = [midnight(first + timedelta(days), patient.zone) for days in range((last - first).days + 2)]
    stored = DayTrend.objects.filter(patient=patient, ends_at__range=(midnights[1], midnights[-1]))
    kept = {(row.starts_at, row.ends_at): bytes(row.parts) for row in stored if row.parts[:1] == _VERSION}
    days = []
    for start, end in pairwise(midnights):
        packed = kept.get((start, end))
        days.append(
            Tally(start, end, np.frombuffer(packed[1:], PART) if packed else _day(patient, start, end))
        )
    return days


def keep_ahead() -> None:
    """Add up the finished days of whoever has new data, so that no visit has weeks of minutes to read."""
    recent = Recording.objects.filter(received_at__gte=timezone.now() - _NEW_FOR).values_list("patient")
    for patient in Patient.objects.filter(pk__in=recent):
        extent = patient.recordings.aggregate(first=Min("started_at"), last=Max("ended_at"))
        first, last = (timezone.localdate(extent[end], patient.zone) for end in ("first", "last"))
        settled = timezone.localdate(timezone.now() - _SETTLED, patient.zone) - timedelta(1)
        first, last = max(first, last - timedelta(SHOWN_DAYS)), min(last, settled)
        if first <= last:
            _days(patient, first, last)


def summed(days: Sequence[Tally]) -> Tally:
    parts = np.concatenate([day.parts for day in days])
    return Tally(days[0].start, days[-1].end, parts, sum(d.pauses for d in days))


def _day(patient: Patient, start: datetime, end: datetime) -> Parts:
    # The row is made before the minutes are read: a change in between deletes it, and nothing stale is kept.
    settled = end < timezone.now() - _SETTLED
    row = DayTrend.objects.create(patient=patient, starts_at=start, ends_at=end) if settled else None
    parts = regrouped(minutes_of(spans_between(patient, start, end)), start, DAY_PART_S)
    if row:
        DayTrend.objects.filter(pk=row.pk).update(parts=_VERSION + parts.tobytes())
    return parts


def _add_pauses(patient: Patient, days: list[Tally]) -> None:
    start, end = days[0].start, days[-1].end
    counted = {span.recording.pk: span for span in spans_between(patient, start, end)}
    standing = patient.episodes.standing().filter(
        kind__in=kinds_with(Trait.STANDSTILL),
        ended_at__gte=start,
        started_at__lt=end,
        recording__in=list(counted),
    )
    pauses = [
        max(began, counted[recording].start)
        for recording, began, ended in standing.values_list("recording", "started_at", "ended_at")
        if ended > counted[recording].start
    ]
    for day in days:
        day.pauses = sum(day.start <= began < day.end for began in pauses)


def forget_minutes(recording: Recording, since: datetime, until: datetime, **_: Any) -> None:
    if since < timezone.now() - _SETTLED / 2:
        stale = DayTrend.objects.filter(
            patient_id=recording.patient_id, ends_at__gt=since - _MINUTE, starts_at__lte=until + _MINUTE
        )
        # Again after the commit, for a page that read the old minutes in the meantime.
        stale.delete()
        transaction.on_commit(stale.delete, robust=True)


def forget_recording(instance: Recording, **_: Any) -> None:
    forget_minutes(instance, instance.started_at, instance.ended_at)
