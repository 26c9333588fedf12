"""The learned decision on each beat's class, over the voters and the beat's place among the patient's own.

To compare a beat with the patient's normal ones, one must know which those are. So a first network guesses
without a template, and each later round builds its templates from the verdicts of the one before.
"""

import numpy as np
from numpy.typing import NDArray

from analysis.beats.context import Context
from analysis.beats.network import Rows, columns, network_in, softmax
from analysis.beats.portraits import Portraits
from analysis.beats.queue import Released
from analysis.beats.templates import Templates
from analysis.state import State
from analysis.weights import Weights

# Q is a paced beat here.
CLASSES = np.array(list("NSVFQ"))
# How many networks each round averages.
COMMITTEES = (1, 3)


def first_inputs(context: Context) -> Rows:
    return columns(context.features, context.looks)


def round_inputs(context: Context, templates: Templates, chances: Rows) -> Rows:
    # A paced patient's usual beat is a paced one.
    by_origin = columns(chances[:, 0] + chances[:, 4], chances[:, 1], chances[:, 2] + chances[:, 3])
    return columns(context.features, *templates.features(context, by_origin), context.looks)


class Classifier:
    def __init__(self, weights: Weights) -> None:
        self._weights = weights
        self._context = Context()
        self._rounds = [Templates() for _ in COMMITTEES]

    def feed(self, beats: Released, seen: Portraits) -> tuple[Rows, NDArray[np.str_]]:
        """Each beat's chances of `CLASSES`, and the RR model's vote."""
        self._context.feed(beats, seen)
        chances = softmax(network_in(self._weights, "first")(first_inputs(self._context)))
        for number, (templates, size) in enumerate(zip(self._rounds, COMMITTEES, strict=True)):
            inputs = round_inputs(self._context, templates, chances)
            members = [network_in(self._weights, f"round{number}.{member}") for member in range(size)]
            chances = softmax(np.asarray(sum(member(inputs) for member in members)) / size)
        return chances, self._context.rr_votes

    def state(self) -> State:
        return {"context": self._context.state(), "rounds": [each.state() for each in self._rounds]}

    def restore(self, state: State) -> None:
        self._context.restore(state["context"])
        for each, saved in zip(self._rounds, state["rounds"], strict=True):
            each.restore(saved)
