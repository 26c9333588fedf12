"""The rhythm stage: beats and signal in, episodes out."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from analysis.findings import Beats, Episode, Thresholds, blank_beats
from analysis.rhythms.detector import Context, Detector, Source
from analysis.rhythms.detectors.af import AtrialFibrillation
from analysis.rhythms.detectors.av_block import AvBlock
from analysis.rhythms.detectors.bigeminy_trigeminy import BigeminyTrigeminy
from analysis.rhythms.detectors.brugada import BrugadaPattern
from analysis.rhythms.detectors.paced import PacedRhythm
from analysis.rhythms.detectors.pause_asystole import PauseAndAsystole
from analysis.rhythms.detectors.rate import Rate
from analysis.rhythms.detectors.repolarisation import Repolarisation
from analysis.rhythms.detectors.short_file import ShortFile
from analysis.rhythms.detectors.strip_findings import StripFindings
from analysis.rhythms.detectors.svt import SupraventricularTachycardia
from analysis.rhythms.detectors.ventricular_runs import VentricularRuns
from analysis.rhythms.features.segments import Segments
from analysis.rhythms.preprocessing import Preprocessor
from analysis.rhythms.segment_scores import vote
from analysis.rhythms.strips import FINDINGS, StripCutter
from analysis.streaming.episode_log import EpisodeLog, Report
from analysis.streaming.signal_block import RATE_HZ, BeatView, SignalBlock, VentricularView
from analysis.streaming.state import Saved

_CONDUCTION = [FINDINGS.index(name) for name in ("atrial_flutter", "av_block_2", "av_block_3")]
_EXPLAINING_LOG_ODDS = (2.5, 1.0, 1.0)


class RhythmStage(Saved):
    saved = ("_log", "_preprocessor", "_strips", "_detectors")

    def __init__(
        self,
        *,
        lead: str = "",
        carries_st: bool = True,
        monitoring: bool = False,
        models: Path | None = None,
        fs_hz: float = RATE_HZ,
    ) -> None:
        self._source = Source(lead, carries_st, monitoring, models, fs_hz)
        self._log = EpisodeLog()
        self._preprocessor = Preprocessor()
        self._strips = StripCutter()
        self._context: Context | None = None
        self._short_file = ShortFile()
        # To add a detector, add a line. One that a saved state does not name starts afresh.
        self._detectors: dict[str, Detector] = {
            "pause_asystole": PauseAndAsystole(),
            "rate": Rate(),
            "ventricular_runs": VentricularRuns(),
            "bigeminy_trigeminy": BigeminyTrigeminy(),
            "svt": SupraventricularTachycardia(),
            "av_block": AvBlock(),
            "af": AtrialFibrillation(),
            "strip_findings": StripFindings(),
            "paced": PacedRhythm(),
            "repolarisation": Repolarisation(),
            "brugada": BrugadaPattern(),
            "short_file": self._short_file,
        }

    @property
    def verdict(self) -> str | None:
        """After `finish`: the model's verdict, if the stream was a short file."""
        return self._short_file.verdict

    @property
    def beats(self) -> Beats:
        """Those of the last block, without the false ones of a standstill."""
        return self._context.beats.beats if self._context else blank_beats()

    def feed(
        self,
        block: SignalBlock,
        beats: BeatView,
        ventricular: VentricularView,
        thresholds: Thresholds,
        end_s: float | None = None,
    ) -> Sequence[Episode]:
        """`end_s` marks the stream's last block."""
        context, segments = self._preprocessor.read(self._source, block, beats, ventricular, thresholds)
        strips = self._strips.feed(block, context.beats, context.readable, self._source.models, end_s)
        self._context = replace(context, strips=strips)
        self._explain_early_beats(self._context)
        self._judge(segments, self._context)
        for detector in self._detectors.values():
            detector.feed(self._context, self._log)
        return self._log.take_news()

    def finish(self, end_s: float) -> Sequence[Episode]:
        """It follows the `feed` of the stream's last block."""
        if self._context:
            self._judge(self._preprocessor.segmenter.finish(end_s), self._context)
            for detector in self._detectors.values():
                detector.finish(end_s, self._context, self._log)
        self._log.close_all(end_s)
        return self._log.take_news()

    def take_reports(self) -> list[Report]:
        return self._log.take_reports()

    def _explain_early_beats(self, context: Context) -> None:
        """In flutter or block, a beat is early because of how it was conducted, and is no S beat."""
        beats = context.beats.beats
        if len(early := np.flatnonzero(beats["label"] == "S")):
            votes = self._strips.votes_for(context.beats.reported_s[early], beats["time_s"][early])
            for index in early[(votes[:, _CONDUCTION] > _EXPLAINING_LOG_ODDS).any(axis=1)].tolist():
                beats["label"][index] = "N"
                context.beat_list[index] = context.beat_list[index]._replace(label="N")

    def _judge(self, segments: Segments | None, context: Context) -> None:
        if segments:
            voted = vote(
                segments, self._strips.votes_for(segments.reported_s, segments.end_s), self._source.models
            )
            for detector in self._detectors.values():
                detector.judge(voted, context, self._log)
