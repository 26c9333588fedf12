"""Finds the beats of each block."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from analysis.beats.detector import LOOKAHEAD, Detector
from analysis.block import RATE_HZ, BeatView, Block, VentricularView
from analysis.findings import blank_beats
from analysis.state import State

_DELAY_S = LOOKAHEAD / RATE_HZ + 0.1


class BeatStage:
    def __init__(self, models: Path | None = None) -> None:
        self._detector = Detector()
        self._waiting: list[int] = []

    def feed(
        self,
        block: Block,
        second_lead: Block | None,
        ventricular: VentricularView,
        end_s: float | None = None,
    ) -> tuple[BeatView, NDArray[np.uint8]]:
        """The beats that became final, and the block's final quality. `end_s` marks the last block."""
        found = self._detector.feed(block)
        settled_s = np.arange(block.start_s + 1, block.end_s + 1) - _DELAY_S
        if end_s is not None:
            padding = np.full(RATE_HZ, block.signal_mv[-1])
            after = Block(
                block.end_s, padding, block.quality[-1:], block.extended_mv[-len(block.past_mv) :],
                block.extended_quality[block.seconds :],
            )  # fmt: skip
            found += self._detector.feed(after)
            settled_s[-1] = end_s
        samples = np.array(self._waiting + found, np.int64)
        due = np.searchsorted(settled_s, samples / RATE_HZ, "right")
        self._waiting = samples[due == block.seconds].tolist()
        final = np.append(~ventricular.fibrillating, False)[due]
        beats = blank_beats(int(final.sum()))
        beats["time_s"], beats["label"] = samples[final] / RATE_HZ, "N"
        return BeatView(beats, block.start_s + 1 + due[final], settled_s), block.quality

    def state(self) -> State:
        return {"detector": self._detector.state(), "waiting": self._waiting}

    def restore(self, state: State) -> None:
        self._detector.restore(state["detector"])
        self._waiting = state["waiting"]
