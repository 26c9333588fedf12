"""What a report is made from. A file and the server's database each provide it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from analysis.findings import Beats, Episode, Thresholds
from analysis.report.clock import Clock
from analysis.report.paper import Floats


class Stream(Protocol):
    """The part of one recording that lies in the report's period. Seconds count from its sample 0."""

    lead: str
    fs_hz: float
    carries_st: bool
    start_s: float
    end_s: float
    episodes: Sequence[Episode]
    beatless_s: Sequence[tuple[float, float]]
    """Stretches that lack beats for a reason other than the heart's, such as a rejected pause."""

    def beats(self, start_s: float, end_s: float) -> Beats: ...

    def quality(self, start_s: int, end_s: int) -> NDArray[np.uint8]:
        """A `Quality` for each second."""

    def signals_mv(self, spans: Sequence[tuple[int, int]]) -> list[Floats]:
        """These ranges of samples, with NaN where there are none. A file is read once for them all."""

    def time_at(self, seconds: float) -> datetime: ...

    def seconds_at(self, when: datetime) -> float: ...


@dataclass(frozen=True)
class Symptom:
    at: datetime
    description: str


@dataclass(frozen=True)
class Study:
    start: datetime
    end: datetime
    clock: Clock
    streams: Sequence[Stream]
    """In order, and not overlapping."""
    symptoms: Sequence[Symptom] = ()
    thresholds: Sequence[Thresholds] = (Thresholds(),)
    """Each set under which part of it was analysed."""
    chosen_strips: Sequence[tuple[str, int, float, float]] = ()
    """By a reader: a title, the stream's number, a start and an end."""

    @property
    def pause_s(self) -> float:
        return max((each.pause_s for each in self.thresholds), default=Thresholds.pause_s)
