import argparse
import sys
import uuid

from tqdm import tqdm

from backend.commands import startup


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--patient", type=uuid.UUID, metavar="ID", help="one patient, by the id in their URL")
    parser.add_argument(
        "--all", action="store_true", help="also recordings that today's models have analysed"
    )
    startup.add_data_dir_argument(parser)


def run(args: argparse.Namespace) -> int:
    startup.set_up(args.data_dir)

    from backend.recordings import reanalysis
    from backend.recordings.models import Recording

    recordings = Recording.objects.all() if args.all else reanalysis.outdated()
    if args.patient:
        recordings = recordings.filter(patient_id=args.patient)
    chosen = list(recordings.order_by("-ended_at"))
    failed = [one for one in tqdm(chosen, unit="recording", disable=None) if not reanalysis.run(one)]
    for recording in failed:
        print(f"holterline reanalyze: recording {recording.uuid} failed; see the log", file=sys.stderr)
    print(f"Recordings analysed again: {len(chosen) - len(failed)}")
    return 1 if failed else 0
