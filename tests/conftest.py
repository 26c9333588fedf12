import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=30)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _refuse_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _refuse_skip_in_ci((yield))


def _refuse_skip_in_ci(report):
    if report.skipped and os.environ.get("HOLTERLINE_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"A skip is a failure in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def ecg_data():
    """The folder that holds one folder for each PhysioNet database."""
    folder = os.environ.get("HOLTERLINE_ECG_DATA")
    if not folder:
        pytest.skip("needs the ECG databases: set HOLTERLINE_ECG_DATA")
    return Path(folder)


@pytest.fixture(scope="session")
def chromium_path():
    names = (os.environ.get("HOLTERLINE_CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if not path:
        pytest.skip("needs Chromium on PATH, or HOLTERLINE_CHROMIUM")
    return path
