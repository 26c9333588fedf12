"""Patients streaming real ECG in real time to a real server, with everything on this machine.

    python -m benchmarks.load --patients 300 --minutes 10 [--disturb] [--embedded]

It needs HOLTERLINE_ECG_DATA and, unless --embedded, PostgreSQL's server programs.
"""

import argparse
import math
import os
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import psutil
from prometheus_client.parser import text_string_to_metric_families

from benchmarks import load_signals
from tests.system.clinic import Clinic
from tests.system.processes import EmbeddedServer, ask
from tests.system.traffic import Inbox, Uplink
from tests.uploads import cut

CHUNK_S = 10
# A recording's first upload costs more, and a clinic's do not all begin together. They come before the run.
_JOINS_EVERY_S = 0.03
ENVIRONMENT = {"HOLTERLINE_METRICS_TOKEN": "benchmark", "HOLTERLINE_ALLOW_PRIVATE_CHANNELS": "yes"}


@dataclass
class Phone:
    token: str
    recording: dict[str, Any]
    chunks: list[dict[str, Any]]
    first_upload_at: float
    joins_at: float
    took_s: list[float] = field(default_factory=list)

    def due_at(self, chunk_number: int) -> float:
        return self.first_upload_at + chunk_number * CHUNK_S if chunk_number else self.joins_at

    def stream(self, url: str) -> None:
        with closing(Uplink(url, self.token)) as uplink:
            for number, chunk in enumerate(self.chunks):
                time.sleep(max(0, self.due_at(number) - time.time()))
                uplink.upload(self.recording, [chunk])
                # From when it was due, so that a server that holds phones up does not hide it.
                self.took_s.append(time.time() - self.due_at(number))


def query(server: Any, function: str, *args: Any) -> Any:
    return ask(server.environment, f"benchmarks.load_queries:{function}", *args)


def backlog_age_s(client: httpx.Client, failed: set[str]) -> float:
    """Also adds the health checks that fail."""
    samples = {f.name: f.samples for f in text_string_to_metric_families(client.get("/metrics").text)}
    failed |= {each.labels["check"] for each in samples["holterline_check_failing"] if each.value}
    ages = samples["holterline_backlog_age_seconds"]
    return max(each.value for each in ages if each.labels["queue"] == "live")


def cpu_s(server: Any) -> dict[str, float]:
    groups = {"server": [server]} if isinstance(server, EmbeddedServer) else dict(server.processes)
    if isinstance(server, Clinic):
        groups |= {"PostgreSQL": [server.postgres], "Redis": [server.redis]}
    used = {"generator": sum(psutil.Process().cpu_times()[:2])}
    for name, processes in groups.items():
        roots = [psutil.Process(process.child.pid) for process in processes]
        family = roots + [child for root in roots for child in root.children()]
        used[name] = sum(sum(member.cpu_times()[:4]) for member in family if member.is_running())
    return used


def disturb(server: Any, token: str, day: Any, at: float) -> dict[str, float]:
    """One patient sends a day of backlog as fast as it is taken, and then its report is made."""
    time.sleep(max(0, at - time.time()))
    recording, chunks = day
    times = {"began": time.time()}
    with closing(Uplink(server.url, token)) as uplink:
        for first in range(0, len(chunks), 100):
            uplink.upload(recording, chunks[first : first + 100])
    times["uploaded"] = time.time()
    return times | query(server, "report_when_analysed", recording["id"])


def alarm_delays(server: Any, phones: Sequence[Phone], inbox: Inbox) -> tuple[list[tuple[float, float]], int]:
    """(When, delay) for each VF that called for a message, and how many got none of their own."""
    numbers = {phone.recording["id"]: number for number, phone in enumerate(phones)}
    delays, unsent = [], 0
    for recording_id, raised_s, alert_id, broke_through in query(server, "fibrillations"):
        if recording_id not in numbers or not broke_through:
            continue
        number = numbers[recording_id]
        sent_at = phones[number].due_at(math.ceil(raised_s / CHUNK_S) - 1)
        about_it = [m for m in inbox.messages if m.patient == number and alert_id in m.text]
        if arrivals := [message.arrived_at for message in about_it if message.arrived_at >= sent_at]:
            delays.append((sent_at, min(arrivals) - sent_at))
        else:
            unsent += 1
    return delays, unsent


def spread(values: Sequence[float]) -> str:
    if not len(values):
        return "none"
    return (
        " / ".join(f"{value:.2f}" for value in np.quantile(values, [0.5, 0.95, 1])) + f" (n = {len(values)})"
    )


