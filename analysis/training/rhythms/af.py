"""AF in a window of three segments, from its intervals and its atrial activity."""

from collections.abc import Iterator
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier

from analysis.datasets.records import Data, Record
from analysis.datasets.scoring import within
from analysis.dsp.nan_stats import Array
from analysis.ml import weights
from analysis.rhythms.features.segments import SEGMENT_S
from analysis.rhythms.segment_scores import AF_MODEL, af_features, rr_log_odds
from analysis.simulator import LEADS, Scene, simulate
from analysis.streaming.signal_block import RATE_HZ
from analysis.streaming.state import State
from analysis.training import rhythm_labels
from analysis.training.beats import augmentation, rhythm_plans, synthesis
from analysis.training.examples import holter_example, holter_records, seeded
from analysis.training.forest_export import export_forest
from analysis.training.rhythms.inputs import features, record_features, stage_inputs

DATABASES = ("cinc2017", "chapman", "mitdb", "svdb")
_SIMULATED = ("av_block_2", "av_block_2", "mobitz_2", "pac", "af")
_STEADY_P = 0.12


def examples(data: Data, record: Record, models: Path | None) -> Iterator[tuple[Array, Array]]:
    """Rows, and whether each is AF. Flutter is neither taught as AF nor against it."""
    for lead in ("II", "V5") if record.database == "chapman" else (None,):
        found = record_features(record, lead)
        if "judged" not in found:
            continue
        kept, middle_s = found["judged"].copy(), found["start_s"] - SEGMENT_S / 2
        if record.database == "cinc2017":
            is_af = np.full(len(kept), rhythm_labels.cinc2017_verdicts(data)[record.name] == "af")
        elif record.database == "chapman":
            is_af = np.full(len(kept), rhythm_labels.AF in rhythm_labels.diagnoses(record))
            kept[:-1] = False
            kept &= rhythm_labels.FLUTTER not in rhythm_labels.diagnoses(record)
        elif record.database == "svdb":
            # It marks no rhythms, and holds some AF: only a regular pulse or steady P waves are surely none.
            is_af = np.zeros(len(kept), bool)
            kept &= (rr_log_odds(found["irregularity"], models) < 0) | (found["atrial"][:, 1] > _STEADY_P)
        else:
            is_af = within(middle_s, record.annotations().rhythm("AFIB"))
            kept &= ~within(middle_s, record.annotations().rhythm("AFL"))
        yield _rows(found, models)[kept], is_af[kept]


@cache
def _simulated() -> list[tuple[State, bool]]:
    """The databases have no Wenckebach block. AF is simulated too, lest the simulator be the cue."""
    found = []
    for seed, (rhythm, wave_rate) in enumerate(product(_SIMULATED, (0.8, 1.0, 1.15, 1.35))):
        scene = Scene(rhythm, 150, wave_rate * Scene(rhythm, 1).target_bpm, noise_mv=0.008 * (1 + seed % 3))
        ecg = simulate([scene], seed=1000 + seed, lead=LEADS[seed % 3])
        found.append((features(stage_inputs(ecg.signal_mv, ecg.fs_hz), scene.duration_s), rhythm == "af"))
    return found


@cache
def _composed(data: Data, record: Record) -> list[tuple[State, bool]]:
    """A patient's waves with pauses and atrial runs, which the databases hold little of; and in AF."""
    rng, found = seeded("af", record.name), []
    for plan in (rhythm_plans.slow, rhythm_plans.slow, rhythm_plans.fibrillation):
        duration_s = 60 if plan is rhythm_plans.fibrillation else 120
        if made := synthesis.composed(holter_example(record, "1"), plan, rng, duration_s):
            signal_mv = augmentation.disturbed(data, made, rng, (15, 45), 0).signal_mv
            found.append(
                (features(stage_inputs(signal_mv, RATE_HZ), duration_s), plan is rhythm_plans.fibrillation)
            )
    return [(each, is_af) for each, is_af in found if each]


def _rows(found: State, models: Path | None) -> Array:
    return af_features(rr_log_odds(found["irregularity"], models), found["irregularity"], found["atrial"])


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
    real = [each for record in records for each in examples(data, record, folder)]
    made = [each for record in holter_records(data, held_out) for each in _composed(data, record)]
    drawn = [
        (_rows(found, folder), np.full(len(found["atrial"]), is_af)) for found, is_af in made + _simulated()
    ]
    rows, is_af = zip(*real, *drawn, strict=True)
    model = fit(np.concatenate(rows), np.concatenate(is_af))
    weights.save(
        AF_MODEL,
        export_forest(model),
        trained_on="cinc2017, chapman, mitdb DS1, svdb, simulator",
        folder=folder,
    )
