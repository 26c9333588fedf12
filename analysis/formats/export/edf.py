"""EDF+, written here record by record: edfio needs a whole recording in memory to write it."""

import heapq
import math
import re
import tempfile
from collections.abc import Iterator
from decimal import Decimal
from typing import IO

import numpy as np

from analysis.formats.edf_reader import EQUIPMENT
from analysis.formats.export.extract import MISSING, VERSION, Extract, Mark, Survey, in_pieces

_DIGITAL_MIN, _DIGITAL_MAX = -32768, 32767
_MAX_RECORD_SAMPLES = 2_000_000  # EDFlib opens no record above 10 MB.
_MAX_TEXT_BYTES = 160  # Every record needs room for the longest annotation.
_TIME_STAMP_BYTES = 24
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def write_edf(extract: Extract) -> Iterator[bytes]:
    survey = Survey(extract)
    sample_count, lead_count = len(survey.codes), len(extract.leads)
    size = _record_size(sample_count, extract.fs_hz, _MAX_RECORD_SAMPLES // lead_count)
    count = math.ceil(sample_count / size)
    duration = _eight_characters(size / extract.fs_hz)
    padding = [Mark(sample_count / extract.fs_hz, (count * size - sample_count) / extract.fs_hz, "Padding")]
    marks = [*extract.marks, *survey.gaps(), *padding * (count * size > sample_count)]
    # One digital step is one code, unless the codes span more than 16 bits. The lowest value means "missing".
    span = survey.high - survey.low
    codes_per_step = max(1.0, span / (_DIGITAL_MAX - _DIGITAL_MIN - 1))
    top = _DIGITAL_MIN + 1 + round(span / codes_per_step)
    physical_uv = [code * extract.uv_per_code for code in (survey.low - codes_per_step, survey.high)]
    with tempfile.SpooledTemporaryFile(1 << 20) as lists:
        room = _spool_annotations(extract, marks, count, lists)
        yield _header(extract, count, duration, size, top, physical_uv, room)
        annotations = _annotation_records(lists, Decimal(duration), _fraction_s(extract), room)
        for block in survey.codes.blocks(size * max(1, (1 << 17) // size)):
            steps = np.round((block.astype(float) - survey.low) / codes_per_step) + _DIGITAL_MIN + 1
            digital = np.where(block == MISSING, _DIGITAL_MIN, steps).astype("<i2")
            digital = np.pad(digital, ((0, -len(block) % size), (0, 0)), constant_values=_DIGITAL_MIN)
            records = digital.reshape(-1, size, lead_count).transpose(0, 2, 1)
            yield b"".join(record.tobytes() + next(annotations) for record in records)


def _record_size(sample_count: int, fs_hz: float, most: int) -> int:
    """Samples in a record: a divisor of their count, so that the file is exactly as long as the signal.

    The record's duration has to fit eight characters, and readers work the rate out from it.
    """

    def cost(size: int) -> tuple[bool, bool, bool, float]:
        duration_s = size / fs_hz
        error = abs(float(_eight_characters(duration_s)) / duration_s - 1)
        return (
            error > 5e-7,
            sample_count % size > 0,
            error > 1e-12 or duration_s > 60,
            abs(math.log(duration_s)),
        )

    small = [size for size in range(1, math.isqrt(sample_count) + 1) if sample_count % size == 0]
    divisors = {*small, *(sample_count // size for size in small)}
    sizes = [size for size in divisors if min(fs_hz / 5, sample_count) <= size <= most]
    return min([*sizes, math.ceil(fs_hz)], key=cost)


def _eight_characters(value: float) -> str:
    text = next(text for digits in range(7, -1, -1) if len(text := f"{value:.{digits}f}") <= 8 or not digits)
    return text.rstrip("0").rstrip(".") if "." in text else text


def _fraction_s(extract: Extract) -> Decimal:
    """The header's time is in whole seconds, and every onset counts from that."""
    return Decimal(extract.started_at.microsecond) / 1_000_000


def _spool_annotations(extract: Extract, marks: list[Mark], record_count: int, file: IO[bytes]) -> int:
    """Write each annotation as a line, in time order. Returns the bytes that each record needs for them."""
    beats = (
        (time_s, 0.0, label.encode())
        for batch in extract.beats()
        for time_s, label in zip(batch["time_s"].tolist(), batch["label"].tolist(), strict=True)
    )
    texts = [
        (mark.start_s, mark.duration_s, piece)
        for mark in sorted(marks, key=lambda mark: mark.start_s)
        for piece in in_pieces(mark.text, _MAX_TEXT_BYTES)
    ]
    longest, fraction_s = 0, float(_fraction_s(extract))
    for start_s, duration_s, text in heapq.merge(beats, texts, key=lambda entry: entry[0]):
        duration = b"\x15%.6f" % duration_s if duration_s else b""
        longest = max(longest, file.write(b"+%.6f%s\x14%s\x14\n" % (start_s + fraction_s, duration, text)))
    # With this much, a record that is filled greedily takes at least its share, so all of them fit.
    room = _TIME_STAMP_BYTES + math.ceil(file.tell() / record_count) + longest
    file.seek(0)
    return room + room % 2


def _annotation_records(
    lists: IO[bytes], duration_s: Decimal, onset_s: Decimal, room: int
) -> Iterator[bytes]:
    waiting = lists.readline()
    while True:
        record = bytearray(f"+{onset_s:f}\x14\x14\0".encode())
        while waiting and len(record) + len(waiting) <= room:
            record += waiting[:-1] + b"\0"
            waiting = lists.readline()
        yield bytes(record.ljust(room, b"\0"))
        onset_s += duration_s


def _header(
    extract: Extract, count: int, duration: str, size: int, top: int, physical_uv: list[float], room: int
) -> bytes:
    at = extract.started_at
    unit, scale = ("uV", 1) if max(map(abs, physical_uv)) < 1e6 else ("mV", 1e-3)
    low, high = (_eight_characters(value * scale) for value in physical_uv)
    labels = [
        lead if re.match("E[CK]G", lead, re.IGNORECASE) else f"ECG {lead}" for lead in extract.lead_names
    ]
    signals = [(label, "", unit, low, high, _DIGITAL_MIN, top, "", size, "") for label in labels]
    signals.append(("EDF Annotations", "", "", "-1", "1", _DIGITAL_MIN, _DIGITAL_MAX, "", room // 2, ""))
    fields: list[tuple[object, int]] = [
        (0, 8),
        (f"{extract.patient_id} X X X", 80),
        (f"Startdate {at.day:02}-{_MONTHS[at.month - 1]}-{at.year} X X {EQUIPMENT}{VERSION} UTC{at:%z}", 80),
        (f"{at:%d.%m.%y}", 8),
        (f"{at:%H.%M.%S}", 8),
        (256 * (len(signals) + 1), 8),
        ("EDF+C", 44),
        (count, 8),
        (duration, 8),
        (len(signals), 4),
    ]
    for place, width in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        fields += [(signal[place], width) for signal in signals]
    return b"".join(str(value).encode("ascii", "replace")[:width].ljust(width) for value, width in fields)
