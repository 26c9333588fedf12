"""Labelled signals at the analyser's rate, as the databases have them."""

import zlib
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from numpy.typing import NDArray

from analysis.beats.detection.candidates import Candidates
from analysis.datasets.records import PACED, Data, Record, Spans
from analysis.datasets.scoring import within
from analysis.streaming.framing import whole_block
from analysis.streaming.signal_block import RATE_HZ, Signal, SignalBlock

LUDB_LEADS = ("i", "ii", "iii", "avr", "avl", "avf", "v1", "v2", "v3", "v4", "v5", "v6")
UNKNOWN = "?"


@dataclass(frozen=True)
class Example:
    signal_mv: Signal
    times_s: NDArray[np.float64]
    labels: NDArray[np.str_]
    """N, S, V, F, Q for a paced beat, or UNKNOWN."""
    unlabelled: Spans = field(default_factory=lambda: np.zeros((0, 2)))

    @property
    def duration_s(self) -> float:
        return len(self.signal_mv) / RATE_HZ

    def block(self) -> SignalBlock:
        return whole_block(self.signal_mv, RATE_HZ)

    def is_labelled(self, times_s: NDArray[np.float64]) -> NDArray[np.bool_]:
        return ~within(times_s, self.unlabelled)

    def qrs_mv(self) -> float:
        """The usual peak-to-peak height of a QRS."""
        near = np.rint(self.times_s[:, None] * RATE_HZ).astype(np.intp) + np.arange(-12, 13)
        return float(np.median(np.ptp(self.signal_mv.take(near, mode="clip"), axis=1))) + 1e-3

    def cut(self, start_s: int, end_s: int) -> "Example":
        inside = (self.times_s >= start_s) & (self.times_s < min(end_s, self.duration_s))
        signal_mv = self.signal_mv[start_s * RATE_HZ : end_s * RATE_HZ]
        return Example(
            signal_mv, self.times_s[inside] - start_s, self.labels[inside], self.unlabelled - start_s
        )


def seeded(*names: object) -> np.random.Generator:
    """Random numbers that depend on the names alone, so a patient's examples are the same in every fold."""
    return np.random.default_rng(zlib.crc32(repr(names).encode()))


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def holter_records(data: Data, held_out: int | None) -> list[Record]:
    return data.training("mitdb", held_out) + data.training("svdb", held_out)


def resampled(record: Record, lead: str | None) -> Signal:
    ecg = record.open(lead)
    return whole_block(ecg.read(), ecg.fs_hz).signal_mv


@cache
def holter_example(record: Record, lead: str) -> Example:
    marks = record.annotations()
    times_s, labels = marks.beats()
    # Elsewhere Q means that the annotators could not tell.
    labels = labels if record.name in PACED else np.where(labels == "Q", UNKNOWN, labels)
    return Example(resampled(record, lead), times_s, labels, marks.fibrillation())


@cache
def resting_example(record: Record, lead: str) -> Example:
    """ludb marks every QRS but the first and last. Only the diagnosis says whether they are all normal."""
    marks = record.annotations(lead)
    times_s, diagnosis = marks.beats()[0], " ".join(record.comments()).lower()
    label = UNKNOWN if any(word in diagnosis for word in ("extrasystol", "pacing", "aberrant")) else "N"
    first_s, last_s = (times_s[0] - 0.25, times_s[-1] + 0.25) if len(times_s) else (0, 0)
    unlabelled = np.array([[0, first_s], [last_s, marks.duration_s]])
    return Example(resampled(record, lead), times_s, np.full(len(times_s), label), unlabelled)


def candidates_of_beats(example: Example, seen: Candidates) -> NDArray[np.intp]:
    """Of the candidates on one QRS, the beat is the strongest near its mark."""
    times_s = seen.fiducials / RATE_HZ
    if not len(times_s):
        return np.zeros(0, np.intp)
    near = np.clip(np.searchsorted(times_s, example.times_s)[:, None] + np.arange(-2, 2), 0, len(times_s) - 1)
    distance_s = np.abs(times_s[near] - example.times_s[:, None])
    merit = np.where(distance_s < 0.14, seen.log_energy[near] - np.square(distance_s / 0.06), -np.inf)
    return np.unique(near[np.arange(len(near)), merit.argmax(axis=1)][np.isfinite(merit.max(axis=1))])
