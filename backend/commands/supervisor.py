"""A parent process that replaces the server when it stops making progress. A frozen one cannot."""

import os
import select
import signal
import sys
import threading
from contextlib import suppress

from backend.core import progress

SILENT_FOR_S = 15
_PASSED_ON = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def fork() -> bool:
    """Returns only in the child: whether it replaces one. Call it before any thread or connection exists."""
    replaces, told_to_stop, child = False, threading.Event(), 0

    def pass_on(number: int, _: object) -> None:
        told_to_stop.set()
        with suppress(ProcessLookupError):
            os.kill(child, number)

    handlers = [signal.getsignal(number) for number in _PASSED_ON]
    while not told_to_stop.is_set():
        listening, reporting = os.pipe()
        child = os.fork()
        for number, handler in zip(_PASSED_ON, handlers, strict=True):
            signal.signal(number, pass_on if child else handler)
        os.close(reporting if child else listening)
        if not child:
            threading.Thread(target=_report, args=[reporting], name="progress", daemon=True).start()
            return replaces
        if _ends_by_itself(listening):
            status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
            raise SystemExit(128 - status if status < 0 else status)
        print(f"No progress for {SILENT_FOR_S} s, so the process is replaced.", file=sys.stderr, flush=True)
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
        os.close(listening)
        replaces = True
    raise SystemExit(1)


def _ends_by_itself(listening: int) -> bool:
    # Counted in waits and not by a clock, so that a pause of the whole machine is no stall.
    silent_s = 0
    while silent_s < SILENT_FOR_S:
        silent_s += 1
        if select.select([listening], [], [], 1)[0]:
            if not os.read(listening, 1024):
                return True
            silent_s = 0
    return False


def _report(reporting: int) -> None:
    parent = select.poll()
    parent.register(reporting, select.POLLERR)
    with suppress(BrokenPipeError):
        while not parent.poll(1000):
            if not progress.has_stalled():
                os.write(reporting, b".")
    os._exit(1)  # The parent was killed. Whoever did that meant the server.
