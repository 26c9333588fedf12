"""Seeded faults in a clinic of real processes, while patients stream in real time and go into VF."""

import math
import os
import random
import subprocess
import threading
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

import psutil
import psycopg
import redis

from analysis.analyser import Analyser
from analysis.simulator import parse_script, simulate
from tests.system.clinic import Clinic
from tests.system.processes import wait_for
from tests.system.traffic import Inbox, Uplink
from tests.uploads import cut

OURS = ("web", "live", "notify", "bulk", "sweeper")
# Each kind, what it strikes, and its share of the faults.
KINDS = {
    "kill": ((*OURS, "live", "redis", "postgres"), 14),
    "freeze": ((*OURS, "live", "redis", "postgres"), 26),
    "full_disk": (("postgres",), 4),
    "clock_step": (("clock",), 10),
    "dropped_database": (("sessions",), 16),
    "dropped_broker": (("clients",), 16),
    "slow_channel": (("channel",), 14),
}
# Most are short. One in 25 outlasts every time-out, so that leases run out and processes are replaced.
_SHORT_S, _LONG_S, _LONG_SHARE = (0.2, 3), 20, 0.04
_CHUNK_S = 5


def plan(count, seed):
    """(kind, target, seconds, a number from 0 to 1). The first few are one of each kind."""
    rng = random.Random(seed)
    kinds = [*KINDS, *rng.choices(list(KINDS), [share for _, share in KINDS.values()], k=count)][:count]
    lengths_s = [_LONG_S if rng.random() < _LONG_SHARE else rng.uniform(*_SHORT_S) for _ in kinds]
    return [(k, rng.choice(KINDS[k][0]), s, rng.random()) for k, s in zip(kinds, lengths_s, strict=True)]


def descendants(process):
    return psutil.Process(process.child.pid).children(recursive=True)


def each_living(processes, act):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            act(process)


@contextmanager
def frozen(processes):
    each_living(processes, psutil.Process.suspend)
    try:
        yield
    finally:
        each_living(processes, psutil.Process.resume)


def _limit_file_size(pid, limit, owner):
    command = ["prlimit", f"--pid={pid}", f"--fsize={limit}:"]
    done = subprocess.run(
        command, user=owner, env={"LC_ALL": "C", "PATH": os.defpath}, capture_output=True, text=True
    )
    assert done.returncode == 0 or "No such process" in done.stderr, done.stderr


class Injector:
    """Faults overlap, but each process suffers one at a time."""

    def __init__(self, clinic, inbox, offset_file):
        self._clinic, self._inbox, self._offset_file = clinic, inbox, offset_file
        self._locks, self.failed_starts = defaultdict(threading.Lock), 0
        self.injected = []

    def inject(self, kind, target, seconds, draw):
        group = self._clinic.processes.get(target) or [getattr(self._clinic, target, target)]
        victim = group[int(draw * len(group))]
        with self._locks[victim]:
            self.injected.append((time.time(), f"fault: {kind} {target} {seconds:.1f} s"))
            getattr(self, kind)(victim, seconds, draw)

    def kill(self, process, seconds, draw):
        """It is started again at once, as compose would."""
        process.stop()
        self._start(process)

    def _start(self, process):
        """Like compose, it starts again what ends while starting, as when the database drops it."""
        for _ in range(10):
            with suppress(AssertionError):
                process.start()
                return process in self._clinic.all_processes and process.wait_for_output("Ctrl-C")
            process.stop()
            self.failed_starts += 1
        raise AssertionError(process.output)

    def freeze(self, process, seconds, draw):
        parent = [] if process in self._clinic.all_processes else [psutil.Process(process.child.pid)]
        with frozen(parent), frozen(descendants(process)):
            time.sleep(seconds)

    def full_disk(self, postgres, seconds, draw):
        """The kernel refuses each of PostgreSQL's writes, as on a full disk, and it panics."""
        for limit, wait_s in (("0", seconds), ("unlimited", 0)):
            with suppress(psutil.NoSuchProcess):
                _limit_file_size(postgres.child.pid, limit, postgres.user)
                for process in descendants(postgres):
                    _limit_file_size(process.pid, limit, postgres.user)
            time.sleep(wait_s)
        wait_for(lambda: postgres.child.poll() is not None or self._answers(postgres), "PostgreSQL")
        if postgres.child.poll() is not None:
            self._start(postgres)

    def _answers(self, postgres):
        with suppress(psycopg.OperationalError), postgres.connect(connect_timeout=5):
            return True

    def clock_step(self, _, seconds, draw):
        """From half a minute to two hours, either way, and it stays."""
        step_s = math.copysign(30 * 240 ** abs(2 * draw - 1), draw - 0.5)
        draft = self._offset_file.with_suffix(".new")
        draft.write_text(str(float(self._offset_file.read_text()) + step_s))
        draft.replace(self._offset_file)

    def dropped_database(self, *_):
        others = "FROM pg_stat_activity WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()"
        with self._locks[self._clinic.postgres], self._clinic.postgres.connect() as database:
            database.execute(f"SELECT pg_terminate_backend(pid) {others}")

    def dropped_broker(self, *_):
        with self._locks[self._clinic.redis], redis.Redis("127.0.0.1", self._clinic.redis.port) as client:
            client.flushall()
            client.client_kill_filter(_type="normal")

    def slow_channel(self, _, seconds, draw):
        self._inbox.answers_at = max(self._inbox.answers_at, time.time() + 2 * seconds)


