"""The learned decision on each beat's class, over the voters and the beat's place among the patient's own.

To compare a beat with the patient's normal ones, one must know which those are. So a first network guesses
without a template, and each later round builds its templates from the verdicts of the one before.
"""

import numpy as np
from numpy.typing import NDArray

from analysis.beats.context import Context
from analysis.beats.network import Rows, columns, network_in, softmax
from analysis.beats.portraits import SHAPE_SIZE, Portraits
from analysis.beats.queue import Released
from analysis.beats.templates import Templates
from analysis.state import State
from analysis.weights import Weights

# Q is a paced beat here.
CLASSES = np.array(list("NSVFQ"))
# The last round averages unlike networks, which err on different patients. Each leaves out this many of the
# last inputs: the beat's own shape, and before that its difference from the template.
NETWORKS = {"all": 0, "relative": SHAPE_SIZE, "measures": 2 * SHAPE_SIZE}
# Chosen by cross-validation on svdb: the composed rhythms tilt the networks from V towards S.
_PRIORS = np.array([1, 0.8, 1.5, 1, 1], np.float32)
# Pacing is learned from four patients, and a bundle branch block can resemble it.
_SURELY_PACED = 0.9


def first_inputs(context: Context) -> Rows:
    return columns(context.features, context.looks)


def round_inputs(context: Context, templates: Templates, chances: Rows) -> Rows:
    # A paced patient's usual beat is a paced one.
    by_origin = columns(chances[:, 0] + chances[:, 4], chances[:, 1], chances[:, 2] + chances[:, 3])
    return columns(context.features, *templates.features(context, by_origin), context.looks)


def without_last(inputs: Rows, count: int) -> Rows:
    return inputs[:, : inputs.shape[1] - count]


class Classifier:
    def __init__(self, weights: Weights) -> None:
        self._weights = weights
        self._context = Context()
        self._rounds = [Templates(), Templates()]

    def feed(self, beats: Released, seen: Portraits) -> tuple[Rows, NDArray[np.str_]]:
        """Each beat's chances of `CLASSES`, and the RR model's vote."""
        context = self._context
        context.feed(beats, seen)
        chances = self._judge("first", first_inputs(context))
        chances = self._judge("second", round_inputs(context, self._rounds[0], chances))
        return self._verdict(round_inputs(context, self._rounds[1], chances)), context.rr_votes

    def _judge(self, name: str, inputs: Rows) -> Rows:
        return softmax(network_in(self._weights, name)(inputs))

    def _verdict(self, inputs: Rows) -> Rows:
        votes = [self._judge(name, without_last(inputs, count)) for name, count in NETWORKS.items()]
        chances: Rows = np.asarray(sum(votes)) / len(votes)
        chances *= _PRIORS
        chances /= chances.sum(axis=1, keepdims=True)
        unproven = chances[:, 4] * (chances[:, 4] < _SURELY_PACED)
        chances[:, 0] += unproven
        chances[:, 4] -= unproven
        return chances

    def state(self) -> State:
        return {"context": self._context.state(), "rounds": [each.state() for each in self._rounds]}

    def restore(self, state: State) -> None:
        self._context.restore(state["context"])
        for each, saved in zip(self._rounds, state["rounds"], strict=True):
            each.restore(saved)
