"""A backup as a file: a tar of a manifest and the database, and then a checksum of all that."""

import hashlib
import json
import os
import shutil
import tarfile
from pathlib import Path
from typing import Any, BinaryIO

VERSION = 2
_WITHOUT_CHECKSUM = 1
_MANIFEST, _DATABASE = "manifest.json", "database"
# It follows the tar's end, where no tar program looks, so it covers the headers too.
_MARK = b"holterline sha256 "
_TRAILER_BYTES = len(_MARK) + 65


class BackupError(Exception):
    """The message names the cause."""


def _trailer(file: BinaryIO, length: int) -> bytes:
    digest = hashlib.sha256()
    file.seek(0)
    for start in range(0, length, 1 << 20):
        digest.update(file.read(min(length - start, 1 << 20)))
    return _MARK + digest.hexdigest().encode() + b"\n"


def pack(manifest: dict[str, Any], database: Path, path: Path) -> None:
    """`database` is in a scratch folder beside `path`, which appears whole or not at all."""
    described, draft = database.with_name(_MANIFEST), database.with_name("archive")
    described.write_text(json.dumps({"format": VERSION} | manifest))
    with draft.open("w+b") as file:
        with tarfile.open(fileobj=file, mode="w") as archive:
            archive.add(described, _MANIFEST)
            archive.add(database, _DATABASE)
        file.write(_trailer(file, file.tell()))
        file.flush()
        os.fsync(file.fileno())
    draft.rename(path)


def unpack(path: Path, database: Path) -> dict[str, Any]:
    """Copy the database out, and return the manifest, with whether there was a `checksum`."""
    try:
        with path.open("rb") as file:
            file.seek(length := max(path.stat().st_size - _TRAILER_BYTES, 0))
            stated = file.read()
            if (has_checksum := stated.startswith(_MARK)) and stated != _trailer(file, length):
                raise BackupError(f"{path} is damaged: it does not match its checksum")
            file.seek(0)
            with tarfile.open(fileobj=file, mode="r:") as archive:
                described, stored = archive.extractfile(_MANIFEST), archive.extractfile(_DATABASE)
                if described is None or stored is None:
                    raise KeyError("its members are not files")
                manifest: dict[str, Any] = json.loads(described.read(1 << 16))
                if manifest["format"] not in (_WITHOUT_CHECKSUM, VERSION):
                    raise BackupError(
                        f"it has format {manifest['format']}; this release reads up to {VERSION}"
                    )
                if manifest["format"] == VERSION and not has_checksum:
                    raise ValueError("its checksum is missing")
                if manifest["database"] not in ("sqlite", "postgresql"):
                    raise ValueError("its kind of database is unknown")
                with database.open("wb") as copy:
                    shutil.copyfileobj(stored, copy)
    except (tarfile.TarError, KeyError, TypeError, ValueError) as error:
        raise BackupError(f"{path} is not a whole Holterline backup ({error})") from error
    return manifest | {"checksum": has_checksum}
