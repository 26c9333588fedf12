"""Trains the network that tells paced beats from all others."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from analysis.beats.classification.pacing import EARLIER_INTERVALS, MODEL, pacing_inputs
from analysis.datasets.records import PACED, Data, Record
from analysis.datasets.scoring import match
from analysis.dsp.arrays import Numbers, Rows, unit
from analysis.ml import weights
from analysis.simulator import LEADS, Scene, simulate
from analysis.streaming.signal_block import RATE_HZ
from analysis.training.beats import augmentation, synthesis
from analysis.training.beats.fitting import binary_loss, fit_network, joined
from analysis.training.examples import Example, holter_example, holter_records, log_uniform, seeded
from analysis.training.resting import detected_s, resting, resting_records

_WIDE = {"CLBBB", "CRBBB", "IVCD", "WPW", "PVC", "ILBBB", "3AVB"}
_MEMBERS = 2

Lessons = Iterator[tuple[Example, float]]
"""Examples in which the paced beats are Q, each with the share of its N beats that is used."""


def _varied(data: Data, example: Example, rng: np.random.Generator) -> Example:
    """Some have their spikes filtered away, and some noise."""
    if rng.random() < 0.25:
        example = replace(
            example, signal_mv=ndimage.gaussian_filter1d(example.signal_mv, rng.uniform(0.8, 3))
        )
    if rng.random() < 0.5:
        loudness_mv = example.qrs_mv() * log_uniform(rng, 0.004, 0.12)
        noise_mv = loudness_mv * augmentation.noise(data, len(example.signal_mv), rng)
        example = replace(example, signal_mv=(example.signal_mv + noise_mv).astype(np.float32))
    return example


def _hurried(example: Example, rng: np.random.Generator) -> Example:
    """The same complexes, closer together and less steadily."""
    times_s = example.times_s
    between_s = np.maximum(np.diff(times_s) - 0.2, 0.01)
    between_s *= rng.uniform(0.45, 0.9) * rng.normal(1, rng.uniform(0, 0.03), len(between_s))
    moved_s = times_s[0] + np.append(0, np.cumsum(between_s + 0.2))
    to_s, from_s = ((each_s[:, None] + (-0.1, 0.1)).ravel() for each_s in (moved_s, times_s))
    places = np.interp(np.arange(0, to_s[-1], 1 / RATE_HZ), to_s, from_s) * RATE_HZ
    signal_mv = np.interp(places, np.arange(len(example.signal_mv)), example.signal_mv)
    return Example(signal_mv.astype(np.float32), moved_s[1:-1], example.labels[1:-1])


def _resting(data: Data, record: Record) -> Lessons:
    rng, ecg = seeded("pacing", record.name), resting(record)
    labels = ecg.example().labels
    if "PACE" in ecg.codes:
        # The record is marked, not its beats. Most are paced, so those of its usual shape count.
        near = np.rint(ecg.times_s[:, None] * RATE_HZ).astype(np.intp) + np.arange(-24, 25)
        qrs = np.hstack([np.diff(lead.take(near, mode="clip").astype(np.float32)) for lead in ecg.leads_mv])
        shapes = unit(ndimage.uniform_filter1d(qrs, 7))[0]
        labels = np.where(shapes @ unit(np.median(shapes, axis=0)[None])[0][0] > 0.7, "Q", "?")
    copies, share = (24, 1) if "PACE" in ecg.codes else (4, 0.6) if ecg.codes & _WIDE else (1, 0.45)
    for _ in range(1 + copies // 6):
        yield replace(ecg.example(), labels=labels), share
    for _ in range(copies):
        example = replace(ecg.example(rng), labels=labels)
        # A pacemaker that follows the atria has their rate.
        if copies > 1 and len(labels) > 6 and rng.random() < 0.3:
            example = _hurried(example, rng)
        yield _varied(data, example, rng), share


def _holter(data: Data, record: Record) -> Lessons:
    rng, first, second = (
        seeded("pacing", record.name),
        holter_example(record, "1"),
        holter_example(record, "2"),
    )
    # The marks are too coarse to show how steady a rate is.
    times_s = detected_s(first.signal_mv)
    labels = np.append(first.labels, "?")[match(times_s, first.times_s)]
    first, second = (Example(each.signal_mv, times_s, labels) for each in (first, second))
    yield first, 0.3
    yield second, 0.1
    for make in (synthesis.with_bundle_branch_block, synthesis.with_smooth_salvos):
        yield from ((_varied(data, made, rng), 1) for _ in range(2) if (made := make(first, rng, 30)))
    for start_s in range(0, int(first.duration_s) - 60, 90):
        one, other = first.cut(start_s, start_s + 60), second.cut(start_s, start_s + 60)
        if len(one.times_s) > 9:
            yield (
                _varied(data, augmentation.between_leads(one, other, rng), rng),
                1 if record.name in PACED else 0.3,
            )


def _simulated(data: Data) -> Lessons:
    rng = seeded("pacing")
    for _ in range(60):
        yield _varied(data, synthesis.simulated(rng), rng), 0.4
    for rhythm in ("paced", "ivr", "lbbb") * 30:
        scene = Scene(rhythm, 30, rng.uniform(50, 130), noise_mv=log_uniform(rng, 0.003, 0.02))
        ecg = simulate([scene], RATE_HZ, int(rng.integers(2**31)), lead=str(rng.choice(LEADS)))
        yield Example(ecg.signal_mv.astype(np.float32), ecg.beat_times_s, ecg.beat_labels), 1


@cache
def rows_of(data: Data, record: Record | None) -> tuple[Rows, Numbers]:
    """Inputs, and whether each is paced. With no record, of the simulator."""
    rng, rows, targets = seeded("paced rows", record and record.name), [], []
    source = _holter if record and record.database in ("mitdb", "svdb") else _resting
    for example, share in source(data, record) if record else _simulated(data):
        padding = np.full(EARLIER_INTERVALS + 1, np.nan)
        intervals_s = np.concatenate([padding, np.diff(example.times_s), padding[:1]])
        used = (example.labels != "?") & ((example.labels != "N") | (rng.random(len(example.labels)) < share))
        places = np.rint(example.times_s[used] * RATE_HZ).astype(np.intp)
        around_s = sliding_window_view(intervals_s, EARLIER_INTERVALS + 2)[used]
        rows.append(pacing_inputs(example.signal_mv, places, around_s))
        targets.append(example.labels[used] == "Q")
    return np.concatenate(rows), np.concatenate(targets)


def train(data: Data, held_out: int | None, folder: Path) -> None:
    records = [*resting_records(data, held_out), *holter_records(data, held_out), None]
    rows, paced = map(np.concatenate, zip(*(rows_of(data, record) for record in records), strict=True))
    loss = binary_loss(paced, np.where(paced, 0.4, 1))
    members = [
        fit_network(rows, [40, 20, 1], loss, steps=14_000, dropout=0.15, jitter=0.2, decay=0.3, seed=seed)
        for seed in range(_MEMBERS)
    ]
    trained_on = "ptbxl, chapman, ludb, mitdb (DS1 and the paced records), svdb, half of nstdb, the simulator"
    weights.save(MODEL, weights.grouped("paced", joined(members)), trained_on=trained_on, folder=folder)
