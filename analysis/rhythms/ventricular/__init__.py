"""VF and ventricular flutter, found in the signal itself with no QRS detection."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from analysis.block import Block, VentricularView
from analysis.findings import Episode
from analysis.screen.episodes import EpisodeLog
from analysis.screen.waves import follow_waves, wave_rates_bpm
from analysis.state import State


class VentricularStage:
    def __init__(self, models: Path | None = None) -> None:
        self._log = EpisodeLog()
        self._streak = 0

    def feed(self, block: Block) -> VentricularView:
        rates_bpm = wave_rates_bpm((block.extended_mv[::2] + block.extended_mv[1::2]) / 2)
        fibrillating = np.zeros(block.seconds, bool)
        for index, rate_bpm in enumerate(rates_bpm.tolist()):
            self._streak = follow_waves(self._log, self._streak, block.start_s + index + 1, rate_bpm)
            fibrillating[index] = bool(self._log.open)
        return VentricularView(self._log.drain(), fibrillating, rates_bpm > 0, np.zeros(block.seconds, bool))

    def finish(self, end_s: float) -> Sequence[Episode]:
        self._log.close_all(end_s)
        return self._log.drain()

    def state(self) -> State:
        return {"episodes": self._log.state(), "streak": self._streak}

    def restore(self, state: State) -> None:
        self._log.restore(state["episodes"])
        self._streak = state["streak"]
