"""docker/ as far as it can be tried with no engine, and backup and restore on both databases."""

import os
import shutil
import ssl
import subprocess
import sys
from contextlib import closing

import httpx
import pytest

from analysis.simulator import parse_script, simulate
from tests.system.clinic import SERVICES, Clinic
from tests.system.processes import HOLTERLINE, ROOT, EmbeddedServer, ask, free_port, wait_for
from tests.system.services import Postgres, postgres_programs
from tests.system.traffic import Uplink
from tests.uploads import cut


def need(program):
    return shutil.which(program) or pytest.skip(f"needs {program}")


def holterline(environment, *arguments):
    return subprocess.run(
        [*HOLTERLINE, *map(str, arguments)], env=environment, capture_output=True, text=True
    )


def record(server, url=None, tls=None):
    """Give a server a patient and an analysed recording."""
    (token,) = server.ask("enrol")
    recording, chunks = cut(simulate(parse_script("sinus:20,asystole:6,sinus:14")).signal_mv, last=True)
    with closing(Uplink(url or server.url, token, tls)) as uplink:
        uplink.upload(recording, chunks)
    outcome = server.ask("outcome", recording["id"], 60)
    assert outcome["episodes"]
    return token, recording["id"], outcome


def test_the_compose_file_is_valid_and_refuses_to_start_without_secrets(tmp_path):
    command = [need("docker-compose"), "-f", "compose.yaml", "config"]
    folder = shutil.copytree(ROOT / "docker", tmp_path / "docker", ignore=shutil.ignore_patterns(".env"))
    example = (folder / "example.env").read_text()
    (folder / ".env").write_text(example)
    assert "set it in .env" in subprocess.run(command, cwd=folder, capture_output=True, text=True).stderr
    (folder / ".env").write_text(example.replace("KEY=\n", "KEY=k\n").replace("PASSWORD=\n", "PASSWORD=p\n"))
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert [name for name, service in SERVICES.items() if "ports" in service] == ["proxy"]


@pytest.mark.slow
def test_the_compose_commands_serve_through_tls_and_survive_backup_and_restore(tmp_path):
    need("caddy")
    programs = postgres_programs() or pytest.skip("needs PostgreSQL's server programs")
    url = f"https://localhost:{free_port()}"
    path = f"{programs}{os.pathsep}{os.environ['PATH']}"
    with Clinic(tmp_path, HOLTERLINE_URL=url, PATH=path) as clinic, clinic.proxy() as proxy:
        proxy.wait_for_output("certificate obtained successfully")
        authority = ssl.create_default_context(cafile=tmp_path / "caddy/pki/authorities/local/root.crt")
        with httpx.Client(base_url=url, verify=authority, follow_redirects=True, timeout=60) as client:
            wait_for(lambda: client.get("/health/").status_code == 200, "a healthy clinic")
            log_in = client.get("/")
            assert (log_in.url.scheme, log_in.status_code) == ("https", 200)
            assert "Secure" in log_in.headers["Set-Cookie"]
            assert "Strict-Transport-Security" in log_in.headers
        probe = SERVICES["web"]["healthcheck"]["test"][-1].replace("8000", str(clinic.port))
        subprocess.run([sys.executable, "-c", probe], check=True)

        _, recording_id, outcome = record(clinic, url, authority)
        assert holterline(clinic.environment, "backup", tmp_path / "backup").returncode == 0
        with clinic.postgres.connect(autocommit=True) as database:
            database.execute("CREATE DATABASE restored")
        restored = clinic.environment | {"DATABASE_URL": clinic.postgres.url.rpartition("/")[0] + "/restored"}
        assert holterline(restored, "restore", tmp_path / "backup").returncode == 0
        assert ask(restored, "outcome", recording_id) == outcome


@pytest.mark.slow
def test_a_server_moves_from_sqlite_to_postgresql_with_every_row(tmp_path):
    if not postgres_programs():
        pytest.skip("needs PostgreSQL's server programs")
    with EmbeddedServer(tmp_path) as server:
        token, recording_id, outcome = record(server)
    assert holterline(server.environment, "backup", tmp_path / "backup").returncode == 0
    (tmp_path / "new").mkdir()
    with Postgres("-F") as postgres:
        moved = EmbeddedServer(tmp_path / "new", DATABASE_URL=postgres.url)
        done = holterline(moved.environment, "restore", tmp_path / "backup")
        assert done.returncode == 0, done.stderr
        assert moved.ask("every_row") == server.ask("every_row")
        assert "not empty" in holterline(moved.environment, "restore", tmp_path / "backup").stderr
        with moved, closing(Uplink(moved.url, token)) as uplink:
            assert moved.ask("outcome", recording_id) == outcome
            uplink.upload(*cut([0.0] * 250))
            record(moved)


@pytest.mark.slow
def test_a_running_embedded_server_is_backed_up_restored_and_reanalysed(tmp_path):
    backup = tmp_path / "backup"
    with EmbeddedServer(tmp_path) as server:
        token, recording_id, outcome = record(server)
        assert holterline(server.environment, "backup", backup).returncode == 0
        assert "not empty" in holterline(server.environment, "restore", backup).stderr
    assert backup.stat().st_mode & 0o077 == 0

    (tmp_path / "new").mkdir()
    restored = EmbeddedServer(tmp_path / "new")
    (tmp_path / "cut").write_bytes(backup.read_bytes()[:50_000])
    assert (
        "not a whole Holterline backup"
        in holterline(restored.environment, "restore", tmp_path / "cut").stderr
    )
    flipped = bytearray(backup.read_bytes())
    flipped[len(flipped) // 2] ^= 1
    (tmp_path / "flipped").write_bytes(flipped)
    for command in (["restore"], ["backup", "--verify"]):
        refused = holterline(restored.environment, *command, tmp_path / "flipped")
        assert (refused.returncode, "does not match its checksum" in refused.stderr) == (1, True)
    assert "is whole" in holterline(restored.environment, "backup", "--verify", backup).stdout
    assert holterline(restored.environment, "restore", backup).returncode == 0
    assert (tmp_path / "new/server/secret-key").read_text() == (tmp_path / "server/secret-key").read_text()
    assert "again: 1" in holterline(restored.environment, "reanalyze", "--all").stdout
    with restored, closing(Uplink(restored.url, token)) as uplink:
        assert restored.ask("outcome", recording_id) == outcome
        uplink.upload(*cut([0.0] * 250))


@pytest.mark.slow
def test_no_request_that_the_openapi_document_suggests_gives_a_500(tmp_path):
    with EmbeddedServer(tmp_path) as server:
        (token,) = server.ask("enrol")
        command = [
            sys.executable,
            "-m",
            "schemathesis.cli",
            "run",
            f"{server.url}/api/v1/schema/?format=json",
        ]
        command += ["--header", f"Authorization: Bearer {token}", "--seed=1", "--max-examples=40"]
        command += ["--checks=not_a_server_error,response_schema_conformance", "--phases=coverage,fuzzing"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Traceback" not in server.output
