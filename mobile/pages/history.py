"""Warnings, symptoms and pauses, newest first."""

from functools import partial
from itertools import groupby
from typing import Any

from gateway.status import Entry, Failure
from mobile import theme, wording
from mobile.language import _
from mobile.pages.page import Page, problem
from mobile.widgets import BigButton, Card, Text

_AT_A_TIME = 15


class HistoryPage(Page):
    def build(self) -> None:
        self.arrange(self.heading(_("History")), [], [])
        self.app.remote.ask("history", self._received)

    def _received(self, entries: Any, failure: Failure | None) -> None:
        if failure:
            self.set_body(Card(problem(wording.failure(Failure.STOPPED))))
        elif entries:
            self._list([Entry(**entry) for entry in entries])
        else:
            self.set_body(Text(_("Nothing yet. Warnings, symptoms and pauses will be listed here.")))

    def _list(self, entries: list[Entry]) -> None:
        rows = []
        for day, group in groupby(entries[:_AT_A_TIME], lambda entry: wording.day(entry.at)):
            rows.append(Text(day, theme.LARGE, bold=True))
            for entry in group:
                line = wording.history_line(entry)
                rows.append(Card(line._replace(title=f"{wording.clock_time(entry.at)}  {line.title}")))
        if earlier := entries[_AT_A_TIME:]:
            rows.append(BigButton(_("Show earlier"), partial(self._list, earlier)))
        self.set_body(*rows)
        self.scroll.scroll_y = 1
