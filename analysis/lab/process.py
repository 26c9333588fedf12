"""Runs an experiment in a process of its own, at the lowest priority and under limits of time.

In a thread, Baum-Welch would take turns with live analysis for the interpreter's lock,
and nothing could stop it.
"""

import json
import math
import os
import resource
import signal
import subprocess
import sys
from collections.abc import Generator
from pathlib import Path
from typing import Any

from analysis.lab.experiment import Experiment

NICENESS = 19
CPU_LIMIT_S = 90
CLOCK_LIMIT_S = 300


class ExperimentError(Exception):
    """The message is for the student."""


def steps_of(experiment: Experiment) -> Generator[dict[str, Any], None, None]:
    limits = [str(limit) for limit in (NICENESS, CPU_LIMIT_S, CLOCK_LIMIT_S)]
    threads = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")
    with subprocess.Popen(
        [sys.executable, "-m", __name__, *limits],
        cwd=Path(__file__).parents[2],  # So that it finds this very copy of the package.
        env=os.environ | threads,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,  # Warnings and tracebacks may quote the beats.
        text=True,
    ) as child:
        assert child.stdin
        assert child.stdout
        try:
            with child.stdin:
                json.dump(experiment.to_json(), child.stdin)
            for line in child.stdout:
                if "error" in (step := json.loads(line)):
                    raise ExperimentError(step["error"])
                yield step
            status = child.wait()
        finally:
            child.kill()
    if status in (-signal.SIGALRM, -signal.SIGXCPU, -signal.SIGKILL):
        raise ExperimentError(
            "The run took too long, and was stopped. Try fewer beats, states or iterations."
        )
    if status:
        raise ExperimentError(f"The run ended early, with status {status}.")


def _main(niceness: int, cpu_limit_s: float, clock_limit_s: float) -> None:
    os.nice(niceness)
    # The process ends itself, so the limits hold even if the worker that started it is killed.
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_CPU, (math.ceil(cpu_limit_s),) * 2)
    experiment = Experiment.from_json(json.load(sys.stdin))
    signal.setitimer(signal.ITIMER_REAL, clock_limit_s)

    from analysis.lab.steps import carry_out

    try:
        for step in carry_out(experiment):
            print(json.dumps(step, allow_nan=False), flush=True)
    except ValueError as error:
        print(json.dumps({"error": f"The models could not be trained. {error}"}))


if __name__ == "__main__":
    _main(int(sys.argv[1]), float(sys.argv[2]), float(sys.argv[3]))
