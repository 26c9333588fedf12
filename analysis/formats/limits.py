"""The most that is read. Each limit lies above real use, and is checked before the work that it bounds."""

from pathlib import Path

from analysis.formats.errors import FormatError

MAX_DAYS = 31
MAX_DURATION_S = MAX_DAYS * 86_400
MIN_FS_HZ, MAX_FS_HZ = 50.0, 20_000.0
MAX_SIGNALS = 1024
MAX_HEADER_BYTES = 1 << 20
MAX_FILE_BYTES = 64 << 30
# DICOM, XML and ATC are read whole.
MAX_LOADED_BYTES = 128 << 20
MAX_RECORDINGS = 2000


def check_loadable(path: Path) -> None:
    if path.stat().st_size > MAX_LOADED_BYTES:
        raise FormatError(f"the file is larger than {MAX_LOADED_BYTES >> 20} MB, the limit for its format")


def check_rate(fs_hz: float) -> None:
    if not MIN_FS_HZ <= fs_hz <= MAX_FS_HZ:
        raise FormatError(
            f"a sampling rate of {fs_hz:g} Hz is outside the {MIN_FS_HZ:g} to {MAX_FS_HZ:g} Hz that are read"
        )


def check_extent(sample_count: float, fs_hz: float) -> None:
    check_rate(fs_hz)
    if sample_count <= 0:
        raise FormatError("the file holds no samples")
    if sample_count > MAX_DURATION_S * fs_hz:
        days = sample_count / fs_hz / 86_400
        raise FormatError(f"the file claims {days:,.1f} days of signal; the limit is {MAX_DAYS} days")
