"""Zip files: one recording, or the ECGs in a health app's export."""

import re
import shutil
import zipfile
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path

from analysis.formats.errors import FormatError, quoted
from analysis.formats.limits import MAX_FILE_BYTES, MAX_HEADER_BYTES, MAX_RECORDINGS
from analysis.formats.wfdb_header import base_name, read_header

MAX_MEMBERS = 10_000
# Signal deflates to a half and text to a tenth. Small files are spared: a flat line deflates to nothing.
MAX_SWELLING, _SPARED_BYTES = 100, 64 << 20
_SINGLE_FILE_SUFFIXES = (".edf", ".bdf", ".rec", ".ecg", ".csv", ".tsv", ".txt")
# Looked at only where there is none of those, since they also come as a recording's description.
_OTHER_SUFFIXES = (".dcm", ".atc", ".xml")
# Where Apple Health, Withings and Fitbit keep ECGs. The rest of such an export is never unpacked.
_EXPORTED = re.compile(
    r"(^|/)(electrocardiograms/[^/]+|ecg_\d{4}-\d\d-\d\d[^/]*|signal|afib_ecg_reading[^/]*)\.csv$",
    re.IGNORECASE,
)


def unpack(path: Path, folder: Path) -> list[Path]:
    try:
        with zipfile.ZipFile(path) as archive:
            return _Unpacker(archive, path.stat().st_size, folder).recordings()
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, UnicodeError) as error:
        raise FormatError(f"the zip file is truncated or damaged ({error})") from error


class _Unpacker:
    def __init__(self, archive: zipfile.ZipFile, packed_bytes: int, folder: Path) -> None:
        self._zip, self._packed_bytes, self._folder = archive, packed_bytes, folder

    def recordings(self) -> list[Path]:
        members = _members(self._zip)
        if headers := [member for member in members if _name(member).lower().endswith(".hea")]:
            self._check_size(members)
            return [self._record(headers, members)]
        if exported := [each for each in members if _EXPORTED.search(each.filename.replace("\\", "/"))]:
            if len(exported) > MAX_RECORDINGS:
                raise FormatError(
                    f"the zip file holds over {MAX_RECORDINGS:,} recordings, which is the limit"
                )
            self._check_size(exported)
            exported.sort(key=_name)
            return [self._extract(each, self._folder / str(number)) for number, each in enumerate(exported)]
        if any(_name(member) == "export_cda.xml" for member in members):
            raise FormatError("this zip file is an export of Apple Health that holds no ECG")
        self._check_size(members)
        files = _ending(members, _SINGLE_FILE_SUFFIXES) or _ending(members, _OTHER_SUFFIXES)
        _check_one([_name(member) for member in files])
        return [self._extract(files[0], self._folder)]

    def _check_size(self, members: Sequence[zipfile.ZipInfo]) -> None:
        size = sum(member.file_size for member in members)
        if size > min(MAX_FILE_BYTES, max(_SPARED_BYTES, MAX_SWELLING * self._packed_bytes)):
            raise FormatError(
                f"the zip file would swell to {size >> 20:,} MB; the limit is {MAX_SWELLING} times its own "
                f"size, and {MAX_FILE_BYTES >> 30} GB"
            )

    def _record(self, headers: list[zipfile.ZipInfo], members: list[zipfile.ZipInfo]) -> Path:
        if len({_name(member).casefold() for member in headers}) < len(headers):
            _check_one([member.filename for member in headers])
        if max(member.file_size for member in headers) > MAX_HEADER_BYTES:
            raise FormatError(f"a WFDB header may hold {MAX_HEADER_BYTES >> 20} MB at most")
        parsed = [read_header(self._extract(member, self._folder)) for member in headers]
        segments = {base_name(name).casefold() for header in parsed for name, _ in header.segments}
        records = [header.path for header in parsed if header.path.stem.casefold() not in segments]
        _check_one([record.stem for record in records])
        needed = {base_name(signal.file_name).casefold() for header in parsed for signal in header.signals}
        # Of two files with one name, the one beside the header is extracted last, and stays.
        beside = headers[0].filename.removesuffix(_name(headers[0]))
        for member in sorted(members, key=lambda member: member.filename == beside + _name(member)):
            if _name(member).casefold() in needed:
                self._extract(member, self._folder)
        return records[0]

    def _extract(self, member: zipfile.ZipInfo, folder: Path) -> Path:
        if member.flag_bits & 1:
            raise FormatError("the zip file is locked with a password; unpack it first")
        # Only these two are inflated piece by piece, and never past the size that the member declares.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise FormatError("the zip file uses another compression than deflate; unpack it first")
        folder.mkdir(exist_ok=True)
        with self._zip.open(member) as source, (folder / _name(member)).open("wb") as target:
            shutil.copyfileobj(source, target)
        return folder / _name(member)


def _ending(members: list[zipfile.ZipInfo], suffixes: tuple[str, ...]) -> list[zipfile.ZipInfo]:
    return [member for member in members if _name(member).lower().endswith(suffixes)]


def _name(member: zipfile.ZipInfo) -> str:
    """Without its folders, so that no member is written outside ours."""
    return base_name(member.filename)


def _members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    members = archive.infolist()
    if len(members) > MAX_MEMBERS:
        raise FormatError(f"the zip file holds {len(members):,} files; the limit is {MAX_MEMBERS:,}")
    if any(member.filename in ("xl/workbook.xml", "content.xml") for member in members):
        raise FormatError("this is a spreadsheet's own format; save the sheet as CSV")
    return [member for member in members if _name(member) and not _name(member).startswith(".")]


def _check_one(recordings: Iterable[str]) -> None:
    names = sorted(recordings)
    if not names:
        raise FormatError("the zip file holds no recording: none of its files is named as an ECG file is")
    if len(names) > 1:
        listed = ", ".join(map(quoted, names[:3])) + ", …" * (len(names) > 3)
        raise FormatError(f"the zip file holds {len(names)} recordings ({listed}); unpack it and choose one")
