"""How fast the portal's pages are with 1 and 14 days of ECG, and with 100 and 1,000 patients.

    python benchmarks/portal.py [--data-dir DIR]

It needs mitdb, Chromium and about 400 MB of disk. A --data-dir keeps the data for the next run.
"""

import argparse
import os
import random
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from playwright.sync_api import sync_playwright

from analysis.commands.data_folder import add_data_argument
from analysis.datasets.records import Data
from backend.commands import startup

ROUNDS = 20
DAYS, PATIENTS = (1, 14), (100, 1000)
# Notes when the viewer has drawn, by the clock that starts with the navigation.
WATCH = """new MutationObserver((changes) => {
  if (changes.some((change) => change.target.ariaBusy === "false")) window.drawnMs = performance.now();
}).observe(document, { subtree: true, attributeFilter: ["aria-busy"] });"""


def populate(data: Data) -> None:
    import portal_data
    from django.db import transaction
    from django.utils import timezone

    from backend.accounts.models import User

    now = timezone.now()
    hours = portal_data.mitdb_day(data, now.replace(year=now.year - 1, day=1))
    doctors = {
        count: User.objects.create(email=f"{count}@example.org", name="Doctor", role="cardiologist")
        for count in (2, *PATIENTS)
    }
    for days in DAYS:
        portal_data.repeat(hours * days, portal_data.enrol(doctors[2], f"{days} days", now), now)
    with transaction.atomic():
        for count in PATIENTS:
            for number in range(count):
                patient = portal_data.enrol(doctors[count], f"Patient {number}", now)
                portal_data.repeat(hours[number % 22 :][: 1 + number % 3], patient, now, signal=False)
                if number % 10 == 0:
                    patient.alerts.create(kind="af", priority=2, severity=20, started_at=now, due_at=None)


def client_of(patient_count: int) -> Any:
    from django.test import Client

    from backend.accounts.models import User

    client = Client(headers={"Host": "localhost"})
    client.force_login(User.objects.get(email=f"{patient_count}@example.org"))
    return client


def cpu_ms(client: Any, address: Callable[[], str], rounds: int | None = None) -> float:
    """The median processor time of a request, which a busy machine hardly changes."""
    times_ms = []
    for _ in range(rounds or ROUNDS):
        began = time.process_time()
        assert client.get(address()).status_code == 200
        times_ms.append(1000 * (time.process_time() - began))
    return statistics.median(times_ms)


def work_off() -> None:
    from backend.core.work import work_models

    while due := [(m, pk) for m in work_models() for pk in m.claimable().values_list("pk", flat=True)]:
        for model, pk in due:
            model.run(pk)


def measure_edits(recording: Any) -> dict[str, float]:
    """Each is the edit and then the page that shows it, on the recording's last day. All are undone."""
    from backend.portal import episode_queue, families
    from backend.portal.beat_day import BeatDay

    client, base = client_of(2), f"/patients/{recording.patient_id}/"
    own, at_s = f"ecg/{recording.uuid}/", recording.duration_s - 5000
    day = BeatDay(recording, at_s)
    found, shapes = families.families_of(day), f"review/families/?t={at_s}"
    keys, span = [each.key for each in found], {"start_s": day.start_s, "end_s": day.end_s}
    commonest = max(episode_queue.counts(recording.patient), key=lambda each: each.left).kind
    vts = list(recording.episodes.filter(kind="vt").values_list("pk", flat=True)[:12])
    viewer, minute = f"{own}window/?length_s=40&start_s={at_s}", {"start_s": at_s, "end_s": at_s + 60}
    edits = {
        "One beat labelled": (f"{own}beat/", {"time_s": at_s, "label": "V"}, viewer),
        "A minute marked as noise": (f"{own}stretch/", {"action": "noise", **minute}, viewer),
        "A dozen VTs rejected": ("episodes/", {"verdict": "rejected", "chosen": vts}, "review/"),
        "The commonest kind accepted": (
            "episodes/",
            {"verdict": "confirmed", "rest_of": commonest, "newest": 2**40},
            "review/",
        ),
        "The largest family relabelled": (
            f"{own}families/",
            {"chosen": keys[0], "label": "Q", **span},
            shapes,
        ),
        "The largest family split": (
            f"{own}families/",
            {"chosen": keys[0], "action": "split", **span},
            shapes,
        ),
    }
    figures = {"Shape families in the day": float(len(found))}
    for name, (route, data, page) in edits.items():
        for title, address, sent in ((name, route, data), (f"{name}, undone", "undo/", {"action": "undo"})):
            began = time.process_time()
            assert client.post(base + address, sent).status_code == client.get(base + page).status_code == 200
            shown = time.process_time()
            work_off()
            times_ms = 1000 * (shown - began), 1000 * (time.process_time() - shown)
            figures[f"{title} (ms)"] = times_ms[0]
            figures["Most work left to a worker (ms)"] = max(
                figures.pop("Most work left to a worker (ms)", 0), times_ms[1]
            )
    return figures


