"""`holterline app`: the patient's app, in a window the size of a phone."""

import argparse
import logging
import signal
import socket
import sys
import tempfile
from pathlib import Path

from gateway.options import add_shared_arguments, shared_arguments
from gateway.remote import Remote
from mobile import language
from mobile.desktop import GatewayProcess, configure_kivy
from mobile.handset import Desktop


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_shared_arguments(parser)


def run(args: argparse.Namespace) -> int:
    # Kivy reports each provider that it tries and cannot load, such as a clipboard, as a disaster.
    logging.getLogger("kivy").addHandler(logging.NullHandler())
    configure_kivy()
    language.use()
    # A shell starts a background job with SIGINT ignored.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix="holterline-") as folder:
        socket_path = Path(folder, "gateway.sock")
        gateway = GatewayProcess(socket_path, shared_arguments(args))
        try:
            return _show(socket_path, args.allow_http) if gateway.start() else 1
        except KeyboardInterrupt:
            return 0
        finally:
            gateway.stop()


def _show(socket_path: Path, allow_http: bool) -> int:
    from kivy.core.window import Window

    if Window is None:
        print(
            "holterline app: no window can be opened. With no screen, use `holterline gateway`.",
            file=sys.stderr,
        )
        return 1
    from mobile.app import HolterlineApp

    remote = Remote(socket_path)
    try:
        HolterlineApp(remote, Desktop(socket.gethostname()), allow_http=allow_http).run()
    finally:
        remote.close()
    return 0
