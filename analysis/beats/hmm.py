"""Continuous-density hidden Markov models, decoded for many beats and models at once.

They are trained with hmmlearn (`analysis.training.beats.baum_welch`), which decodes too slowly to run live.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analysis.beats.network import Numbers

# The mixtures of this many sequences fit the processor's cache.
_BATCH = 16


@dataclass(frozen=True)
class Hmm:
    """Each state emits a mixture of Gaussians with diagonal covariance. Every path begins in state 0."""

    transitions: Numbers
    """(states, states)"""
    weights: Numbers
    """(states, mixtures)"""
    means: Numbers
    """(states, mixtures, features), as are the variances."""
    variances: Numbers


class Decoder:
    """The logarithmic Viterbi algorithm, over models of one size. Sequences are (count, frames, features)."""

    def __init__(self, models: Sequence[Hmm]) -> None:
        transitions, weights, means, variances = (
            np.stack([vars(model)[name] for model in models], axis=-1).astype(np.float64)
            for name in ("transitions", "weights", "means", "variances")
        )
        self._states, self._mixtures, self._models = weights.shape
        with np.errstate(divide="ignore"):
            log_transitions = np.log(transitions).astype(np.float32)
        # A Gaussian's log density is linear in x², x and 1, so one product gives them all.
        norms = (np.square(means) / variances + np.log(2 * np.pi * variances)).sum(axis=2)
        constant = np.log(np.maximum(weights, 1e-30)) - norms / 2
        terms = np.concatenate([-0.5 / variances, means / variances, constant[:, :, None]], axis=2)
        self._terms = terms.transpose(1, 0, 3, 2).reshape(-1, terms.shape[2]).astype(np.float32)
        # A left-to-right model has only two or three diagonals of transitions to try.
        self._stay = log_transitions.diagonal().T[:, :, None]
        self._moves = [
            (step, log_transitions.diagonal(step).T[:, :, None])
            for step in range(1 - self._states, self._states)
            if step and transitions.diagonal(step).any()
        ]

    def scores(self, sequences: Numbers) -> Numbers:
        """(count, models): the log-likelihood of the best path through each model."""
        return np.asarray(self._lattice(sequences)[-1].max(axis=0).T)

    def decode(self, sequences: Numbers) -> tuple[Numbers, NDArray[np.intp]]:
        """The scores, and the states (count, frames) of the best path through the best model."""
        lattice = self._lattice(sequences)
        scores = lattice[-1].max(axis=0).T
        count, model = len(scores), scores.argmax(axis=1)
        best = lattice.reshape(len(lattice), self._states, self._models * count).take(
            model * count + np.arange(count), axis=2
        )
        arriving = best[:-1] + self._stay[:, model, 0]
        steps = np.zeros(arriving.shape, np.int8)
        for step, log_chance in self._moves:
            source, target = self._ends(step)
            moved = best[:-1, source] + log_chance[:, model, 0]
            steps[:, target] += (moved > arriving[:, target]) * (step - steps[:, target])
            np.maximum(arriving[:, target], moved, out=arriving[:, target])
        paths, sequence = np.empty((len(best), count), np.intp), np.arange(count)
        paths[-1] = best[-1].argmax(axis=0)
        for frame in range(len(best) - 1, 0, -1):
            paths[frame - 1] = paths[frame] - steps[frame - 1][paths[frame], sequence]
        return scores, paths.T

    def _ends(self, step: int) -> tuple[slice, slice]:
        return (
            (slice(None, -step), slice(step, None)) if step > 0 else (slice(-step, None), slice(None, step))
        )

    def _lattice(self, sequences: Numbers) -> Numbers:
        """(frames, states, models, count): the best score of a path that is in that state at that frame."""
        lattice = self._emissions(sequences)
        lattice[0, 1:] = -np.inf
        arriving = np.empty_like(lattice[0])
        moves = [
            (source, arriving[target], log)
            for step, log in self._moves
            for source, target in [self._ends(step)]
        ]
        for before, now in zip(lattice, lattice[1:], strict=False):  # noqa: RUF007
            np.add(before, self._stay, out=arriving)
            for source, target, log_chance in moves:
                np.maximum(target, before[source] + log_chance, out=target)
            now += arriving
        return lattice

    def _emissions(self, sequences: Numbers) -> Numbers:
        count, frames, features = sequences.shape
        powers = np.ones((count, 2 * features + 1, frames), np.float32)
        powers[:, features:-1] = sequences.transpose(0, 2, 1)
        np.square(powers[:, features:-1], out=powers[:, :features])
        emissions = np.empty((frames, self._states * self._models, count), np.float32)
        for first in range(0, count, _BATCH):
            batch = slice(first, first + _BATCH)
            parts = (self._terms @ powers[batch]).reshape(-1, self._mixtures, emissions.shape[1], frames)
            mixed = parts.max(axis=1)
            if self._mixtures > 1:
                parts -= mixed[:, None]
                mixed += np.log(np.exp(parts, out=parts).sum(axis=1))
            emissions[:, :, batch] = mixed.T
        return emissions.reshape(frames, self._states, self._models, count)
