"""What `analyze` and `screen` share: their options, and going through the files one by one."""

import argparse
import io
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path

from analysis.commands.outcome import Outcome, as_json, as_text
from analysis.formats import Ecg, FormatError
from analysis.formats.ecg import Options
from analysis.formats.limits import check_rate
from analysis.formats.opening import Contents, locate
from analysis.formats.units import millivolts_per

Progress = Callable[[float], None]
"""Takes the share of a file that is done."""
Opener = Callable[[str | None], Ecg]
"""Opens the lead of that name."""


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--lead", metavar="NAME", help="name or position from 1 (default: first ECG lead)")
    parser.add_argument("--fs", metavar="HZ", type=_rate, help="the sampling rate of files that state none")
    parser.add_argument(
        "--unit", metavar="mV|uV|V", type=_unit, help="for files that state none or a wrong one"
    )
    parser.add_argument(
        "--high-pass", metavar="HZ", type=_cut_off, help="a filter that was used; over 0.05, ST is not judged"
    )
    parser.add_argument("--recording", metavar="N", type=int, help="which one, in a file that holds several")


def add_batch_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", metavar="FILE", nargs="+", help="an ECG file, or the name of a WFDB record")
    add_reading_arguments(parser)
    output = parser.add_mutually_exclusive_group()
    output.add_argument("--json", action="store_true", help="print one JSON object a file, one a line")
    output.add_argument("--out", metavar="DIR", type=Path, help="write DIR/<file stem>.json for each file")


def open_as_asked(file: str, args: argparse.Namespace) -> Ecg:
    return Contents(file).open(args.recording, _options(args))


def _options(args: argparse.Namespace) -> Options:
    return Options(args.lead, args.fs, args.unit, args.high_pass)


def run_batch(args: argparse.Namespace, examine: Callable[[Opener, Progress], Outcome]) -> int:
    """Examine each file and put out its result. The exit status is 1 if any file has none."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a file's name need not fit the encoding
    try:
        targets = _plan_targets(args.files, args.out) if args.out else {}
    except OSError as error:
        _tell(str(args.out), f"the folder cannot be made: {error.strerror}")
        return 1
    files = list(targets) or args.files
    failed: list[str] = []
    taken = {target.name.casefold() for target in targets.values()}

    @contextmanager
    def failing_alone(name: str) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:
            raise
        except Exception as error:  # one file's fault must not cost the others their results
            bar.clear()
            known = isinstance(error, FormatError | OSError)
            _tell(name, str(error) if known else f"the analysis failed: {error!r}")
            failed.append(name)

    with closing(_Bar(len(files))) as bar:
        for bar.file_number, file in enumerate(files):
            with failing_alone(file):
                contents, target = Contents(file), targets.get(file)
                numbers = range(1, len(contents.paths) + 1) if args.recording is None else [args.recording]
                for number in numbers:
                    part = contents.paths[number - 1].stem if len(numbers) > 1 else ""
                    with failing_alone(name := f"{file}, {part}" if part else file):
                        outcome = examine(partial(_open, contents, number, _options(args)), bar.show)
                        bar.clear()
                        _put_out(outcome, target and _target_for(target, part, taken), json=args.json)
                        for note in outcome.ecg.notes if args.json or args.out else ():
                            _tell(name, f"note: {note}")
    return int(bool(failed))


def _open(contents: Contents, number: int, options: Options, lead: str | None) -> Ecg:
    return contents.open(number, replace(options, lead=lead))


def _target_for(target: Path, part: str, taken: set[str]) -> Path:
    """Each of a file's several recordings gets the file's stem and its own."""
    if not part:
        return target
    stem = part if part.startswith(target.stem) else f"{target.stem}-{part}"
    names = (f"{stem}{f'-{number}' * (number > 1)}.json" for number in count(1))
    taken.add((name := next(name for name in names if name.casefold() not in taken)).casefold())
    return target.with_name(name)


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
        draft = target.with_suffix(".part")
        with draft.open("w", encoding="ascii") as file:
            file.writelines(as_json(outcome))
        draft.replace(target)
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


def _cut_off(text: str) -> float:
    if not re.fullmatch(r"\d+[.,]?\d*|[.,]\d+", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of Hz")
    return float(text.replace(",", "."))


def _unit(text: str) -> str:
    if millivolts_per(text) is None:
        raise argparse.ArgumentTypeError(f"{text!r} is none of mV, uV and V")
    return text
