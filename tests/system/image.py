"""Build docker/Dockerfile with no engine, and run the compose file's commands in the image: make image

It needs root, buildah, debootstrap and PostgreSQL's server programs. PostgreSQL and Redis run outside it.
"""

import re
import signal
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

import httpx

from analysis.simulator import parse_script, simulate
from tests.system.clinic import SERVICES, Clinic
from tests.system.processes import ROOT, wait_for
from tests.system.traffic import Inbox, Uplink
from tests.uploads import cut

_DOCKERFILE = ROOT / "docker/Dockerfile"
_AUTHORITIES = "/etc/ssl/certs/ca-certificates.crt"


class Buildah:
    def __init__(self, folder):
        self.command = ["buildah", "--storage-driver=vfs", f"--root={folder}/root", f"--runroot={folder}/run"]

    def __call__(self, *arguments):
        done = subprocess.run([*self.command, *arguments], check=True, stdout=subprocess.PIPE, text=True)
        return done.stdout.strip()


def stand_in_for_the_base(buildah, folder):
    """Debian's own Python under the base image's name, so that no registry is needed."""
    (base,) = set(re.findall(r"^FROM (\S+)", _DOCKERFILE.read_text(), re.MULTILINE))
    tree, packages = Path(folder, "base"), "--include=python3,python3-pip,python-is-python3,ca-certificates"
    subprocess.run(
        ["debootstrap", "--variant=minbase", packages, "bookworm", tree],
        check=True,
        stdout=subprocess.DEVNULL,
    )
    for marker in tree.glob("usr/lib/python3*/EXTERNALLY-MANAGED"):
        marker.unlink()
    # This machine's authorities, in case its package index is behind a proxy.
    (tree / _AUTHORITIES[1:]).write_bytes(Path(_AUTHORITIES).read_bytes())
    container = buildah("from", "scratch")
    buildah("add", "--quiet", container, tree, "/")
    buildah("config", f"--env=SSL_CERT_FILE={_AUTHORITIES}", f"--env=PIP_CERT={_AUTHORITIES}", container)
    buildah("config", "--env=PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin", container)
    buildah("commit", "--quiet", "--rm", container, f"docker.io/library/{base}")


class ClinicInImage(Clinic):
    def __init__(self, folder, buildah):
        super().__init__(folder)
        self._buildah, self._container = buildah, buildah("from", "--pull-never", "localhost/holterline")

    def inside(self, *command):
        names = [*SERVICES["web"]["environment"], "HOLTERLINE_ALLOW_PRIVATE_CHANNELS"]
        settings = [f"--env={name}={self.environment[name]}" for name in names]
        return [
            *self._buildah.command,
            "run",
            "--isolation=chroot",
            *settings,
            self._container,
            "--",
            *command,
        ]

    def _local(self, service):
        return self.inside("holterline", *super()._local(service)[1:])


def main():
    with tempfile.TemporaryDirectory(dir="/var/tmp") as folder, Inbox() as inbox:
        Path(folder).chmod(0o755)
        buildah = Buildah(folder)
        stand_in_for_the_base(buildah, folder)
        ignored = f"--ignorefile={_DOCKERFILE}.dockerignore"
        buildah(
            "bud", "--pull-never", "--isolation=chroot", ignored, "-f", _DOCKERFILE, "-t", "holterline", ROOT
        )
        with ClinicInImage(folder, buildah) as clinic:
            wait_for(lambda: httpx.get(f"{clinic.url}/health/").status_code == 200, "a healthy clinic")
            assert "Log in" in httpx.get(clinic.url, follow_redirects=True).text
            (token,) = clinic.ask("enrol", 1, inbox.channel_url)
            with closing(Uplink(clinic.url, token)) as uplink:
                uplink.upload(*cut(simulate(parse_script("sinus:20,vf:15")).signal_mv))
            wait_for(lambda: any("URGENT" in message.text for message in inbox.messages), "the alert")
            *program, probe = SERVICES["web"]["healthcheck"]["test"][1:]
            for command in (
                [*program, probe.replace("8000", str(clinic.port))],
                ["holterline", "backup", "/tmp/holterline.backup"],
                ["holterline", "backup", "--verify", "/tmp/holterline.backup"],
            ):
                subprocess.run(clinic.inside(*command), check=True)
            for process in clinic.all_processes:
                process.stop(signal.SIGTERM)
    print("The image was built. In it, the compose file's commands sent an alert and took a backup.")


if __name__ == "__main__":
    main()
