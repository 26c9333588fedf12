"""One lead of an opened file."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from analysis.formats.errors import naming_os_errors
from analysis.formats.limits import check_extent

Samples = NDArray[np.float64]
BLOCK_SAMPLES = 1 << 18
# The American Heart Association's limit for a filter whose phase is not known to be linear.
MAX_ST_HIGH_PASS_HZ = 0.05
UNREAD_START = "The file's start time is incomplete or cannot be understood, so it was left out."


@dataclass(frozen=True)
class Options:
    """What the user says of a file."""

    lead: str | None = None
    fs_hz: float | None = None
    unit: str | None = None
    high_pass_hz: float | None = None


@dataclass(frozen=True, kw_only=True)
class Ecg:
    """One lead on an even grid of samples, in mV, with NaN where a sample is missing."""

    source: str
    """The file's name without its extension."""
    format: str
    lead: str
    lead_index: int = 0
    """The position among the file's signals, from 0: two of them may share a name."""
    fs_hz: float
    sample_count: int
    started_at: datetime | None = None
    """The time of the first sample. Most formats name no zone, and then this has none."""
    carries_st: bool = True
    """False where a high-pass filter is known to bend the ST segment, or the scale is not known."""
    resolution_mv: float | None = None
    """The size of one step, where the file stores whole numbers."""
    notes: tuple[str, ...] = ()
    """What the reader had to conclude or leave out, for the user to see."""
    _has_scale: bool = field(default=True, repr=False)
    _unit_mv: float | None = field(default=1.0, repr=False)
    """The size of the unit that its header names; None once that has been checked against the samples."""
    _pieces: Callable[[], Iterable[Samples]] = field(repr=False)

    def __post_init__(self) -> None:
        check_extent(self.sample_count, self.fs_hz)

    @property
    def duration_s(self) -> float:
        return self.sample_count / self.fs_hz

    @property
    def caveats(self) -> tuple[str, ...]:
        """The notes, and what the analysis leaves out for this source."""
        reason = (
            "This device filters the ST segment" if self._has_scale else "The true amplitudes are unknown"
        )
        return self.notes if self.carries_st else (*self.notes, f"{reason}, so ST and T were not judged.")

    def blocks(self, size: int = BLOCK_SAMPLES) -> Iterator[Samples]:
        """The samples from the start, `size` at a time; only the last block may be shorter."""
        with naming_os_errors():
            yield from in_blocks(self._pieces(), size)

    def read(self) -> Samples:
        """All the samples at once."""
        return np.concatenate(list(self.blocks()))

    def slowed(self, max_fs_hz: float) -> "Ecg":
        """At a rate of `max_fs_hz` or less: each sample is the mean of a few, which also damps aliases."""
        if self.fs_hz <= max_fs_hz:
            return self
        factor = math.ceil(self.fs_hz / max_fs_hz)

        def pieces() -> Iterator[Samples]:
            for block in self.blocks(factor * (BLOCK_SAMPLES // factor)):
                yield np.pad(block, (0, -len(block) % factor), "edge").reshape(-1, factor).mean(axis=1)

        return replace(
            self,
            fs_hz=self.fs_hz / factor,
            sample_count=math.ceil(self.sample_count / factor),
            resolution_mv=self.resolution_mv and self.resolution_mv / factor,
            _pieces=pieces,
        )


def in_blocks(pieces: Iterable[Samples], size: int) -> Iterator[Samples]:
    """Cut pieces of any length into blocks of `size` along the first axis, and a last shorter one."""
    held: list[Samples] = []
    count = 0
    for piece in pieces:
        held.append(piece)
        count += len(piece)
        if count >= size:
            joined = held[0] if len(held) == 1 else np.concatenate(held)
            whole = count - count % size
            yield from (joined[start : start + size] for start in range(0, whole, size))
            count -= whole
            held = [joined[whole:]] if count else []
    if count:
        yield np.concatenate(held)


def gap(sample_count: int) -> Iterator[Samples]:
    """Missing samples, in pieces of bounded size."""
    for start in range(0, sample_count, BLOCK_SAMPLES):
        yield np.full(min(BLOCK_SAMPLES, sample_count - start), np.nan)


def unused_rate(options: Options, fs_hz: float) -> tuple[str, ...]:
    if options.fs_hz and abs(options.fs_hz / fs_hz - 1) > 1e-6:
        return (f"The file's own rate, {fs_hz:g} Hz, was used in place of {options.fs_hz:g} Hz.",)
    return ()


def unread_start(stated: str, started_at: datetime | None) -> tuple[str, ...]:
    return (UNREAD_START,) * bool(stated and not started_at)


def cut_short(held_s: float, declared_s: float) -> tuple[str, ...]:
    missing = f"The end of the file is missing: it holds {held_s:,.1f} s, and declares {declared_s:,.1f} s."
    return (missing,) * (held_s < declared_s)
