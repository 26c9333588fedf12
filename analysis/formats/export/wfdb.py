"""A WFDB record: header, signal and annotations, written in pieces, which the wfdb package cannot do."""

import heapq
import struct
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from analysis.formats.export.extract import MISSING, VERSION, Extract, Mark, Survey, in_pieces, plain_number
from analysis.kinds import KINDS

_BEAT_CODES = {"N": 1, "V": 5, "F": 6, "S": 9, "Q": 13}
_PACED, _COMMENT, _RHYTHM, _SKIP, _TEXT = 12, 22, 28, 59, 63
_RHYTHMS = {kind: about.wfdb_rhythm.encode() for kind, about in KINDS.items() if about.wfdb_rhythm}
_Annotation = tuple[float, int, bytes]


def write_wfdb(extract: Extract) -> Iterator[tuple[str, Iterable[bytes]]]:
    """The record's three files, by name."""
    survey = Survey(extract)
    bits = 16 if max(-survey.low, survey.high) < 2**15 else 32

    def digital() -> Iterator[np.ndarray]:
        for block in survey.codes.blocks(1 << 18):
            yield np.where(block == MISSING, -(2 ** (bits - 1)), block).astype(f"<i{bits // 8}")

    sums = np.sum([block.sum(axis=0, dtype=np.int64) for block in digital()], axis=0)
    checksums = sums.astype(np.int16)
    at, gain = extract.started_at, plain_number(1000 / extract.uv_per_code)
    lines = [
        f"{extract.name} {len(extract.leads)} {plain_number(extract.fs_hz)} {len(survey.codes)} "
        f"{at:%H:%M:%S}.{at.microsecond // 1000:03} {at:%d/%m/%Y}",
        *(
            f"{extract.name}.dat {bits} {gain}(0)/mV {bits} 0 {first} {checksum} 0 {lead}"
            for lead, first, checksum in zip(extract.lead_names, next(digital())[0], checksums, strict=True)
        ),
        f"# Holterline export {VERSION}",
        f"# Patient {extract.patient_id}",
        f"# Start {at.isoformat()}",
    ]
    yield f"{extract.name}.hea", ["\n".join([*lines, ""]).encode()]
    yield f"{extract.name}.dat", (block.tobytes() for block in digital())
    yield (
        f"{extract.name}.atr",
        _annotation_file(extract, [*extract.marks, *survey.gaps()], len(survey.codes)),
    )


def _annotation_file(extract: Extract, marks: list[Mark], sample_count: int) -> Iterator[bytes]:
    beats = (
        (time_s, _PACED if paced else _BEAT_CODES[label], b"")
        for batch in extract.beats()
        for time_s, label, paced in batch[["time_s", "label", "paced"]].tolist()
    )
    # Readers take a comment at sample 0 for a definition, and drop it.
    comments = [
        (max(mark.start_s, 1 / extract.fs_hz), _COMMENT, piece)
        for mark in sorted(marks, key=lambda mark: mark.start_s)
        for piece in in_pieces(mark.text + f" ({mark.duration_s:.3f} s)" * (mark.duration_s > 0), 255)
    ]
    merged = heapq.merge(beats, comments, _rhythm_changes(marks), key=lambda entry: entry[0])
    previous = 0
    while batch := list(islice(merged, 4096)):
        data = bytearray()
        for time_s, code, text in batch:
            sample = min(round(time_s * extract.fs_hz), sample_count - 1)
            step, previous = sample - previous, sample
            while step > 1023:
                skipped = min(step, 2**31 - 1)
                data += struct.pack("<3H", _SKIP << 10, skipped >> 16, skipped & 0xFFFF)
                step -= skipped
            data += struct.pack("<H", code << 10 | step)
            if text:
                data += struct.pack("<H", _TEXT << 10 | len(text)) + text + bytes(len(text) % 2)
        yield bytes(data)
    yield bytes(2)


def _rhythm_changes(marks: list[Mark]) -> Iterator[_Annotation]:
    named = [mark for mark in marks if mark.kind in _RHYTHMS]
    edges = [(mark.start_s, 1, mark.kind) for mark in named]
    edges += [(mark.start_s + mark.duration_s, -1, mark.kind) for mark in named]
    depths, current = dict.fromkeys(_RHYTHMS, 0), b"(N"
    for time_s, change, kind in sorted(edges):
        depths[kind] += change
        rhythm = next((_RHYTHMS[kind] for kind, depth in depths.items() if depth > 0), b"(N")
        if rhythm != current:
            current = rhythm
            yield time_s, _RHYTHM, rhythm
