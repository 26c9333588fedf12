"""What `analyze` and `screen` share: their options, and going through the files one by one."""

import argparse
import io
import sys
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

from analysis.commands.outcome import Outcome, as_json, as_text
from analysis.formats import Ecg, FormatError, open_ecg
from analysis.formats.limits import check_rate
from analysis.formats.opening import locate
from analysis.formats.units import millivolts_per

Progress = Callable[[float], None]
"""Takes the share of a file that is done."""


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--lead", metavar="NAME", help="name or position from 1 (default: first ECG lead)")
    parser.add_argument("--fs", metavar="HZ", type=_rate, help="the sampling rate of files that state none")
    parser.add_argument("--unit", metavar="mV|uV|V", type=_unit, help="the unit of files that state none")


def add_batch_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", metavar="FILE", nargs="+", help="an ECG file, or the name of a WFDB record")
    add_reading_arguments(parser)
    output = parser.add_mutually_exclusive_group()
    output.add_argument("--json", action="store_true", help="print one JSON object a file, one a line")
    output.add_argument("--out", metavar="DIR", type=Path, help="write DIR/<file stem>.json for each file")


def open_as_asked(file: str, args: argparse.Namespace) -> Ecg:
    return open_ecg(file, lead=args.lead, fs_hz=args.fs, unit=args.unit)


def run_batch(args: argparse.Namespace, examine: Callable[[str, Progress], Outcome]) -> int:
    """Examine each file and put out its result. The exit status is 1 if any file has none."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a file's name need not fit the encoding
    try:
        targets = _plan_targets(args.files, args.out) if args.out else {}
    except OSError as error:
        _tell(str(args.out), f"the folder cannot be made: {error.strerror}")
        return 1
    files = list(targets) or args.files
    status = 0
    with closing(_Bar(len(files))) as bar:
        for bar.file_number, file in enumerate(files):
            try:
                outcome = examine(file, bar.show)
                bar.clear()
                _put_out(outcome, targets.get(file), json=args.json)
                for note in outcome.ecg.notes if args.json or args.out else ():
                    _tell(file, f"note: {note}")
            except BrokenPipeError:
                raise
            except Exception as error:  # one file's fault must not cost the others their results
                bar.clear()
                known = isinstance(error, FormatError | OSError)
                _tell(file, str(error) if known else f"the analysis failed: {error!r}")
                status = 1
    return status


def _plan_targets(files: Sequence[str], folder: Path) -> dict[str, Path]:
    """Where each result goes. Later files with the same stem get -2, -3 and so on; repeats are dropped."""
    folder.mkdir(parents=True, exist_ok=True)
    distinct: dict[Path, tuple[str, str]] = {}
    for file in files:
        path = locate(file)
        distinct.setdefault(path.absolute(), (file, path.stem))
    # Some file systems ignore letter case.
    stems = {stem.casefold() for _, stem in distinct.values()}
    taken: set[str] = set()
    targets = {}
    for file, stem in distinct.values():
        name, number = stem, 1
        while name.casefold() in taken or (number > 1 and name.casefold() in stems):
            number += 1
            name = f"{stem}-{number}"
        if number > 1:
            _tell(file, f"another file has the same stem, so this result goes to {name}.json")
        taken.add(name.casefold())
        targets[file] = folder / f"{name}.json"
    return targets


def _put_out(outcome: Outcome, target: Path | None, *, json: bool) -> None:
    if target:
        # An interrupted run must leave no half-written result under the final name.
        partial = target.with_suffix(".part")
        with partial.open("w", encoding="ascii") as file:
            file.writelines(as_json(outcome))
        partial.replace(target)
    else:
        sys.stdout.writelines(as_json(outcome) if json else [as_text(outcome)])
        sys.stdout.flush()


def _tell(file: str, message: str) -> None:
    line = f"{file}: {message}"
    print("".join(char if char.isprintable() else " " for char in line), file=sys.stderr)


class _Bar:
    """Progress over all the files, drawn only on a terminal."""

    def __init__(self, file_count: int) -> None:
        self.file_number = 0
        self._bar = None
        if sys.stderr.isatty():
            from tqdm import tqdm

            layout = "{percentage:3.0f}% |{bar}| {remaining} left"
            self._bar = tqdm(total=file_count, bar_format=layout, leave=False, miniters=0)

    def show(self, share: float) -> None:
        if self._bar is not None:
            self._bar.update(self.file_number + share - self._bar.n)

    def clear(self) -> None:
        if self._bar is not None:
            self._bar.clear()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def _rate(text: str) -> float:
    try:
        check_rate(fs_hz := float(text.replace(",", ".")))
    except ValueError as error:
        message = str(error) if isinstance(error, FormatError) else f"{text!r} is not a number"
        raise argparse.ArgumentTypeError(message) from error
    return fs_hz


def _unit(text: str) -> str:
    if millivolts_per(text) is None:
        raise argparse.ArgumentTypeError(f"{text!r} is none of mV, uV and V")
    return text
