"""Beats under edits. A removed beat keeps its place and its measurements, so a later label brings it back."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.findings import Beats, Quality, blank_beats
from analysis.metrics import Floats, Mask
from backend.recordings.replay.steps import BeatStep, Scope

# A correction belongs to the nearest beat within this distance: re-analysis moves a mark a little.
SAME_BEAT_S = 0.1
# An episode's limits are often the times of its first and last beats, before those were rounded.
EDGE_S = 0.03
Indexes = NDArray[np.intp]


def nearest(beats_s: Floats, times_s: Floats) -> tuple[Indexes, Mask]:
    """For each time: the nearest beat, and whether it is near enough to be meant."""
    fenced_s = np.concatenate([[-np.inf], beats_s, [np.inf]])
    after = np.searchsorted(fenced_s, times_s)
    closest = after - (times_s - fenced_s[after - 1] <= fenced_s[after] - times_s)
    return closest - 1, np.abs(fenced_s[closest] - times_s) <= SAME_BEAT_S


class EditedBeats:
    def __init__(self, times_s: Floats, labels: NDArray[np.str_], steps: Iterable[BeatStep] = ()) -> None:
        self.times_s, self.labels = np.array(times_s), np.array(labels, "U1")
        self.source = np.arange(len(times_s))
        """Each one's place among the beats that were found; -1 if it was added."""
        self.edited = np.zeros(len(times_s), bool)
        self._ruled_out = np.zeros(len(times_s), bool)
        """By itself, or as noise. No label for many beats brings it back."""
        self._before_rejection = np.zeros(len(times_s), "U1")
        for step in steps:
            self.apply(step)

    def apply(self, step: BeatStep) -> tuple[Indexes, NDArray[np.str_]]:
        """Returns the beats that it labelled, and their labels before."""
        chosen = self._at_times(step) if step.scope in (Scope.BEAT, Scope.FAMILY) else self._in_range(step)
        before = self.labels[chosen]
        self.labels[chosen] = self._before_rejection[chosen] if step.scope == Scope.RESTORE else step.label
        self.edited[chosen] = True
        self._before_rejection[chosen] = before if step.scope == Scope.REJECTION else ""
        self._ruled_out[chosen] = not step.label and step.scope in (Scope.BEAT, Scope.NOISE)
        return chosen, before

    def _at_times(self, step: BeatStep) -> Indexes:
        chosen, found = nearest(self.times_s, step.times_s)
        if step.scope == Scope.FAMILY:
            return chosen[found][~self._ruled_out[chosen[found]]]
        if not step.label:
            return chosen[found]
        # Removing a beat and adding it a little further on moves it.
        moved = self.labels[chosen[found]] == ""
        self.times_s[chosen[found][moved]] = step.times_s[found][moved]
        if found.all():
            return chosen
        places = self.times_s.searchsorted(step.times_s[~found])
        blank: dict[str, Any] = {
            "labels": "",
            "source": -1,
            "edited": True,
            "_ruled_out": False,
            "_before_rejection": "",
        }
        for name, value in (blank | {"times_s": step.times_s[~found]}).items():
            setattr(self, name, np.insert(getattr(self, name), places, value))
        return nearest(self.times_s, step.times_s)[0]

    def _in_range(self, step: BeatStep) -> Indexes:
        edge_s = 0 if step.scope == Scope.NOISE else EDGE_S
        inside: Indexes = np.arange(*self.times_s.searchsorted([step.first_s - edge_s, step.last_s + edge_s]))
        if step.scope == Scope.RESTORE:
            return np.asarray(inside[self._before_rejection[inside] != ""])
        if step.scope in (Scope.RANGE, Scope.NOISE):
            return inside[~self._ruled_out[inside]]
        labels = self.labels[inside]
        return np.asarray(inside[labels == step.only if step.only else labels != ""])


def corrected(found: Beats, steps: Iterable[BeatStep]) -> Beats:
    edited = EditedBeats(found["time_s"], found["label"], steps)
    kept = edited.labels != ""
    beats = np.concatenate([found, blank_beats(1)])[edited.source[kept]]
    beats["time_s"], beats["label"], reviewed = edited.times_s[kept], edited.labels[kept], edited.edited[kept]
    beats["confidence"][reviewed], beats["doubtful"][reviewed] = 1, False
    beats["bundle_branch_block"] &= beats["label"] == "N"
    beats["paced"] &= beats["label"] == "Q"
    return np.asarray(beats)


def mark_noise(quality: NDArray[np.uint8], origin_s: int, steps: Iterable[BeatStep]) -> None:
    for step in steps:
        if step.scope == Scope.NOISE:
            first, end = math.floor(step.first_s) - origin_s, math.ceil(step.last_s) - origin_s
            seconds = quality[max(first, 0) : max(end, 0)]
            seconds[seconds == Quality.GOOD] = Quality.MOTION
