"""What each rhythm detector is given, and what it must offer."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from analysis.findings import Thresholds
from analysis.rhythms.features.missed_beats import Slopes
from analysis.rhythms.features.rr_intervals import Beat
from analysis.rhythms.segment_scores import Segment
from analysis.rhythms.strips import Strip
from analysis.streaming.episode_log import EpisodeLog
from analysis.streaming.signal_block import RATE_HZ, BeatView, SignalBlock, VentricularView
from analysis.streaming.state import Saved


@dataclass(frozen=True)
class Source:
    """What is fixed for a whole stream."""

    lead: str = ""
    carries_st: bool = True
    monitoring: bool = False
    models: Path | None = None
    fs_hz: float = RATE_HZ
    """Before resampling."""


@dataclass(frozen=True)
class Context:
    """One block, and all that is known of it."""

    source: Source
    block: SignalBlock
    beats: BeatView
    beat_list: list[Beat]
    """One for each of `beats`."""
    waves_mv: NDArray[np.float32]
    """One for each of `beats`: see `median_beat.beat_waves`."""
    ventricular: VentricularView
    readable: NDArray[np.bool_]
    """For each second from `block.origin_s` on: its quality is good, and there is no VF or flutter."""
    qrs_marks: Slopes
    """Of a few earlier beats, then of `beats`: see `missed_beats.qrs_marks`."""
    thresholds: Thresholds
    strips: Sequence[Strip] = ()
    """Those that the block completed."""

    @property
    def settled_s(self) -> float:
        return float(self.beats.settled_s[-1])

    @cached_property
    def seconds(self) -> list[tuple[int, float, list[Beat]]]:
        """For each second: its end, the time up to which beats were then known, and the beats it brought."""
        ends_s = range(self.block.start_s + 1, self.block.end_s + 1)
        stops = self.beats.reported_s.searchsorted(ends_s, "right").tolist()
        arrived = [self.beat_list[first:stop] for first, stop in zip([0, *stops], stops, strict=False)]
        return list(zip(ends_s, self.beats.settled_s.tolist(), arrived, strict=True))


@dataclass
class Detector(Saved):
    """Finds some kinds of episode. Its dataclass fields are its saved state.

    It overrides what it needs. What it reports may not depend on how the stream was cut into blocks.
    """

    def judge(self, segments: Sequence[Segment], context: Context, log: EpisodeLog) -> None:
        """Take the 6.4 s segments that a block completed, before `feed`; and a last, short one at the end."""

    def feed(self, context: Context, log: EpisodeLog) -> None:
        """Take a block."""

    def finish(self, end_s: float, context: Context, log: EpisodeLog) -> None:
        """The stream has ended: settle what is still waiting. The stage then closes every episode."""
