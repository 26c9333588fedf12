"""EDF, EDF+ and BDF.

edfio decodes the header. The data records are read here, a few at a time: edfio would load a BDF file whole,
and joins the records of a discontinuous file as if nothing lay between them.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import edfio
import numpy as np
from numpy.typing import NDArray

from analysis.formats.ecg import (
    MAX_ST_HIGH_PASS_HZ,
    UNREAD_START,
    Ecg,
    Options,
    Samples,
    cut_short,
    gap,
    unused_rate,
)
from analysis.formats.errors import FormatError
from analysis.formats.leads import choose_lead
from analysis.formats.limits import MAX_SIGNALS, check_extent
from analysis.formats.units import header_scale_mv

EQUIPMENT = "Holterline-export-"
"""Begins the equipment code of our own files, in which the digital minimum is a missing sample."""
_READ_BYTES = 1 << 21
_MAX_RECORD_BYTES = 64 << 20
_ONSET = re.compile(rb"[+-]\d+(\.\d*)?(?=[\x14\x15])")
_HIGH_PASS = re.compile(r"HP\W*(\d+[.,]?\d*)\s*Hz", re.IGNORECASE)


@dataclass(frozen=True)
class _Records:
    path: Path
    offset: int
    count: int
    declared_count: int
    duration_s: float
    sample_bytes: int
    edges: list[int]
    """Where each signal begins within a record, in bytes, and where the last one ends."""
    annotation_signals: list[int]

    def batches(self) -> Iterator[NDArray[np.uint8]]:
        step = max(1, _READ_BYTES // self.edges[-1])
        with self.path.open("rb") as file:
            file.seek(self.offset)
            for start in range(0, self.count, step):
                size = min(step, self.count - start) * self.edges[-1]
                if len(data := file.read(size)) < size:
                    raise FormatError("the file is truncated")
                yield np.frombuffer(data, np.uint8).reshape(-1, self.edges[-1])

    def codes(self, batch: NDArray[np.uint8], signal: int) -> NDArray[Any]:
        data = np.ascontiguousarray(batch[:, self.edges[signal] : self.edges[signal + 1]])
        if self.sample_bytes == 2:
            return data.view("<i2")
        widened = np.pad(data.reshape(len(data), -1, 3), ((0, 0), (0, 0), (1, 0)))
        return np.asarray(widened.view("<i4")[..., 0] >> 8)

    def onsets_s(self, batch: NDArray[np.uint8]) -> Samples:
        if not self.annotation_signals:
            raise FormatError("the file is marked as discontinuous, but has no annotations to give the times")
        start = self.edges[self.annotation_signals[0]]
        found = [_ONSET.match(row[start : start + 40].tobytes()) for row in batch]
        if not all(found):
            raise FormatError("a data record's time stamp is damaged")
        return np.array([float(match[0]) for match in found if match])


def open_edf(path: Path, options: Options) -> Ecg:
    try:
        return _open(path, options)
    except FormatError:
        raise
    except (ValueError, ArithmeticError) as error:
        raise FormatError(f"the EDF header is damaged ({error})") from error


def _open(path: Path, options: Options) -> Ecg:
    header = _read_header(path)
    records = _lay_out(path, header)
    places = [place for place in range(len(records.edges) - 1) if place not in records.annotation_signals]
    if not places:
        raise FormatError("the file holds annotations only, so no ECG channel")
    if not records.duration_s > 0:
        raise FormatError("the EDF header is damaged: its data records have no duration")
    read = edfio.read_edf if records.sample_bytes == 2 else edfio.read_bdf
    # Given the header alone, and told that no records follow.
    alone = header[:184] + b"%-8d" % len(header) + header[192:236] + b"0".ljust(8) + header[244:]
    edf = read(alone, header_encoding="latin-1")
    labels = [_text(signal.label) for signal in edf.signals]
    index = choose_lead(labels, options.lead, unnamed=[0] if len(labels) == 1 else [])
    signal = edf.signals[index]
    scale_mv = header_scale_mv(labels[index], _text(signal.physical_dimension), options.unit)
    step = (signal.physical_max - signal.physical_min) / (signal.digital_max - signal.digital_min)
    if not 0 < abs(step) < np.inf:
        raise FormatError(f"the header gives signal {labels[index]!r} no physical range")
    fs_hz = _neat_rate(signal.samples_per_data_record / records.duration_s)
    check_extent(records.count * signal.samples_per_data_record, fs_hz)
    discontinuous = header[195:197] == b"+D"
    ours = EQUIPMENT.encode() in header[88:168]

    def runs() -> Iterator[tuple[int, NDArray[Any]]]:
        return _runs(records, places[index], fs_hz, discontinuous)

    def pieces() -> Iterator[Samples]:
        for missing, codes in runs():
            yield from gap(missing)
            values = ((codes.astype(float) - signal.digital_min) * step + signal.physical_min) * scale_mv
            yield np.where(codes == signal.digital_min, np.nan, values) if ours else values

    gap_count = sum(missing for missing, _ in runs()) if discontinuous else 0
    high_pass = _HIGH_PASS.search(signal.prefiltering)
    started_at, start_notes = _started_at(header, records)
    return Ecg(
        source=path.stem,
        format=("EDF" if records.sample_bytes == 2 else "BDF") + "+" * bool(records.annotation_signals),
        lead=labels[index] or "ECG",
        lead_index=index,
        fs_hz=fs_hz,
        sample_count=records.count * signal.samples_per_data_record + gap_count,
        started_at=started_at,
        carries_st=not high_pass or float(high_pass[1].replace(",", ".")) <= MAX_ST_HIGH_PASS_HZ,
        resolution_mv=abs(step * scale_mv),
        notes=(
            *unused_rate(options, fs_hz),
            *cut_short(records.count * records.duration_s, records.declared_count * records.duration_s),
            *start_notes,
        ),
        _unit_mv=scale_mv,
        _pieces=pieces,
    )


def _read_header(path: Path) -> bytes:
    with path.open("rb") as file:
        general = file.read(256).replace(b"\0", b" ")
        count = int(general[252:256]) if len(general) == 256 else 1
        if not 0 < count <= MAX_SIGNALS:
            raise FormatError(f"the header declares {count} signals; 1 to {MAX_SIGNALS} are read")
        signals = file.read(256 * count).replace(b"\0", b" ")
    if len(signals) < 256 * count:
        raise FormatError("the file is truncated within its header")
    # Some writers follow their locale, and put decimal commas in the ranges and the record duration.
    ranges = slice(104 * count, 136 * count)
    numbers = general[236:].replace(b",", b"."), signals[ranges].replace(b",", b".")
    return general[:236] + numbers[0] + signals[: ranges.start] + numbers[1] + signals[ranges.stop :]


def _lay_out(path: Path, header: bytes) -> _Records:
    signals, count = header[256:], len(header) // 256 - 1
    sample_bytes = 3 if header[0] == 0xFF else 2
    sizes = [int(signals[216 * count + 8 * place :][:8]) * sample_bytes for place in range(count)]
    if min(sizes) < 0 or not 0 < sum(sizes) <= _MAX_RECORD_BYTES:
        raise FormatError(f"the header declares data records of {sum(sizes):,} bytes, which is past belief")
    declared = int(header[236:244])
    held = (path.stat().st_size - len(header)) // sum(sizes)
    if not held and declared > 0:
        raise FormatError(
            f"the file is truncated: it holds {held:,} of the {declared:,} data records declared"
        )
    labels = [signals[16 * place :][:16].strip() for place in range(count)]
    return _Records(
        path=path,
        offset=len(header),
        count=held,  # A recorder that lost power leaves -1, 0 or a stale number in the header.
        declared_count=declared,
        duration_s=float(header[244:252]),
        sample_bytes=sample_bytes,
        edges=np.cumsum([0, *sizes]).tolist(),
        annotation_signals=[
            place for place, label in enumerate(labels) if label in (b"EDF Annotations", b"BDF Annotations")
        ],
    )


def _runs(
    records: _Records, signal: int, fs_hz: float, discontinuous: bool
) -> Iterator[tuple[int, NDArray[Any]]]:
    """Stretches of codes, each with the count of samples that are missing before it."""
    previous_s = None
    for batch in records.batches():
        codes = records.codes(batch, signal)
        missing = np.zeros(len(batch))
        if discontinuous:
            onsets_s = records.onsets_s(batch)
            previous_s = onsets_s[0] - records.duration_s if previous_s is None else previous_s
            missing = ((np.diff(onsets_s, prepend=previous_s) - records.duration_s) * fs_hz).round()
            previous_s = onsets_s[-1]
            if missing.min() < -1:
                raise FormatError(
                    f"the data record at {onsets_s[missing.argmin()]:g} s overlaps the one before"
                )
        starts = np.union1d([0], np.flatnonzero(missing > 0))
        for start, run in zip(starts, np.split(codes, starts[1:]), strict=True):
            yield max(0, int(missing[start])), run.ravel()


def _neat_rate(fs_hz: float) -> float:
    """The record duration has eight characters, so 360 Hz may come out as 360.00004."""
    return round(fs_hz, 1) if abs(round(fs_hz, 1) - fs_hz) < 1e-6 * fs_hz else fs_hz


def _text(field: str) -> str:
    """The standard asks for ASCII; files have a micro sign in Latin-1 or in UTF-8."""
    try:
        return field.encode("latin-1").decode().strip()
    except UnicodeDecodeError:
        return field.strip()


def _started_at(header: bytes, records: _Records) -> tuple[datetime | None, tuple[str, ...]]:
    if header[88:100] == b"Startdate X " or header[168:176] == b"01.01.85":  # made anonymous
        return None, ()
    try:
        day, month, year, hour, minute, second = (
            int(header[at : at + 2]) for at in (168, 171, 174, 176, 179, 182)
        )
        start = datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second)  # noqa: DTZ001
        if records.annotation_signals:
            start += timedelta(seconds=records.onsets_s(next(records.batches())[:1])[0])
    except (ValueError, OverflowError):
        return None, (UNREAD_START,)
    return start, ()
