"""The network that judges the PR interval of a strip's median beat."""

from functools import cache
from pathlib import Path

import numpy as np

from analysis.datasets.records import Data, Record
from analysis.dsp.arrays import Rows
from analysis.ml import weights
from analysis.rhythms.features.atrial_activity import STRIP_S
from analysis.rhythms.features.pr_interval import pr_inputs
from analysis.rhythms.strips import PR_MODEL
from analysis.training.beats.fitting import binary_loss, fit_network, joined
from analysis.training.examples import seeded
from analysis.training.resting import resting, resting_records
from analysis.training.rhythms.atrial import Lesson, as_seen

_COPIES, _MEMBERS = 8, 4
# The detector's fiducial lies at another place of the QRS in another lead.
_SHIFT_S = 0.012


@cache
def _rows(data: Data, record: Record) -> Rows:
    rng, ecg = seeded("first degree", record.name), resting(record)
    lessons = [
        Lesson(ecg.example(rng if copy > 1 else None), [], is_clean=copy < 5) for copy in range(_COPIES)
    ]
    signals_mv, times_s = map(np.array, zip(*(as_seen(data, lesson, rng) for lesson in lessons), strict=True))
    return pr_inputs(signals_mv, times_s + rng.uniform(-_SHIFT_S, _SHIFT_S, (_COPIES, 1)))


def train(data: Data, held_out: int | None, folder: Path) -> None:
    records = [
        each for each in resting_records(data, held_out) if resting(each).example().duration_s == STRIP_S
    ]
    rows = np.concatenate([_rows(data, record) for record in records])
    # ptbxl also has a statement "long PR", which some readers use instead.
    known = [max("1AVB" in resting(each).codes, 0.5 * ("LPR" in resting(each).codes)) for each in records]
    loss = binary_loss(np.repeat(known, _COPIES), np.ones(len(rows)))
    members = [
        fit_network(rows, [64, 32, 1], loss, steps=5000, dropout=0.2, jitter=0.5, decay=0.5, seed=seed)
        for seed in range(_MEMBERS)
    ]
    weights.save(
        PR_MODEL, weights.grouped("pr", joined(members)), trained_on="ptbxl, chapman, ludb", folder=folder
    )
