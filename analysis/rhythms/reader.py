"""The part of the rhythm stage that needs no trained model. Training sees the stream through it too."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from analysis.block import PAST_S, BeatView, Block, VentricularView
from analysis.findings import Quality, Thresholds
from analysis.rhythms.cycle import beat_waves
from analysis.rhythms.detector import Context, Source
from analysis.rhythms.pulses import PulseReader
from analysis.rhythms.saved import Saved
from analysis.rhythms.segments import Segmenter, Segments


@dataclass
class Reader(Saved):
    past_fibrillating: NDArray[np.bool_] = field(default_factory=lambda: np.zeros(PAST_S, np.bool_))
    pulses: PulseReader = field(default_factory=PulseReader)
    segmenter: Segmenter = field(default_factory=Segmenter)

    def read(
        self,
        source: Source,
        block: Block,
        beats: BeatView,
        ventricular: VentricularView,
        thresholds: Thresholds,
    ) -> tuple[Context, Segments | None]:
        fibrillating = np.concatenate([self.past_fibrillating, ventricular.fibrillating])
        self.past_fibrillating = fibrillating[-PAST_S:]
        readable = (block.extended_quality == Quality.GOOD) & ~fibrillating
        pulses, marks = self.pulses.read(block, beats, readable)
        waves_mv = beat_waves(block, beats.beats["time_s"])
        segments = self.segmenter.feed(block, beats, np.array([pulse.rr_s for pulse in pulses]), waves_mv)
        context = Context(source, block, beats, pulses, waves_mv, ventricular, readable, marks, thresholds)
        return context, segments
