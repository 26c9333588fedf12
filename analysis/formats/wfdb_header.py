"""The .hea file of a WFDB record, checked against the files beside it before any sample is read."""

import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from analysis.formats.errors import FormatError, quoted
from analysis.formats.limits import MAX_HEADER_BYTES, MAX_SIGNALS

_BITS = {8: 8, 16: 16, 24: 24, 32: 32, 61: 16, 80: 8, 160: 16, 212: 12, 310: 32 / 3, 311: 32 / 3}
_FLAC_FORMATS = {508, 516, 524}
_STORAGE = re.compile(r"(\d+)(?:x(\d+))?(?::(\d+))?(?:\+(\d+))?")
_GAIN = re.compile(r"([-+]?[\d.]+(?:[eE][-+]?\d+)?)(?:\((-?\d+)\))?(?:/(.*))?")
# The format's own defaults, for a header that leaves them out.
_DEFAULT_FS_HZ, _DEFAULT_GAIN = 250.0, 200.0


@dataclass(frozen=True)
class Signal:
    file_name: str
    format: int
    samples_per_frame: int
    skew: int
    byte_offset: int
    gain: float
    baseline: int
    unit: str
    name: str


@dataclass(frozen=True)
class Header:
    path: Path
    frame_hz: float
    frame_count: int | None
    started_at: datetime | None
    signals: tuple[Signal, ...]
    segments: tuple[tuple[str, int], ...]
    """The name and frame count of each part of a multi-segment record."""

    def stored_with(self, signal: Signal) -> list[Signal]:
        return [other for other in self.signals if other.file_name == signal.file_name]

    def count_frames(self, signal: Signal) -> int:
        """The record's length, once the signal's file is known to hold all of it."""
        size = sibling(self.path, signal.file_name).stat().st_size - signal.byte_offset
        if signal.format in _FLAC_FORMATS:
            return self.frame_count or 0
        if signal.format not in _BITS:
            raise FormatError(f"WFDB signal format {signal.format} is unknown")
        frame_bits = _BITS[signal.format] * sum(each.samples_per_frame for each in self.stored_with(signal))
        held = max(0, int(size * 8 / frame_bits + 1e-6))
        if held < (self.frame_count or 0):
            raise FormatError(
                f"{signal.file_name} is truncated: it holds {held:,} of the {self.frame_count:,} samples "
                "that the header declares"
            )
        return self.frame_count or held


def sibling(header: Path, name: str) -> Path:
    """A file that a header names. It must lie in the same folder, where its letter case may differ."""
    if re.search(r"[/\\:\x00-\x1f]", name):
        raise FormatError(f"the header names {quoted(name)}, which is not a file in its own folder")
    path = header.parent / name
    if path.is_file():
        return path
    for other in header.parent.iterdir():
        if other.name.casefold() == name.casefold() and other.is_file():
            return other
    raise FormatError(f"{name}, which the header names, is missing")


def read_header(path: Path) -> Header:
    if path.stat().st_size > MAX_HEADER_BYTES:
        raise FormatError(f"a WFDB header may hold {MAX_HEADER_BYTES >> 20} MB at most")
    data = path.read_bytes()
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("latin-1")
    lines = [line for line in map(str.strip, text.splitlines()) if line and not line.startswith("#")]
    if not lines:
        raise FormatError("the WFDB header is empty")
    line = lines[0]
    try:
        name, signal_count, *rest = line.split()
        frame_hz = float(rest[0].partition("/")[0]) if rest else _DEFAULT_FS_HZ
        frame_count = _count(rest[1]) if len(rest) > 1 else None
        segment_count = int(name.partition("/")[2] or 0)
        line_count = segment_count or int(signal_count)
        signals: list[Signal] = []
        segments = []
        for line in lines[1 : 1 + line_count]:
            if segment_count:
                segments.append((line.split()[0], _count(line.split()[1])))
            else:
                signals.append(_signal(line, len(signals)))
    except (ValueError, IndexError) as error:
        raise FormatError(f"the WFDB header is damaged at {quoted(line)}") from error
    if line_count <= 0:
        raise FormatError("the record has no signals, so no ECG channel")
    if len(lines) <= line_count:
        raise FormatError(f"the WFDB header is truncated: {len(lines) - 1} of {line_count} lines follow")
    if len(signals) > MAX_SIGNALS:
        raise FormatError(f"the record has {len(signals)} signals; the limit is {MAX_SIGNALS}")
    return Header(path, frame_hz, frame_count, _started_at(rest[2:4]), tuple(signals), tuple(segments))


def _count(text: str) -> int:
    if not text.isdecimal():
        raise ValueError(text)
    return int(text)


def _signal(line: str, index: int) -> Signal:
    fields = [*line.split(maxsplit=8), *[""] * 8]
    storage, scale = _STORAGE.fullmatch(fields[1]), _GAIN.fullmatch(fields[2] or "0")
    if not storage or not scale:
        raise ValueError(line)
    return Signal(
        file_name=fields[0],
        format=int(storage[1]),
        samples_per_frame=int(storage[2] or 1) or 1,
        skew=int(storage[3] or 0),
        byte_offset=int(storage[4] or 0),
        gain=float(scale[1]) or _DEFAULT_GAIN,
        baseline=int(scale[2] or fields[4] or 0),
        unit=scale[3] or "mV",
        name=fields[8] or f"signal {index + 1}",
    )


def _started_at(time_and_date: list[str]) -> datetime | None:
    for layout in ("%H:%M:%S %d/%m/%Y", "%H:%M:%S.%f %d/%m/%Y") if len(time_and_date) == 2 else ():
        try:
            return datetime.strptime(" ".join(time_and_date), layout)  # noqa: DTZ007 (WFDB has no zone)
        except ValueError:
            continue
    return None
