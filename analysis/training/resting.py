"""The short resting ECGs of ptbxl, chapman and ludb: their leads, their beats and what was read in them."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from analysis.beats.detection.candidates import Waves
from analysis.beats.detection.detector import Detector
from analysis.datasets import ptbxl
from analysis.datasets.records import Data, Record
from analysis.ml import weights
from analysis.streaming.framing import whole_block
from analysis.streaming.signal_block import RATE_HZ, Signal
from analysis.training import rhythm_labels
from analysis.training.cache import cached_on
from analysis.training.examples import Example, resampled

DATABASES = ("ptbxl", "chapman", "ludb")
_LEADS = {"ptbxl": ("II", "I", "V1", "V5"), "chapman": ("II", "V1", "V5"), "ludb": ("ii", "i", "v1", "v5")}
_MIN_BEATS = 3


@dataclass(frozen=True)
class Resting:
    leads_mv: NDArray[np.float16]
    """A row for each lead, of which the first is II."""
    times_s: NDArray[np.float64]
    codes: frozenset[str]
    """In ptbxl's words."""

    def example(self, rng: np.random.Generator | None = None) -> Example:
        """Lead II; or with `rng`, the heart from any direction."""
        shares = np.eye(len(self.leads_mv))[0]
        if rng is not None and rng.random() < 0.6:
            shares = shares + rng.normal(0, 0.35, len(shares))
        elif rng is not None:
            shares = (np.roll(shares, rng.integers(len(shares))) + rng.normal(0, 0.15, len(shares))) * (
                rng.choice([-1, 1, 1])
            )
        signal_mv = shares.astype(np.float32) @ self.leads_mv.astype(np.float32)
        return Example(signal_mv, self.times_s, np.full(len(self.times_s), "N"))


def detected_s(signal_mv: Signal) -> NDArray[np.float64]:
    block = whole_block(signal_mv, RATE_HZ)
    found = Detector(weights.load("beat_detector")).feed(block, Waves.of(block.extended_mv), last=True)[0]
    times_s = np.array([beat.fiducial for beat in found]) / RATE_HZ
    return np.asarray(times_s[(times_s > 0) & (times_s < block.end_s - 0.02)])


@cache
def resting(record: Record) -> Resting:
    def compute() -> dict[str, NDArray[np.floating]]:
        leads_mv = np.array([resampled(record, lead) for lead in _LEADS[record.database]])
        return {"leads_mv": leads_mv.astype(np.float16), "times_s": detected_s(leads_mv[0])}

    codes = ptbxl.entry(record.path).codes if record.database == "ptbxl" else rhythm_labels.statements(record)
    return Resting(**cached_on("beat_detector", ["resting", record.path], compute), codes=codes)


def resting_records(data: Data, held_out: int | None) -> list[Record]:
    records = [record for database in DATABASES for record in data.training(database, held_out)]
    return [record for record in records if len(resting(record).times_s) >= _MIN_BEATS]
