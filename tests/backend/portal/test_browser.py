import io
import re
from datetime import timedelta

import numpy as np
import pytest
from axe_playwright_python.sync_playwright import Axe
from django.db.models import Q
from django.utils import timezone
from playwright.sync_api import expect
from pypdf import PdfReader

from analysis.datasets.records import Data
from analysis.kinds import KINDS
from analysis.simulator import parse_script, simulate
from backend.portal.beat_day import BeatDay
from backend.portal.families import families_of
from backend.recordings.models import IS_EMERGENCY, Monitor, Recording
from backend.recordings.selectors import read_beats
from backend.reports.models import Report
from tests.backend.helpers import cut, log_in, run_due_work
from tests.backend.portal.known import MONDAY, address, episode, record

PX_PER_MM = 96 / 25.4
# The top and bottom of the ink in each column of the first row's paper, in CSS pixels.
INK = """() => {
  const canvas = document.getElementById("paper");
  const { data, width } = canvas.getContext("2d").getImageData(0, 22, canvas.width, 96);
  return Array.from({ length: width }, (_, x) => {
    const dark = [...Array(96).keys()].filter((y) => data[4 * (y * width + x)] < 170);
    return dark.length ? [dark[0], dark.at(-1)] : [NaN, NaN];
  });
}"""
ON_SCREEN = """(tiles) => tiles
  .filter((tile) => tile.getBoundingClientRect().bottom + scrollY <= innerHeight)
  .map((tile) => Number(tile.dataset.value))"""


@pytest.fixture
def page(page, cardiologist):
    page.set_default_timeout(60_000)
    refused = []
    page.on("console", lambda line: "Content Security Policy" in line.text and refused.append(line.text))
    log_in(page, cardiologist)
    yield page
    assert not refused


def sees(page, text, where="main"):
    expect(page.locator(where)).to_contain_text(text, timeout=60_000)


def drawn(page):
    page.locator("#viewer[aria-busy=false]").wait_for()


def is_accessible(page):
    violations = Axe().run(page).response["violations"]
    assert not [
        (v["id"], v["nodes"][0]["html"]) for v in violations if v["impact"] in ("serious", "critical")
    ], page.url


@pytest.mark.slow
def test_from_an_imported_record_through_corrections_to_a_signed_pdf(page, patient, cardiologist, ecg_data):
    page.get_by_role("link", name=patient.name).click()
    page.get_by_role("link", name="Import a file").click()
    page.get_by_label("ECG files").set_input_files(
        [ecg_data / "mitdb" / f"100.{end}" for end in ("hea", "dat")]
    )
    page.get_by_role("button", name="Import").click()
    page.get_by_role("progressbar", name="Waiting 100.hea").wait_for()
    run_due_work()
    page.get_by_role("link", name="Open ECG").click()
    drawn(page)
    recording = Recording.objects.get()
    found = read_beats(recording, 0, recording.duration_s)["label"].tolist()
    assert len(found) == pytest.approx(2273, abs=5)
    assert "V" not in found[:20]

    # Typed faster than the server answers: a ventricular couplet, and one beat removed.
    for key in [*["ArrowRight"] * 4, "v", "ArrowRight", "v", "ArrowRight", "x"]:
        page.keyboard.press(key)
    sees(page, "marked as not a beat", "#selection")
    sees(page, cardiologist.name, "#selection")

    while recording.corrections.count() < 3:
        page.wait_for_timeout(50)
    page.get_by_role("link", name="Reports").click()
    page.get_by_role("button", name="Make a draft").click()
    sees(page, "The PDF is being made")
    run_due_work()
    page.get_by_label("Interpretation").fill("Sinus rhythm with one ventricular couplet.")
    page.get_by_role("button", name="Sign and freeze").click()
    sees(page, "Being signed")
    run_due_work()
    pdf = page.request.get(page.get_by_role("link", name="Open the signed PDF").get_attribute("href")).body()
    text = " ".join(word for each in PdfReader(io.BytesIO(pdf)).pages for word in each.extract_text().split())
    assert f"{len(found) - 1:,} beats" in text
    assert re.search(rf"Ventricular \(V\) {found.count('V') + 2} \S+ % {found.count('V')} 1 0", text)
    assert f"one ventricular couplet. Signed electronically by {cardiologist.name}" in text


