"""The services of docker/compose.yaml as processes on loopback, each started by its own command."""

import shlex
import sys
from contextlib import ExitStack
from pathlib import Path

import yaml

from tests.system.processes import ROOT, Process, ask, clean_environment, free_port
from tests.system.services import Postgres, Redis

SERVICES = yaml.safe_load((ROOT / "docker/compose.yaml").read_text())["services"]


def _command(service):
    return shlex.split(SERVICES[service]["command"])


class Clinic(ExitStack):
    """`replicas` says how many of a service run. Only addresses and secrets differ from the compose file."""

    def __init__(self, folder, replicas=None, **environment):
        super().__init__()
        self.folder, self.replicas, self.environment = Path(folder), replicas or {}, environment
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.processes = {}

    def __enter__(self):
        with ExitStack() as stack:
            self.postgres = stack.enter_context(Postgres(*_command("postgres")[1:]))
            self.redis = stack.enter_context(Redis(self.folder, *_command("redis")[1:]))
            here = {
                "DATABASE_URL": self.postgres.url,
                "REDIS_URL": self.redis.url,
                "HOLTERLINE_URL": self.url,
                "HOLTERLINE_SECRET_KEY": "a secret for tests " * 3,
                "HOLTERLINE_ALLOW_PRIVATE_CHANNELS": "yes",
                # It is never made: web and workers keep nothing on disk.
                "HOLTERLINE_DATA_DIR": str(self.folder / "no-state"),
            }
            self.environment = clean_environment(**SERVICES["web"]["environment"] | here | self.environment)
            for name, service in SERVICES.items():
                for number in range(self.replicas.get(name, 1) if "build" in service else 0):
                    process = Process(
                        self._local(name), self.folder / f"{name}-{number}.log", self.environment
                    )
                    self.processes.setdefault(name, []).append(stack.enter_context(process))
            for process in self.all_processes:
                process.wait_for_output("Ctrl-C")
            self.push(stack.pop_all())
        return self

    def _local(self, service):
        program, *arguments = _command(service)
        swaps = {"0.0.0.0": "127.0.0.1", "8000": str(self.port)}
        return [Path(sys.executable).parent / program, *(swaps.get(word, word) for word in arguments)]

    @property
    def all_processes(self):
        return [process for group in self.processes.values() for process in group]

    def proxy(self):
        """The TLS proxy in front of the web process, for a clinic whose HOLTERLINE_URL is https://localhost:N."""
        command = [word.replace("/etc/caddy", str(ROOT / "docker")) for word in _command("proxy")]
        environment = self.environment | {
            "BIND_ADDRESS": "127.0.0.1",
            "HTTP_PORT": str(free_port()),
            "WEB_HOST": "127.0.0.1",
            "WEB_PORT": str(self.port),
            "XDG_CONFIG_HOME": str(self.folder),
            "XDG_DATA_HOME": str(self.folder),
        }
        return Process(command, self.folder / "proxy.log", environment)

    def ask(self, function, *args):
        return ask(self.environment, function, *args)
