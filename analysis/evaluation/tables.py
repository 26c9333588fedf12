"""The tables of docs/accuracy.md: what one is, where they are defined, and how they enter the page."""

import importlib
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from analysis.datasets.records import Data

# Each has a tuple `TABLES`.
_MODULES: tuple[str, ...] = (
    # Beats
    "analysis.evaluation.beats",
    "analysis.evaluation.delineation",

    # Ventricular rhythms and the phone's screen
    "analysis.evaluation.ventricular",

    # Other rhythms
    "analysis.evaluation.rhythms",
    "analysis.evaluation.holter_findings",

    # People who move
    "analysis.evaluation.daily_life",

    # Alerts
    "analysis.evaluation.criteria",

    # The drug challenge
    "analysis.evaluation.challenge",
)  # fmt: skip


@dataclass(frozen=True)
class Table:
    name: str
    """For `--only`, and for the line `<!-- evaluate: name -->` above it in the page."""
    title: str
    columns: tuple[str, ...]
    rows: Callable[[Data], Iterable[Sequence[object]]]

    def heading(self) -> str:
        return _line(self.columns) + _line(["---"] * len(self.columns))

    def markdown(self, data: Data) -> str:
        return self.heading() + "".join(_line(row) for row in self.rows(data))


def all_tables() -> list[Table]:
    return [table for module in _MODULES for table in importlib.import_module(module).TABLES]


def with_table(page: str, name: str, markdown: str) -> str:
    """The page with the table under that name's marker replaced."""
    marker = f"<!-- evaluate: {name} -->\n"
    updated, count = re.subn(rf"{re.escape(marker)}(\n?(\|.*\n)+)?", lambda _: f"{marker}\n{markdown}", page)
    if count != 1:
        raise ValueError(f"the page must have the line {marker.strip()} once")
    return updated


def _line(cells: Iterable[object]) -> str:
    return f"| {' | '.join(map(str, cells))} |\n"
