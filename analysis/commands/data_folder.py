"""The option that `data`, `train` and `evaluate` share."""

import argparse
import os
from pathlib import Path


def add_data_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--data",
        type=Path,
        metavar="DIR",
        default=os.environ.get("HOLTERLINE_ECG_DATA") or Path.home() / "holterline-ecg",
        help="holds a folder for each database (default: $HOLTERLINE_ECG_DATA, or else ~/holterline-ecg)",
    )