def test_the_viewer_draws_to_scale_measures_and_corrects(page, patient):
    recording = record(patient, 3, missing_min=[1])
    episode(recording, "pause", 150.5, 154)
    page.goto(address("portal:viewer", patient))
    drawn(page)

    def spikes():
        """Their distances in mm, and their height, which is negative when they point down."""
        top, bottom = np.array(page.evaluate(INK), float)[40:].T
        level = np.nanmedian(top)
        reach = np.where(bottom - level > level - top, level - bottom, level - top)
        peaks = np.flatnonzero(np.diff(np.abs(reach) > 15, prepend=False))[::2]
        return np.median(np.diff(peaks)) / PX_PER_MM, reach[np.nanargmax(np.abs(reach))] / PX_PER_MM

    assert spikes() == pytest.approx((25, 10), abs=0.5)
    for key in ">i":
        page.keyboard.press(key)
    sees(page, "50 mm/s · 10 mm/mV · inverted")
    assert spikes() == pytest.approx((50, -10), abs=0.6)
    page.keyboard.press("<")
    sees(page, "25 mm/s · 10")

    box = page.locator("#paper").bounding_box()
    page.mouse.move(box["x"] + 100, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 100 + 50 * PX_PER_MM, box["y"] + 50 + 5 * PX_PER_MM)
    page.mouse.up()
    sees(page, "30 bpm · 0.50 mV", "#reading")
    page.get_by_label("Kind of episode", exact=True).select_option("vt")
    page.get_by_role("button", name="Add episode").click()
    sees(page, "Ventricular tachycardia added")
    assert recording.episodes.get(kind="vt").duration_s == pytest.approx(2, abs=0.02)

    page.keyboard.press("e")
    sees(page, "Pause", "#selection")
    page.keyboard.press("r")
    sees(page, "Pause rejected by", "#selection")
    for key in ("[", "ArrowRight", "]"):
        page.keyboard.press(key)
    sees(page, "1000 ms · 60 bpm", "#reading")

    page.keyboard.press("z")
    sees(page, "marked as noise", "#outcome")
    page.keyboard.press("Control+z")
    sees(page, "Undone", "#outcome")

    page.get_by_label("Time to go to").fill("2025-06-02T08:01:30")
    page.get_by_role("button", name="Go", exact=True).click()
    sees(page, "08:01:", "#shown")
    drawn(page)
    assert np.isnan(np.array(page.evaluate(INK), float)[40:300]).all()


def test_following_shows_new_signal_and_says_when_it_is_not_live(page, patient, phone):
    signal_mv = simulate(parse_script("sinus:80")).signal_mv
    description, chunks = cut(signal_mv, ended_at=timezone.now() - timedelta(minutes=5))
    phone.post("uploads", recording=description, chunks=chunks[:1])
    page.goto(address("portal:viewer", patient))
    page.get_by_role("button", name="Follow live").click()
    sees(page, "Not live: the newest signal is 6 min old", "#problem")
    assert Monitor.objects.get().live_until > timezone.now()
    phone.post("uploads", recording=description, chunks=chunks[1:])
    page.wait_for_function("() => document.getElementById('position').valueAsNumber > 30")
    page.context.set_offline(True)
    sees(page, "The server cannot be reached", "#problem")


