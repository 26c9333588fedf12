"""Faults under traffic, with real processes. After each, everything must be as after an undisturbed run."""

import itertools
import random
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, nullcontext
from datetime import UTC, datetime, timedelta
from threading import Barrier

import httpx
import pytest
import redis

from analysis.simulator import parse_script, simulate
from tests.system import faults
from tests.system.clinic import Clinic
from tests.system.processes import EmbeddedServer, wait_for
from tests.system.services import postgres_programs
from tests.system.traffic import Inbox, Uplink
from tests.uploads import cut

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("faults")]
PATIENTS = 4
RESUMES_WITHIN_S = 30
# The fault strikes when every phone has sent this many chunks: just before the fibrillation.
CHUNKS_BEFORE_FAULT = 7
_runs = itertools.count()


@pytest.fixture(scope="module")
def signal_mv():
    return simulate(parse_script("sinus:36,vf:16,sinus:28"), seed=2).signal_mv


@pytest.fixture(scope="module")
def inbox():
    with Inbox() as inbox:
        yield inbox


@pytest.fixture(scope="module")
def clinic(tmp_path_factory):
    if not postgres_programs():
        pytest.skip("needs PostgreSQL's server programs")
    with Clinic(tmp_path_factory.mktemp("clinic"), replicas={"live": 2, "sweeper": 2}) as clinic:
        yield clinic


