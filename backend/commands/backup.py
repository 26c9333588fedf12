import argparse
from pathlib import Path
from typing import Any

from django.db import DatabaseError

from backend.commands import startup
from backend.operations import backup


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the file to write; it must not exist")
    parser.add_argument(
        "--verify", action="store_true", help="check a backup that exists, and change nothing"
    )
    startup.add_data_dir_argument(parser)


def run(args: argparse.Namespace) -> int:
    try:
        if args.verify:
            manifest = backup.verify(args.file)
            print(f"{args.file} is whole. It was made at {manifest.get('made_at', '')[:16]} UTC.")
            warn_if_unchecked(manifest)
            return 0
        startup.set_up(args.data_dir, migrate=False)
        backup.write(args.file)
    except (backup.BackupError, OSError, DatabaseError) as error:
        raise SystemExit(f"holterline backup: {error}") from error
    print(f"Wrote {args.file}. It holds health data and keys, unencrypted: keep it safe.")
    return 0


def warn_if_unchecked(manifest: dict[str, Any]) -> None:
    if not manifest["checksum"]:
        print(
            "Its format has no checksum, so only its structure was checked: a changed value would not show."
        )
