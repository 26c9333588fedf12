import re
from pathlib import Path

import pytest

from analysis.evaluation.tables import all_tables, with_table

PAGE = (Path(__file__).parents[3] / "docs" / "accuracy.md").read_text(encoding="utf-8")


def test_the_accuracy_page_holds_exactly_the_tables_that_evaluate_prints():
    assert sorted(re.findall(r"<!-- evaluate: (.*) -->", PAGE)) == sorted(
        table.name for table in all_tables()
    )
    for table in all_tables():
        assert f"<!-- evaluate: {table.name} -->\n\n{table.heading()}| " in PAGE


def test_updating_replaces_one_table_and_nothing_else():
    page = "Text\n<!-- evaluate: a -->\n\n| old |\n| 1 |\n\nMore\n<!-- evaluate: b -->\n\n| kept |\n"
    assert with_table(page, "a", "| new |\n") == page.replace("| old |\n| 1 |\n", "| new |\n")
    with pytest.raises(ValueError, match="evaluate: c"):
        with_table(page, "c", "")
