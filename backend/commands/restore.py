import argparse
from pathlib import Path

from backend.commands import startup
from backend.commands.backup import warn_if_unchecked
from backend.core import environment
from backend.operations import backup


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a file that `holterline backup` wrote")
    startup.add_data_dir_argument(parser)


def run(args: argparse.Namespace) -> int:
    startup.set_up(args.data_dir, migrate=False)
    try:
        manifest = backup.restore(args.file)
    except (backup.BackupError, OSError) as error:
        raise SystemExit(f"holterline restore: {error}") from error
    print("Restored. `holterline serve` migrates the data if this release is a later one.")
    warn_if_unchecked(manifest)
    own_key = environment.text("HOLTERLINE_SECRET_KEY")
    if own_key and manifest.get("secret_key") not in (None, own_key):
        print(
            "HOLTERLINE_SECRET_KEY is not the backup's, so everyone must log in again, and a home server's "
            "phones must be paired again. To avoid that, set it to the text of the old file secret-key."
        )
    return 0
