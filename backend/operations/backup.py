"""Taking a backup of a whole installation, verifying one, and restoring it."""

import os
import sqlite3
import subprocess
import tempfile
from contextlib import closing
from importlib.metadata import version
from pathlib import Path
from typing import Any

from django.conf import settings
from django.db import connection
from django.utils import timezone

from backend.core import environment
from backend.operations import backup_file, to_postgresql
from backend.operations.backup_file import BackupError as BackupError


def write(path: Path) -> None:
    """Take a consistent snapshot. The server may be running."""
    if path.exists():
        raise BackupError(f"{path} exists already")
    if not connection.introspection.table_names():
        raise BackupError("the database is empty; check --data-dir or DATABASE_URL")
    manifest = {
        "holterline": version("holterline"),
        "database": connection.vendor,
        "made_at": timezone.now().isoformat(),
        # A key from the environment is the operator's to keep.
        "secret_key": None if environment.text("HOLTERLINE_SECRET_KEY") else settings.SECRET_KEY,
    }
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        snapshot = Path(folder, "database")
        if connection.vendor == "sqlite":
            with connection.cursor() as cursor:
                cursor.execute("VACUUM INTO %s", [str(snapshot)])
        else:
            _on_database("pg_dump", "--format=custom", "--compress=1", f"--file={snapshot}")
        backup_file.pack(manifest, snapshot, path)


def verify(path: Path) -> dict[str, Any]:
    """Returns its manifest. It needs no database and no settings."""
    with tempfile.TemporaryDirectory(dir=path.parent if os.access(path.parent, os.W_OK) else None) as folder:
        return _verified(path, Path(folder, "database"))


def _verified(path: Path, copy: Path) -> dict[str, Any]:
    manifest = backup_file.unpack(path, copy)
    if manifest["database"] == "sqlite":
        try:
            with closing(sqlite3.connect(copy)) as source:
                (verdict,) = source.execute("PRAGMA integrity_check(1)").fetchone()
                source.execute("SELECT 1 FROM django_migrations")
        except (sqlite3.DatabaseError, UnicodeError) as error:
            verdict = str(error)
        if verdict != "ok":
            raise BackupError(f"the database in it is damaged ({verdict})")
    elif not manifest["checksum"]:
        _run("pg_restore", f"--file={os.devnull}", str(copy))
    return manifest


def restore(path: Path) -> dict[str, Any]:
    """Fill an empty database. One that holds anything is refused, so that a restore never destroys data."""
    if connection.introspection.table_names():
        raise BackupError("the database is not empty; restore into a new data folder or a new database")
    with tempfile.TemporaryDirectory(
        dir=settings.DATA_DIR if connection.vendor == "sqlite" else None
    ) as folder:
        copy = Path(folder, "holterline.sqlite3")
        manifest = _verified(path, copy)
        match manifest["database"], connection.vendor:
            case "sqlite", "sqlite":
                with closing(sqlite3.connect(copy)) as source:
                    source.backup(connection.connection)
            case "sqlite", _:
                to_postgresql.move(copy)
            case _, "sqlite":
                raise BackupError("it is of a PostgreSQL database; set DATABASE_URL to an empty one")
            case _:
                _on_database("pg_restore", "--no-owner", "--no-privileges", "--single-transaction", str(copy))
    if manifest.get("secret_key") and not environment.text("HOLTERLINE_SECRET_KEY"):
        (settings.DATA_DIR / "secret-key").write_text(manifest["secret_key"])
    return manifest


def _on_database(program: str, *arguments: str) -> None:
    database = connection.settings_dict
    named = {"PGHOST": "HOST", "PGPORT": "PORT", "PGUSER": "USER", "PGPASSWORD": "PASSWORD"}
    # In the environment, because other users of the machine can read a command line.
    variables = {variable: str(database[key]) for variable, key in named.items() if database[key]}
    variables |= {f"PG{key.upper()}": value for key, value in database["OPTIONS"].items() if "ssl" in key}
    _run(program, "--no-password", f"--dbname={database['NAME']}", *arguments, **variables)


def _run(*command: str, **variables: str) -> None:
    try:
        done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    except FileNotFoundError as error:
        raise BackupError(f"{command[0]} is not on PATH; install PostgreSQL's client programs") from error
    if done.returncode:
        raise BackupError(done.stderr.strip().partition("\n")[0])
