"""What every server command does first: find the data folder, set Django up, and migrate."""

import argparse
import fcntl
import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import django
from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.core.management import call_command
from django.db import InterfaceError, OperationalError, connection

from backend.core import database, environment, network

_MIGRATION_LOCK = 0x484F4C54
_WAIT_FOR_DATABASE_S = 30


def port_number(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise argparse.ArgumentTypeError(f"{text!r} is not a port number from 0 to 65535")
    return int(text)


def add_data_dir_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--data-dir", type=Path, metavar="DIR", help="where the database and keys live (default: per user)"
    )


def listen(host: str, port: int, scheme: str = "http", shared: bool = False) -> socket.socket:
    """Take the port before Django starts, so that links can name it even when the system chose it."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    listener = socket.create_server((host, port), family=family, backlog=4096, reuse_port=shared)
    if not environment.text("HOLTERLINE_URL"):
        os.environ["HOLTERLINE_URL"] = network.url(
            scheme, network.reachable_as(host), listener.getsockname()[1]
        )
    return listener


def set_up(data_dir: Path | None, migrate: bool = True) -> None:
    os.umask(0o077)  # Whatever the server writes is health data, or a key.
    if data_dir:
        os.environ["HOLTERLINE_DATA_DIR"] = str(data_dir)
    os.environ["DJANGO_SETTINGS_MODULE"] = "backend.settings"
    try:
        django.setup()
        if connection.vendor == "sqlite":
            settings.DATA_DIR.mkdir(parents=True, exist_ok=True)
    except (ImproperlyConfigured, OSError) as error:
        raise SystemExit(f"holterline: {error}") from error
    _reach_database(migrate)


def _reach_database(migrate: bool) -> None:
    """PostgreSQL may be starting too, or restarting."""
    deadline = time.monotonic() + (_WAIT_FOR_DATABASE_S if connection.vendor == "postgresql" else 0)
    while True:
        try:
            connection.ensure_connection()
            if migrate:
                with database.unlimited(), _only_migrator():
                    call_command("migrate", verbosity=0, interactive=False, skip_checks=True)
            return
        except (OperationalError, InterfaceError) as error:
            if time.monotonic() > deadline:
                cause = str(error).partition("\n")[0]
                raise SystemExit(f"holterline: cannot open the database: {cause}") from error
            connection.close()
            time.sleep(0.5)


@contextmanager
def _only_migrator() -> Iterator[None]:
    """Several processes start at once after an upgrade; one migrates while the others wait."""
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_advisory_lock(%s)", [_MIGRATION_LOCK])
        yield
    else:
        with (settings.DATA_DIR / "migration.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield
