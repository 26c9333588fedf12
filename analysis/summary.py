"""A whole stream's findings, and the figures that sum them up."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from analysis import metrics
from analysis.findings import Beats, Episode, Findings, Kind, Quality, blank_beats
from analysis.metrics import Result as Result
from analysis.spool import Spool

# Beats are summed up this many at a time, each lot with enough earlier ones for every figure.
_AT_ONCE, _CONTEXT = 20_000, 8
# Medians come from a tally of values, which this bounds.
_BIN_MS = 0.01


def gather(findings: Iterable[Findings], duration_s: float) -> Result:
    """Join what a stream reported, in order. Seconds that were never graded are gaps."""
    beats = [blank_beats()]
    return replace(gather_apart(findings, duration_s, beats.append), beats=np.concatenate(beats))


def gather_apart(findings: Iterable[Findings], duration_s: float, keep: Callable[[Beats], None]) -> Result:
    """The same, but the beats go to `keep` as they come, and the result has none."""
    latest: dict[tuple[Kind, float], Episode] = {}
    quality = np.full(math.ceil(duration_s), Quality.GAP, np.uint8)
    rhythm = None
    for part in findings:
        rhythm = part.rhythm
        keep(part.beats)
        latest.update({(episode.kind, episode.start_s): episode for episode in part.episodes})
        graded = quality[part.quality_start_s : part.quality_start_s + len(part.quality)]
        graded[:] = part.quality[: len(graded)]
    episodes = sorted(latest.values(), key=lambda episode: (episode.start_s, episode.kind))
    return Result(blank_beats(), tuple(episodes), quality, duration_s, rhythm)


def summarise(result: Result) -> dict[str, Any]:
    """Plain values, ready for JSON. What could not be measured is None."""
    return summarise_apart(result, result.beats)


def _lots(result: Result, beats: Beats | Spool) -> Iterator[tuple[Result, int]]:
    """Each with the number of its beats that are only context."""
    for start in range(0, len(beats), _AT_ONCE):
        own, first = beats[max(start - _CONTEXT, 0) : start + _AT_ONCE], min(start, _CONTEXT)
        if len(beats) <= _AT_ONCE:
            yield replace(result, beats=own), first
            return
        origin_s, end_s = int(own["time_s"][0]), int(own["time_s"][-1]) + 1
        quality = result.quality[origin_s:end_s]
        yield metrics.excerpt(origin_s, end_s, own, quality, result.episodes, result.beatless_s), first


def summarise_apart(result: Result, beats: Beats | Spool) -> dict[str, Any]:
    rates, hrv, counts = metrics.Rates(), metrics.Variability(), Counter[str]()
    measured: dict[str, Counter[float]] = {name: Counter() for name in ("pr", "qrs", "qt", "qtc")}
    labels, known_intervals_s = [np.zeros(0, "S1")], [np.zeros(0, np.float16)]
    for lot, first in _lots(result, beats):
        own, intervals_s = lot.beats[first:], lot.intervals_s()
        rates += metrics.Rates.of(intervals_s[first:], metrics.running_rates_bpm(intervals_s)[first:])
        hrv.add(lot, intervals_s, first)
        counts.update(metrics.label_counts(own), doubtful=int(own["doubtful"].sum()))
        counts.update(paced=metrics.paced_count(own))
        for name, values_ms in metrics.intervals_ms(lot, first).items():
            measured[name].update(((values_ms.astype(float) // _BIN_MS + 0.5) * _BIN_MS).tolist())
        labels.append(own["label"].astype("S1"))
        known_intervals_s.append(intervals_s[first:].astype(np.float16))
    label, intervals_s = np.concatenate(labels), np.concatenate(known_intervals_s)
    readable_s, af_s = result.readable_s, float(metrics.af_by_second_s(result).sum())
    by_label = {name: counts[name] for name in metrics.BEAT_LABELS}
    return {
        "rhythm": metrics.verdict(result, by_label),
        "heart_rate": _rounded(rates.mean_bpm),
        "min_heart_rate": _rounded(rates.min_bpm),
        "max_heart_rate": _rounded(rates.max_bpm),
        "readable_s": round(readable_s, 2),
        "beat_count": len(beats),
        "beats_by_label": by_label,
        "doubtful_beats": counts["doubtful"],
        "ventricular": _ectopy(label == b"V", intervals_s),
        "supraventricular": _ectopy(label == b"S", intervals_s),
        "sdnn_ms": _rounded(hrv.sdnn_ms) if hrv.measurable else None,
        "rmssd_ms": _rounded(hrv.rmssd_ms) if hrv.measurable else None,
        **{f"{name}_ms": _median(values) for name, values in measured.items()},
        "paced_percent": _rounded(100 * counts["paced"] / len(beats)) if len(beats) else None,
        "af_burden_percent": _rounded(100 * af_s / readable_s) if readable_s else None,
        "episodes_by_kind": dict(Counter(str(episode.kind) for episode in result.episodes)),
    }


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 1)


def _median(counts: Counter[float]) -> float | None:
    values = np.array(sorted(counts))
    up_to = np.cumsum([counts[value] for value in values.tolist()])
    middle = [(counts.total() - 1) // 2, counts.total() // 2]
    return _rounded(float(values[up_to.searchsorted(middle, "right")].mean())) if counts else None


def _ectopy(ectopic: metrics.Mask, intervals_s: metrics.Floats) -> dict[str, int]:
    lengths = metrics.ectopic_runs(ectopic, intervals_s)[1].tolist()
    counts = Counter(map(metrics.run_class, lengths))
    return {name: counts[name] for name in ("singles", "couplets", "runs")} | {
        "longest_run": max(lengths, default=0)
    }