class Traffic:
    """Some phones that each upload the same signal, pausing together at the point where the fault strikes."""

    def __init__(self, server, inbox, signal_mv, arrange=list):
        self.server, self.inbox = server, inbox
        # Earlier patients' reminders still arrive, so each run's patients get numbers of their own.
        self._run = next(_runs)
        self.tokens = server.ask("enrol", PATIENTS, inbox.channel_url.format(f"{self._run}{{:03}}"))
        self.uploads = [cut(signal_mv, chunk_s=5, last=True) for _ in self.tokens]
        self._arrange, self._halfway = arrange, Barrier(PATIENTS + 1, timeout=120)

    def _phone(self, token, upload):
        recording, chunks = upload
        with closing(Uplink(self.server.url, token)) as uplink:
            for number, chunk in enumerate(self._arrange(chunks)):
                if number == CHUNKS_BEFORE_FAULT:
                    self._halfway.wait()
                    self._halfway.wait()
                uplink.upload(recording, [chunk])
                time.sleep(0.1)

    def run(self, fault=None):
        """`fault` is a context manager: phones go on once it has been entered. Returns each one's outcome."""
        with ThreadPoolExecutor(PATIENTS) as pool:
            phones = [pool.submit(self._phone, *pair) for pair in zip(self.tokens, self.uploads, strict=True)]
            self._halfway.wait()
            with fault or nullcontext():
                self._halfway.wait()
            resumed_by = time.monotonic() + RESUMES_WITHIN_S
            for phone in phones:
                phone.result()
        ids = [recording["id"] for recording, _ in self.uploads]
        return self.server.ask("outcomes", ids, resumed_by - time.monotonic())

    @property
    def patients_told(self):
        return {message.patient for message in self.inbox.messages if message.patient // 1000 == self._run}


@pytest.fixture(scope="module")
def undisturbed(clinic, inbox, signal_mv):
    traffic = Traffic(clinic, inbox, signal_mv)
    first, *others = traffic.run()
    assert others == [first] * (PATIENTS - 1)
    assert first["samples"] == [[chunk["start"], chunk["samples"]] for chunk in traffic.uploads[0][1]]
    assert [alert["sent"] for alert in first["alerts"] if alert["kind"] in ("vf", "vfl")] == [True]
    return first


@pytest.fixture
def survives(clinic, inbox, signal_mv, undisturbed):
    def check(fault=None, server=clinic, **options):
        traffic = Traffic(server, inbox, signal_mv, **options)
        assert traffic.run(fault) == [undisturbed] * PATIENTS
        assert len(traffic.patients_told) == PATIENTS

    return check


@contextmanager
def killed_while_writing(clinic, table, service):
    """Hold a table's lock until the service is stuck on it in mid-transaction, and kill it there."""
    with clinic.postgres.connect() as holder:
        holder.execute(f"LOCK TABLE {table} IN EXCLUSIVE MODE")
        yield
        stuck = "SELECT 1 FROM pg_locks WHERE NOT granted AND relation = %s::regclass"
        wait_for(lambda: holder.execute(stuck, [table]).fetchone(), f"a write to {table}")
        for process in clinic.processes[service]:
            process.stop()
    for process in clinic.processes[service]:
        process.start()


def test_two_workers_and_two_sweepers_send_each_message_once_and_keep_no_state(clinic, inbox, undisturbed):
    first_run = [(message.patient, message.text) for message in inbox.messages if message.patient < PATIENTS]
    assert len(first_run) == len(set(first_run)) >= PATIENTS
    assert not (clinic.folder / "no-state").exists()


def test_a_worker_killed_in_mid_task(clinic, survives):
    survives(killed_while_writing(clinic, "recordings_minute", "live"))


def test_the_web_process_killed_in_mid_upload(clinic, survives):
    survives(killed_while_writing(clinic, "recordings_chunk", "web"))


def test_redis_flushed_and_restarted(clinic, survives):
    @contextmanager
    def fault():
        yield
        with redis.Redis(port=clinic.redis.port, host="127.0.0.1") as client:
            for _ in range(30):
                client.flushall()
                time.sleep(0.01)
        clinic.redis.stop()
        time.sleep(1)
        clinic.redis.start()

    survives(fault())


def test_alarms_go_out_while_redis_stays_down(clinic, survives):
    clinic.redis.stop()
    try:
        survives()
    finally:
        clinic.redis.start()


def test_a_vf_that_comes_six_minutes_late_is_told_with_no_broker(clinic, inbox, signal_mv):
    (token,) = clinic.ask("enrol", 1, inbox.channel_url.format(990_001))
    clinic.redis.stop()
    try:
        with closing(Uplink(clinic.url, token)) as uplink:
            uplink.upload(*cut(signal_mv, ended_at=datetime.now(UTC) - timedelta(minutes=6)))
        wait_for(lambda: any(message.patient == 990_001 for message in inbox.messages), "the alert")
        wait_for(lambda: fails(clinic, "broker"), "the health check")
    finally:
        clinic.redis.start()


def fails(clinic, check):
    return httpx.get(f"{clinic.url}/health/{check}/", timeout=60).status_code == 503


def test_workers_frozen_in_a_transaction_hold_up_nobody_else_and_are_replaced(clinic, inbox, signal_mv):
    stuck_token, other_token = clinic.ask("enrol", 2, inbox.channel_url.format("991{:03}"))
    recording, chunks = cut(signal_mv)

    def upload(token, recording, chunks):
        with closing(Uplink(clinic.url, token)) as uplink:
            uplink.upload(recording, chunks)
            return uplink.retries

    def told():
        return {message.patient for message in inbox.messages if message.patient // 1000 == 991}

    workers = [worker for process in clinic.processes["live"] for worker in faults.descendants(process)]
    sweepers = [each for process in clinic.processes["sweeper"] for each in faults.descendants(process)]
    with ThreadPoolExecutor(12) as pool, clinic.postgres.connect() as holder:
        with faults.frozen(sweepers):  # So that it is a worker that takes the row.
            holder.execute("LOCK TABLE recordings_minute IN EXCLUSIVE MODE")
            upload(stuck_token, recording, chunks[:1])
            waiting = "SELECT 1 FROM pg_locks WHERE NOT granted AND relation = 'recordings_minute'::regclass"
            wait_for(lambda: holder.execute(waiting).fetchone(), "a worker in its transaction")
            faults.each_living(workers, type(workers[0]).suspend)
            holder.rollback()
        stuck = [pool.submit(upload, stuck_token, recording, chunks[1:]) for _ in range(12)]
        wait_for(lambda: fails(clinic, "locks"), "the health check")
        assert upload(other_token, *cut(signal_mv)) == 0
        assert any(each.result() for each in stuck)
    wait_for(lambda: len(told()) == 2, "both alerts")
    wait_for(lambda: not any(worker.is_running() for worker in workers), "the frozen workers' end")
    for process in clinic.processes["live"]:
        wait_for(lambda process=process: process.output.count("Ctrl-C") == 2, "a new worker")
    assert fails(clinic, "workers")


def test_a_few_seeded_faults_of_every_kind_lose_nothing(tmp_path):
    if not postgres_programs():
        pytest.skip("needs PostgreSQL's server programs")
    found = faults.run(tmp_path, count=12, seed=1, fault_every_s=1, patient_every_s=2)
    assert (found["faults"].keys(), found["not_injected"], found["wrong_replies"]) == (
        faults.KINDS.keys(),
        [],
        [],
    )
    losses = ("samples_lost", "alerts_lost", "findings_changed", "processes_ended")
    assert {name: found[name] for name in losses} == dict.fromkeys(losses, 0)


def test_postgresql_restarted(clinic, survives):
    @contextmanager
    def fault():
        yield
        time.sleep(0.15)
        clinic.postgres.stop()
        time.sleep(1)
        clinic.postgres.start()

    survives(fault())


def test_uploads_twice_and_out_of_order(survives):
    survives(arrange=lambda chunks: random.Random(5).sample(chunks * 2, 2 * len(chunks)))


def test_the_embedded_server_killed(survives, tmp_path):
    @contextmanager
    def fault():
        yield
        time.sleep(0.15)
        server.stop()
        server.start()

    with EmbeddedServer(tmp_path, HOLTERLINE_ALLOW_PRIVATE_CHANNELS="yes") as server:
        survives(fault(), server)


def test_a_recording_that_always_fails_raises_a_technical_alert_and_blocks_no_other(
    clinic, inbox, signal_mv, undisturbed
):
    (token,) = clinic.ask("enrol", 1, inbox.channel_url)
    recording, chunks = cut(signal_mv)
    its_pass = "recording_id = (SELECT id FROM recordings_recording WHERE uuid = %s)"
    spoil = f"UPDATE recordings_analysispass SET state = 'damaged' WHERE position > 0 AND {its_pass}"
    with closing(Uplink(clinic.url, token)) as uplink, clinic.postgres.connect(autocommit=True) as database:
        uplink.upload(recording, chunks[:1])
        wait_for(lambda: database.execute(spoil, [recording["id"]]).rowcount, "the first step")
        uplink.upload(recording, chunks[1:])
    assert Traffic(clinic, inbox, signal_mv).run() == [undisturbed] * PATIENTS

    def alerts():
        return [alert for alert in clinic.ask("outcome", recording["id"])["alerts"] if alert["sent"]]

    assert wait_for(alerts, "the technical alert") == [{"kind": "analysis_failed", "sent": True}]
