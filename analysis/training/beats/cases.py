"""What the beat classifier learns from: each patient as recorded, varied, and in rhythms that are composed.

The beats are the reference's, as seen by HMMs and a delineator that were fitted on other databases than svdb.
So one set of cases serves every fold of svdb, and none of them has seen a patient that is held out.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from analysis.beats.classification.classifier import CLASSES
from analysis.beats.classification.context_features import P_CHANCE, Context
from analysis.beats.classification.morphology import measure_morphology
from analysis.beats.detection.candidates import Candidates, Waves
from analysis.beats.detection.detector import Detection, candidates_in
from analysis.beats.lookahead import BeatQueue
from analysis.datasets.records import Data, Record
from analysis.datasets.scoring import match
from analysis.dsp.arrays import Numbers
from analysis.findings import Quality
from analysis.streaming.signal_block import RATE_HZ
from analysis.training.beats import augmentation, rhythm_plans, synthesis
from analysis.training.examples import (
    LUDB_LEADS,
    Example,
    candidates_of_beats,
    holter_example,
    log_uniform,
    resting_example,
    seeded,
)

IGNORED = -1
_STRETCH_S = 300
_ARTEFACTS = 0.04
# For each kind of rhythm: the leads that it is composed from, its seconds, and its weight.
_COMPOSED: dict[rhythm_plans.Plan, tuple[str, int, float]] = {
    rhythm_plans.mixed: ("1112", 120, 0.3),
    rhythm_plans.lasting: ("11111222", 150, 0.25),
    rhythm_plans.slow: ("1112", 240, 0.2),
    rhythm_plans.runs: ("12", 240, 0.15),
}
_AF_BEATS, _AF_STEP = 41, 0.06

Weighted = Iterator[tuple[Example, float]]


@dataclass(frozen=True)
class Case:
    context: Context
    classes: Numbers
    weight: float


@cache
def cases_of(data: Data, record: Record | None, folder: Path | None) -> list[Case]:
    """Of a patient; or with no record, of the simulator."""
    if record is None:
        return _cases(_simulated(data), folder)
    if record.database == "ludb":
        leads = ("ii", *seeded("classifier", record.name).choice(LUDB_LEADS, 2))
        return _cases(((resting_example(record, str(lead)), 1) for lead in leads), folder)
    # Most of what can be learned about S beats is in svdb.
    weight = 2 if record.database == "svdb" else 1
    real = _cases(((example, weight * share) for example, share in _recorded(data, record)), folder)
    real += _cases(_condensed(data, record), folder)
    for case in real:
        # svdb labels the early beats of AF as S in some records, and as N in others.
        case.classes[(case.classes == 1) & _like_af(case.context)] = 0
    return real + _cases(_composed(data, record), folder)


def _recorded(data: Data, record: Record) -> Weighted:
    rng = seeded("classifier", record.name)
    first, second = holter_example(record, "1"), holter_example(record, "2")
    yield first, 1
    for start_s in range(0, int(first.duration_s) - 200, _STRETCH_S // 2):
        one, other = (lead.cut(start_s, start_s + _STRETCH_S) for lead in (first, second))
        # Stretches with little ectopy add little.
        if len(one.times_s) < 60 or rng.random() > 0.2 + np.isin(one.labels, ["S", "V", "F"]).sum() / 25:
            continue
        varied = augmentation.retimed(augmentation.between_leads(one, other, rng), rng)
        yield augmentation.disturbed(data, varied, rng, (15, 45), 0.01), 0.5
        if start_s % _STRETCH_S == 0:
            yield other, 0.5
            varied = augmentation.between_leads(one, other, rng)
            varied = augmentation.sped_up(varied, log_uniform(rng, 0.78, 1.28))
            yield augmentation.disturbed(data, varied, rng, (4, 30), 0.04), 0.5


def _condensed(data: Data, record: Record) -> Weighted:
    rng = seeded("condensed", record.name)
    first, second = holter_example(record, "1"), holter_example(record, "2")
    if not len(first.unlabelled) and np.isin(first.labels, ["S", "V"]).sum() >= 20:
        for _ in range(2):
            varied = augmentation.condensed(augmentation.between_leads(first, second, rng), rng)
            varied = augmentation.retimed(varied.cut(0, 500), rng)
            yield augmentation.disturbed(data, varied, rng, (15, 45), 0.01), 0.3


def _composed(data: Data, record: Record) -> Weighted:
    rng = seeded("composed", record.name)
    for plan, (leads, duration_s, weight) in _COMPOSED.items():
        for lead in leads:
            if made := synthesis.composed(holter_example(record, lead), plan, rng, duration_s):
                yield augmentation.disturbed(data, made, rng, (13, 45), 0.005), weight


def _simulated(data: Data) -> Weighted:
    rng = seeded("simulated")
    for _ in range(60):
        made = synthesis.simulated(rng)
        yield augmentation.disturbed(data, made, rng, (12, 45), 0) if rng.random() < 0.4 else made, 0.4


def _like_af(context: Context) -> NDArray[np.bool_]:
    """Intervals with no pattern, and few P waves."""
    log_rr = context.log_rr
    steps = [ndimage.median_filter(np.abs(log_rr - np.roll(log_rr, lag)), _AF_BEATS) for lag in (1, 2, 3)]
    p_chance = ndimage.uniform_filter1d(context.traits[:, P_CHANCE], _AF_BEATS)
    return np.asarray((np.min(steps, axis=0) > _AF_STEP) & (p_chance < 0.5))


def _cases(examples: Weighted, folder: Path | None) -> list[Case]:
    cases = []
    for example, weight in examples:
        block = example.block()
        waves = Waves.of(block.extended_mv)
        found = _detections(example, candidates_in(block, waves, last=True)[0])
        ready = BeatQueue().feed(block, found, block.extended_quality != Quality.GOOD, block.end_s)[0]
        if not ready:
            continue
        times_s = ready.fiducials / RATE_HZ
        # An artefact that passes for a beat does least harm as N.
        labels = np.append(example.labels, "N")[match(times_s, example.times_s)]
        known = np.isin(labels, CLASSES) & example.is_labelled(times_s)
        context = Context()
        context.feed(
            ready, measure_morphology(waves.clean_mv, ready.fiducials, block.origin_s * RATE_HZ, folder)
        )
        classes = np.where(known, (labels[:, None] == CLASSES).argmax(axis=1), IGNORED)
        cases.append(Case(context, classes, weight))
    return cases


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
