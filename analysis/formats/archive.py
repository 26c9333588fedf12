"""Zip files that hold one recording."""

import shutil
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path

from analysis.formats.errors import FormatError, quoted
from analysis.formats.limits import MAX_FILE_BYTES, MAX_HEADER_BYTES
from analysis.formats.wfdb_header import read_header

MAX_MEMBERS = 10_000
# Signal deflates to a half and text to a tenth. Small files are spared: a flat line deflates to nothing.
MAX_SWELLING, _SPARED_BYTES = 100, 64 << 20
_SINGLE_FILE_SUFFIXES = (".edf", ".bdf", ".rec", ".ecg", ".csv", ".tsv", ".txt")


class Unpacked:
    """The recording in a zip file, in a temporary folder that lasts as long as this object."""

    def __init__(self, archive: Path) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="holterline-"))
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        try:
            with zipfile.ZipFile(archive) as self._zip:
                self.path = self._unpack(_members(self._zip, archive.stat().st_size))
        except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, UnicodeError) as error:
            raise FormatError(f"the zip file is truncated or damaged ({error})") from error

    def _unpack(self, members: list[zipfile.ZipInfo]) -> Path:
        headers = [member for member in members if _name(member).lower().endswith(".hea")]
        if not headers:
            files = [member for member in members if _name(member).lower().endswith(_SINGLE_FILE_SUFFIXES)]
            _check_one([_name(member) for member in files])
            return self._extract(files[0])
        if len({_name(member).casefold() for member in headers}) < len(headers):
            _check_one([member.filename for member in headers])
        if max(member.file_size for member in headers) > MAX_HEADER_BYTES:
            raise FormatError(f"a WFDB header may hold {MAX_HEADER_BYTES >> 20} MB at most")
        parsed = [read_header(self._extract(member)) for member in headers]
        segments = {name.casefold() for header in parsed for name, _ in header.segments}
        records = [header.path for header in parsed if header.path.stem.casefold() not in segments]
        _check_one([record.stem for record in records])
        needed = {signal.file_name.casefold() for header in parsed for signal in header.signals}
        # Of two files with one name, the one beside the header is extracted last, and stays.
        beside = headers[0].filename.removesuffix(_name(headers[0]))
        for member in sorted(members, key=lambda member: member.filename == beside + _name(member)):
            if _name(member).casefold() in needed:
                self._extract(member)
        return records[0]

    def _extract(self, member: zipfile.ZipInfo) -> Path:
        if member.flag_bits & 1:
            raise FormatError("the zip file is locked with a password; unpack it first")
        # Only these two are inflated piece by piece, and never past the size that the member declares.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise FormatError("the zip file uses another compression than deflate; unpack it first")
        path = self._folder / _name(member)
        with self._zip.open(member) as source, path.open("wb") as target:
            shutil.copyfileobj(source, target)
        return path


def _name(member: zipfile.ZipInfo) -> str:
    """Without its folders, so that no member is written outside ours."""
    return member.filename.replace("\\", "/").replace(":", "/").rpartition("/")[2]


def _members(archive: zipfile.ZipFile, packed_bytes: int) -> list[zipfile.ZipInfo]:
    members = archive.infolist()
    if len(members) > MAX_MEMBERS:
        raise FormatError(f"the zip file holds {len(members):,} files; the limit is {MAX_MEMBERS:,}")
    size = sum(member.file_size for member in members)
    if size > min(MAX_FILE_BYTES, max(_SPARED_BYTES, MAX_SWELLING * packed_bytes)):
        raise FormatError(
            f"the zip file would swell to {size >> 20:,} MB; the limit is {MAX_SWELLING} times its own size, "
            f"and {MAX_FILE_BYTES >> 30} GB"
        )
    if any(member.filename in ("xl/workbook.xml", "content.xml") for member in members):
        raise FormatError("this is a spreadsheet's own format; save the sheet as CSV")
    return [member for member in members if _name(member) and not _name(member).startswith(".")]


def _check_one(recordings: Iterable[str]) -> None:
    names = sorted(recordings)
    if not names:
        raise FormatError("the zip file holds no recording: no WFDB header (.hea), EDF, ISHNE or CSV file")
    if len(names) > 1:
        listed = ", ".join(map(quoted, names[:3])) + ", …" * (len(names) > 3)
        raise FormatError(f"the zip file holds {len(names)} recordings ({listed}); unpack it and choose one")