def measure(server: Any, inbox: Inbox, args: argparse.Namespace, say: Callable[[str, object], None]) -> None:
    data = Path(os.environ["HOLTERLINE_ECG_DATA"])
    duration_s = int(args.minutes * 60) // CHUNK_S * CHUNK_S
    *tokens, spare_token = server.ask("enrol", args.patients + 1, inbox.channel_url)
    signals = list(load_signals.patients(data, args.patients, duration_s, args.vf_every))
    day = (
        cut(load_signals.day(data), ended_at=datetime.now(UTC) - timedelta(hours=1)) if args.disturb else None
    )
    ready = time.time() + 2 + len(signals) * duration_s / CHUNK_S * 0.0004  # Cutting them takes a while.
    began = ready + len(signals) * _JOINS_EVERY_S
    phones = []
    for number, (token, signal_mv) in enumerate(zip(tokens, signals, strict=True)):
        first_at = began + CHUNK_S * (number / len(tokens) - 1)
        ended_at = datetime.fromtimestamp(first_at - CHUNK_S + duration_s, UTC)
        phones.append(
            Phone(token, *cut(signal_mv, ended_at=ended_at), first_at, ready + number * _JOINS_EVERY_S)
        )
    assert time.time() < ready, "The generator was not ready in time"

    ages_s, failed = [], set()
    metrics = httpx.Client(base_url=server.url, headers={"Authorization": "Bearer benchmark"}, timeout=120)
    with ThreadPoolExecutor(len(phones) + 1) as pool, metrics:
        streams = [pool.submit(phone.stream, server.url) for phone in phones]
        disturbance = day and pool.submit(disturb, server, spare_token, day, began + duration_s / 4)
        time.sleep(max(0, began - time.time()))
        cpu_before = cpu_s(server)
        while time.time() < began + duration_s - CHUNK_S - 3:
            time.sleep(5)
            ages_s.append(backlog_age_s(metrics, failed))
        cpu_after, measured_s = cpu_s(server), time.time() - began
        for stream in streams:
            stream.result()
        # Until the analysis has caught up, so that a VF which the screen passed over counts with its delay.
        query(server, "wait_for_analysis", 300)
        time.sleep(3)
        times = disturbance.result() if disturbance else None

    say("Patients, minutes", f"{args.patients}, {duration_s / 60:g}")
    fifths = np.array_split(np.array(ages_s), 5)
    say(
        "Mean age of the oldest live work in each fifth of the run (s)",
        ", ".join(f"{part.mean():.2f}" for part in fifths),
    )
    say("Its greatest age (s)", f"{max(ages_s):.2f}")
    say("Upload: median / 95th / worst (s)", spread([took for phone in phones for took in phone.took_s]))
    delays, unsent = alarm_delays(server, phones, inbox)
    say("VF to notification: median / 95th / worst (s)", spread([delay for _, delay in delays]))
    parts = np.array_split([delay for _, delay in sorted(delays)], 5)
    say("Its worst in each fifth of the VFs (s)", ", ".join(f"{max(part, default=0):.1f}" for part in parts))
    say("VF alerts with no message", unsent)
    say("Health checks that failed", ", ".join(sorted(failed)) or "none")
    if times:
        during = [delay for at, delay in delays if times["began"] <= at <= times["reported"]]
        say("The same during the backlog and its report", spread(during))
        steps = ("uploaded", "analysed", "reported")
        say(
            "A day's backlog: uploaded, analysed, reported after (s)",
            ", ".join(f"{times[s] - times['began']:.0f}" for s in steps),
        )
    cores = {name: (cpu_after[name] - before) / measured_s for name, before in cpu_before.items()}
    say(
        "Cores busy",
        f"{sum(cores.values()):.2f}: " + ", ".join(f"{n} {used:.2f}" for n, used in cores.items()),
    )
    per_upload_ms = {name: 1000 * used * CHUNK_S / args.patients for name, used in cores.items()}
    say("Processor time for one upload (ms)", ", ".join(f"{n} {ms:.1f}" for n, ms in per_upload_ms.items()))
    stored = query(server, "storage")
    expected = sum(len(signal_mv) for signal_mv in signals) + (86_400 * 250 if day else 0)
    assert stored["samples"] == expected, "Samples were lost"
    days = expected / 250 / 86_400
    say(
        "Stored for a patient-day (MB)",
        ", ".join(f"{n} {size / days / 1e6:.1f}" for n, size in stored["bytes"].items()),
    )
    say("Analyser state for a patient (kB)", f"{stored['state_bytes'] / 1000:.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--patients", type=int, default=500)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--vf-every", type=int, default=2, metavar="N", help="one patient in N goes into VF")
    parser.add_argument("--web-workers", type=int, default=1)
    parser.add_argument("--live-workers", type=int, default=2)
    parser.add_argument("--disturb", action="store_true", help="add a day's backlog and its report")
    parser.add_argument("--embedded", action="store_true", help="`holterline serve` on SQLite")
    parser.add_argument("--orm", action="store_true", help="use the ORM in place of backend/core/sql.py")
    args = parser.parse_args()
    if args.orm:
        ENVIRONMENT["PYTHONPATH"] = str(Path(__file__).with_name("orm"))
    with tempfile.TemporaryDirectory() as folder, Inbox() as inbox:
        replicas = {"web": args.web_workers, "live": args.live_workers}
        server = (
            EmbeddedServer(folder, **ENVIRONMENT)
            if args.embedded
            else Clinic(folder, replicas, **ENVIRONMENT)
        )
        with server:
            print("| Measure | Result |\n|---|---|")
            measure(server, inbox, args, lambda name, value: print(f"| {name} | {value} |", flush=True))
        for log in Path(folder).glob("*.log"):
            if "Traceback" in log.read_text():
                print(f"\nErrors in {log.name}:\n{log.read_text()[-3000:]}")


if __name__ == "__main__":
    main()
