"""The patient page's chart. Places along it are thousandths of its width."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from analysis.dsp import intervals
from analysis.findings import Kind
from analysis.kinds import KINDS
from analysis.metrics import Rates
from analysis.report.clock import Clock
from backend.accounts.models import Patient
from backend.portal import trends
from backend.portal.urgency import tone_of
from backend.recordings.models import Event

_POINTS = 360
_LEAST_WIDTH = 2.5
# The sensor's clock may drift by 2 %, which must not show as gaps.
_DRIFT = 1.03


class Lane(NamedTuple):
    name: str
    kind: str
    tone: str
    path: str
    total: int = 0
    first_at: datetime | None = None


@dataclass(frozen=True)
class Timeline:
    start: datetime
    end: datetime
    ceiling_bpm: int
    band: str
    mean: str
    levels: list[tuple[str, int]]
    """How far down each rate lies, as a percentage."""
    ticks: list[tuple[str, str]]
    lanes: list[Lane]


def build(patient: Patient, start: datetime, end: datetime, parts: trends.Parts, part_s: int) -> Timeline:
    origin, length_s = start.timestamp(), (end - start).total_seconds()
    parts = parts[(parts["at"] + part_s > origin) & (parts["at"] < origin + length_s)]

    def bars(spans: Iterable[tuple[float, float]]) -> str:
        placed = ((1000 * (a - origin) / length_s, 1000 * (b - origin) / length_s) for a, b in spans)
        union = intervals.merged(((min(a, 1000 - _LEAST_WIDTH), b) for a, b in placed), _LEAST_WIDTH)
        return "".join(f"M{a:.1f} 0H{b:.1f}V1H{a:.1f}z" for a, b in union)

    def marked(name: str, kind: str, tone: str, spans: list[tuple[float, float]]) -> Lane:
        first_at = datetime.fromtimestamp(min(spans)[0], UTC) if spans else None
        return Lane(name, kind, tone, bars(spans), len(spans), first_at)

    episodes = defaultdict(list)
    standing = patient.episodes.filter(ended_at__gte=start, started_at__lte=end).standing()
    for kind, began, ended in standing.values_list("kind", "started_at", "ended_at"):
        episodes[kind].append((began.timestamp(), ended.timestamp()))
    lanes = [
        marked(KINDS[kind].name, kind, tone_of(kind), episodes[kind])
        for kind in Kind
        if episodes[kind] and kind != Kind.UNREADABLE
    ]
    symptoms = patient.events.filter(type=Event.Type.SYMPTOM, at__range=(start, end)).values_list(
        "at", flat=True
    )
    lanes.append(marked("Symptoms", "symptom", "symptom", [(at.timestamp(),) * 2 for at in symptoms]))
    at, recorded_s, lost_s = parts["at"], parts["recorded_s"], parts["recorded_s"] - parts["readable_s"]
    unreadable = zip(at[lost_s > 0].tolist(), (at + lost_s)[lost_s > 0].tolist(), strict=True)
    lanes.append(Lane("Unreadable", "", "lost", bars(unreadable)))
    covered = intervals.merged(zip(at.tolist(), (at + recorded_s * _DRIFT).tolist(), strict=True))
    edges = [origin, *(edge for span in covered for edge in span), origin + length_s]
    gaps = ((a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if b - a > max(1, length_s / 2000))
    lanes.append(Lane("No data", "", "lost", bars(gaps)))

    step_s = part_s * max(1, round(length_s / _POINTS / part_s))
    points = trends.regrouped(parts, start, step_s) if step_s > part_s else parts
    points = points[points["intervals"] > 0]
    # A few beats between gaps have a mean, but no range.
    points["min_bpm"] = np.fmin(points["min_bpm"], _means_bpm(points))
    points["max_bpm"] = np.fmax(points["max_bpm"], _means_bpm(points))
    highest_bpm = float(points["max_bpm"].max(initial=150))
    level_bpm = 30 if highest_bpm <= 180 else 60
    ceiling_bpm = level_bpm * math.ceil(highest_bpm / level_bpm)
    band, mean = _rate_paths(points, origin, length_s, step_s, ceiling_bpm)
    levels = [
        (f"{100 - 100 * bpm / ceiling_bpm:.2f}%", bpm) for bpm in range(level_bpm, ceiling_bpm + 1, level_bpm)
    ]
    ticks = [(f"{100 * share:.2f}%", label) for share, label in Clock(patient.zone).ticks(start, end, 8)]
    return Timeline(start, end, ceiling_bpm, band, mean, levels, ticks, lanes)


def _means_bpm(points: trends.Parts) -> list[float]:
    return [Rates(*sums).mean_bpm or 0 for sums in points[["intervals", "intervals_s"]].tolist()]


def _rate_paths(
    points: trends.Parts, origin: float, length_s: float, step_s: float, ceiling_bpm: int
) -> tuple[str, str]:
    """The range as an area and the mean as a line, both broken where there is no rate."""
    band = mean = ""
    for run in np.split(points, np.flatnonzero(np.diff(points["at"]) > 1.6 * step_s) + 1):
        if not len(run):
            continue
        last_s = min(step_s, float(run["recorded_s"][-1]))
        middles = [*(run["at"][:-1] + step_s / 2), run["at"][-1] + last_s / 2]
        x = 1000 * (np.array([run["at"][0], *middles, run["at"][-1] + last_s]) - origin) / length_s
        low, middle, high = (
            [f"{a:.1f} {ceiling_bpm - b:.1f}" for a, b in zip(x, np.pad(bpm, 1, "edge"), strict=True)]
            for bpm in (run["min_bpm"], _means_bpm(run), run["max_bpm"])
        )
        band += f"M{' '.join(high + low[::-1])}z"
        mean += f"M{' '.join(middle)}"
    return band, mean