@pytest.mark.slow
def test_every_page_passes_axe_fits_a_phone_and_works_by_keyboard(page, patient):
    def check():
        is_accessible(page)
        page.set_viewport_size({"width": 360, "height": 740})
        page.wait_for_function("() => document.documentElement.scrollWidth <= 360")
        page.set_viewport_size({"width": 1280, "height": 800})

    for name in ("portal:patient", "portal:viewer", "portal:review_families", "portal:review_plots"):
        page.goto(address(name, patient))
        check()
    recording = record(patient, 4, ventricular=[5, 9], doubtful=[5, 9], missing_min=[2], carries_st=False)
    for kind, start_s in (("vt", 4), ("af", 20), ("bigeminy", 70)):
        episode(
            recording, kind, start_s, start_s + 6, evidence={"rule": "a rule", "vote_x": 0.9, "rr_ms": 300}
        )
    patient.events.create(
        type="symptom", at=MONDAY, captured_at=MONDAY, symptoms=["dizziness"], note="On the stairs"
    )
    patient.alerts.create(kind="vt", priority=3, severity=30, started_at=MONDAY)
    page.goto("/triage/")
    check()
    page.goto(address("portal:patient", patient))
    check()
    page.locator(".lane[data-kind=af]").click(position={"x": 100, "y": 5})
    sees(page, "Atrial fibrillation", "#selection")
    check()

    for name, keys, outcomes in (
        (
            "portal:review",
            ("a", "r", "Control+z"),
            ("tachycardia confirmed", "fibrillation rejected", "Undone"),
        ),
        ("portal:review_beats", ("Shift+ArrowRight", "v"), ("", "2 beats marked as ventricular")),
        ("portal:review_families", "js", ("", "2 beats of one shape marked as supraventricular")),
        *((f"portal:review_{name}", "", ()) for name in ("plots", "disclosure", "log")),
    ):
        page.goto(address(name, patient))
        for key, outcome in zip(keys, outcomes, strict=True):
            page.keyboard.press(key)
            sees(page, outcome)
        check()

    page.goto(address("reports:list", patient))
    page.get_by_role("button", name="Make a draft").click()
    sees(page, "The PDF is being made")
    run_due_work()
    sees(page, "Sign and freeze")
    check()
    Report.objects.update(state="signed", signed_name="Signer", signed_at=MONDAY, interpretation="Normal.")
    for url in (page.url, address("reports:list", patient)):
        page.goto(url)
        check()


def test_dragging_over_a_plot_opens_those_beats(page, patient):
    record(patient, extra=[30, 90])
    page.goto(address("portal:review_plots", patient))
    box = page.locator(".axes").first.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"], box["y"] + box["height"])
    page.mouse.up()
    sees(page, "2 beats in your selection")


@pytest.mark.slow
def test_the_mitdb_day_is_reviewed_and_signed_in_40_actions(page, patient, phone, ecg_data):
    signal_mv = np.concatenate([each.open().read()[: 1800 * 360] for each in Data(ecg_data).records("mitdb")])
    phone.stream(signal_mv, fs_hz=360, ended_at=MONDAY, last=True)
    kinds = [kind for kind, about in KINDS.items() if about.colour == "high"]
    dangerous = set(patient.episodes.filter(Q(kind__in=kinds) | IS_EMERGENCY).values_list("pk", flat=True))
    page.set_viewport_size({"width": 1366, "height": 768})
    page.goto(address("portal:patient", patient))
    actions, seen = [], set()

    def act(do, *args):
        actions.append(do(*args))
        page.locator("body:not([aria-busy=true])").wait_for()

    act(page.get_by_role("link", name="Review", exact=True).click)
    page.locator("body[aria-busy=false]").wait_for()
    while shown := page.locator(".tile").evaluate_all(ON_SCREEN):
        assert len(shown) == page.locator(".tile").count()
        seen |= set(shown)
        kind = patient.episodes.get(pk=shown[0]).kind
        more = patient.episodes.filter(kind=kind, pk__in=dangerous - seen).exists()
        act(page.keyboard.press, "a" if more else "Shift+A")
        assert len(actions) < 40
    act(page.get_by_role("link", name="Report", exact=True).click)
    act(page.get_by_role("button", name="Make a draft").click)
    sees(page, "The PDF is being made")
    run_due_work()
    act(page.get_by_label("Interpretation").press_sequentially, "Agreed. ")
    act(page.get_by_role("button", name="Sign and freeze").click)
    sees(page, "Being signed")
    run_due_work()
    assert (len(actions) <= 40, dangerous - seen, len(dangerous) > 40) == (True, set(), True), len(actions)
    assert (Report.objects.get().state, patient.episodes.unreviewed().count()) == ("signed", 0)
    assert len(families_of(BeatDay(Recording.objects.get(), 0))) < 50
    print(f"{len(actions)} actions, {len(dangerous)} dangerous episodes of {patient.episodes.count()}")
