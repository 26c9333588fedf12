import os
import shlex
import shutil
import subprocess
from datetime import timedelta

import pytest
from cryptography import x509

from analysis.pairing_code import fingerprint_of
from backend.alerts import services
from backend.core import home_key, network
from backend.home import upkeep
from backend.operations import clock, health, notices
from backend.operations.models import Heartbeat
from gateway.pinning import public_key_info
from tests.backend.alerts.servers import Service
from tests.backend.helpers import make_user, run_due_work
from tests.backend.portal.known import address, record


@pytest.fixture
def home(settings, tmp_path):
    settings.HOME = settings.ALLOW_PRIVATE_CHANNELS = True
    settings.DATA_DIR, settings.BACKUP_DIR = tmp_path / "100% my $data", tmp_path / "backups"
    settings.DATA_DIR.mkdir()
    return settings


@pytest.fixture
def householder(patient):
    return make_user("caregiver", patient, is_householder=True)


@pytest.fixture
def service(home, householder):
    with Service() as service:
        services.add_apprise_channel(householder, f"json://{service.address}/family")
        yield service


def test_a_certificate_is_renewed_for_its_age_or_a_new_address_and_keeps_its_key(tmp_path, monkeypatch):
    path, der = tmp_path / "certificate.pem", home_key.serialization.Encoding.DER
    assert [home_key.renew(path, hosts) for hosts in (["127.0.0.1"], ["127.0.0.1"], ["127.0.0.2"])] == [
        True,
        False,
        True,
    ]
    later = home_key.timezone.now() + timedelta(days=365)
    monkeypatch.setattr(home_key.timezone, "now", lambda: later)
    assert home_key.renew(path, ["127.0.0.2"])
    certificate = x509.load_pem_x509_certificate(path.read_bytes()).public_bytes(der)
    assert (fingerprint_of(public_key_info(certificate)), path.stat().st_mode & 0o77) == (
        home_key.fingerprint(),
        0,
    )


def test_a_server_on_every_address_names_one_that_others_can_use():
    assert network.reachable_as("0.0.0.0") not in ("0.0.0.0", "127.0.0.1")
    assert network.url("https", network.reachable_as("::1"), 8443) == "https://[::1]:8443"


def test_the_unit_starts_the_same_server(home):
    upkeep.write_unit("127.0.0.1", 8443, {"HOLTERLINE_SMTP_URL": 'smtps://me:pa"$s@example.org'})
    unit = dict(line.split("=", 1) for line in upkeep.unit_path().read_text().splitlines() if "=" in line)
    command = shlex.split(unit["ExecStart"].replace("%%", "%").replace("$$", "$"))
    assert command[3:] == [
        "serve",
        "--home",
        "--host",
        "127.0.0.1",
        "--port",
        "8443",
        "--data-dir",
        str(home.DATA_DIR),
    ]
    read = [
        "sh",
        "-c",
        '. "$0"; printf %s "$HOLTERLINE_SMTP_URL"',
        unit["EnvironmentFile"].replace("%%", "%"),
    ]
    assert subprocess.check_output(read, text=True) == 'smtps://me:pa"$s@example.org'
    assert (unit["Restart"], "example.org" in str(unit)) == ("always", False)


@pytest.mark.django_db(transaction=True)
def test_one_backup_a_day_is_made_and_the_newest_three_are_kept(home):
    home.BACKUP_DIR.mkdir()
    for day in (1, 2, 3):
        (old := home.BACKUP_DIR / f"holterline-2020-01-0{day}T000000Z.backup").touch()
        os.utime(old, (day, day))
    for _ in range(2):
        upkeep.back_up_daily()
    assert [(path.name[11:21] < "2021", path.stat().st_size > 0) for path in upkeep.backups()] == [
        (True, False),
        (True, False),
        (False, True),
    ]


def test_a_filling_disk_is_told_once_and_no_backup_fills_it(service, monkeypatch):
    clock.sweep()
    usage = shutil.disk_usage(".")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=150 << 20))
    for _ in range(4):
        notices.sweep()
        upkeep.back_up_daily()
    run_due_work()
    bodies = sorted(request.body.decode() for request in service.requests)
    assert (len(bodies), "backup failed" in bodies[0], "disk is nearly full" in bodies[1]) == (2, True, True)
    assert upkeep.backups() == []


def test_the_page_sets_the_heartbeat(client, householder, service):
    client.force_login(householder)
    assert (
        "must begin with https"
        in client.post("/set-up/", {"step": "heartbeat", "url": "ftp://127.0.0.1/"}).text
    )
    client.post("/set-up/", {"step": "heartbeat", "url": f"http://{service.address}/ping"})
    clock.sweep()
    health.send_heartbeat()
    assert ([request.path for request in service.requests], bool(Heartbeat.objects.get().taken_at)) == (
        ["/ping"],
        True,
    )


def test_a_householder_prints_a_report_but_cannot_sign_it_or_set_single_values(client, householder, patient):
    recording = record(patient)
    client.force_login(householder)
    page = client.post(address("reports:of_recording", patient, recording.uuid))["Location"]
    run_due_work()
    assert ("Sign and freeze" in client.get(page).text, client.get(f"{page}pdf/").status_code) == (False, 200)
    for url in (page, address("alerts:criteria", patient), address("portal:patient", patient)):
        assert client.post(url, {"action": "sign", "interpretation": "Fine."}).status_code == 403
    client.post(address("alerts:criteria", patient), {"preset": "known_af"})
    patient.refresh_from_db()
    assert patient.preset == "known_af"
