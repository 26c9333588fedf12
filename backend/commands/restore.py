import argparse
from pathlib import Path

from backend.commands import startup
from backend.operations import backup


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a file that `holterline backup` wrote")
    startup.add_data_dir_argument(parser)


def run(args: argparse.Namespace) -> int:
    startup.set_up(args.data_dir, migrate=False)
    try:
        backup.restore(args.file)
    except (backup.BackupError, OSError) as error:
        raise SystemExit(f"holterline restore: {error}") from error
    print("Restored. `holterline serve` migrates the data if this release is a later one.")
    return 0
