"""The app on a desktop: the gateway runs in a child process, as it runs in a service on Android."""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from pathlib import Path

_RESTART_S = 1.0


def configure_kivy(width: int = 412, height: int = 780) -> None:
    """Before anything else imports Kivy: no files of its own, no reading of our arguments, no red dots."""
    for name in ("KIVY_NO_ARGS", "KIVY_NO_CONFIG", "KIVY_NO_FILELOG"):
        os.environ.setdefault(name, "1")
    os.environ.setdefault("KIVY_LOG_MODE", "PYTHON")
    from kivy.config import Config

    # Multisampling halves the frame rate where there is no graphics card.
    Config.setall("graphics", {"width": width, "height": height, "multisamples": 0})
    Config.set("kivy", "exit_on_escape", 0)
    for name in Config.options("input"):
        Config.remove_option("input", name)
    Config.set("input", "mouse", "mouse,disable_multitouch")


class GatewayProcess:
    """Starts the gateway, and starts it again if it dies."""

    def __init__(self, socket_path: Path, arguments: Sequence[str]) -> None:
        self._socket_path = socket_path
        self._command = [sys.executable, "-P", "-m", "holterline", "gateway", f"--app-socket={socket_path}"]
        self._command += arguments
        self._stopping = threading.Event()
        self._keeper = threading.Thread(target=self._keep, name="gateway keeper", daemon=True)

    def start(self) -> bool:
        """Returns False if the gateway refused to start. It has then said why."""
        self._spawn()
        while not self._socket_path.exists():
            if self.child.poll() is not None:
                self._release()
                return False
            time.sleep(0.02)
        self._keeper.start()
        return True

    def stop(self) -> None:
        self._stopping.set()
        if self._keeper.is_alive():
            self._keeper.join()
        self._release()

    def _spawn(self) -> None:
        # The pipe closes with this process, however that ends, and the gateway then stops too.
        self.child = subprocess.Popen(self._command, stdin=subprocess.PIPE)

    def _release(self) -> None:
        assert self.child.stdin
        self.child.stdin.close()
        try:
            self.child.wait(15)
        except subprocess.TimeoutExpired:
            self.child.kill()
            self.child.wait()

    def _keep(self) -> None:
        while not self._stopping.wait(_RESTART_S):
            if self.child.poll() is not None:
                self._release()
                self._spawn()
