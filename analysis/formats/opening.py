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
        return _open(locate(path), Options(lead, fs_hz, unit))


def _open(path: Path, options: Options) -> Ecg:
    if not path.exists():
        raise FormatError("there is no such file")
    if not path.is_file():
        raise FormatError("this is a folder or a device, not a file")
    if path.suffix.lower() == ".hea":
        return open_wfdb(path, options)
    raise FormatError("the file is not a WFDB record")


def locate(name: str | os.PathLike[str]) -> Path:
    """The file that a name stands for. A WFDB record goes by its bare name, its header or its signal file."""
    path = Path(name)
    suffix = path.suffix.lower()
    if suffix in (".dat", ".mat"):
        record = path.with_suffix("")
    elif suffix and os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises for an overlong name)
        return path
    else:
        record = path
    return next(filter(os.path.isfile, (Path(f"{record}.hea"), Path(f"{record}.HEA"))), path)
