"""The PhysioNet databases on disk, one folder each, and the protocol's split of their patients."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path

import numpy as np
import wfdb
from numpy.typing import NDArray

from analysis.datasets import ptbxl
from analysis.formats import Ecg, open_ecg

DS1 = "101 106 108 109 112 114 115 116 118 119 122 124 201 203 205 207 208 209 215 220 223 230".split()  # noqa: SIM905
DS2 = "100 103 105 111 113 117 121 123 200 202 210 212 213 214 219 221 222 228 231 232 233 234".split()  # noqa: SIM905
PACED = ["102", "104", "107", "217"]
DAILY_LIFE = ("fieldwiz", "ctu-motion")
FOLDS = 5

_CLASSES = {"N": "NLRBej", "S": "AaJSn", "V": "VEr", "F": "F", "Q": "/fQ?"}
_CLASS_OF = {symbol: label for label, symbols in _CLASSES.items() for symbol in symbols}
Spans = NDArray[np.float64]
"""A row of start and end, in seconds, for each stretch."""


class DataError(ValueError):
    """A database or a record is not where it should be."""


@dataclass(frozen=True)
class Annotations:
    """One annotation file. Everything but `duration_s` has an element for each mark."""

    times_s: NDArray[np.float64]
    symbols: NDArray[np.str_]
    notes: NDArray[np.str_]
    duration_s: float

    def beats(self) -> tuple[NDArray[np.float64], NDArray[np.str_]]:
        """The times of the beats, and their classes: N, S, V, F or Q."""
        labels = np.array([_CLASS_OF.get(symbol, "") for symbol in self.symbols.tolist()], "U1")
        return self.times_s[labels != ""], labels[labels != ""]

    def rhythm(self, *names: str) -> Spans:
        """Where the rhythm is one of these, without the bracket: "AFIB", "VT". Neighbours are joined."""
        changes = np.flatnonzero(np.char.startswith(self.notes, "("))
        inside = np.isin(self.notes[changes], [f"({name}" for name in names])
        return self._spans(self.times_s[changes], inside)

    def fibrillation(self) -> Spans:
        """Ventricular flutter or fibrillation, as marked by `[` and `]`."""
        marks = np.flatnonzero(np.isin(self.symbols, ["[", "]"]))
        return self._spans(self.times_s[marks], self.symbols[marks] == "[")

    def _spans(self, changes_s: NDArray[np.float64], inside: NDArray[np.bool_]) -> Spans:
        edges = np.flatnonzero(np.diff(inside, prepend=False, append=False))
        return np.append(changes_s, self.duration_s)[edges].reshape(-1, 2)


@dataclass(frozen=True)
class Record:
    database: str
    name: str
    path: Path
    """Without a suffix."""

    @property
    def fold(self) -> int:
        """From the name alone, so it is the same for every model and every subset of a database."""
        if self.database == "ptbxl":  # A patient may have several records there.
            return ptbxl.entry(self.path).fold % FOLDS
        return int(re.sub(r"\D", "", self.name) or 0) % FOLDS

    @property
    def report_only(self) -> bool:
        """No model may be fitted or tuned on it: by the protocol, or by its licence."""
        return self.database in ("brugada-huca", *DAILY_LIFE) or (
            self.database == "mitdb" and self.name in DS2
        )

    def open(self, lead: str | None = None) -> Ecg:
        """A lead by name, in any letter case, or by position from "1". The default is the first ECG lead."""
        return open_ecg(f"{self.path}.hea", lead=lead)

    def comments(self) -> list[str]:
        lines = Path(f"{self.path}.hea").read_text(errors="replace").splitlines()
        return [line[1:].strip() for line in lines if line.startswith("#")]

    def annotations(self, extension: str = "atr") -> Annotations:
        return _annotations(self.path, extension)


@dataclass(frozen=True)
class Data:
    """The folder of databases. Each may be a subset or complete, flat or in PhysioNet's sub-folders."""

    root: Path

    def records(self, database: str, names: Iterable[str] | None = None) -> list[Record]:
        found = _headers(self.root / database)
        wanted = sorted(found) if names is None else list(names)
        if missing := [name for name in wanted if name not in found]:
            raise DataError(f"{self.root / database} lacks record {missing[0]}: {_remedy(database)}")
        return [Record(database, name, found[name]) for name in wanted]

    def record(self, database: str, name: str) -> Record:
        return self.records(database, [name])[0]

    def training(self, database: str, held_out: int | None) -> list[Record]:
        """What a model may be fitted on: never DS2, and not the fold that is held out."""
        return [r for r in self.records(database) if not r.report_only and r.fold != held_out]

    def file(self, database: str, name: str) -> Path:
        """A file that goes with a database, such as its table of labels."""
        path = next((self.root / database).rglob(name), None)
        if path is None:
            raise DataError(f"{self.root / database} lacks {name}: {_remedy(database)}")
        return path


def _remedy(database: str) -> str:
    if database in DAILY_LIFE:
        return f"docs/accuracy.md says where {database} comes from"
    return f"run  holterline data download {database}"


@cache
def _headers(folder: Path) -> dict[str, Path]:
    # Beside records at the top, sub-folders hold only copies and old versions.
    pattern = "*_lr.hea" if folder.name == "ptbxl" else "*.hea"  # It has each record at two rates.
    headers = sorted(folder.glob(pattern)) or sorted(folder.rglob(pattern))
    if not headers:
        raise DataError(f"there are no records in {folder}: {_remedy(folder.name)}")
    return {header.stem: header.with_suffix("") for header in reversed(headers)}


@lru_cache(maxsize=256)
def _annotations(path: Path, extension: str) -> Annotations:
    # An absolute path, because wfdb would fetch anything that looks like an address.
    marks = wfdb.rdann(str(path.absolute()), extension)
    lines = Path(f"{path}.hea").read_text(errors="replace").splitlines()
    fields = next(line for line in lines if line.strip() and not line.startswith("#")).split()
    fs_hz = float(fields[2].partition("/")[0])
    times_s = marks.sample / (marks.fs or fs_hz)
    stated_s = int(fields[3]) / fs_hz if len(fields) > 3 else 0.0
    notes = np.array([note.strip("\0 ") for note in marks.aux_note], str)
    return Annotations(times_s, np.array(marks.symbol, str), notes, stated_s or float(times_s.max(initial=0)))
