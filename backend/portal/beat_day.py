"""Twenty-four hours of a recording's corrected beats: what the families and the plots are made from."""

import math
from datetime import datetime
from functools import cached_property

import numpy as np

from analysis import metrics
from analysis.metrics import Floats
from backend.portal import beat_hours
from backend.recordings import selectors
from backend.recordings.models import Recording
from backend.recordings.replay.beats import EditedBeats, mark_noise

DAY_S = 86_400


def day_count(recording: Recording) -> int:
    # A file of "24 hours" is often a few minutes longer, and those are not worth a page.
    return max(
        1,
        math.ceil((recording.duration_s - 1800) / DAY_S)
        if recording.finished
        else math.ceil(recording.duration_s / DAY_S),
    )


class BeatDay:
    def __init__(self, recording: Recording, time_s: float, until_s: float | None = None) -> None:
        """The day that holds `time_s`. `until_s` hides what has arrived since a page was shown."""
        last = day_count(recording) - 1
        self.recording, self.index = recording, min(int(time_s // DAY_S), last)
        self.start_s = self.index * DAY_S
        self.end_s = recording.duration_s if self.index == last else self.start_s + DAY_S
        self.end_s = max(min(self.end_s, until_s or math.inf), self.start_s + 1)
        self.earlier_s = self.start_s - DAY_S if self.index else None
        self.later_s = self.start_s + DAY_S if self.index < last else None
        hours = beat_hours.read(recording, range(self.index * 24, math.ceil(self.end_s / beat_hours.HOUR_S)))
        firsts = np.cumsum([0, *(len(hour.shapes) for hour in hours)])
        shape = np.concatenate(
            [np.where(h.shape < 0, -1, h.shape + n) for h, n in zip(hours, firsts, strict=False)]
        )
        times_s, labels, doubtful, _, self.shapes, self.quality = map(
            np.concatenate, zip(*hours, strict=True)
        )
        own = times_s < self.end_s
        self.found = times_s[own], labels[own]
        self.found_shape, self.found_doubtful = shape[own], doubtful[own]
        self.steps = selectors.beat_steps(recording, self.start_s, self.end_s)
        self.edited = EditedBeats(*self.found, self.steps)
        mark_noise(self.quality, self.start_s, self.steps)
        present = self.edited.labels != ""
        self.times_s, self.labels = self.edited.times_s[present], self.edited.labels[present]

    @cached_property
    def intervals_s(self) -> Floats:
        beats = np.zeros(len(self.times_s), [("time_s", "f8")])
        beats["time_s"] = self.times_s
        span_s = self.start_s, self.end_s
        episodes = selectors.standing_episodes(self.recording, *span_s)
        return metrics.excerpt(self.start_s, self.end_s, beats, self.quality, *episodes).intervals_s()

    @cached_property
    def since(self) -> datetime:
        return selectors.time_at(self.recording, self.start_s)

    @cached_property
    def until(self) -> datetime:
        return selectors.time_at(self.recording, self.end_s)
