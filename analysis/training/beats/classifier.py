"""Trains the beat classifier's rounds.

It learns from the reference beats, as seen by HMMs and a delineator that were fitted on other databases than
svdb. So one set of examples serves every fold of svdb, and none of them has seen a patient that is held out.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from analysis import weights
from analysis.beats.candidates import Candidates, Waves
from analysis.beats.classifier import (
    CLASSES,
    NETWORKS,
    first_inputs,
    round_inputs,
    without_last,
)
from analysis.beats.context import Context
from analysis.beats.detector import Detection, candidates_in
from analysis.beats.network import Network, Numbers, Rows, softmax
from analysis.beats.portraits import Portraits, portray
from analysis.beats.queue import BeatQueue, Released
from analysis.beats.templates import Templates
from analysis.block import RATE_HZ
from analysis.evaluation.scoring import match
from analysis.findings import Quality
from analysis.training.beats import composing, disturbing
from analysis.training.beats.examples import (
    LUDB_LEADS,
    Example,
    candidates_of_beats,
    holter_example,
    holter_records,
    log_uniform,
    resting_example,
    seeded,
)
from analysis.training.beats.fitting import class_loss, fit_network
from analysis.training.datasets import Data, Record

_IGNORED = -1
_STRETCH_S = 300
_ARTEFACTS = 0.04


@dataclass(frozen=True)
class Case:
    released: Released
    seen: Portraits
    classes: Numbers
    weight: float

    @cached_property
    def context(self) -> Context:
        context = Context()
        context.feed(self.released, self.seen)
        return context


def _detections(example: Example, seen: Candidates) -> list[Detection]:
    """The true beats, and a few strong artefacts among them, as a detector would let through in noise."""
    true = candidates_of_beats(example, seen)
    if len(true) < 3:
        return []
    times_s = seen.fiducials / RATE_HZ
    after = np.searchsorted(true, np.arange(len(times_s))).clip(1, len(true) - 1)
    alone = np.minimum(times_s - times_s[true[after - 1]], times_s[true[after]] - times_s) > 0.2
    strong = seen.log_energy > np.median(seen.log_energy[true]) - 0.7
    false = np.flatnonzero(alone & strong & (seeded(len(times_s)).random(len(times_s)) < _ARTEFACTS))
    chosen = np.union1d(true, false[: len(true) // 30])
    return [Detection(fiducial, 1, fiducial) for fiducial in np.unique(seen.fiducials[chosen]).tolist()]


def _cases(example: Example, weight: float, folder: Path | None) -> Iterator[Case]:
    block = example.block()
    waves = Waves.of(block.extended_mv)
    found = _detections(example, candidates_in(block, waves, last=True)[0])
    released = BeatQueue().feed(block, found, block.extended_quality != Quality.GOOD, block.end_s)[0]
    if released:
        times_s = released.fiducials / RATE_HZ
        # An artefact that passes for a beat does least harm as N.
        labels = np.append(example.labels, "N")[match(times_s, example.times_s)]
        known = np.isin(labels, CLASSES) & example.is_labelled(times_s)
        classes = np.where(known, (labels[:, None] == CLASSES).argmax(axis=1), _IGNORED)
        yield Case(
            released,
            portray(waves.clean_mv, released.fiducials, block.origin_s * RATE_HZ, folder),
            classes,
            weight,
        )


def holter_cases(data: Data, record: Record, folder: Path | None) -> Iterator[Case]:
    rng = seeded("classifier", record.name)
    first, second = holter_example(record, "1"), holter_example(record, "2")
    yield from _cases(first, 1, folder)
    for start_s in range(0, int(first.duration_s) - 200, _STRETCH_S):
        one, other = (lead.cut(start_s, start_s + _STRETCH_S) for lead in (first, second))
        ectopic = np.isin(one.labels, ["S", "V", "F"]).sum()
        # Stretches with little ectopy add little.
        if len(one.times_s) > 60 and rng.random() < 0.25 + ectopic / 20:
            yield from _cases(other, 0.5, folder)
            varied = disturbing.sped_up(
                disturbing.between_leads(one, other, rng), log_uniform(rng, 0.78, 1.28)
            )
            yield from _cases(disturbing.disturbed(data, varied, rng, (4, 30), 0.04), 0.5, folder)
    for lead in (first, first, first, second):
        if made := composing.composed(lead, rng, 120):
            yield from _cases(disturbing.disturbed(data, made, rng, (12, 45), 0.02), 0.3, folder)


def lasting_cases(data: Data, record: Record, folder: Path | None) -> Iterator[Case]:
    rng = seeded("lasting", record.name)
    for _ in range(4):
        if made := composing.lasting(holter_example(record, "1"), rng, 80):
            yield from _cases(disturbing.disturbed(data, made, rng, (15, 45), 0), 0.4, folder)


def resting_cases(record: Record, folder: Path | None) -> Iterator[Case]:
    for lead in ("ii", *seeded("classifier", record.name).choice(LUDB_LEADS, 2)):
        yield from _cases(resting_example(record, str(lead)), 1, folder)


def simulated_cases(data: Data, folder: Path | None) -> Iterator[Case]:
    rng = seeded("simulated")
    for _ in range(40):
        made = composing.simulated(rng)
        yield from _cases(
            disturbing.disturbed(data, made, rng, (12, 45), 0) if rng.random() < 0.4 else made, 0.3, folder
        )


def _table(
    cases: list[Case], inputs: list[Rows], chances: list[Rows] | None
) -> tuple[Rows, Numbers, Numbers]:
    """Rows, classes and weights. Plainly normal beats are thinned out, and weigh more to make up for it."""
    rng, rows, classes, row_weights = seeded("thinning"), [], [], []
    for place, case in enumerate(cases):
        doubt = np.full(len(case.classes), 0.005) if chances is None else 1 - chances[place][:, 0]
        share = np.where(case.classes == 0, np.clip(0.1 + 20 * doubt, 0, 1), 1)
        chosen = (case.classes != _IGNORED) & (rng.random(len(share)) < share)
        rows.append(inputs[place][chosen])
        classes.append(case.classes[chosen])
        row_weights.append(case.weight / share[chosen])
    return np.concatenate(rows), np.concatenate(classes), np.concatenate(row_weights)


def _network(rows: Rows, classes: Numbers, row_weights: Numbers, steps: int, seed: int) -> dict[str, Numbers]:
    loss, sizes = class_loss(classes, row_weights), [64, 32, len(CLASSES)]
    return fit_network(rows, sizes, loss, steps=steps, dropout=0.2, jitter=0.2, decay=0.3, seed=seed)


def fit_rounds(cases: list[Case]) -> dict[str, Numbers]:
    inputs, chances, fitted = [first_inputs(case.context) for case in cases], None, {}
    for name in ("first", "second"):
        fitted[name] = _network(*_table(cases, inputs, chances), steps=2500, seed=0)
        network = Network(fitted[name])
        chances = [softmax(network(rows)) for rows in inputs]
        inputs = [
            round_inputs(case.context, Templates(), own) for case, own in zip(cases, chances, strict=True)
        ]
    rows, classes, row_weights = _table(cases, inputs, chances)
    for seed, (name, count) in enumerate(NETWORKS.items()):
        fitted[name] = _network(without_last(rows, count), classes, row_weights, steps=3500, seed=seed)
    return {key: array for name, each in fitted.items() for key, array in weights.grouped(name, each).items()}


@cache
def _cases_of(data: Data, record: Record | None, folder: Path | None) -> list[Case]:
    if record is None:
        return list(simulated_cases(data, folder))
    if record.database == "ludb":
        return list(resting_cases(record, folder))
    return [*holter_cases(data, record, folder), *lasting_cases(data, record, folder)]


def train(data: Data, held_out: int | None, folder: Path) -> None:
    records = [*holter_records(data, held_out), *data.training("ludb", held_out), None]
    upstream = folder if held_out is None else None
    arrays = fit_rounds([case for record in records for case in _cases_of(data, record, upstream)])
    trained_on = "mitdb (DS1 and the paced records), svdb, ludb, the first half of nstdb, and the simulator"
    weights.save("beat_classifier", arrays, trained_on=trained_on, folder=folder)
