"""The analyser's speed and memory, beside NeuroKit2 and SleepECG in one run on one core.

    make .venv/.has-benchmarks
    .venv/bin/python benchmarks/analysis_speed.py [--data DIR] [--update docs/speed.md]

It needs mitdb, and takes about two minutes.
"""

import os

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")

import argparse
import contextlib
import io
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from importlib.metadata import version
from pathlib import Path

import neurokit2
import numpy as np
import sleepecg

import holterline
from analysis.analyser import Analyser
from analysis.commands.data_folder import add_data_argument
from analysis.datasets.records import Data, Record
from analysis.evaluation.tables import Table, with_table
from analysis.formats import Ecg
from analysis.streaming.signal_block import RATE_HZ
from analysis.training.examples import resampled

DAY_S = 24 * 3600
# Its own peak, read at its end: the figure that a parent gets for a child starts from the parent's size.
CHILD = """
import re, resource, sys, time, pathlib, holterline
holterline.main(sys.argv[1:])
status = pathlib.Path("/proc/self/status")
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
print(time.process_time(), re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1] if status.exists() else peak)
"""


def cpu_s(work: Callable[[], object], rounds: int) -> float:
    """The median, in processor time."""
    spent_s = []
    for _ in range(rounds):
        started = time.process_time()
        work()
        spent_s.append(time.process_time() - started)
    return statistics.median(spent_s)


def analyze_command(record: Record) -> None:
    with contextlib.redirect_stdout(io.StringIO()):
        if holterline.main(["analyze", str(record.path), "--json"]):
            raise SystemExit(1)


def live_cost(record: Record, chunk_s: int) -> tuple[list[float], int]:
    """Milliseconds for each chunk at the wearable's rate, and the largest state in bytes."""
    signal_mv, states, spent_ms = resampled(record, None), [Analyser(RATE_HZ, monitoring=True).save()], []
    for chunk_mv in np.split(signal_mv[: 180 * chunk_s * RATE_HZ], 180):
        started = time.process_time()
        analyser = Analyser.restore(states[-1])
        analyser.feed(chunk_mv)
        states.append(analyser.save())
        spent_ms.append(1000 * (time.process_time() - started))
    return spent_ms, max(map(len, states))


def long_record(ecg: Ecg, duration_s: int) -> tuple[float, float]:
    """Processor seconds and peak megabytes of a whole `holterline analyze --out` process."""
    count = int(duration_s * ecg.fs_hz)
    with tempfile.TemporaryDirectory() as folder:
        np.resize(np.rint(200 * ecg.read()).astype("<i2"), count).tofile(Path(folder) / "long.dat")
        header = Path(folder) / "long.hea"
        header.write_text(f"long 1 {ecg.fs_hz:g} {count}\nlong.dat 16 200 16 0 0 0 0 MLII\n")
        command = [sys.executable, "-c", CHILD, "analyze", str(header), "--out", folder]
        spent_s, peak_kb = subprocess.run(command, check=True, capture_output=True).stdout.split()[-2:]
    return float(spent_s), float(peak_kb) / 1024


def rows(data: Data) -> Iterator[Sequence[object]]:
    record = data.record("mitdb", "100")
    ecg = record.open()
    signal_mv, fs_hz = ecg.read().astype(float), int(ecg.fs_hz)

    def pace(spent_s: float) -> str:
        return f"{spent_s:.3g} s, {ecg.duration_s / spent_s:,.0f} times real time"

    analyze_command(record)
    neurokit2.ecg_process(signal_mv[: 20 * fs_hz], sampling_rate=fs_hz)
    # In turns, because a shared machine's speed drifts.
    turns = [
        (
            cpu_s(lambda: analyze_command(record), 7),
            cpu_s(lambda: neurokit2.ecg_process(signal_mv, sampling_rate=fs_hz), 1),
        )
        for _ in range(3)
    ]
    ours_s, theirs_s = np.median(turns, axis=0).tolist()
    yield "Record 100: `holterline analyze --json`, reading and writing included", pace(ours_s)
    yield f"Record 100: NeuroKit2 {version('neurokit2')} `ecg_process`", pace(theirs_s)
    detector_s = cpu_s(lambda: sleepecg.detect_heartbeats(signal_mv, fs_hz), 7)
    yield f"Record 100: SleepECG {version('sleepecg')}, which only detects", pace(detector_s)
    yield "Holterline against NeuroKit2", f"**{theirs_s / ours_s:.0f} times as fast**"
    for chunk_s in (10, 1):
        spent_ms, state_bytes = live_cost(record, chunk_s)
        cost = f"**{np.median(spent_ms):.1f} ms**, 95th percentile {np.percentile(spent_ms, 95):.1f} ms"
        yield f"A live chunk of {chunk_s} s: restore, feed and save", cost
    yield "Saved state", f"{state_bytes / 1000:.0f} kB"
    for days in (1, 14):
        spent_s, peak_mb = long_record(ecg, days * DAY_S)
        yield f"A {days}-day record, the whole process", f"{spent_s:.1f} s, {peak_mb:.0f} MB"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_argument(parser)
    parser.add_argument("--update", type=Path, metavar="PAGE", help="also write the table into docs/speed.md")
    args = parser.parse_args()
    markdown = Table("speed", "Speed", ("Test", "Measured"), rows).markdown(Data(args.data))
    print(markdown)
    if args.update:
        args.update.write_text(with_table(args.update.read_text("utf-8"), "speed", markdown), "utf-8")


if __name__ == "__main__":
    main()