def measure_pages(recording: Any) -> dict[str, float]:
    import portal_data
    from django.utils import timezone

    from backend.portal import beat_hours, trends
    from backend.portal.models import BeatHour, DayTrend
    from backend.reports.generation import gather
    from backend.reports.models import Report

    client, base = client_of(2), f"/patients/{recording.patient_id}/"
    client.get(base)
    DayTrend.objects.all().delete()
    unswept_ms = cpu_ms(client, lambda: base, 1)
    DayTrend.objects.all().delete()
    recording.received_at = timezone.now()
    recording.save(update_fields=["received_at"])
    trends.keep_ahead()
    BeatHour.objects.all().delete()
    unpacked_ms = cpu_ms(client, lambda: base + "review/families/", 1)
    beat_hours.keep_ahead()
    work_off()

    def window() -> str:
        start_s = random.uniform(0, recording.duration_s)
        return f"{base}ecg/{recording.uuid}/window/?length_s=40&start_s={start_s}"

    figures = {
        "Patient page, first visit (ms)": cpu_ms(client, lambda: base, 1),
        "Patient page (ms)": cpu_ms(client, lambda: base),
        "Patient page, just after all its days arrived at once (ms)": unswept_ms,
        "40 s of ECG at a random place (ms)": cpu_ms(client, window),
        "Review: episodes (ms)": cpu_ms(client, lambda: base + "review/", 3),
        **{
            f"Review: {name} (ms)": cpu_ms(client, f"{base}review/{name}/".__str__, 3)
            for name in ("families", "plots", "beats", "disclosure", "edits")
        },
        "Review: families, before any worker has packed the day (ms)": unpacked_ms,
    }
    report = Report(patient=recording.patient, starts_at=recording.started_at, ends_at=recording.ended_at)
    began = time.process_time()
    gather(report).pdf(recording.ended_at)
    figures["PDF report (s)"] = time.process_time() - began
    tracemalloc.start()
    gather(report)
    figures["Peak memory of its figures (MB)"] = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    figures["Storing an upload (ms)"], figures["Analysing it (ms)"] = portal_data.upload_cost_ms(recording)
    return figures


@contextmanager
def server(data_dir: Path) -> Iterator[str]:
    command = [sys.executable, "-m", "holterline", "serve", "--port", "0", "--data-dir", str(data_dir)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout
            yield next(line for line in process.stdout if "running at" in line).split()[-1].rstrip("/")
        finally:
            process.terminate()


def measure_viewer(url: str, recordings: list[Any]) -> list[dict[str, float]]:
    """Wall-clock time until the ECG is drawn, beside the time in which the plainest page loads."""
    cookies = [{"name": name, "value": each.value, "url": url} for name, each in client_of(2).cookies.items()]
    columns = []
    with sync_playwright() as playwright:
        chromium = shutil.which(os.environ.get("HOLTERLINE_CHROMIUM", "chromium"))
        browser = playwright.chromium.launch(
            executable_path=chromium, args=["--disable-background-networking"]
        )
        page = browser.new_page(viewport={"width": 1280, "height": 800})
        page.context.add_cookies(cookies)  # type: ignore[arg-type]
        page.add_init_script(WATCH)
        for recording in recordings:
            opens, moves, plain = [], [], []
            for _ in range(ROUNDS + 1):
                page.goto(f"{url}/patients/{recording.patient_id}/reports/")
                plain.append(page.evaluate("performance.getEntriesByType('navigation')[0].domComplete"))
                page.goto(
                    f"{url}/patients/{recording.patient_id}/ecg/?t={random.uniform(0, recording.duration_s)}"
                )
                opens.append(page.wait_for_function("() => window.drawnMs").json_value())
                began_ms = page.locator("#position").evaluate(
                    """(slider, share) => {
                      window.drawnMs = 0;
                      slider.value = share * slider.max;
                      slider.dispatchEvent(new Event("input"));
                      return performance.now();
                    }""",
                    random.random(),
                )
                moves.append(page.wait_for_function("() => window.drawnMs").json_value() - began_ms)
            timed = {
                "Viewer opened at a random place": opens,
                "Viewer moved to a random place": moves,
                "An empty page": plain,
            }
            columns.append(
                {
                    f"{name}, {how} (ms)": pick(times_ms[1:])
                    for name, times_ms in timed.items()
                    for how, pick in (("median", statistics.median), ("worst", max))
                }
            )
        browser.close()
    return columns


def print_table(titles: tuple[str, ...], columns: list[dict[str, float]]) -> None:
    print(f"\n| {' | '.join(titles)} |\n|---|--:|--:|")
    for name in columns[0]:
        print(f"| {name} | {' | '.join(f'{column[name]:.1f}' for column in columns)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-dir", type=Path)
    parser.add_argument("--only", choices=("server", "browser"))
    add_data_argument(parser)
    args = parser.parse_args()
    random.seed(0)
    with tempfile.TemporaryDirectory() as temporary:
        data_dir = args.data_dir or Path(temporary)
        startup.set_up(data_dir)
        from backend.recordings.models import Recording

        if not Recording.objects.exists():
            populate(Data(args.data))
        recordings = [Recording.objects.get(patient__name=f"{days} days") for days in DAYS]
        if args.only != "browser":
            print_table(
                ("Server's processor time", "1 day", "14 days"), [measure_pages(r) for r in recordings]
            )
            print_table(("Edit and page", "1 day", "14 days"), [measure_edits(r) for r in recordings])
            lists = {"Triage (ms)": "/triage/", "Triage, searched (ms)": "/triage/?q=patient"}
            print_table(
                ("Server's processor time", "100 patients", "1,000 patients"),
                [{name: cpu_ms(client_of(n), url.__str__) for name, url in lists.items()} for n in PATIENTS],
            )
        if args.only != "server":
            with server(data_dir) as url:
                print_table(("In Chromium", "1 day", "14 days"), measure_viewer(url, recordings))


if __name__ == "__main__":
    main()
