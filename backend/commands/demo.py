"""`holterline demo`: the real server, and a real gateway in a child process, on loopback."""

import argparse
import json
import math
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from analysis.formats import FormatError, open_ecg
from backend.commands import startup

if TYPE_CHECKING:
    from backend.commands.server import Server

_USUAL_PORT = 8000
_FIRST_MINUTE = "sinus:12,pvc:6,vf:16,sinus@104:26"
_AFTERWARDS = "sinus:240,pvc:60,af@96:180,sinus:120,bigeminy:40,sinus:240,av_block_2:60,sinus:600"
_CHALLENGE_LEADS = ["V1", "V2"]
# A baseline; the drug widens the QRS and brings out a coved ST segment; both wash out.
_CHALLENGE = (
    "sinus@68:52,sinus@74:50:qrs_scale=1.14:coved_mv=0.06:ramp_s=50,"
    "sinus@80:55:qrs_scale=1.24:coved_mv=0.36:ramp_s=45,sinus@70:113:ramp_s=70"
)


def _speed(text: str) -> float:
    try:
        speed = float(text)
    except ValueError:
        speed = math.nan
    if not 0 < speed <= 10_000:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0 and up to 10000")
    return speed


def add_arguments(parser: argparse.ArgumentParser) -> None:
    what = parser.add_mutually_exclusive_group()
    what.add_argument("--challenge", action="store_true", help="play a whole Brugada drug challenge")
    what.add_argument("--replay", metavar="FILE", help="play this ECG file instead of the simulator")
    parser.add_argument("--lead", metavar="NAME", help="the file's lead (default: its first ECG lead)")
    parser.add_argument("--speed", type=_speed, default=1.0, metavar="N", help="times real time (default: 1)")
    parser.add_argument(
        "--port", type=startup.port_number, metavar="N", help="default: 8000, or any free one"
    )
    parser.add_argument("--data-dir", type=Path, metavar="DIR", help="keep the data here (default: discard)")
    how = parser.add_mutually_exclusive_group()
    how.add_argument("--phone", action="store_true", help="open the patient's app (needs the phone extra)")
    how.add_argument("--once", action="store_true", help="play once, print the outcome as JSON, and exit")


def run(args: argparse.Namespace) -> int:
    if args.replay:
        try:
            open_ecg(args.replay, lead=args.lead)
        except FormatError as error:
            raise SystemExit(f"holterline demo: {args.replay}: {error}") from error
    # Settings meant for a real server must not lead the demo to its database, or to its people.
    for name in list(os.environ):
        if name in ("DATABASE_URL", "REDIS_URL") or name.startswith("HOLTERLINE_"):
            del os.environ[name]
    os.environ["HOLTERLINE_ALLOW_PRIVATE_CHANNELS"] = "yes"
    listener = _listen(args.port)
    folder = args.data_dir or Path(tempfile.mkdtemp(prefix="holterline-demo-"))
    try:
        startup.set_up(folder / "demo-server")

        from backend.commands.server import Server

        server = Server(("live", "notify", "bulk", "sweeper"), listener)
        status = _play(args, server, folder)
    finally:
        if not args.data_dir:
            shutil.rmtree(folder, ignore_errors=True)
    server.exit(status)


def _listen(port: int | None) -> socket.socket:
    try:
        return startup.listen("127.0.0.1", _USUAL_PORT if port is None else port)
    except OSError as error:
        if port is None:
            return startup.listen("127.0.0.1", 0)
        raise SystemExit(f"holterline demo: cannot listen on port {port}: {error.strerror}") from error


def _source_arguments(args: argparse.Namespace) -> list[str]:
    if args.replay:
        source = [f"--replay={args.replay}", *([f"--lead={args.lead}"] if args.lead else [])]
    elif args.challenge:
        source = ["--simulate", _CHALLENGE if args.once else f"{_CHALLENGE},sinus@70:86400"]
        source += [f"--lead={lead}" for lead in _CHALLENGE_LEADS]
    else:
        source = ["--simulate", _FIRST_MINUTE if args.once else f"{_FIRST_MINUTE},{_AFTERWARDS}"]
    return [*source, "--speed", str(args.speed), *(["--once"] if args.once else [])]


def _play(args: argparse.Namespace, server: "Server", folder: Path) -> int:
    from django.conf import settings

    from backend.commands import demo_challenge, demo_clinic

    clinic = demo_clinic.create()
    print(f"\nHolterline is running at {settings.PUBLIC_URL}/\n")
    for user, password in clinic.log_ins:
        print(f"  {user.role:<14}{user.email:<28}{password}")
    challenge = None
    if args.challenge:
        challenge = demo_challenge.begin(clinic.patient, clinic.log_ins[0][0], _CHALLENGE_LEADS)
        print(f"\nThe cardiologist's live screen: {settings.PUBLIC_URL}{challenge.get_absolute_url()}")
    print("\nMessages to the caregiver appear below. Ctrl-C stops everything.\n", flush=True)

    program = "app" if args.phone else "gateway"
    command = [sys.executable, "-P", "-m", "holterline", program, "--server", settings.PUBLIC_URL]
    command += ["--data-dir", str(folder / f"demo-gateway-{clinic.patient.pk}"), *_source_arguments(args)]
    with tempfile.TemporaryFile("w+") as output:
        gateway = subprocess.Popen(
            command, stdout=output, env=os.environ | {"HOLTERLINE_TOKEN": clinic.token}
        )
        try:
            while server.runs(0.1) and gateway.poll() is None:
                pass
            ended_by_itself = gateway.poll() is not None and not server.stopping.is_set()
        finally:
            _end(gateway)
        output.seek(0)
        last_line = output.read().strip().rpartition("\n")[2]
    if ended_by_itself and gateway.returncode:
        print(f"holterline demo: the {program} stopped with status {gateway.returncode}", file=sys.stderr)
        return 1
    while args.once and server.runs(0.1):
        if demo_clinic.is_settled():
            outcome = json.loads(last_line) | demo_clinic.outcome(clinic.patient)
            print(json.dumps(outcome | (demo_challenge.outcome(challenge) if challenge else {})), flush=True)
            return 0
    return 130 if args.once else 0


def _end(child: "subprocess.Popen[bytes]") -> None:
    child.terminate()
    try:
        child.wait(10)
    except subprocess.TimeoutExpired:
        child.kill()
        child.wait()
