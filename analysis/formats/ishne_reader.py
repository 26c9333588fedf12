"""The ISHNE Holter format."""

import binascii
import struct
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

import numpy as np

from analysis.formats.ecg import BLOCK_SAMPLES, UNREAD_START, Ecg, Options, Samples, cut_short, unused_rate
from analysis.formats.errors import FormatError
from analysis.formats.leads import choose_lead
from analysis.formats.limits import MAX_HEADER_BYTES, check_rate

_FIXED_BYTES = 522
_LEAD_FAULT = -32768
_LEAD_NAMES = dict(
    enumerate(["X", "Y", "Z", "I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"], 2)
)


def open_ishne(path: Path, options: Options) -> Ecg:
    with path.open("rb") as file:
        header = file.read(MAX_HEADER_BYTES)
    if len(header) < _FIXED_BYTES:
        raise FormatError("the file is truncated within its header")
    checksum, _, declared, _, offset = struct.unpack_from("<H4i", header, 8)
    lead_count, *lead_fields = struct.unpack_from("<37h", header, 156)
    (fs_hz,) = struct.unpack_from("<h", header, 272)
    if not 1 <= lead_count <= 12 or offset < _FIXED_BYTES or declared < 0:
        raise FormatError("the ISHNE header is damaged: its lead count, length or offset is impossible")
    names = [_LEAD_NAMES.get(code, f"ECG{place}") for place, code in enumerate(lead_fields[:lead_count], 1)]
    index = choose_lead(names, options.lead or "1")
    resolution_mv = lead_fields[24 + index] / 1e6
    if resolution_mv <= 0:
        raise FormatError(f"the ISHNE header gives lead {names[index]} no amplitude resolution")
    held = max(0, path.stat().st_size - offset) // (2 * lead_count)
    # Some writers count the samples of one lead, and others those of all the leads.
    if not held:
        raise FormatError(f"the file is truncated: it holds none of the {declared:,} samples declared")
    check_rate(fs_hz)
    notes, started_at = unused_rate(options, fs_hz), _started_at(header)
    if declared != held * lead_count:
        notes += cut_short(held / fs_hz, declared / fs_hz)
    if not started_at and struct.unpack_from("<h", header, 142)[0] > 1900:
        notes += (UNREAD_START,)
    if declared < held:
        notes += (f"The header declares {declared:,} samples; all {held:,} in the file were read.",)
    if binascii.crc_hqx(header[10:offset], 0xFFFF) != checksum:
        notes += ("The header's checksum is wrong, as it is after a file was made anonymous or damaged.",)

    def pieces() -> Iterator[Samples]:
        with path.open("rb") as file:
            file.seek(offset)
            for start in range(0, held, BLOCK_SAMPLES):
                data = file.read(2 * lead_count * min(BLOCK_SAMPLES, held - start))
                codes = np.frombuffer(data, "<i2")[index::lead_count]
                yield np.where(codes == _LEAD_FAULT, np.nan, codes * resolution_mv)

    return Ecg(
        source=path.stem,
        format="ISHNE",
        lead=names[index],
        lead_index=index,
        fs_hz=float(fs_hz),
        sample_count=held,
        started_at=started_at,
        resolution_mv=resolution_mv,
        notes=notes,
        _pieces=pieces,
    )


def _started_at(header: bytes) -> datetime | None:
    day, month, year, _, _, _, hour, minute, second = struct.unpack_from("<9h", header, 138)
    try:
        return datetime(year, month, day, hour, minute, second) if year > 1900 else None  # noqa: DTZ001
    except ValueError:
        return None
