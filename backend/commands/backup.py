import argparse
from pathlib import Path

from backend.commands import startup
from backend.operations import backup


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the file to write; it must not exist")
    startup.add_data_dir_argument(parser)


def run(args: argparse.Namespace) -> int:
    startup.set_up(args.data_dir, migrate=False)
    try:
        backup.write(args.file)
    except (backup.BackupError, OSError) as error:
        raise SystemExit(f"holterline backup: {error}") from error
    print(f"Wrote {args.file}. It holds health data and keys, unencrypted: keep it safe.")
    return 0
