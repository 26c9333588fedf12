"""What the rhythm models see of a record: the real analyser's beats, through the stage's own reader."""

from collections.abc import Sequence

import numpy as np

from analysis.analyser import Analyser
from analysis.datasets.records import Record
from analysis.dsp.nan_stats import Array
from analysis.findings import Episode, Thresholds
from analysis.ml import weights
from analysis.rhythms import segment_scores, st_t_ensemble, strips
from analysis.rhythms.detector import Source
from analysis.rhythms.detectors import short_file
from analysis.rhythms.features.irregularity import MIN_INTERVALS, UNEVENNESS
from analysis.rhythms.preprocessing import Preprocessor
from analysis.rhythms.stage import RhythmStage
from analysis.streaming.episode_log import EpisodeLog
from analysis.streaming.signal_block import BeatView, SignalBlock, VentricularView
from analysis.streaming.state import State
from analysis.training.cache import cached, models_version

Inputs = list[tuple[SignalBlock, BeatView, VentricularView]]
_OWN_MODELS = (
    segment_scores.RR_MODEL,
    segment_scores.AF_MODEL,
    short_file.MODEL,
    st_t_ensemble.MODEL,
    strips.MODEL,
    strips.PR_MODEL,
)


class _Tap(RhythmStage):
    def __init__(self) -> None:
        super().__init__()
        self.inputs: Inputs = []

    def feed(
        self,
        block: SignalBlock,
        beats: BeatView,
        ventricular: VentricularView,
        thresholds: Thresholds,
        end_s: float | None = None,
    ) -> Sequence[Episode]:
        self.inputs.append((block, beats, ventricular))
        return ()


class _TappedAnalyser(Analyser):
    def __init__(self, fs_hz: float) -> None:
        super().__init__(fs_hz)
        self._stages.rhythms = self.tap = _Tap()


def stage_inputs(signal_mv: Array, fs_hz: float) -> Inputs:
    analyser = _TappedAnalyser(fs_hz)
    analyser.feed(signal_mv)
    analyser.finish()
    return analyser.tap.inputs


def features(inputs: Inputs, duration_s: float) -> State:
    """Arrays with a row for each segment, and for a short file its own `file_*`."""
    reader, short, batches = Preprocessor(), short_file.ShortFile(), []
    for block, beats, ventricular in inputs:
        context, segments = reader.read(Source(), block, beats, ventricular, Thresholds())
        short.feed(context, EpisodeLog())
        batches.append(segments)
    batches.append(reader.segmenter.finish(duration_s))
    columns = [
        {
            "start_s": each.start_s,
            "judged": each.interval_count >= MIN_INTERVALS,
            "irregularity": each.irregularity,
            "atrial": each.atrial,
            "cycle": st_t_ensemble.inputs(each.cycles, each.irregularity[:, UNEVENNESS]),
            "st_mv": each.cycles.st_mv,
            "t_mv": each.cycles.t_mv,
        }
        for each in batches
        if each
    ]
    found = {
        name: np.concatenate([each[name] for each in columns]) for name in (columns[0] if columns else ())
    }
    if len(short.labels) >= short_file.MIN_BEATS:
        found |= {"file_irregularity": short.irregularity(), "file_features": short.features(duration_s)}
    return found


def record_features(record: Record, lead: str | None = None) -> State:
    def compute() -> State:
        ecg = record.open(lead)
        return features(stage_inputs(ecg.read(), ecg.fs_hz), ecg.duration_s)

    shipped = zip(sorted(weights.SHIPPED.glob("*.npz")), models_version(None), strict=True)
    upstream = [version for path, version in shipped if path.stem not in _OWN_MODELS]
    return cached(["rhythm features", record.path, lead, upstream], compute)
