"""ECG files in and out. `open_ecg`, `Ecg` and `FormatError` are public; docs/files.md lists the formats."""

from analysis.formats.ecg import Ecg
from analysis.formats.errors import FormatError
from analysis.formats.opening import open_ecg

__all__ = ["Ecg", "FormatError", "open_ecg"]
