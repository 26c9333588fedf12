"""Trains the detector's networks: one on a candidate's looks, then the rounds on its neighbours."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from analysis.beats.detection.candidate_features import Neighbours, Round
from analysis.beats.detection.candidates import Candidates, Waves
from analysis.beats.detection.detector import ROUNDS, candidates_in
from analysis.datasets.records import Data, Record
from analysis.dsp.arrays import Numbers, Rows, columns
from analysis.ml import weights
from analysis.ml.mlp import Network
from analysis.streaming.signal_block import RATE_HZ
from analysis.training.beats import augmentation, rhythm_plans, synthesis
from analysis.training.beats.fitting import binary_loss, fit_network
from analysis.training.examples import (
    LUDB_LEADS,
    Example,
    candidates_of_beats,
    holter_example,
    holter_records,
    log_uniform,
    resting_example,
    seeded,
)

_IGNORED = -1
_HARSH_DB, _MILD_DB = (-4, 16), (8, 40)


@dataclass(frozen=True)
class _Case:
    """An example, worked up as far as it can be without a model."""

    seen: Candidates
    targets: Numbers
    weight: float


def _case(example: Example, weight: float = 1.0) -> _Case:
    block = example.block()
    waves = Waves.of(block.extended_mv)
    seen = candidates_in(block, waves, last=True)[0]
    times_s = seen.fiducials / RATE_HZ
    targets = np.zeros(len(times_s), np.int8)
    targets[candidates_of_beats(example, seen)] = 1
    targets[~example.is_labelled(times_s)] = _IGNORED
    return _Case(seen, targets, weight)


@cache
def _holter_cases(data: Data, record: Record) -> list[_Case]:
    rng = seeded("detector", record.name)
    first, second = holter_example(record, "1"), holter_example(record, "2")
    # The marks were set on the first lead; on the second, some beats cannot be seen at all.
    cases = [_case(first, 2), _case(second.cut(0, 600), 0.5)]
    for start_s in range(0, int(first.duration_s) - 200, 300):
        one, other = first.cut(start_s, start_s + 300), second.cut(start_s, start_s + 300)
        if len(one.times_s) < 60:
            continue
        varied = augmentation.between_leads(one, other, rng) if rng.random() < 0.5 else one
        varied = augmentation.with_beats_dropped(
            augmentation.sped_up(varied, log_uniform(rng, 0.75, 1.35)), rng
        )
        cases.append(
            _case(augmentation.disturbed(data, varied, rng, _HARSH_DB if start_s % 900 else _MILD_DB))
        )
    made = [synthesis.composed(lead, rhythm_plans.mixed, rng, 60) for lead in (first, first, second)]
    made += [synthesis.steady(first, rng, 12) for _ in range(12)]
    made += [synthesis.with_smooth_salvos(first, rng, 45) for _ in range(4)]
    if (first.labels == "V").sum() > 5:
        made += [
            synthesis.composed(lead, rhythm_plans.salvos, rng, 45) for lead in (first, first, second, second)
        ]
    made += [synthesis.with_long_qt(first, rng, 45) for _ in range(2)]
    starts_s = rng.integers(int(first.duration_s) - 60, size=3).tolist()
    stretches = [first.cut(start_s, start_s + 40) for start_s in starts_s]
    made += [augmentation.paced(each, rng) for each in stretches if len(each.times_s) > 9]
    for example in filter(None, made):
        cases.append(
            _case(augmentation.disturbed(data, example, rng, _MILD_DB) if rng.random() < 0.7 else example)
        )
    for example in filter(None, [synthesis.with_bundle_branch_block(first, rng, 45) for _ in range(3)]):
        cases.append(_case(augmentation.disturbed(data, example, rng, (15, 45), 0), 0.6))
    return cases


@cache
def _resting_cases(data: Data, record: Record) -> list[_Case]:
    rng = seeded("detector", record.name)
    examples = [resting_example(record, str(lead)) for lead in rng.choice(LUDB_LEADS, 6, replace=False)]
    examples = [example for example in examples if len(example.times_s)]
    return [
        _case(augmentation.disturbed(data, each, rng, (3, 30), 0) if rng.random() < 0.5 else each)
        for each in examples
    ]


@cache
def _cases_of_no_patient(data: Data) -> list[_Case]:
    rng = seeded("no patient")
    cases = [_case(augmentation.disturbed(data, synthesis.simulated(rng), rng, (8, 60))) for _ in range(24)]
    noises = [augmentation.noise(data, int(log_uniform(rng, 10, 150)) * RATE_HZ, rng) for _ in range(150)]
    noises += [augmentation.coloured_noise(120 * RATE_HZ, rng) for _ in range(60)]
    # At the start of a stream there is nothing to compare a candidate with.
    noises += [augmentation.coloured_noise(int(rng.integers(1, 4)) * RATE_HZ, rng) for _ in range(900)]
    return cases + [
        _case(Example(each.astype(np.float32), np.zeros(0), np.zeros(0, "U1"))) for each in noises
    ]


def _fit(
    cases: list[_Case], inputs: list[Rows], logits: list[Rows] | None, sizes: list[int], steps: int
) -> dict[str, Numbers]:
    """Rows that the last round got plainly right are thinned out, and weigh more to make up for it."""
    rng, rows, targets, row_weights = seeded("thinning"), [], [], []
    for place, case in enumerate(cases):
        margin = np.zeros(len(case.targets)) if logits is None else logits[place] * (2 * case.targets - 1)
        share = np.clip(np.exp(0.7 * (3 - margin)), 0.08, 1)
        chosen = (case.targets != _IGNORED) & (rng.random(len(share)) < share)
        rows.append(inputs[place][chosen])
        targets.append(case.targets[chosen])
        row_weights.append(case.weight / share[chosen])
    loss = binary_loss(np.concatenate(targets), np.concatenate(row_weights).astype(np.float32))
    return fit_network(np.concatenate(rows), [*sizes, 1], loss, steps=steps)


def train(data: Data, held_out: int | None, folder: Path) -> None:
    cases = [case for record in holter_records(data, held_out) for case in _holter_cases(data, record)]
    cases += [case for record in data.training("ludb", held_out) for case in _resting_cases(data, record)]
    cases = [case for case in (*cases, *_cases_of_no_patient(data)) if len(case.targets)]
    looks = [case.seen.looks for case in cases]
    rough = Network(_fit(cases[::3], looks[::3], None, [24], 1200))
    fitted = {"looks": _fit(cases, looks, [rough(rows)[:, 0] for rows in looks], [96, 48, 16], 40_000)}
    network = Network(fitted["looks"])
    first = [network.with_last_hidden(rows) for rows in looks]
    logits = [output[:, 0] for output, _ in first]
    for number in range(ROUNDS):
        inputs = []
        for case, own, (output, hidden) in zip(cases, logits, first, strict=True):
            near = Neighbours()
            near.feed(case.seen, len(own))
            inputs.append(columns(Round().features(near, own, output[:, 0]), hidden))
        fitted[f"round{number}"] = _fit(cases, inputs, logits, [64, 32], 16_000)
        network = Network(fitted[f"round{number}"])
        logits = [network(rows)[:, 0] for rows in inputs]
    arrays = {
        name: array for group, each in fitted.items() for name, array in weights.grouped(group, each).items()
    }
    trained_on = "mitdb (DS1 and the paced records), svdb, ludb, the first half of nstdb, and the simulator"
    weights.save("beat_detector", arrays, trained_on=trained_on, folder=folder)
