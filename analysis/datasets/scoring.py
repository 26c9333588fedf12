"""Scoring in the style of ANSI/AAMI EC57: beats one to one, episodes by overlap or by duration."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analysis.datasets.records import Annotations, Spans
from analysis.findings import VT_BPM, Episode, Kind
from analysis.metrics import TACHYCARDIA_BEATS

Times = NDArray[np.float64]
MATCH_S = 0.15
LEARNING_S = 300.0


@dataclass(frozen=True)
class Tally:
    """Counts or seconds. Add those of many records with `sum(tallies, Tally())` for gross figures."""

    hits: float = 0
    misses: float = 0
    false: float = 0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(self.hits + other.hits, self.misses + other.misses, self.false + other.false)

    @property
    def sensitivity(self) -> float:
        return percent(self.hits, self.hits + self.misses)

    @property
    def predictivity(self) -> float:
        return percent(self.hits, self.hits + self.false)

    def text(self, decimals: int = 1) -> str:
        return f"{self.sensitivity:.{decimals}f} / {self.predictivity:.{decimals}f}".replace("nan", "–")


def percent(part: float, whole: float) -> float:
    return 100 * part / whole if whole else float("nan")


def match(reference_s: Times, found_s: Times) -> NDArray[np.intp]:
    """For each reference time the index of its found time, or -1. The closest pairs are made first."""
    partner = np.full(len(reference_s), -1, np.intp)
    near = np.searchsorted(found_s, reference_s)[:, None] + np.arange(-2, 2)
    distance_s = np.abs(np.append(found_s, np.inf)[np.clip(near, -1, len(found_s))] - reference_s[:, None])
    rows, columns = np.nonzero(distance_s <= MATCH_S)
    order = np.argsort(distance_s[rows, columns], kind="stable")
    taken = set()
    for row, index in zip(rows[order].tolist(), near[rows, columns][order].tolist(), strict=True):
        if partner[row] < 0 and index not in taken:
            partner[row] = index
            taken.add(index)
    return partner


def within(times_s: Times, spans: Spans) -> NDArray[np.bool_]:
    return np.asarray(((times_s[:, None] >= spans[:, 0]) & (times_s[:, None] <= spans[:, 1])).any(axis=1))


def label_pairs(reference: Annotations, found_s: Times, labels: NDArray[np.str_]) -> NDArray[np.str_]:
    """Rows of true and given label, from minute 5 and outside VF. "-" stands for no beat."""
    true_s, true_labels = reference.beats()
    partner = match(true_s, found_s)
    extra = np.setdiff1d(np.arange(len(found_s)), partner)
    times_s = np.append(true_s, found_s[extra])
    truth = np.append(true_labels, np.full(len(extra), "-"))
    given = np.append(np.append(labels, "-")[partner], labels[extra])
    return np.column_stack([truth, given])[
        (times_s >= LEARNING_S) & ~within(times_s, reference.fibrillation())
    ]


def beat_tally(pairs: NDArray[np.str_], label: str | None = None) -> Tally:
    """Detection, or one class. Calling an F or Q beat V costs nothing, nor does calling a Q beat S."""
    if label is None:
        true, given = (pairs != "-").T
    else:
        excused = np.isin(pairs[:, 0], {"V": ["F", "Q"], "S": ["Q"]}.get(label, []))
        true, given = (pairs[~excused] == label).T
    return Tally(int((true & given).sum()), int((true & ~given).sum()), int((~true & given).sum()))


def spans_of(episodes: Iterable[Episode], *kinds: Kind) -> Spans:
    return np.array([(e.start_s, e.end_s) for e in episodes if e.kind in kinds], np.float64).reshape(-1, 2)


def overlaps_s(spans: Spans, others: Spans) -> Times:
    """How long each span overlaps the others, which must not overlap one another."""
    shared_s = np.minimum(spans[:, 1:], others[:, 1]) - np.maximum(spans[:, :1], others[:, 0])
    return np.asarray(shared_s.clip(min=0).sum(axis=1))


def duration_tally(reference: Spans, found: Spans, ignored: Spans | None = None) -> Tally:
    """Seconds. Time found inside `ignored` (reference flutter, say) is neither true nor false."""
    hit_s = float(overlaps_s(found, reference).sum())
    excused_s = 0.0 if ignored is None else float(overlaps_s(found, ignored).sum())
    return Tally(
        hit_s, float(np.diff(reference).sum()) - hit_s, float(np.diff(found).sum()) - hit_s - excused_s
    )


def reference_runs(reference: Annotations, label: str) -> Spans:
    """Four or more beats of a class in a row, at a mean of over 100 bpm."""
    times_s, labels = reference.beats()
    first, stop = np.flatnonzero(np.diff(labels == label, prepend=False, append=False)).reshape(-1, 2).T
    spans = np.column_stack([times_s[first], times_s[stop - 1]])
    is_fast = 60 * (stop - first - 1) > VT_BPM * np.diff(spans)[:, 0]
    return np.asarray(spans[(stop - first >= TACHYCARDIA_BEATS) & is_fast])
