"""Find out what a file is, and hand it to its reader."""

import os
from pathlib import Path

from analysis.formats.ecg import Ecg, Options
from analysis.formats.errors import FormatError, naming_os_errors, quoted
from analysis.formats.limits import check_rate
from analysis.formats.units import millivolts_per
from analysis.formats.wfdb_reader import open_wfdb


def open_ecg(
    path: str | os.PathLike[str],
    *,
    lead: str | None = None,
    fs_hz: float | None = None,
    unit: str | None = None,
) -> Ecg:
    """Open one lead of a local file, or raise FormatError.

    `lead` is a name in any letter case or a position from 1; the default is the first ECG lead.
    `fs_hz` and `unit` ("mV", "uV" or "V") are for files that do not state their own.
    """
    if fs_hz is not None:
        check_rate(fs_hz)
    if unit is not None and millivolts_per(unit) is None:
        raise FormatError(f"the unit {quoted(unit)} is none of mV, uV and V")
    with naming_os_errors():
        return _open(Path(path), Options(lead, fs_hz, unit))


def _open(path: Path, options: Options) -> Ecg:
    if header := _wfdb_header(path):
        return open_wfdb(header, options)
    if not path.exists():
        raise FormatError("there is no such file")
    raise FormatError("the file is not a WFDB record")


def _wfdb_header(path: Path) -> Path | None:
    """The header of a record that is named with or without .hea, or by its signal file."""
    suffix = path.suffix.lower()
    if suffix == ".hea":
        candidates = [path]
    elif not path.is_file() or not suffix:
        candidates = [Path(f"{path}.hea"), Path(f"{path}.HEA")]
    elif suffix in (".dat", ".mat"):
        candidates = [path.with_suffix(".hea"), path.with_suffix(".HEA")]
    else:
        candidates = []
    return next((candidate for candidate in candidates if candidate.is_file()), None)
