"""The verdict on a short file: sinus, AF, other or unreadable."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier

from analysis.datasets.records import Data, Record
from analysis.dsp.nan_stats import Array
from analysis.ml import weights
from analysis.rhythms.detectors.short_file import MODEL, VERDICTS
from analysis.rhythms.segment_scores import rr_log_odds
from analysis.training import rhythm_labels
from analysis.training.forest_export import export_forest
from analysis.training.rhythms.inputs import record_features


def examples(data: Data, held_out: int | None, models: Path | None) -> Iterator[tuple[Record, Array, int]]:
    """Hand-held recordings, and clinical ones so that 10 s of another lead is no surprise."""
    known = [
        (record, rhythm_labels.cinc2017_verdicts(data)[record.name])
        for record in data.training("cinc2017", held_out)
    ]
    for record in data.training("chapman", held_out):
        codes = rhythm_labels.diagnoses(record)
        if rhythm_labels.AF in codes or codes == {rhythm_labels.NORMAL_SINUS}:
            known.append((record, "af" if rhythm_labels.AF in codes else "sinus"))
    for record, verdict in known:
        found = record_features(record, "II" if record.database == "chapman" else None)
        if "file_features" in found:
            rr_odds = rr_log_odds(found["file_irregularity"][None], models)
            yield record, np.append(rr_odds, found["file_features"]), VERDICTS.index(verdict)


def fit(rows: Array, verdicts: Array) -> HistGradientBoostingClassifier:
    return HistGradientBoostingClassifier(
        max_iter=200,
        learning_rate=0.04,
        max_leaf_nodes=8,
        max_bins=31,
        min_samples_leaf=15,
        l2_regularization=5,
        max_features=0.15,
        early_stopping=False,
        random_state=0,
    ).fit(rows, verdicts)


def train(data: Data, held_out: int | None, folder: Path) -> None:
    _, rows, verdicts = zip(*examples(data, held_out, folder), strict=True)
    model = fit(np.array(rows), np.array(verdicts))
    weights.save(MODEL, export_forest(model), trained_on="cinc2017, chapman", folder=folder)
