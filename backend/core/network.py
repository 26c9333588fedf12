"""The names by which other machines can reach this one."""

import socket
from contextlib import suppress

EVERY_ADDRESS = ("0.0.0.0", "::")


def own_names() -> list[str]:
    name = socket.gethostname().partition(".")[0].lower()
    return [f"{name}.local", name] if name.isascii() and name.replace("-", "").isalnum() else []


def reachable_as(host: str) -> str:
    """For a server that listens on `host`."""
    if host not in EVERY_ADDRESS:
        return host
    # Connecting a datagram socket sends nothing. It only asks which address a packet would leave from.
    with suppress(OSError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect(("192.0.2.1", 9))
        return str(probe.getsockname()[0])
    return next(iter(own_names()), "127.0.0.1")


def url(scheme: str, host: str, port: int) -> str:
    return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"
