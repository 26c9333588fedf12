"""Fetches databases from PhysioNet into flat folders. A run that was cut off goes on where it stopped."""

import hashlib
import re
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path, PurePosixPath

import httpx

from analysis.datasets import ptbxl

PHYSIONET = "https://physionet.org/files"
# The largest file of any database here is a few megabytes.
MAX_FILE_BYTES = 200_000_000
_ATTEMPTS, _CONNECTIONS, _MAX_NESTING = 3, 4, 3
_PLAIN_PATH = re.compile(r"(\w[\w.-]*/)*(\w[\w.-]*)?")


class DownloadError(OSError):
    """One line that names the file and the cause."""


class _NotFoundError(DownloadError):
    pass


@dataclass(frozen=True)
class Source:
    project: str
    suffixes: tuple[str, ...] = ("hea", "dat", "atr")
    """The files of a record that are needed."""
    listed_in: str = ""
    """The sub-folder that holds RECORDS."""
    tables: tuple[str, ...] = ()
    max_records: int | None = None
    only: tuple[str, ...] = ()
    named_in_table: str = ""
    """A pattern for the records' paths in the first table, which then takes the place of RECORDS."""


_TWELVE_LEADS = ("i", "ii", "iii", "avr", "avl", "avf", "v1", "v2", "v3", "v4", "v5", "v6")
SOURCES = {
    "mitdb": Source("mitdb/1.0.0"),
    "svdb": Source("svdb/1.0.0"),
    "vfdb": Source("vfdb/1.0.0"),
    "cudb": Source("cudb/1.0.0"),
    "nstdb": Source("nstdb/1.0.0", ("hea", "dat"), only=("bw", "em", "ma")),
    "macecgdb": Source("macecgdb/1.0.0", ("hea", "dat")),
    "cinc2017": Source("challenge-2017/1.0.0", ("hea", "mat"), "training/", ("training/REFERENCE-v3.csv",)),
    "cinc2015": Source("challenge-2015/1.0.0", ("hea", "mat"), "training/"),
    "ludb": Source("ludb/1.0.1", ("hea", "dat", *_TWELVE_LEADS), tables=("ludb.csv",)),
    # The rest of this project's 45,000 records are from another hospital.
    "chapman": Source("ecg-arrhythmia/1.0.0", ("hea", "mat"), max_records=10_000),
    "brugada-huca": Source("brugada-huca/1.0.0", ("hea", "dat"), tables=("metadata.csv",)),
    "ptbxl": Source(
        "ptb-xl/1.0.3", ("hea", "dat"), tables=(ptbxl.TABLE,), named_in_table=r"records100/\d+/\d+_lr"
    ),
    # Only the beat times of these two are used.
    "afdb": Source("afdb/1.0.0", ("hea", "atr", "qrs")),
    "nsrdb": Source("nsrdb/1.0.0", ("hea", "atr")),
}


def download(
    database: str,
    root: Path,
    base_url: str = PHYSIONET,
    progress: Callable[[int, int], None] = lambda *_: None,
) -> int:
    """Returns the number of records. `progress` is told the files done and their total."""
    source, folder = SOURCES[database], root / database
    with httpx.Client(base_url=f"{base_url}/{source.project}/", timeout=60, follow_redirects=True) as client:
        if source.named_in_table:
            records = re.findall(source.named_in_table, _text(client, source.tables[0]))
        else:
            records = list(source.only or islice(_listed(client, source.listed_in), source.max_records))
        sums = _checksums(client)
        paths = [*source.tables, *(f"{record}.{suffix}" for record in records for suffix in source.suffixes)]
        folder.mkdir(parents=True, exist_ok=True)
        pool = ThreadPoolExecutor(_CONNECTIONS)
        try:
            fetched = pool.map(lambda path: _fetch(client, path, folder, sums.get(path)), paths)
            for done, _ in enumerate(fetched, 1):
                progress(done, len(paths))
        finally:
            pool.shutdown(cancel_futures=True)
    (folder / "RECORDS").write_text("".join(f"{PurePosixPath(record).name}\n" for record in records))
    return len(records)


def _listed(client: httpx.Client, folder: str, nesting: int = 0) -> Iterator[str]:
    """A line of RECORDS names a record, or a sub-folder with a list of its own."""
    for entry in _text(client, f"{folder}RECORDS").split():
        if not _PLAIN_PATH.fullmatch(entry) or nesting > _MAX_NESTING:
            raise DownloadError(f"{folder}RECORDS is not a list of records: it holds {entry[:40]!r}")
        yield from _listed(client, folder + entry, nesting + 1) if entry.endswith("/") else [folder + entry]


def _checksums(client: httpx.Client) -> dict[str, str]:
    with suppress(_NotFoundError):
        lines = re.findall(r"^([0-9a-f]{64}) +\*?(\S+)", _text(client, "SHA256SUMS.txt"), re.MULTILINE)
        return {path: digest for digest, path in lines}
    return {}


def _text(client: httpx.Client, path: str) -> str:
    try:
        with client.stream("GET", path) as response:
            return b"".join(_body(response)).decode("utf-8-sig", "replace")
    except httpx.HTTPError as error:
        raise DownloadError(f"{client.base_url}{path}: {error}") from error


def _body(response: httpx.Response) -> Iterator[bytes]:
    if response.is_error:
        kind = _NotFoundError if response.status_code == httpx.codes.NOT_FOUND else DownloadError
        raise kind(f"{response.url}: the server answered {response.status_code} {response.reason_phrase}")
    size = 0
    for piece in response.iter_bytes():
        size += len(piece)
        if size > MAX_FILE_BYTES:
            raise DownloadError(f"{response.url}: it is larger than {MAX_FILE_BYTES:,} bytes")
        yield piece


def _intact(path: Path, checksum: str | None) -> bool:
    return path.exists() and checksum in (None, hashlib.sha256(path.read_bytes()).hexdigest())


def _fetch(client: httpx.Client, path: str, folder: Path, checksum: str | None) -> None:
    """A file gets its own name only once it is whole."""
    target = folder / PurePosixPath(path).name
    partial, problem = target.with_name(f"{target.name}.partial"), ""
    if _intact(target, checksum):
        return
    for _ in range(_ATTEMPTS):
        try:
            _resume(client, path, partial)
        except httpx.HTTPError as error:
            problem = str(error)
            continue
        if _intact(partial, checksum):
            partial.replace(target)
            return
        partial.unlink()
        problem = "it does not match its published checksum"
    raise DownloadError(f"{client.base_url}{path}: {problem}")


def _resume(client: httpx.Client, path: str, partial: Path) -> None:
    have = partial.stat().st_size if partial.exists() else 0
    # A range counts the bytes as they are stored, so they must not be compressed on the way.
    headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={have}-"} if have else {})
    with client.stream("GET", path, headers=headers) as response:
        if have and response.status_code == httpx.codes.REQUESTED_RANGE_NOT_SATISFIABLE:
            partial.unlink()
            return _resume(client, path, partial)
        resumed = response.is_error or response.status_code == httpx.codes.PARTIAL_CONTENT
        with partial.open("ab" if resumed else "wb") as file:
            return file.writelines(_body(response))
