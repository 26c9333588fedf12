"""WFDB records.

Formats 16 and 212, which nearly all ECG records use, are unpacked here: importing wfdb takes as long as
analysing half an hour of signal. It reads every other format, and the tests hold the two equal.
"""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from analysis.formats.ecg import (
    BLOCK_SAMPLES,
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
from analysis.formats.limits import check_rate
from analysis.formats.units import header_scale_mv, millivolts_per
from analysis.formats.wfdb_header import Header, Signal, base_name, read_header, sibling

_Part = tuple[int, Callable[[], Iterator[Samples]]]  # a count of samples, and how to get them
_MISSING_CODE = {16: -32768, 212: -2048}


def open_wfdb(path: Path, options: Options) -> Ecg:
    header = read_header(path)
    segments = [(_segment(path, name), frames) for name, frames in header.segments]
    layout = next((segment for segment, _ in segments if segment), header)
    if not layout.signals:
        raise FormatError("the record has no signals, so no ECG channel")
    voltages = [index for index, signal in enumerate(layout.signals) if millivolts_per(signal.unit)]
    index = choose_lead([signal.name for signal in layout.signals], options.lead, unnamed=voltages)
    signal = layout.signals[index]
    parts = _segment_parts(segments, layout, index, options) if segments else [_part(header, index, options)]
    fs_hz = header.frame_hz * signal.samples_per_frame
    scale_mv = header_scale_mv(signal.name, signal.unit, options.unit)
    check_rate(fs_hz)
    sample_count = sum(count for count, _ in parts)
    notes = unused_rate(options, fs_hz) + (UNREAD_START,) * header.has_unread_start
    notes += cut_short(sample_count / fs_hz, (header.frame_count or 0) * signal.samples_per_frame / fs_hz)
    if base_name(signal.file_name) != signal.file_name:
        notes += ("The header names a folder for its signal file, which was found beside it instead.",)
    return Ecg(
        source=path.stem,
        format="WFDB",
        lead=signal.name,
        lead_index=index,
        fs_hz=fs_hz,
        sample_count=sample_count,
        started_at=header.started_at,
        resolution_mv=None if segments else abs(scale_mv / signal.gain),
        notes=notes,
        _unit_mv=scale_mv,
        _pieces=lambda: (piece for _, pieces in parts for piece in pieces()),
    )


def _segment(path: Path, name: str) -> Header | None:
    return None if name == "~" else read_header(sibling(path, f"{name}.hea"))


def _segment_parts(
    segments: list[tuple[Header | None, int]], layout: Header, index: int, options: Options
) -> list[_Part]:
    wanted = layout.signals[index]
    parts: list[_Part] = []
    for segment, frames in segments:
        names = [signal.name for signal in segment.signals] if segment else []
        count = frames * wanted.samples_per_frame
        if segment and frames and wanted.name in names:
            same_place = names[index : index + 1] == [wanted.name]
            parts.append(_part(segment, index if same_place else names.index(wanted.name), options))
            if parts[-1][0] != count:
                raise FormatError(f"{segment.path.name} and the record's header disagree on its length")
        else:
            parts.append((count, partial(gap, count)))
    return parts


def _part(header: Header, index: int, options: Options) -> _Part:
    signal = header.signals[index]
    frame_count = header.count_frames(signal)
    scale_mv = header_scale_mv(signal.name, signal.unit, options.unit)
    read = _unpack if signal.format in _MISSING_CODE and not signal.skew else _read_with_library
    return (
        frame_count * signal.samples_per_frame,
        lambda: (piece * scale_mv for piece in read(header, index, frame_count)),
    )


def _unpack(header: Header, index: int, frame_count: int) -> Iterator[Samples]:
    signal = header.signals[index]
    width = sum(other.samples_per_frame for other in header.stored_with(signal))
    first = sum(
        each.samples_per_frame for each in header.signals[:index] if each.file_name == signal.file_name
    )
    step = 2 * max(1, BLOCK_SAMPLES // width)  # even, since format 212 packs samples in pairs
    with sibling(header.path, signal.file_name).open("rb") as file:
        file.seek(signal.byte_offset)
        for start in range(0, frame_count, step):
            count = min(step, frame_count - start) * width
            size = 2 * count if signal.format == 16 else (3 * count + 1) // 2
            data = file.read(size)
            if len(data) < size:
                raise FormatError(f"{signal.file_name} is truncated")
            frames = np.frombuffer(data, "<i2") if signal.format == 16 else _unpack_212(data)[:count]
            codes = frames.reshape(-1, width)[:, first : first + signal.samples_per_frame].ravel()
            values = (codes.astype(np.float64) - signal.baseline) / signal.gain
            values[codes == _MISSING_CODE[signal.format]] = np.nan
            yield values


def _unpack_212(data: bytes) -> NDArray[np.int16]:
    triples = np.frombuffer(data + bytes(-len(data) % 3), np.uint8).reshape(-1, 3).astype(np.int16)
    pairs = np.empty((len(triples), 2), np.int16)
    pairs[:, 0] = triples[:, 0] | (triples[:, 1] & 0x0F) << 8
    pairs[:, 1] = triples[:, 2] | (triples[:, 1] & 0xF0) << 4
    return (pairs.ravel() ^ 0x800) - 0x800


def _read_with_library(header: Header, index: int, frame_count: int) -> Iterator[Samples]:
    """wfdb is given a plain header of our own making, since it refuses odd names and dates."""
    with tempfile.TemporaryDirectory(prefix="holterline-") as folder:
        signal = header.signals[index]
        together = header.stored_with(signal)
        Path(folder, "record.dat").symlink_to(sibling(header.path, signal.file_name).absolute())
        lines = [f"record {len(together)} {header.frame_hz:f} {frame_count or ''}"] + [
            f"record.dat {each.format}x{each.samples_per_frame}:{each.skew}+{each.byte_offset} "
            f"1({each.baseline})/mV 0 0 {each.first_code}"
            for each in together
        ]
        Path(folder, "record.hea").write_text("\n".join(lines))
        channel = sum(each.file_name == signal.file_name for each in header.signals[:index])
        for piece in _library_pieces(f"{folder}/record", channel, signal, header, frame_count):
            yield piece / signal.gain


def _library_pieces(
    name: str, index: int, signal: Signal, header: Header, frame_count: int
) -> Iterator[Samples]:
    import wfdb

    step = max(1, 8 * BLOCK_SAMPLES // sum(other.samples_per_frame for other in header.signals))
    # Format 8 stores differences, which wfdb sums from the first sample that it is asked for; and it
    # takes no range where the header gives no length.
    whole = signal.format == 8 or not frame_count
    if whole and frame_count > 16 * step:
        raise FormatError("a record this long must state its length, and use another format than 8")
    for start in [0] if whole else range(0, frame_count, step):
        stop = None if whole else min(start + step, frame_count)
        try:
            record = wfdb.rdrecord(name, start, stop, channels=[index], smooth_frames=False)
        except Exception as error:  # wfdb raises plain Exception, among others
            raise FormatError(f"{signal.file_name} is damaged or truncated ({error})") from error
        yield record.e_p_signal[0]
