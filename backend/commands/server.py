"""The server's parts, as threads of this process."""

import gc
import logging
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Collection
from importlib import import_module
from typing import NoReturn

from django.db import connection

from backend.core import broker, sweeper, web, work

logger = logging.getLogger(__name__)
_FINISH_WORK_S = 3
# When the processor is short, uploads, the screen for arrests and messages go before full analysis.
_NICENESS: dict[str, int] = {broker.Queue.LIVE: 10, broker.Queue.BULK: 19}


class Server:
    def __init__(self, parts: Collection[str], listener: socket.socket | None) -> None:
        self.stopping = threading.Event()
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, lambda *_: self.stopping.set())
        if len(set(parts)) > 1 or "sweeper" in parts:
            # Urgent work should not sit out 5 ms of other arithmetic after each of its queries.
            sys.setswitchinterval(0.001)
        import_module("backend.urls")
        import_module("backend.recordings.analysis")
        os.nice(min(_NICENESS.get(part, 0) for part in parts))
        self.threads = [broker.start_worker(queue) for queue in broker.Queue if queue in parts]
        if "sweeper" in parts:
            self.threads += sweeper.start(self.stopping)
        if listener:
            self.threads.append(web.start(listener))
        connection.close()
        gc.freeze()  # Start-up's objects live for ever; scanning them would stall a request now and then.

    def runs(self, for_s: float = 0.5) -> bool:
        """Wait a moment. False once the server has been told to stop, or a part of it has died."""
        return not self.stopping.wait(for_s) and all(thread.is_alive() for thread in self.threads)

    def exit(self, status: int = 0) -> NoReturn:
        """Work that does not end at once is left as after a crash: its lease runs out, and it is redone."""
        if not self.stopping.is_set() and not self.runs(0):
            logger.error("A part of the server has died, so the whole process stops.")
            status = 1
        self.stopping.set()
        deadline = time.monotonic() + _FINISH_WORK_S
        while work.is_working() and time.monotonic() < deadline:
            time.sleep(0.02)
        sys.stdout.flush()
        os._exit(status)
