"""What the trained models say of each segment."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from analysis.dsp.nan_stats import Array
from analysis.ml import weights
from analysis.ml.forest import forest_in
from analysis.rhythms import st_t_ensemble
from analysis.rhythms.features.irregularity import MIN_INTERVALS, UNEVENNESS
from analysis.rhythms.features.segments import Segments

RR_MODEL, AF_MODEL = "af_rr", "af"


class Segment(NamedTuple):
    """One segment in plain numbers; NaN where there were too few beats. See `Segments` and `Cycles`."""

    start_s: float
    end_s: float
    reported_s: int
    rate_bpm: float
    unevenness: float
    p_likeness: float
    rr_log_odds: float
    """Of AF in the window that ends with this segment, from the intervals alone."""
    af_log_odds: float
    """The same, with atrial activity."""
    strip_af: float
    """The atrial network's log-odds, in the latest strip."""
    strip_flutter: float
    beat_count: int
    qrs_ms: float
    r_mv: float
    s_mv: float
    q_mv: float
    st_early_mv: float
    st_mv: float
    t_mv: float
    noise_mv: float
    votes: list[float]
    """The ensemble's, in the order of `st_t_ensemble.CLASSES`."""
    inputs: list[float]


def rr_log_odds(irregularity: Array, models: Path | None) -> Array:
    return forest_in(weights.load(RR_MODEL, models)).predict(irregularity)


def af_features(rr_odds: Array, irregularity: Array, atrial: Array) -> Array:
    return np.column_stack([rr_odds, irregularity, atrial])


def vote(segments: Segments, strip_votes: Array, models: Path | None) -> list[Segment]:
    cycles, unevenness = segments.cycles, segments.irregularity[:, UNEVENNESS]
    rr_odds = rr_log_odds(segments.irregularity, models)
    af_odds = forest_in(weights.load(AF_MODEL, models)).predict(
        af_features(rr_odds, segments.irregularity, segments.atrial)
    )
    inputs = st_t_ensemble.inputs(cycles, unevenness)
    columns = (
        segments.start_s,
        segments.end_s,
        segments.reported_s,
        segments.rate_bpm,
        unevenness,
        segments.atrial[:, 1],
        rr_odds,
        np.where(segments.interval_count >= MIN_INTERVALS, af_odds, np.nan),
        *strip_votes.T[:2],
        cycles.beat_count,
        cycles.qrs_ms,
        cycles.r_mv,
        cycles.s_mv,
        cycles.q_mv,
        cycles.st_early_mv,
        cycles.st_mv,
        cycles.t_mv,
        cycles.noise_mv,
        st_t_ensemble.votes(inputs, models),
        inputs,
    )
    return list(map(Segment._make, zip(*(column.tolist() for column in columns), strict=True)))
