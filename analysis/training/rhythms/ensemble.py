"""The segment ensemble. Real ST and T changes are few, so ordinary real beats are also given drawn ones."""

from functools import cache
from pathlib import Path

import numpy as np

from analysis.datasets.records import Data, Record
from analysis.dsp.nan_stats import Array
from analysis.ml import weights
from analysis.rhythms.st_t_ensemble import CLASSES, MODEL, PROFILE, scaled
from analysis.simulator import LEADS, Scene, simulate
from analysis.training import rhythm_labels
from analysis.training.rhythms.inputs import features, record_features, stage_inputs
from analysis.training.rhythms.kalman import fit_network

_NETWORKS, _UNITS, _STEPS = 5, 6, 6000
_RR, _UNEVENNESS = PROFILE.stop + 2, PROFILE.stop + 3
_ALONG = np.linspace(0, 1, PROFILE.stop)
_Example = tuple[Array, Array]


def _target(name: str, *unknown: str) -> Array:
    return np.array([np.nan if each in unknown else float(each == name) for each in CLASSES])


def _known(rows: Array) -> list[Array]:
    return [row for row in rows if np.isfinite(row[PROFILE]).all()]


def _real(record: Record) -> list[_Example]:
    codes = rhythm_labels.diagnoses(record)
    wanted = {rhythm_labels.ST_DEPRESSION, rhythm_labels.T_INVERSION, rhythm_labels.FLUTTER}
    if not (rhythm_labels.is_plain_sinus(record) or codes & wanted):
        return []
    leads = [found for lead in rhythm_labels.ST_LEADS if "cycle" in (found := record_features(record, lead))]
    rows = [row for found in leads for row in _known(found["cycle"])]
    if rhythm_labels.is_plain_sinus(record) or not rows:
        return [(row, _target("sinus")) for row in rows]
    examples = [
        (row, _target("svt", *CLASSES[1:4]))
        for row in rows
        if rhythm_labels.FLUTTER in codes and row[_RR] < 0.42 and row[_UNEVENNESS] < 0.03
    ]
    # The label does not say which lead shows the change: take the one that shows it most.
    for code, name, measure, other in (
        (rhythm_labels.ST_DEPRESSION, "st_depression", "st_mv", "t_inversion"),
        (rhythm_labels.T_INVERSION, "t_inversion", "t_mv", "st_depression"),
    ):
        if code in codes:
            found = leads[int(np.argmin([np.fmin.reduce(each[measure], initial=9) for each in leads]))]
            examples += [(row, _target(name, other, "svt")) for row in _known(found["cycle"])]
    return examples


def _drawn(row: Array, name: str, rng: np.random.Generator) -> _Example:
    row = row.copy()
    profile_mv = row[PROFILE]
    plateau = np.clip((1 - _ALONG) / rng.uniform(0.3, 0.7), 0, 1)
    if name == "t_inversion":
        hump = np.exp(-(((_ALONG - rng.uniform(0.45, 0.7)) / rng.uniform(0.16, 0.3)) ** 2))
        profile_mv[:] = profile_mv[0] * plateau - hump * np.exp(rng.uniform(np.log(0.06), np.log(0.7)))
        return row, _target(name, "st_depression", "svt")
    if name == "st_depression":
        profile_mv *= rng.uniform(0.1, 1.1)
        profile_mv -= plateau * (profile_mv[1] + np.exp(rng.uniform(np.log(0.04), np.log(0.5))))
        return row, _target(name, "t_inversion", "svt")
    profile_mv += plateau * (np.exp(rng.uniform(np.log(0.11), np.log(0.7))) - profile_mv[0])
    return row, _target(name, "svt")


@cache
def _simulated() -> list[_Example]:
    """The databases hold little SVT, and little sinus rhythm that is nearly as fast."""
    examples = []
    for rhythm, rates_bpm in (("svt", range(150, 240, 8)), ("sinus", range(115, 175, 5))):
        for seed, rate_bpm in enumerate(rates_bpm):
            ecg = simulate([Scene(rhythm, 20, rate_bpm)], seed=seed, lead=LEADS[seed % len(LEADS)])
            rows = _known(features(stage_inputs(ecg.signal_mv, ecg.fs_hz), 20)["cycle"])
            examples += [(row, _target(rhythm, *CLASSES[1:4])) for row in rows]
    return examples


def train(data: Data, held_out: int | None, folder: Path) -> None:
    rng = np.random.default_rng(0)
    real = [example for record in data.training("chapman", held_out) for example in _real(record)]
    ordinary = [example for example in real if example[1][0]]
    changed = [example for example in real if not example[1][0]]
    networks = []
    for _ in range(_NETWORKS):
        drawn = [_drawn(row, name, rng) for row, _ in ordinary for name in CLASSES[1:4]]
        # Each network draws its own sample, so that they err differently.
        pools = ((ordinary, 0.42), (changed, 0.15), (drawn, 0.35), (_simulated(), 0.08))
        sample = [
            pool[index]
            for pool, share in pools
            for index in rng.integers(len(pool), size=int(share * _STEPS))
        ]
        rows, targets = zip(*(sample[index] for index in rng.permutation(len(sample))), strict=True)
        networks.append(fit_network(scaled(np.array(rows)), np.array(targets), _UNITS, rng))
    hidden, final = (np.array(layers, np.float32) for layers in zip(*networks, strict=True))
    weights.save(MODEL, {"hidden": hidden, "final": final}, trained_on="chapman, simulator", folder=folder)
