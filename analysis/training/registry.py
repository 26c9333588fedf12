"""Every trainer, in the order in which they must run."""

import importlib
from dataclasses import dataclass
from pathlib import Path

from analysis.datasets.records import Data


@dataclass(frozen=True)
class Trainer:
    """A module whose `train(data, held_out, folder)` writes `<name>.npz` into the folder.

    It is seeded, and fits on `data.training(database, held_out)` alone. The folder already holds the models
    that it `needs`, trained without the same fold.
    """

    name: str
    module: str
    databases: tuple[str, ...]
    """Those whose patients it is fitted on: their records must be scored with a fold's model."""
    needs: tuple[str, ...] = ()

    def train(self, data: Data, held_out: int | None, folder: Path) -> None:
        importlib.import_module(self.module).train(data, held_out, folder)


_WAVE_DATABASES = ("vfdb", "cudb", "mitdb", "svdb", "cinc2015", "cinc2017", "macecgdb")
_RESTING_DATABASES = ("ptbxl", "chapman", "ludb")

TRAINERS: tuple[Trainer, ...] = (
    # Beats
    Trainer("beat_detector", "analysis.training.beats.detector", ("mitdb", "svdb", "ludb")),
    Trainer("beat_hmms", "analysis.training.beats.hmms", ("mitdb",)),
    Trainer("beat_delineation", "analysis.training.beats.delineation", ("ludb",)),
    Trainer("beat_classifier", "analysis.training.beats.classifier", ("mitdb", "svdb", "ludb")),

    Trainer("pacing", "analysis.training.beats.pacing", ("mitdb", "svdb", *_RESTING_DATABASES)),
    # Ventricular rhythms and the phone's screen
    Trainer("ventricular", "analysis.training.ventricular", _WAVE_DATABASES),
    Trainer("screen", "analysis.training.screen", _WAVE_DATABASES),

    # Other rhythms
    Trainer("atrial", "analysis.training.rhythms.atrial", ("cinc2017", "mitdb", "svdb", *_RESTING_DATABASES)),
    Trainer("first_degree", "analysis.training.rhythms.first_degree", _RESTING_DATABASES),
    Trainer("af_rr", "analysis.training.rhythms.af_rr", ("afdb", "nsrdb")),
    Trainer("af", "analysis.training.rhythms.af", ("cinc2017", "chapman", "mitdb", "svdb"), ("af_rr",)),
    Trainer("verdict", "analysis.training.rhythms.verdict", ("cinc2017", "chapman"), ("af_rr",)),
    Trainer("segment_ensemble", "analysis.training.rhythms.ensemble", ("chapman",)),
)  # fmt: skip


def trainer(name: str) -> Trainer:
    return next(each for each in TRAINERS if each.name == name)


def lineage(name: str) -> list[Trainer]:
    """A trainer and all that it needs, however indirectly, in order."""
    names = {name} | {each.name for needed in trainer(name).needs for each in lineage(needed)}
    return [each for each in TRAINERS if each.name in names]
