"""An analysed file as a report's source."""

from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from analysis.findings import Beats, Episode
from analysis.formats import Ecg
from analysis.report.paper import Floats
from analysis.summary import Result


class FileStream:
    def __init__(self, ecg: Ecg, result: Result, started_at: datetime) -> None:
        self._ecg, self._result, self._started_at = ecg, result, started_at
        self._times_s = np.ascontiguousarray(result.beats["time_s"])
        self.lead, self.fs_hz, self.carries_st = ecg.lead, ecg.fs_hz, ecg.carries_st
        self.start_s, self.end_s = 0.0, ecg.duration_s
        self.episodes: Sequence[Episode] = result.episodes
        self.beatless_s: Sequence[tuple[float, float]] = ()

    def beats(self, start_s: float, end_s: float) -> Beats:
        return self._result.beats[slice(*np.searchsorted(self._times_s, (start_s, end_s)))]

    def quality(self, start_s: int, end_s: int) -> NDArray[np.uint8]:
        return self._result.quality[start_s:end_s]

    def signals_mv(self, spans: Sequence[tuple[int, int]]) -> list[Floats]:
        signals: list[Floats] = [np.full(end - start, np.nan) for start, end in spans]
        position = 0
        for block in self._ecg.blocks():
            for (start, end), signal in zip(spans, signals, strict=True):
                first, last = max(start, position), min(end, position + len(block))
                if first < last:
                    signal[first - start : last - start] = block[first - position : last - position]
            position += len(block)
        return signals

    def time_at(self, seconds: float) -> datetime:
        return self._started_at + timedelta(seconds=seconds)

    def seconds_at(self, when: datetime) -> float:
        return (when - self._started_at).total_seconds()
