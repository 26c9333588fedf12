"""Seeded faults under traffic, in the compose file's processes: python -m benchmarks.faults

It needs PostgreSQL's server programs. The exit status is 1 if a sample or an alert was lost.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.system import faults


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--fault-every", type=float, default=1.5, metavar="S")
    parser.add_argument("--patient-every", type=float, default=6, metavar="S")
    parser.add_argument(
        "--logs", type=Path, metavar="DIR", help="keep the logs and a timeline in this new folder"
    )
    args = parser.parse_args()
    if args.logs:
        args.logs.mkdir()
    with tempfile.TemporaryDirectory() as folder:
        found = faults.run(args.logs or folder, args.faults, args.seed, args.fault_every, args.patient_every)
    delays_s = np.quantile(found["delays_s"], [0.5, 0.95, 1])
    rows = {
        "Faults": ", ".join(f"{kind.replace('_', ' ')} {count}" for kind, count in found["faults"].items()),
        "Faults that could not be injected": found["not_injected"] or 0,
        "Starts that had to be repeated": found["failed_starts"],
        "Patients, each with a VF": found["patients"],
        "Uploads answered with neither 200 nor 503": len(found["wrong_replies"]),
        "Samples lost": found["samples_lost"],
        "Alerts lost": found["alerts_lost"],
        "Alerts that never came as urgent": found["not_urgent"],
        "Recordings with other findings than an undisturbed one": found["findings_changed"],
        "Alarm delay: median / 95th / worst (s)": " / ".join(f"{each:.1f}" for each in delays_s),
        "Processes replaced; ended": f"{found['processes_replaced']}; {found['processes_ended']}",
    }
    print(
        "| Measure | Result |\n|---|---|",
        *(f"| {name} | {value} |" for name, value in rows.items()),
        sep="\n",
    )
    return int(bool(found["samples_lost"] or found["alerts_lost"]))


if __name__ == "__main__":
    sys.exit(main())
