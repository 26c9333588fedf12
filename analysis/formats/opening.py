"""Find the recordings in a file, and hand each to its reader."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from pkgutil import resolve_name

from analysis.formats import high_pass, scale
from analysis.formats.ecg import MAX_ST_HIGH_PASS_HZ, Ecg, Options, Samples
from analysis.formats.errors import FormatError, OptionNeededError, naming_os_errors, quoted
from analysis.formats.limits import MAX_FILE_BYTES, MAX_RECORDINGS, check_rate
from analysis.formats.readers import ZIP, Format, recognise
from analysis.formats.units import millivolts_per

_FIRST_LOOK_S = 64


def open_ecg(
    path: str | os.PathLike[str],
    *,
    lead: str | None = None,
    fs_hz: float | None = None,
    unit: str | None = None,
    high_pass_hz: float | None = None,
    recording: int | None = None,
) -> Ecg:
    """Open one lead of a local file, or raise FormatError.

    `lead` is a name in any letter case or a position from 1; the default is the first ECG lead.
    `fs_hz` is for a file that states no rate. `unit` ("mV", "uV" or "V") is for one that states none or
    a wrong one. `high_pass_hz` names a filter that the signal has been through. `recording` chooses, from 1,
    in a file that holds several.
    """
    # A program may want any signal, so a header's unlikely unit is noted here. A person is asked about it.
    return Contents(path).open(recording, Options(lead, fs_hz, unit, high_pass_hz), asks_of_scale=False)


class Contents:
    """The recordings of a file. Unpacked ones last as long as this object, or an `Ecg` of it."""

    def __init__(self, name: str | os.PathLike[str]) -> None:
        with naming_os_errors():
            self._path = locate(name)
            self.paths = self._recordings_in(self._path, may_be_zip=True)
        if len(self.paths) > MAX_RECORDINGS:
            raise FormatError(
                f"the file holds {len(self.paths):,} recordings; the limit is {MAX_RECORDINGS:,}"
            )

    def _recordings_in(self, path: Path, may_be_zip: bool) -> list[Path]:
        try:
            found = _format_of(path)
        except FormatError:
            if may_be_zip:
                raise
            return [path]  # One bad member must not cost the others their results.
        if not found.splitter:
            return [path]
        if found is ZIP and not may_be_zip:
            raise FormatError("the zip file holds another zip file; unpack it first")
        folder = Path(tempfile.mkdtemp(prefix="holterline-"))
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        with _naming(found):
            parts: Sequence[Path] = resolve_name(f"analysis.formats.{found.splitter}")(path, folder)
        if found is not ZIP:
            return list(parts)
        return [each for part in parts for each in self._recordings_in(part, may_be_zip=False)]

    def open(self, number: int | None, options: Options, asks_of_scale: bool = True) -> Ecg:
        if number is None and len(self.paths) > 1:
            listed = ", ".join(quoted(each.name) for each in self.paths[:3]) + ", …" * (len(self.paths) > 3)
            raise FormatError(f"the file holds {len(self.paths)} recordings ({listed}); give --recording N")
        number = 1 if number is None else number
        if options.fs_hz is not None:
            check_rate(options.fs_hz)
        if options.unit is not None and millivolts_per(options.unit) is None:
            raise FormatError(f"the unit {quoted(options.unit)} is none of mV, uV and V")
        if not 1 <= number <= len(self.paths):
            raise FormatError(f"there is no recording {number}: the file holds {len(self.paths)}")
        path = self.paths[number - 1]
        with naming_os_errors(), _naming(found := _format_of(path)):
            ecg: Ecg = resolve_name(f"analysis.formats.{found.reader}")(path, options)
            opening = next(ecg.blocks(round(_FIRST_LOOK_S * ecg.fs_hz)))
            ecg = scale.checked(ecg, opening, options.unit, asks_of_scale)
        if ecg.carries_st and high_pass.shows_in(opening, ecg.fs_hz):
            ecg = replace(ecg, carries_st=False, notes=(*ecg.notes, high_pass.NOTE))

        def pieces(kept: Contents = self) -> Iterator[Samples]:
            with _naming(found):
                yield from ecg._pieces()

        is_filtered = (options.high_pass_hz or 0) > MAX_ST_HIGH_PASS_HZ
        source = path.stem if len(self.paths) > 1 else self._path.stem
        return replace(ecg, source=source, carries_st=ecg.carries_st and not is_filtered, _pieces=pieces)


def _format_of(path: Path) -> Format:
    if not path.exists():
        raise FormatError("there is no such file")
    if not path.is_file():
        raise FormatError("this is a folder or a device, not a file")
    if not 0 < (size := path.stat().st_size) <= MAX_FILE_BYTES:
        raise FormatError(
            f"the file is larger than {MAX_FILE_BYTES >> 30} GB" if size else "the file is empty"
        )
    return recognise(path)


@contextmanager
def _naming(found: Format) -> Iterator[None]:
    """A refusal says what the file was taken for."""
    try:
        yield
    except FormatError as error:
        if "(read as " not in str(error):
            error.args = (f"{error} (read as {found.name})",)
        if isinstance(error, OptionNeededError):
            error.cause += f" (read as {found.name})"
        raise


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
