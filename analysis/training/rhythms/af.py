"""AF in a window of three segments, from its intervals and its atrial activity."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier

from analysis import weights
from analysis.evaluation.scoring import within
from analysis.rhythms.padded import Array
from analysis.rhythms.segments import SEGMENT_S
from analysis.rhythms.votes import AF_MODEL, af_features, rr_log_odds
from analysis.training.datasets import Data, Record
from analysis.training.forest_export import export_forest
from analysis.training.rhythms import labels
from analysis.training.rhythms.inputs import record_features

DATABASES = ("cinc2017", "chapman", "mitdb", "svdb")


def examples(data: Data, record: Record, models: Path | None) -> Iterator[tuple[Array, Array]]:
    """Rows, and whether each is AF. Flutter is neither taught as AF nor against it."""
    for lead in ("II", "V5") if record.database == "chapman" else (None,):
        found = record_features(record, lead)
        if "judged" not in found:
            continue
        kept, middle_s = found["judged"].copy(), found["start_s"] - SEGMENT_S / 2
        if record.database == "cinc2017":
            is_af = np.full(len(kept), labels.cinc2017_verdicts(data)[record.name] == "af")
        elif record.database == "chapman":
            is_af = np.full(len(kept), labels.AF in labels.diagnoses(record))
            kept[:-1] = False
            kept &= labels.FLUTTER not in labels.diagnoses(record)
        else:
            is_af = within(middle_s, record.annotations().rhythm("AFIB"))
            kept &= ~within(middle_s, record.annotations().rhythm("AFL"))
        rows = af_features(rr_log_odds(found["irregularity"], models), found["irregularity"], found["atrial"])
        yield rows[kept], is_af[kept]


def fit(rows: Array, is_af: Array) -> HistGradientBoostingClassifier:
    # AF is rarer here than in the people who are monitored for it, so it counts twice.
    chosen = np.concatenate([np.arange(len(rows)), np.flatnonzero(is_af)])
    return HistGradientBoostingClassifier(
        max_iter=140,
        learning_rate=0.07,
        max_leaf_nodes=10,
        max_bins=63,
        min_samples_leaf=60,
        l2_regularization=20,
        max_features=0.25,
        monotonic_cst=[1] + [0] * (rows.shape[1] - 1),
        early_stopping=False,
        random_state=0,
    ).fit(rows[chosen], is_af[chosen])


def train(data: Data, held_out: int | None, folder: Path) -> None:
    records = [record for database in DATABASES for record in data.training(database, held_out)]
    rows, is_af = zip(*(each for record in records for each in examples(data, record, folder)), strict=True)
    model = fit(np.concatenate(rows), np.concatenate(is_af))
    weights.save(
        AF_MODEL, export_forest(model), trained_on="cinc2017, chapman, mitdb DS1, svdb", folder=folder
    )
