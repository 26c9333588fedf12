"""`holterline report`: the portal's Holter report, for a file and with no server."""

import argparse
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from tqdm import tqdm

from analysis.analyser import model_version
from analysis.commands.analyze import analyse_ecg
from analysis.commands.file_batch import add_reading_arguments, open_as_asked
from analysis.formats import FormatError
from analysis.report.clock import Clock, ElapsedClock, RecorderClock
from analysis.report.file_stream import FileStream
from analysis.report.holter import HolterReport, Particulars, patient_facts
from analysis.report.study import Study
from analysis.report.typesetting import isolated
from analysis.report.wording import SEXES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="an ECG file, or the name of a WFDB record")
    add_reading_arguments(parser)
    parser.add_argument(
        "--out", metavar="PATH", type=Path, help="a .pdf file or a folder (default: ./<stem>.pdf)"
    )
    parser.add_argument("--name", help="the patient's name (default: the file's)")
    parser.add_argument("--sex", choices=SEXES, default="")
    for name in ("record-number", "indication", "medication"):
        parser.add_argument(f"--{name}", metavar="TEXT", default="", help="for the first page")
    parser.add_argument(
        "--start", metavar="TIME", type=_time, help="of the first sample, as 2026-03-01T08:30"
    )
    parser.add_argument("--time-zone", metavar="ZONE", type=_zone, help="the patient's, as Europe/Lisbon")


def run(args: argparse.Namespace) -> int:
    try:
        ecg = open_as_asked(args.file, args)
        target = args.out or Path()
        if target.suffix.lower() != ".pdf" or target.is_dir():
            target /= f"{ecg.source}.pdf"
        target.parent.mkdir(parents=True, exist_ok=True)
        start, clock = _placed(args.start or ecg.started_at, args.time_zone)
        with tqdm(total=1, bar_format="{percentage:3.0f}% |{bar}|", leave=False, disable=None) as bar:
            stream = FileStream(
                ecg, analyse_ecg(ecg, progress=lambda share: bar.update(share - bar.n)), start
            )
        report = HolterReport(
            Study(start, start + timedelta(seconds=ecg.duration_s), clock, [stream]),
            Particulars(
                args.name or ecg.source,
                facts=[
                    *patient_facts(args.record_number, args.sex, None, args.indication, args.medication),
                    ("File", isolated(Path(args.file).name)),
                ],
                cautions=["These findings are automatic. Nobody has reviewed them.", *ecg.notes],
                provenance=f"Analysed with model {model_version()}.",
            ),
        )
        target.write_bytes(report.pdf(datetime.now(UTC).astimezone(args.time_zone)))
    except (FormatError, OSError) as error:
        print(f"{args.file}: {error}", file=sys.stderr)
        return 1
    if report.unprintable:
        codes = ", ".join(f"U+{ord(character):04X}" for character in sorted(report.unprintable))
        print(f"{args.file}: no installed font has {codes}; the report shows these numbers", file=sys.stderr)
    print(str(target).encode(errors="replace").decode())
    return 0


def _placed(start: datetime | None, zone: ZoneInfo | None) -> tuple[datetime, Clock]:
    if start is None:
        if zone:
            raise FormatError("the file gives no start time, so --time-zone needs --start")
        return ElapsedClock.ORIGIN, ElapsedClock()
    if zone := zone or start.tzinfo:  # type: ignore[assignment]
        return start.replace(tzinfo=start.tzinfo or zone).astimezone(UTC), Clock(zone)
    return start.replace(tzinfo=UTC), RecorderClock()


def _time(text: str) -> datetime:
    try:
        when = datetime.fromisoformat(text)
    except ValueError:
        when = None
    if when is None or not 1900 <= when.year < 3000:
        raise argparse.ArgumentTypeError(f"{text!r} is not a time such as 2026-03-01T08:30")
    return when


def _zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError) as error:
        raise argparse.ArgumentTypeError(f"{name!r} is not a time zone such as Europe/Lisbon") from error
