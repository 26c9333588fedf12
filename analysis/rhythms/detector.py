"""What each rhythm detector is given, and what it must offer."""

from copy import copy
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis.block import BeatView, Block, VentricularView
from analysis.findings import Thresholds
from analysis.rhythms.activity import Slopes
from analysis.rhythms.log import EpisodeLog
from analysis.state import State


class Pulse(NamedTuple):
    """A beat in plain numbers, for rules that take beats one by one."""

    time_s: float
    label: str
    confidence: float
    rr_s: float
    """NaN when the time since the last beat was not all readable, or may hide a missed beat."""
    reported_s: int


@dataclass(frozen=True)
class Context:
    """One block, and all that is known of it."""

    lead: str
    block: Block
    beats: BeatView
    pulses: list[Pulse]
    """One for each of `beats`."""
    ventricular: VentricularView
    readable: NDArray[np.bool_]
    """For each second from `block.origin_s` on: its quality is good, and there is no VF or flutter."""
    earlier_qrs: Slopes
    """The shape of the last beat before these; empty if there was none."""
    thresholds: Thresholds

    @property
    def settled_s(self) -> float:
        return float(self.beats.settled_s[-1])


@dataclass
class Detector:
    """Finds some kinds of episode. A subclass's dataclass fields are its saved state: plain values, arrays.

    What it reports may not depend on how the stream was cut into blocks.
    """

    def feed(self, context: Context, log: EpisodeLog) -> None:
        raise NotImplementedError

    def finish(self, end_s: float, log: EpisodeLog) -> None:
        """The stream has ended: judge what is still waiting. The stage then closes every episode."""

    def state(self) -> State:
        return {field.name: copy(getattr(self, field.name)) for field in fields(self)}

    def restore(self, state: State) -> None:
        for field in fields(self):
            setattr(self, field.name, copy(state[field.name]))
