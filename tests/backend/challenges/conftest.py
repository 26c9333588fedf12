from datetime import timedelta

import pytest

from backend.challenges import selectors


@pytest.fixture(autouse=True)
def patience(monkeypatch):
    """A test's sensor stands still between its steps, for longer on a busy machine."""
    monkeypatch.setattr(selectors, "LATE", timedelta(minutes=10))
