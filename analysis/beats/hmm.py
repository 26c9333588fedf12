"""Continuous-density hidden Markov models, decoded for many beats and models at once.

They are trained with hmmlearn (`analysis.training.beats.baum_welch`), which decodes too slowly to run live.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analysis.beats.network import Numbers

# Frames in one product (`analysis.products` says why it is fixed), and products that fit the processor's cache.
_TILE, _TILES_AT_ONCE = 128, 8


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
        log_chances = np.log(np.maximum(transitions, 1e-300))
        # Staying and stepping on are made free, which halves the work of a frame: the cost of staying moves
        # into the emissions, and that of the steps into an offset for each state.
        stay = log_chances.diagonal().T
        offsets = np.cumsum([0 * stay[0], *(log_chances.diagonal(1).T - stay[1:])], axis=0)
        costs = (log_chances + offsets[:, None] - offsets - stay).astype(np.float32)
        self._offsets = (offsets - stay[0]).astype(np.float32)[:, :, None]
        self._jumps = [
            (step, costs.diagonal(step).T[:, :, None])
            for step in range(1 - self._states, self._states)
            if step not in (0, 1) and transitions.diagonal(step).any()
        ]
        # A Gaussian's log density is linear in x², x and 1, so one product gives them all.
        norms = (np.square(means) / variances + np.log(2 * np.pi * variances)).sum(axis=2)
        constant = np.log(np.maximum(weights, 1e-30)) - norms / 2 + stay[:, None]
        terms = np.concatenate([-0.5 / variances, means / variances, constant[:, :, None]], axis=2)
        self._terms = terms.transpose(1, 0, 3, 2).reshape(-1, terms.shape[2]).astype(np.float32)

    def scores(self, sequences: Numbers) -> Numbers:
        """(count, models): the log-likelihood of the best path through each model."""
        return np.asarray((self._lattice(sequences)[-1] + self._offsets).max(axis=0).T)

    def decode(self, sequences: Numbers) -> tuple[Numbers, NDArray[np.intp]]:
        """The scores, and the states (count, frames) of the best path through the best model."""
        lattice = self._lattice(sequences)
        ends = lattice[-1] + self._offsets
        scores = ends.max(axis=0).T
        model, sequence = scores.argmax(axis=1), np.arange(len(scores))
        best = lattice.reshape(len(lattice), self._states, -1).take(model * len(scores) + sequence, axis=2)
        last_states = ends[:, model, sequence].argmax(axis=0)
        if self._jumps:
            return scores, self._path_with_jumps(best, last_states, model)
        return scores, _path_of_steps(best, last_states)

    def _path_with_jumps(self, best: Numbers, last_states: Numbers, model: Numbers) -> NDArray[np.intp]:
        arriving, steps = best[:-1].copy(), np.zeros(best[:-1].shape, np.int8)
        for step, cost in [(1, 0), *((step, costs[:, model, 0]) for step, costs in self._jumps)]:
            source, target = _ends(step)
            moved = best[:-1, source] + cost
            steps[:, target][moved > arriving[:, target]] = step
            np.maximum(arriving[:, target], moved, out=arriving[:, target])
        paths, sequence = np.tile(last_states, (len(best), 1)), np.arange(len(model))
        for frame in range(len(best) - 1, 0, -1):
            paths[frame - 1] = paths[frame] - steps[frame - 1][paths[frame], sequence]
        return paths.T

    def _lattice(self, sequences: Numbers) -> Numbers:
        """(frames, states, models, count): the best score of a path that is there, less the state's offset."""
        count, frames, _ = sequences.shape
        # A state before the first, which no path is ever in, lets one operation step all of them on.
        padded = np.empty((frames, self._states + 1, self._models, count), np.float32)
        lattice = padded[:, 1:]
        lattice[:] = self._emissions(sequences)
        padded[:, 0] = lattice[0, 1:] = -np.inf
        arriving = np.empty_like(lattice[0])
        for stayed, stepped, now in zip(lattice, padded[:, :-1], lattice[1:], strict=False):
            np.maximum(stayed, stepped, out=arriving)
            for step, cost in self._jumps:
                source, target = _ends(step)
                np.maximum(arriving[target], stayed[source] + cost, out=arriving[target])
            now += arriving
        return lattice

    def _emissions(self, sequences: Numbers) -> Numbers:
        count, frames, features = sequences.shape
        tiles, densities = -(-frames * count // _TILE), self._states * self._models
        powers = np.empty((2 * features + 1, tiles * _TILE), np.float32)
        powers[features:-1, : frames * count].reshape(features, frames, count)[:] = sequences.T
        powers[features:-1, frames * count :], powers[-1] = 0, 1
        np.square(powers[features:-1], out=powers[:features])
        tiled = powers.reshape(-1, tiles, _TILE).swapaxes(0, 1)
        emissions = np.empty((densities, tiles, _TILE), np.float32)
        for first in range(0, tiles, _TILES_AT_ONCE):
            batch = slice(first, first + _TILES_AT_ONCE)
            parts = (self._terms @ tiled[batch]).reshape(-1, self._mixtures, densities, _TILE)
            mixed = parts.max(axis=1)
            if self._mixtures > 1:
                parts -= mixed[:, None]
                mixed += np.log(np.exp(parts, out=parts).sum(axis=1))
            emissions[:, batch] = mixed.swapaxes(0, 1)
        by_state = emissions.reshape(densities, -1)[:, : frames * count]
        return by_state.reshape(self._states, self._models, frames, count).transpose(2, 0, 1, 3)


def _path_of_steps(best: Numbers, last_states: Numbers) -> NDArray[np.intp]:
    """With no jumps, a path is known from the frame at which it enters each state."""
    frames = np.arange(len(best))[:, None]
    entries = (best[:-1, :-1] > best[:-1, 1:]) * frames[1:, None].astype(np.int16)
    paths, entered = np.zeros((len(best), len(last_states)), np.intp), np.full(len(last_states), len(best))
    for state in range(best.shape[1] - 1, 0, -1):
        latest = (entries[:, state - 1] * (frames[1:] < entered)).max(axis=0)
        entered = np.where(state <= last_states, latest, entered)
        paths += frames >= entered
    return paths.T


def _ends(step: int) -> tuple[slice, slice]:
    return (slice(None, -step), slice(step, None)) if step > 0 else (slice(-step, None), slice(None, step))
