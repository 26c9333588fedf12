"""Full disclosure: every beat of several minutes on one screen."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from analysis.dsp.intervals import runs
from analysis.findings import Kind, Quality
from backend.portal import thumbnails
from backend.portal.urgency import tone_of
from backend.recordings import selectors
from backend.recordings.models import Recording

ROWS, ROW_S = 10, 30
WIDTH, HEIGHT = 1140, 44
_PER_S = WIDTH / ROW_S


@dataclass(frozen=True)
class Row:
    start_s: float
    at: datetime
    path: str
    labels: list[tuple[str, str]]
    """Of the beats that are not normal."""
    bands: list[tuple[str, str, str, str]]
    """Left edge, width, tone and name of each episode and unreadable stretch."""


def rows(recording: Recording, start_s: int) -> list[Row]:
    end_s = min(start_s + ROWS * ROW_S, recording.duration_s)
    times_s, signal_mv = thumbnails.trace_mv(recording, start_s, end_s)
    known_mv = signal_mv[np.isfinite(signal_mv)]
    low_mv, high_mv = np.percentile(known_mv, [0.2, 99.8]) if len(known_mv) else (0, 1)
    y = (HEIGHT / 2 + ((low_mv + high_mv) / 2 - signal_mv) * (HEIGHT - 8) / max(high_mv - low_mv, 1)).clip(
        0, HEIGHT
    )
    beats = selectors.read_beats(recording, start_s, end_s)
    odd = beats[beats["label"] != "N"][["time_s", "label"]].tolist()
    episodes = selectors.episodes_between(recording, start_s, end_s).standing().exclude(kind=Kind.UNREADABLE)
    unread = selectors.read_quality(recording, start_s, end_s) != Quality.GOOD
    spans: list[tuple[float, float, str, str]] = [
        (start_s + a, start_s + b, "unread", "Unreadable") for a, b in runs(unread)
    ]
    spans += [(each.start_s, each.end_s, tone_of(each.kind), each.title) for each in episodes]
    began, made = selectors.time_at(recording, start_s), []
    for from_s in range(start_s, int(np.ceil(end_s)), ROW_S):
        own = slice(*times_s.searchsorted([from_s, from_s + ROW_S]))
        inside = [(max(a - from_s, 0), min(b - from_s, ROW_S), tone, name) for a, b, tone, name in spans]
        made.append(
            Row(
                from_s,
                began + timedelta(seconds=from_s - start_s),
                thumbnails.outline((times_s[own] - from_s) * _PER_S, y[own], 2 * WIDTH),
                [
                    (f"{(at_s - from_s) * _PER_S:.0f}", label)
                    for at_s, label in odd
                    if 0 <= at_s - from_s < ROW_S
                ],
                [
                    (f"{a * _PER_S:.0f}", f"{(b - a) * _PER_S:.0f}", tone, name)
                    for a, b, tone, name in inside
                    if b > a
                ],
            )
        )
    return made
