import os
from pathlib import Path

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from analysis.lab import process
from backend.lab import runs
from tests.backend.helpers import log_in, run_due_work


def inspect(page, name):
    violations = Axe().run(page).response["violations"]
    assert not [
        (v["id"], v["nodes"][0]["html"]) for v in violations if v["impact"] in ("serious", "critical")
    ]
    for width in (390, 1280):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("() => document.documentElement.scrollWidth") <= width
        if folder := os.environ.get("HOLTERLINE_SCREENSHOTS"):
            page.screenshot(path=Path(folder, f"lab-{name}-{width}.png"), full_page=True)


@pytest.mark.slow
def test_a_student_runs_both_features_from_start_to_end(page, cardiologist, monkeypatch):
    # At the lowest priority, a loaded test machine would never get round to it.
    monkeypatch.setattr(process, "NICENESS", 0)
    patiently = {"timeout": 60_000}

    def watched(experiment):
        for count, step in enumerate(process.steps_of(experiment), 1):
            yield step
            if count == 3:
                expect(page.locator("#training-raw circle")).to_have_count(6, **patiently)
                expect(page.locator("#results image")).to_have_count(2)
                expect(page.locator("#run-status")).to_contain_text("training the PVC model")
                expect(page.locator("#confusion-raw")).to_contain_text("Still to come")

    monkeypatch.setattr(runs, "steps_of", watched)
    log_in(page, cardiologist)
    page.get_by_role("link", name="Lab", exact=True).click()
    page.get_by_role("button", name="Pick simulated beats").click()
    pvcs = page.get_by_role("group", name="PVC beats")
    expect(pvcs).to_contain_text("24 picked", **patiently)
    pvcs.get_by_role("button", name="None").click()
    for box in pvcs.get_by_role("checkbox").all()[:12]:
        box.check()
    for label, value in {"States": "7", "Stay": "0.7", "Skip": "0.1", "Iterations": "6"}.items():
        page.get_by_label(label, exact=True).fill(value)
    expect(page.locator("#next-chance")).to_contain_text("leaves 0.2 ")
    inspect(page, "pick")
    page.get_by_role("button", name="Train and test").click()
    expect(page.locator("#run-status")).to_contain_text("Waiting", **patiently)

    run_due_work()
    expect(page.locator("#run-status")).to_have_text("Finished.", **patiently)
    for features in ("raw", "wavelet"):
        normal, false, missed, found = map(int, page.locator(f"#confusion-{features} td").all_inner_texts())
        assert (normal + false, missed + found) == (12, 6)
        assert normal + found >= 14
        assert page.locator(f"#decoding-{features} figure .path").count() >= 6
        expect(page.locator(f"#training-{features} tbody td").first).to_have_text("0.70 · 0.20 · 0.10")
    raw, wavelet = (page.locator(f"#confusion-{name}").bounding_box() for name in ("raw", "wavelet"))
    assert raw["y"] == wavelet["y"]
    for summary in page.locator("#results summary").all():
        summary.click()
    inspect(page, "run")

    page.get_by_role("link", name="Change and run again").click()
    expect(pvcs).to_contain_text("12 picked", **patiently)
    expect(page.get_by_label("States", exact=True)).to_have_value("7")
    page.get_by_role("link", name="Lab", exact=True).first.click()
    expect(page.locator("tbody")).to_contain_text("Done", **patiently)
    inspect(page, "home")
