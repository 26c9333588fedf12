"""The gateway's SQLite file. docs/gateway.md describes the format."""

import sqlite3
from pathlib import Path

FILE_NAME = "outbox.sqlite3"

# Step n takes a file from version n to n + 1. A released step is never changed.
_MIGRATIONS = (
    """
    CREATE TABLE notes (name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
    CREATE TABLE recordings (id TEXT PRIMARY KEY, owner TEXT NOT NULL, description TEXT NOT NULL);
    CREATE TABLE chunks (
        recording TEXT NOT NULL, start INTEGER NOT NULL, previous_end INTEGER NOT NULL,
        started_at REAL NOT NULL, duration_s REAL NOT NULL, lead_off TEXT NOT NULL, last INTEGER NOT NULL,
        state TEXT NOT NULL, refusal TEXT NOT NULL, samples BLOB NOT NULL,
        PRIMARY KEY (recording, start)
    );
    CREATE INDEX chunks_by_age ON chunks (state, started_at, recording, duration_s);
    CREATE TABLE events (
        id TEXT PRIMARY KEY, owner TEXT NOT NULL, at REAL NOT NULL, type TEXT NOT NULL, fields TEXT NOT NULL,
        state TEXT NOT NULL, refusal TEXT NOT NULL
    );
    CREATE INDEX events_by_age ON events (state, at);
    """,
)


class StorageError(Exception):
    """The data folder cannot be used. Nothing in it has been changed."""


def open_database(data_dir: Path) -> sqlite3.Connection:
    """Open or make the file, and keep every other process out of it."""
    path = data_dir / FILE_NAME
    try:
        data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        path.touch(mode=0o600)
        database = sqlite3.connect(path, timeout=1)
    except (OSError, sqlite3.Error) as error:
        raise StorageError(f"{path} cannot be opened: {getattr(error, 'strerror', error)}") from error
    try:
        _prepare(database, path)
    except BaseException:
        database.close()
        raise
    return database


def _prepare(database: sqlite3.Connection, path: Path) -> None:
    try:
        database.execute("PRAGMA locking_mode = EXCLUSIVE")
        (version,) = database.execute("PRAGMA user_version").fetchone()
        if version > len(_MIGRATIONS):
            raise StorageError(f"{path} has format {version}, from a later release: upgrade Holterline")
        if not version:
            # Gives the space back once a long backlog has been sent.
            database.execute("PRAGMA auto_vacuum = FULL")
        database.execute("PRAGMA journal_mode = WAL")
        database.executescript("BEGIN EXCLUSIVE; COMMIT")
        for number, step in enumerate(_MIGRATIONS[version:], version + 1):
            database.executescript(f"BEGIN; {step}; PRAGMA user_version = {number}; COMMIT")
    except sqlite3.Error as error:
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            raise StorageError(f"another gateway is using {path.parent}") from error
        raise StorageError(f"{path} cannot be read: {error}") from error
