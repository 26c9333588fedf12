import re

from tests.system.processes import ROOT


def test_the_guide_lists_every_setting():
    source = "".join(path.read_text() for path in (ROOT / "backend").rglob("*.py"))
    read = set(re.findall(r'(?:text|flag|whole_number|address)\(\s*"([A-Z_]+)"', source))
    listed = set(re.findall(r"`([A-Z_]+)`", (ROOT / "docs/operations.md").read_text()))
    assert "DATABASE_URL" in read
    assert read <= listed