def _stream(url, token, signal_mv, begins_at, wrong_replies):
    """As a phone does, it sends all that has gathered while it could not, and sends again after any error."""
    time.sleep(max(0, begins_at - time.time()))
    ended_at = datetime.fromtimestamp(begins_at + len(signal_mv) / 250, UTC)
    (recording, chunks), sent = cut(signal_mv, chunk_s=_CHUNK_S, last=True, ended_at=ended_at), 0
    with closing(Uplink(url, token, retry_s=1)) as uplink:
        while sent < len(chunks):
            time.sleep(max(0, begins_at + (sent + 1) * _CHUNK_S - time.time()))
            due = chunks[sent : max(sent + 1, int((time.time() - begins_at) / _CHUNK_S))]
            try:
                uplink.upload(recording, due, give_up_after_s=600)
                sent += len(due)
            except AssertionError as error:
                wrong_replies.append(str(error)[:200])
                if time.time() > begins_at + 600:
                    raise
                time.sleep(1)
    return recording["id"], chunks


def run(folder, count, seed, fault_every_s, patient_every_s):
    signal_mv = simulate(parse_script("sinus:16,vf:14,sinus:10"), seed=2).signal_mv
    urgent_s = min(each.urgent_s for each in Analyser(250).feed(signal_mv).episodes if each.urgent_s)
    faults, offset_file = plan(count, seed), Path(folder, "clock-offset")
    offset_file.write_text("0")
    clock = {
        "PYTHONPATH": str(Path(__file__).with_name("stepped_clock")),
        "CLOCK_OFFSET_FILE": str(offset_file),
    }
    with Inbox() as inbox, Clinic(folder, {"live": 2, "sweeper": 2}, **clock) as clinic:
        patients = math.ceil(count * fault_every_s / patient_every_s)
        *tokens, undisturbed_token = clinic.ask("enrol", patients + 1, inbox.channel_url)
        undisturbed = clinic.ask(
            "outcome", _stream(clinic.url, undisturbed_token, signal_mv, time.time() - 40, [])[0], 60
        )
        begins_at = [time.time() + number * patient_every_s for number in range(patients)]
        injector, wrong_replies = Injector(clinic, inbox, offset_file), []
        with ThreadPoolExecutor(patients) as phones, ThreadPoolExecutor(32) as injectors:
            streams = [
                phones.submit(_stream, clinic.url, t, signal_mv, at, wrong_replies)
                for t, at in zip(tokens, begins_at, strict=True)
            ]
            injected = []
            for number, fault in enumerate(faults):
                time.sleep(max(0, begins_at[0] + urgent_s - 2 + number * fault_every_s - time.time()))
                injected.append(injectors.submit(injector.inject, *fault))
            failures = [repr(error)[:200] for each in injected if (error := each.exception())]
            uploads = [each.result() for each in streams]
        outcomes = clinic.ask("outcomes", [recording_id for recording_id, _ in uploads], 120)
        due_at = [at + math.ceil(urgent_s / _CHUNK_S) * _CHUNK_S for at in begins_at]
        with suppress(AssertionError):
            wait_for(lambda: None not in _delays_s(inbox, due_at), "every alarm", 40)
        delays_s = _delays_s(inbox, due_at)
        _write_timeline(folder, inbox, due_at, injector.injected)
        logs = "".join(path.read_text() for path in Path(folder).glob("*-?.log"))
        return {
            "faults": dict(Counter(kind for kind, *_ in faults)),
            "not_injected": failures,
            "wrong_replies": wrong_replies,
            "failed_starts": injector.failed_starts,
            "patients": patients,
            "samples_lost": sum(map(_samples_lost, (chunks for _, chunks in uploads), outcomes)),
            "findings_changed": sum(
                any(each[part] != undisturbed[part] for part in ("beats", "quality", "episodes"))
                for each in outcomes
            ),
            "alerts_lost": delays_s.count(None),
            "not_urgent": _delays_s(inbox, due_at, ["URGENT"]).count(None),
            "delays_s": [each for each in delays_s if each is not None],
            "processes_replaced": logs.count("the process is replaced"),
            "processes_ended": sum(each.child.poll() is not None for each in clinic.all_processes),
        }


def _write_timeline(folder, inbox, due_at, injected):
    """To find out what held an alarm up."""
    lines = [*injected, *((at, f"patient {number}: VF is due") for number, at in enumerate(due_at))]
    lines += [(m.arrived_at, f"patient {m.patient}: {m.text.splitlines()[0]}") for m in inbox.messages]
    Path(folder, "timeline.txt").write_text("".join(f"{at:.1f} {line}\n" for at, line in sorted(lines)))


def _samples_lost(chunks, outcome):
    return 250 * _CHUNK_S * sum([each["start"], each["samples"]] not in outcome["samples"] for each in chunks)


def _delays_s(inbox, due_at, titles=("URGENT", "Earlier alert")):
    """For each patient. After the clock has leapt forward, the server may take a VF for an earlier one."""
    first = {}
    for message in reversed(inbox.messages):
        if message.text.startswith(tuple(titles)):
            first[message.patient] = message.arrived_at
    return [first[number] - at if number in first else None for number, at in enumerate(due_at)]
