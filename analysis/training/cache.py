"""Fold models and analyser results on disk, so that nothing is trained or analysed twice."""

import hashlib
import json
import logging
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, fields
from functools import cache
from pathlib import Path

import numpy as np

from analysis.analyser import Analyser
from analysis.datasets.noise import NoiseKind, with_test_noise
from analysis.datasets.records import Data, Record
from analysis.findings import Episode
from analysis.ml import weights
from analysis.streaming.state import State, pack, unpack
from analysis.summary import Result, gather
from analysis.training.registry import TRAINERS, Trainer, lineage

_PACKAGE = Path(__file__).parent.parent
_RESULT_CODE = (
    "*.py",
    "datasets/noise.py",
    *(
        f"{package}/**/*.py"
        for package in ("dsp", "ml", "streaming", "ventricular", "beats", "rhythms", "screen", "challenge")
    ),
)
_log = logging.getLogger(__name__)


def cache_folder() -> Path:
    if chosen := os.environ.get("HOLTERLINE_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "holterline"


def cached(key: Sequence[object], compute: Callable[[], State]) -> State:
    """What `compute` returns, kept under the key and the version of the analyser's code."""
    return _kept(cache_folder() / "results" / _code_version() / _digest(key), compute)


def cached_on(model: str, key: Sequence[object], compute: Callable[[], State]) -> State:
    """The same for what depends on one model alone, whose weights stand for its code."""
    version = _file_version(weights.SHIPPED / f"{model}.npz")
    return _kept(cache_folder() / "results" / version / _digest(key), compute)


def _kept(path: Path, compute: Callable[[], State]) -> State:
    if not path.exists():
        content = pack(compute())
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(f".{os.getpid()}")
        partial.write_bytes(content)
        partial.replace(path)
    return unpack(path.read_bytes())


def unseen_by(data: Data, record: Record, names: Iterable[str] | None = None) -> Path | None:
    """Models (all, or those named) that never saw this patient. None means that the shipped ones will do."""
    if record.report_only:
        return None
    wanted = tuple(each.name for each in TRAINERS) if names is None else tuple(names)
    return _without(data, record.database, record.fold, wanted, cache_folder(), tuple(models_version(None)))


@cache
def _without(data: Data, database: str, fold: int, names: tuple[str, ...], *version: object) -> Path | None:
    saw_it = [name for name in names if any(database in each.databases for each in lineage(name))]
    return fold_models(data, fold, saw_it) if saw_it else None


def fold_models(data: Data, fold: int, names: Iterable[str]) -> Path:
    """A folder of these models, and those that they need, each trained without this fold."""
    wanted = {each.name for name in names for each in lineage(name)}
    files = [_fold_model(data, each, fold) for each in TRAINERS if each.name in wanted]
    return _built(cache_folder() / "folds" / _digest([path.parent.name for path in files]), files)


def analysed(
    data: Data,
    record: Record,
    models: Path | None,
    leads: Sequence[str | None] = (None,),
    snr_db: float | None = None,
    noise: NoiseKind = "em",
) -> Result:
    """A record through the real analyser; with `snr_db`, under the protocol's test noise."""

    def compute() -> State:
        ecgs = [record.open(lead) for lead in leads]
        signals, fs_hz = [ecg.read() for ecg in ecgs], ecgs[0].fs_hz
        if snr_db is not None:
            beat_times_s = record.annotations().beats()[0]
            signals = [with_test_noise(data, each, fs_hz, beat_times_s, snr_db, noise) for each in signals]
        analyser = Analyser(fs_hz, leads=[ecg.lead for ecg in ecgs], models=models)
        result = gather([analyser.feed(np.column_stack(signals)), analyser.finish()], ecgs[0].duration_s)
        state = {field.name: getattr(result, field.name) for field in fields(result)}
        return state | {"episodes": [asdict(episode) for episode in result.episodes]}

    state = cached(["analysed", record.path, models_version(models), *leads, snr_db, noise], compute)
    episodes = tuple(map(Episode.from_fields, state.pop("episodes")))
    return Result(episodes=episodes, **state)


def models_version(models: Path | None) -> list[str]:
    """For a cache key: the weights that an analyser given this folder would use."""
    paths = sorted(weights.SHIPPED.glob("*.npz"))
    paths = [models / path.name if models and (models / path.name).exists() else path for path in paths]
    return [_file_version(path) for path in paths]


def _fold_model(data: Data, trainer: Trainer, fold: int) -> Path:
    # Training is seeded, so the shipped weights stand for the code that made them.
    family = lineage(trainer.name)
    versions = [_file_version(weights.SHIPPED / f"{each.name}.npz") for each in family]
    patients = [_patients(data, database) for each in family for database in each.databases]
    folder = cache_folder() / "models" / f"{trainer.name}-{fold}-{_digest([versions, patients])}"

    def train(partial: Path) -> None:
        _log.info("Training %s without fold %d", trainer.name, fold)
        trainer.train(data, fold, partial)

    needed = [] if folder.exists() else [_fold_model(data, each, fold) for each in family[:-1]]
    return _built(folder, needed, train) / f"{trainer.name}.npz"


def _built(folder: Path, files: Sequence[Path], complete: Callable[[Path], None] = lambda _: None) -> Path:
    """The folder appears whole or not at all, whoever else is building it."""
    if not folder.exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            partial = Path(scratch) / "models"
            partial.mkdir()
            for path in files:
                shutil.copy(path, partial)
            complete(partial)
            if not folder.exists():
                partial.rename(folder)
    return folder


def _digest(key: object) -> str:
    return hashlib.sha256(json.dumps(key, default=str).encode()).hexdigest()[:20]


@cache
def _patients(data: Data, database: str) -> str:
    return _digest([record.name for record in data.records(database)])


def _file_version(path: Path) -> str:
    return _content_version(path, path.stat().st_mtime_ns)


@cache
def _content_version(path: Path, modified_ns: int) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:20]


@cache
def _code_version() -> str:
    return _digest(
        [_file_version(path) for pattern in _RESULT_CODE for path in sorted(_PACKAGE.glob(pattern))]
    )
