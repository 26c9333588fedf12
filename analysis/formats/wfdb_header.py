"""The .hea file of a WFDB record, checked against the files beside it before any sample is read."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import product
from pathlib import Path

from analysis.formats.errors import FormatError, quoted
from analysis.formats.limits import MAX_HEADER_BYTES, MAX_SIGNALS

_BITS = {8: 8, 16: 16, 24: 24, 32: 32, 61: 16, 80: 8, 160: 16, 212: 12, 310: 32 / 3, 311: 32 / 3}
_FLAC_FORMATS = {508, 516, 524}
_STORAGE = re.compile(r"(\d+)(?:x(\d+))?(?::(\d+))?(?:\+(\d+))?")
_GAIN = re.compile(r"([-+]?[\d.]+(?:[eE][-+]?\d+)?)(?:\((-?\d+)\))?(?:/(.*))?")
_DAY_LAYOUTS = ("%d/%m/%Y", "%Y-%m-%d", "%Y/%m/%d", "%d-%b-%Y", "%d.%m.%Y")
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
    first_code: int
    unit: str
    name: str


@dataclass(frozen=True)
class Header:
    path: Path
    frame_hz: float
    frame_count: int | None
    started_at: datetime | None
    has_unread_start: bool
    signals: tuple[Signal, ...]
    segments: tuple[tuple[str, int], ...]
    """The name and frame count of each part of a multi-segment record."""

    def stored_with(self, signal: Signal) -> list[Signal]:
        return [other for other in self.signals if other.file_name == signal.file_name]

    def count_frames(self, signal: Signal) -> int:
        """The record's length, or as much of it as the signal's file holds."""
        size = sibling(self.path, signal.file_name).stat().st_size - signal.byte_offset
        if signal.format in _FLAC_FORMATS:
            return self.frame_count or 0
        if signal.format not in _BITS:
            raise FormatError(f"WFDB signal format {signal.format} is unknown")
        frame_bits = _BITS[signal.format] * sum(each.samples_per_frame for each in self.stored_with(signal))
        held = max(0, int(size * 8 / frame_bits + 1e-6))
        if held < min(self.frame_count or 0, self.frame_hz):
            raise FormatError(
                f"{signal.file_name} is truncated: it holds {held:,} of the {self.frame_count:,} samples "
                "that the header declares"
            )
        return min(self.frame_count or held, held)


def base_name(name: str) -> str:
    return re.split(r"[/\\:]", name)[-1]


def sibling(header: Path, name: str) -> Path:
    """A file that a header names. It is sought in the header's own folder alone, in any letter case."""
    if re.search(r"[\x00-\x1f]|\.\.[/\\]", name) or not base_name(name).strip("."):
        raise FormatError(f"the header names {quoted(name)}, which is not a file in its own folder")
    name = base_name(name)
    path = header.parent / name
    if path.is_file():
        return path
    for other in header.parent.iterdir():
        if other.name.casefold() == name.casefold() and other.is_file():
            return other
    raise FormatError(f"{name}, which the header names, is missing from its folder")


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
        segment_count = (
            int(last)
            if "/" in name and (last := base_name(name)).isdecimal() and _lists_segments(lines)
            else 0
        )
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
    started_at = _started_at(rest[2:])
    has_unread_start = not started_at and bool(re.search("[1-9]", "".join(rest[2:])))
    return Header(path, frame_hz, frame_count, started_at, has_unread_start, tuple(signals), tuple(segments))


def _lists_segments(lines: list[str]) -> bool:
    """`day/100` is 100 segments, or record 100 in a folder. Only a signal's line names a file."""
    return len(lines) < 2 or (len(lines[1].split()) == 2 and "." not in lines[1].split()[0])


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
        first_code=int(fields[5]) if re.fullmatch(r"-?\d+", fields[5]) else 0,
        unit=scale[3] or "mV",
        name=fields[8] or f"signal {index + 1}",
    )


def _started_at(time_and_date: list[str]) -> datetime | None:
    """The format has the time first and the day before the month, but writers differ."""
    text = " ".join(sorted(" ".join(time_and_date[:2]).split(), key=lambda word: ":" in word))
    text = re.sub(r"(?<=\d)T", " ", text)
    for day, time in product(_DAY_LAYOUTS, ("%H:%M:%S", "%H:%M:%S.%f", "%H:%M")) if text else ():
        with suppress(ValueError):
            return datetime.strptime(text, f"{day} {time}")  # noqa: DTZ007 (WFDB has no zone)
    return None
