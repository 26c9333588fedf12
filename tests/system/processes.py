"""Real `holterline` processes on loopback, for tests and benchmarks."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parents[2]
HOLTERLINE = [sys.executable, "-m", "holterline"]


def wait_for(condition, what, timeout_s=90):
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"Waited {timeout_s} s for {what}"
        time.sleep(0.1)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def clean_environment(**extra):
    """This environment without the developer's own server settings."""
    ours = ("HOLTERLINE_", "DATABASE_URL", "REDIS_URL", "DJANGO_")
    return {name: value for name, value in os.environ.items() if not name.startswith(ours)} | extra


class Process:
    """A child whose output goes to a file, and that can be killed and started again."""

    def __init__(self, command, log_path, environment, cwd=ROOT, user=None):
        self.cwd, self.user = cwd, user
        self.command, self.log_path, self.environment = command, Path(log_path), environment
        self.child = None

    def start(self):
        with self.log_path.open("a") as log:
            self._log_start = log.tell()
            self.child = subprocess.Popen(
                self.command,
                env=self.environment,
                cwd=self.cwd,
                user=self.user,
                stdout=log,
                stderr=log,
                process_group=0,
            )
        return self

    @property
    def output(self):
        """What it has printed since it was last started."""
        return self.log_path.read_bytes()[self._log_start :].decode()

    def wait_for_output(self, text):
        def printed():
            running = self.child.poll() is None
            assert text in self.output or running, f"{self.command} ended:\n{self.output}"
            return text in self.output

        wait_for(printed, f"{text!r} from {self.command}")
        return self

    def stop(self, number=signal.SIGKILL):
        """Signal its process group, as a terminal does, and return its exit status."""
        if self.child.poll() is None:
            os.killpg(self.child.pid, number)
        return self.child.wait(60)

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()


class EmbeddedServer(Process):
    """`holterline serve` on its own SQLite database. Use it in a `with` block."""

    def __init__(self, folder, **environment):
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        environment = clean_environment(HOLTERLINE_DATA_DIR=f"{folder}/server", **environment)
        super().__init__([*HOLTERLINE, "serve", "--port", str(port)], f"{folder}/server.log", environment)

    def start(self):
        return super().start().wait_for_output("Ctrl-C")

    def ask(self, function, *args):
        """Call a function of tests/system/inside.py against this server's database."""
        return ask(self.environment, function, *args)


def ask(environment, function, *args):
    command = [sys.executable, "-m", "tests.system.inside", function, json.dumps(args)]
    done = subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)
