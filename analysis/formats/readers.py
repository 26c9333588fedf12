"""The formats: how each is known by its content, and which function reads it."""

import re
from pathlib import Path
from typing import NamedTuple

from analysis.formats.errors import FormatError
from analysis.formats.text.lines import opening_text


class Format(NamedTuple):
    name: str
    mark: bytes | str
    """A pattern, searched for in the file's first bytes, or in its first lines as text."""
    reader: str
    """A function of a path and `Options` that gives an `Ecg`. It is imported when needed."""
    splitter: str = ""
    """For a file that can hold several recordings: it writes each into a folder, and lists them."""


WFDB = Format("WFDB", "", "wfdb_reader:open_wfdb")
ZIP = Format("zip", rb"^PK(\x03\x04|\x05\x06)", "", "archive:unpack")
FORMATS = (
    Format("BDF", rb"^\xffBIOSEMI", "edf_reader:open_edf"),
    Format("EDF", rb"^0 {7}[^\n]{0,248}(\Z|(?<=[^\n]{256}))", "edf_reader:open_edf"),
    Format("ISHNE", rb"^ISHNE1\.0", "ishne_reader:open_ishne"),
    Format("DICOM", rb"(?s)^.{128}DICM", "dicom_reader:open_dicom"),
    Format("Kardia ATC", rb"^ALIVE\0", "atc_reader:open_atc"),
    ZIP,
    Format("HL7 aECG XML", r"<(\w+:)?AnnotatedECG\b", "xml.aecg:open_aecg"),
    Format("GE MUSE XML", r"<(!DOCTYPE )?RestingECG\b", "xml.muse:open_muse"),
    Format("OpenSignals", r"OpenSignals Text File", "text.opensignals:open_opensignals"),
    Format("Shimmer", r"(?i)_Timestamp\w*_(UN)?CAL\b", "text.shimmer:open_shimmer"),
    Format(
        "Fitbit", r"(?i)\bwaveform_samples\b", "text.watch_rows:open_fitbit", "text.watch_rows:split_rows"
    ),
    Format(
        "Withings", r"(?i)\bwear.?position\b", "text.watch_rows:open_withings", "text.watch_rows:split_rows"
    ),
    Format(
        "Arduino log",
        r"(?m)(^([\d:.]+ -> )?[>\"]?[^\W\d][\w ()µ]{0,20}[:=] ?-?\d.{0,200}\n(\W*\n)?){30}",
        "text.arduino:open_arduino",
    ),
    Format("text", r"^(?!\s*<[?!\w][^>]*>\s*<)", "text.reader:open_text"),
)
_NOT_READ = {
    rb"^%PDF": "this is a PDF, which holds a picture of an ECG; export the samples as CSV or EDF",
    rb"^(\x89PNG|\xff\xd8\xff)": "this is a picture; export the samples as CSV or EDF",
    rb"^\x1f\x8b": "the file is packed with gzip; unpack it first",
    rb"^\xd0\xcf\x11\xe0": "this is a spreadsheet's own format; save the sheet as CSV",
    rb"(?s)^.{16}SCPECG": "this is SCP-ECG, which is not read; export it as DICOM or HL7 aECG",
    rb"^\x89HDF": "this is HDF5, which is not read; export the samples as text or EDF",
    rb"<restingecgdata\b": "this is Philips XML, which is not read; export it as DICOM or HL7 aECG",
    rb"<(!DOCTYPE )?HealthData\b": "Apple Health's XML holds no ECG; give the whole export.zip",
}


def recognise(path: Path) -> Format:
    """By content: extensions are often wrong."""
    suffix = path.suffix.lower()
    if suffix == ".hea":
        return WFDB
    with path.open("rb") as file:
        head = file.read(512)
    for each in FORMATS:
        if isinstance(each.mark, bytes) and re.search(each.mark, head):
            return each
    for mark, advice in _NOT_READ.items():
        if re.search(mark, head):
            raise FormatError(advice)
    if suffix in (".edf", ".bdf", ".zip"):
        raise FormatError(f"the file does not begin as a {suffix} file does; it is damaged or misnamed")
    if suffix in (".dat", ".mat") and re.search(rb"[\x01-\x08]|\0\0\0", head):
        raise FormatError(f"{path.stem}.hea is missing: a WFDB signal file cannot be read without its header")
    if (text := opening_text(path)) is None:
        names = ", ".join(each.name for each in (WFDB, *FORMATS))
        raise FormatError(f"the file is in none of the formats that are read: {names}")
    for each in FORMATS:
        if isinstance(each.mark, str) and re.search(each.mark, text):
            return each
    raise FormatError("this is XML, but neither HL7 aECG nor GE MUSE, which are the kinds that are read")
