import argparse
import os
import socket

from django.conf import settings

from backend.commands import startup, supervisor
from backend.core import environment

PARTS = ("web", "live", "notify", "bulk", "sweeper")
_PORT, _HOME_PORT = 8000, 8443


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--home", action="store_true", help="a family's server: HTTPS by itself, and one account"
    )
    parser.add_argument("--host", help="the address to listen on (default: 127.0.0.1, or all with --home)")
    parser.add_argument(
        "--port", type=startup.port_number, metavar="N", help=f"default: {_PORT}, or {_HOME_PORT} with --home"
    )
    parser.add_argument(
        "--only", action="append", choices=PARTS, help="run just this part (may be repeated); needs REDIS_URL"
    )
    startup.add_data_dir_argument(parser)


def _listen(args: argparse.Namespace) -> socket.socket:
    host = args.host or ("0.0.0.0" if args.home else "127.0.0.1")
    port = (_HOME_PORT if args.home else _PORT) if args.port is None else args.port
    try:
        # Several web processes on one machine take turns at one port.
        return startup.listen(host, port, "https" if args.home else "http", shared=args.only == ["web"])
    except OSError as error:
        raise SystemExit(
            f"holterline serve: cannot listen on {host} port {port}: {error.strerror}"
        ) from error


def run(args: argparse.Namespace) -> int:
    if args.only and not environment.text("REDIS_URL"):
        raise SystemExit("holterline serve: --only needs REDIS_URL, so that the parts can reach each other")
    if args.home and (args.only or environment.text("HOLTERLINE_URL").startswith("http:")):
        raise SystemExit(
            "holterline serve: --home runs every part, and its HOLTERLINE_URL begins with https://"
        )
    parts = args.only or PARTS
    given = {
        k: v for k, v in os.environ.items() if k.startswith(("HOLTERLINE_", "DATABASE_URL", "REDIS_URL"))
    }
    os.environ["HOLTERLINE_HOME"] = "yes" if args.home else "no"
    listener = _listen(args) if "web" in parts else None
    replaces_a_stalled_one = supervisor.fork()
    startup.set_up(args.data_dir)

    from backend.accounts.services import first_administrator_link
    from backend.commands.server import Server
    from backend.operations import health

    if replaces_a_stalled_one:
        health.note_trouble("workers")
    server = Server(parts, None if args.home else listener)
    if listener and args.home:
        from backend.home import serving, upkeep

        settings.DATA_DIR.mkdir(parents=True, exist_ok=True)
        upkeep.write_unit(*listener.getsockname()[:2], variables=given)  # type: ignore[misc]
        server.threads += serving.HomeWeb(listener, follows_address=not given.get("HOLTERLINE_URL")).start()
    print(f"Holterline is running at {settings.PUBLIC_URL}/" if listener else f"Running: {', '.join(parts)}")
    if not environment.text("DATABASE_URL"):
        print(f"Its data is in {settings.DATA_DIR}")
    link = first_administrator_link() if listener else None
    if args.home:
        _welcome(link)
    elif link:
        print(f"Make the first administrator's account at {link}")
    print("Ctrl-C stops it.", flush=True)
    while server.runs():
        pass
    server.exit()


def _welcome(link: str | None) -> None:
    import segno

    segno.make(link or settings.PUBLIC_URL, error="l").terminal(compact=True, border=2)
    if link:
        print(f"To set it up, scan this with your own phone, or open {link}")
    print("Your browser will warn that it does not know the certificate, which this server made. Go on.")
