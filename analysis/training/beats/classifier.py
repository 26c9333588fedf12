"""Trains the beat classifier's two networks."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from analysis.beats.classification.classifier import CLASSES, first_inputs, second_inputs
from analysis.beats.classification.morphology import SHAPE_SIZE
from analysis.beats.classification.templates import Templates
from analysis.datasets.records import Data
from analysis.dsp.arrays import Numbers, Rows, softmax
from analysis.ml import weights
from analysis.ml.mlp import Network
from analysis.training.beats.cases import IGNORED, Case, cases_of
from analysis.training.beats.fitting import class_loss, fit_network, joined
from analysis.training.examples import holter_records, seeded

# Each network is the mean of unlike members, which err on different patients. A member leaves out this many
# of the last inputs: the beat's own shape, and before that its difference from the template.
_FIRST_MEMBERS = (0, SHAPE_SIZE, SHAPE_SIZE)
_SECOND_MEMBERS = (0, SHAPE_SIZE, 2 * SHAPE_SIZE, 2 * SHAPE_SIZE)


def _table(
    cases: list[Case], inputs: Iterable[Rows], chances: list[Rows] | None
) -> tuple[Rows, Numbers, Numbers]:
    """Rows, classes and weights. Plainly normal beats are thinned out, and weigh more to make up for it."""
    rng, rows, classes, row_weights = seeded("thinning"), [], [], []
    for place, (case, own) in enumerate(zip(cases, inputs, strict=True)):
        doubt = np.full(len(case.classes), 0.005) if chances is None else 1 - chances[place][:, 0]
        share = np.where(case.classes == 0, np.clip(0.1 + 20 * doubt, 0, 1), 1)
        chosen = (case.classes != IGNORED) & (rng.random(len(share)) < share)
        rows.append(own[chosen])
        classes.append(case.classes[chosen])
        row_weights.append(case.weight / share[chosen])
    return np.concatenate(rows), np.concatenate(classes), np.concatenate(row_weights)


def _network(
    rows: Rows, classes: Numbers, row_weights: Numbers, left_out: tuple[int, ...]
) -> dict[str, Numbers]:
    loss, sizes = class_loss(classes, row_weights), [56, 28, len(CLASSES)]
    inputs = [rows[:, : rows.shape[1] - count] for count in left_out]
    return joined(
        [
            fit_network(each, sizes, loss, steps=12_000, dropout=0.2, jitter=0.2, decay=0.3, seed=seed)
            for seed, each in enumerate(inputs)
        ]
    )


def train(data: Data, held_out: int | None, folder: Path) -> None:
    records = [*holter_records(data, held_out), *data.training("ludb", held_out), None]
    upstream = folder if held_out is None else None
    cases = [case for record in records for case in cases_of(data, record, upstream)]
    first = _network(*_table(cases, (first_inputs(case.context) for case in cases), None), _FIRST_MEMBERS)
    network = Network(first)
    guesses = [softmax(network(first_inputs(case.context))) for case in cases]
    inputs = (second_inputs(case.context, Templates(), own) for case, own in zip(cases, guesses, strict=True))
    second = _network(*_table(cases, inputs, guesses), _SECOND_MEMBERS)
    arrays = weights.grouped("first", first) | weights.grouped("second", second)
    trained_on = "mitdb (DS1 and the paced records), svdb, ludb, the first half of nstdb, and the simulator"
    weights.save("beat_classifier", arrays, trained_on=trained_on, folder=folder)
