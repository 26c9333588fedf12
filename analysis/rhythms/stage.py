"""The rhythm stage: beats and signal in, episodes out."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from analysis.block import PAST_S, BeatView, Block, VentricularView
from analysis.findings import Episode, Quality, Thresholds
from analysis.rhythms.detector import Context, Detector
from analysis.rhythms.log import EpisodeLog
from analysis.rhythms.pulses import PulseReader
from analysis.rhythms.rate import Rate
from analysis.rhythms.silence import Silence
from analysis.state import State


class RhythmStage:
    def __init__(
        self, *, lead: str = "", carries_st: bool = True, monitoring: bool = False, models: Path | None = None
    ) -> None:
        self._lead = lead
        self._log = EpisodeLog()
        self._pulses = PulseReader()
        self._past_fibrillating = np.zeros(PAST_S, np.bool_)
        self._detectors: dict[str, Detector] = {"silence": Silence(), "rate": Rate()}

    def feed(
        self, block: Block, beats: BeatView, ventricular: VentricularView, thresholds: Thresholds
    ) -> Sequence[Episode]:
        fibrillating = np.concatenate([self._past_fibrillating, ventricular.fibrillating])
        self._past_fibrillating = fibrillating[-PAST_S:]
        readable = (block.extended_quality == Quality.GOOD) & ~fibrillating
        earlier_qrs = self._pulses.qrs
        pulses = self._pulses.read(block, beats, readable)
        context = Context(self._lead, block, beats, pulses, ventricular, readable, earlier_qrs, thresholds)
        for detector in self._detectors.values():
            detector.feed(context, self._log)
        return self._log.take_news()

    def finish(self, end_s: float) -> Sequence[Episode]:
        for detector in self._detectors.values():
            detector.finish(end_s, self._log)
        self._log.close_all()
        return self._log.take_news()

    def state(self) -> State:
        return {
            "log": self._log.state(),
            "pulses": self._pulses.state(),
            "past_fibrillating": self._past_fibrillating,
            "detectors": {name: detector.state() for name, detector in self._detectors.items()},
        }

    def restore(self, state: State) -> None:
        self._log.restore(state["log"])
        self._pulses.restore(state["pulses"])
        self._past_fibrillating = state["past_fibrillating"]
        for name, saved in state["detectors"].items():
            self._detectors[name].restore(saved)
