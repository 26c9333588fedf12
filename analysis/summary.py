"""A whole stream's findings, and the figures that sum them up."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis import metrics
from analysis.findings import Episode, Findings, Kind, Quality, blank_beats
from analysis.metrics import Result as Result


def gather(findings: Iterable[Findings], duration_s: float) -> Result:
    """Join what a stream reported, in order. Seconds that were never graded are gaps."""
    beats = [blank_beats()]
    latest: dict[tuple[Kind, float], Episode] = {}
    quality = np.full(math.ceil(duration_s), Quality.GAP, np.uint8)
    rhythm = None
    for part in findings:
        rhythm = part.rhythm
        beats.append(part.beats)
        latest.update({(episode.kind, episode.start_s): episode for episode in part.episodes})
        graded = quality[part.quality_start_s : part.quality_start_s + len(part.quality)]
        graded[:] = part.quality[: len(graded)]
    episodes = sorted(latest.values(), key=lambda episode: (episode.start_s, episode.kind))
    return Result(np.concatenate(beats), tuple(episodes), quality, duration_s, rhythm)


def summarise(result: Result) -> dict[str, Any]:
    """Plain values, ready for JSON. What could not be measured is None."""
    beats, intervals_s, readable_s = result.beats, result.intervals_s(), result.readable_s
    rates, hrv = metrics.Rates.of(intervals_s), metrics.Variability()
    hrv.add(result, intervals_s)
    af_s = float(metrics.af_by_second_s(result).sum())
    return {
        "rhythm": metrics.verdict(result),
        "heart_rate": _rounded(rates.mean_bpm),
        "min_heart_rate": _rounded(rates.min_bpm),
        "max_heart_rate": _rounded(rates.max_bpm),
        "readable_s": round(readable_s, 2),
        "beat_count": len(beats),
        "beats_by_label": metrics.label_counts(beats),
        "doubtful_beats": int(beats["doubtful"].sum()),
        "ventricular": _ectopy(beats["label"] == "V", intervals_s),
        "supraventricular": _ectopy(beats["label"] == "S", intervals_s),
        "sdnn_ms": _rounded(hrv.sdnn_ms) if hrv.measurable else None,
        "rmssd_ms": _rounded(hrv.rmssd_ms) if hrv.measurable else None,
        **{f"{name}_ms": _median(values) for name, values in metrics.intervals_ms(result).items()},
        "paced_percent": _rounded(100 * metrics.paced_count(beats) / len(beats)) if len(beats) else None,
        "af_burden_percent": _rounded(100 * af_s / readable_s) if readable_s else None,
        "episodes_by_kind": dict(Counter(str(episode.kind) for episode in result.episodes)),
    }


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 1)


def _median(values: NDArray[np.floating[Any]]) -> float | None:
    known = values[np.isfinite(values)]
    return _rounded(float(np.median(known))) if len(known) else None


def _ectopy(ectopic: metrics.Mask, intervals_s: metrics.Floats) -> dict[str, int]:
    lengths = metrics.ectopic_runs(ectopic, intervals_s)[1].tolist()
    counts = Counter(map(metrics.run_class, lengths))
    return {name: counts[name] for name in ("singles", "couplets", "runs")} | {
        "longest_run": max(lengths, default=0)
    }
