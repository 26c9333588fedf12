import importlib
import re
from pathlib import Path

PAGE = (Path(__file__).parents[2] / "docs" / "library.md").read_text(encoding="utf-8")


def test_the_example_prints_what_the_page_says(capsys):
    code, printed = re.findall(r"```\w*\n(.*?)```", PAGE, re.DOTALL)
    exec(code, {})
    assert capsys.readouterr().out == printed


def test_every_public_name_exists():
    rows = re.findall(r"^\| `(analysis\.\w+)` \| (.*?) \|", PAGE, re.MULTILINE)
    assert len(rows) >= 6
    for module, names in rows:
        assert set(re.findall(r"`(\w+)`", names)) <= set(dir(importlib.import_module(module)))
