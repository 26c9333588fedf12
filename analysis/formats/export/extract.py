"""What the writers are given."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

import numpy as np

from analysis.findings import Beats
from analysis.formats.ecg import Samples
from analysis.spool import Spool

VERSION = 1
"""Of all four layouts, which docs/files.md gives."""


@dataclass(frozen=True)
class Mark:
    """An episode, a symptom or a gap."""

    start_s: float
    duration_s: float
    text: str
    kind: str = ""
    """An episode's `Kind`."""


@dataclass(frozen=True, kw_only=True)
class Extract:
    """A stretch of one recording. Times are seconds from its first sample."""

    name: str
    """Letters, digits and underscores: it names the files."""
    patient_id: str
    patient_name: str
    started_at: datetime
    """With the patient's zone."""
    fs_hz: float
    leads: Sequence[str]
    uv_per_code: float
    codes: Callable[[], Iterable[Samples]]
    """Blocks of whole numbers shaped (samples, leads), with rows of NaN in gaps."""
    beats: Callable[[], Iterable[Beats]]
    marks: Sequence[Mark]

    @property
    def lead_names(self) -> list[str]:
        return [one_line(lead) or "ECG" for lead in self.leads]


class Survey:
    """An extract's codes with their range and gaps, for formats that state these before the samples.

    The codes are kept aside, since a live recording may have grown by the time they are read again.
    """

    def __init__(self, extract: Extract) -> None:
        self.codes = Spool((np.int32, (len(extract.leads),)))
        self._fs_hz = extract.fs_hz
        self._edges: list[int] = []
        lows, highs, was_missing = [], [], False
        for block in extract.codes():
            missing = np.isnan(block[:, 0])
            self._edges += (len(self.codes) + np.flatnonzero(np.diff(missing, prepend=was_missing))).tolist()
            was_missing = bool(missing[-1])
            if not missing.all():
                lows.append(int(np.nanmin(block)))
                highs.append(int(np.nanmax(block)))
            self.codes.append(np.nan_to_num(block, nan=MISSING))
        self._edges += [len(self.codes)] * was_missing
        self.low, self.high = min(lows, default=0), max(highs, default=0)

    def gaps(self) -> Iterator[Mark]:
        for start, end in zip(self._edges[::2], self._edges[1::2], strict=True):
            yield Mark(start / self._fs_hz, (end - start) / self._fs_hz, "Gap: no data")


MISSING = -(2**31)
"""Stands for a missing sample among a `Survey`'s codes."""


def one_line(text: str) -> str:
    return " ".join("".join(char if char.isprintable() else " " for char in text).split())


def in_pieces(text: str, max_bytes: int) -> Iterator[bytes]:
    """As UTF-8, cut between characters."""
    rest = one_line(text).encode()
    while rest:
        piece = rest[:max_bytes].decode(errors="ignore").encode()
        yield piece
        rest = rest[len(piece) :]


def plain_number(value: float) -> str:
    """With no exponent, and no more digits than it has."""
    return format(Decimal(f"{value:.12g}"), "f")
