"""A stored recording, with its corrections, as a report's source."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np
from django.db.models import F, Q
from numpy.typing import NDArray

from analysis.findings import Beats, Episode, Quality
from analysis.report.paper import Floats
from backend.recordings import models, selectors
from backend.recordings.spans import Span


class StoredStream:
    def __init__(self, span: Span) -> None:
        recording = self.recording = span.recording
        self.lead: str = recording.leads[0]
        self.fs_hz, self.carries_st = recording.fs_hz, recording.carries_st
        # The phone's clock and the sensor's differ a little, so a recording's own ends are taken as they are.
        self.start_s, self.end_s = 0.0, recording.duration_s
        if span.start > recording.started_at:
            self.start_s = max(0, self.seconds_at(span.start))
        if span.end < recording.ended_at:
            self.end_s = min(self.end_s, self.seconds_at(span.end))
        self.rows = selectors.episodes_between(recording, self.start_s, self.end_s)
        episodes, beatless_s = selectors.standing_episodes(recording, self.start_s, self.end_s)
        # One that goes on past the period is still changing.
        unchanged = self.rows.filter(
            Q(found_kind=F("kind")) | Q(found_kind=""), end_s__lte=self.end_s
        ).standing()
        evidence = {row[:2]: row[2] for row in unchanged.values_list("kind", "start_s", "evidence")}
        self.episodes: Sequence[Episode] = [
            replace(each, evidence=evidence.get((each.kind, each.start_s), {})) for each in episodes
        ]
        self.beatless_s: Sequence[tuple[float, float]] = beatless_s

    def beats(self, start_s: float, end_s: float) -> Beats:
        return selectors.read_beats(self.recording, start_s, end_s)

    def quality(self, start_s: int, end_s: int) -> NDArray[np.uint8]:
        quality = selectors.read_quality(self.recording, start_s, end_s)
        return np.where(quality == models.NOT_ANALYSED, np.uint8(Quality.GAP), quality)

    def signals_mv(self, spans: Sequence[tuple[int, int]]) -> list[Floats]:
        signals = (selectors.read_signal(self.recording, start, end) for start, end in spans)
        return [np.where(signal.lead_off, np.nan, signal.mv[:, 0]) for signal in signals]

    def time_at(self, seconds: float) -> datetime:
        return selectors.time_at(self.recording, seconds)

    def seconds_at(self, when: datetime) -> float:
        return selectors.seconds_at(self.recording, when)

    def of_minutes(self, column: str) -> set[str]:
        minutes = self.recording.minutes.filter(
            index__range=(self.start_s // 60, math.ceil(self.end_s / 60) - 1)
        )
        return set(minutes.values_list(column, flat=True).distinct())

    def chosen_strips(self) -> list[tuple[str, float, float]]:
        own = self.recording.chosen_strips.filter(
            edit__undone=False, start_s__range=(self.start_s, self.end_s)
        )
        return list(dict.fromkeys(own.order_by("start_s").values_list("title", "start_s", "end_s")))

    def awaits_analysis(self) -> bool:
        return selectors.analysed_until_s(self.recording) < self.end_s - 1
