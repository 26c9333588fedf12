"""Taking the sensor off for a wash, without alarming anyone."""

from functools import partial
from typing import Any

from gateway.status import Failure
from mobile import theme, wording
from mobile.language import _
from mobile.pages.page import Page, problem
from mobile.widgets import BigButton, Box, Card, Text

_CHOICES_MINUTES = (15, 30, 60)


class PausePage(Page):
    def build(self) -> None:
        self._lead = Box(Text(_("How long will the sensor be off?"), theme.LARGE, bold=True))
        choices = [
            BigButton(wording.duration(60 * minutes), partial(self._pause, minutes), least_dp=68)
            for minutes in _CHOICES_MINUTES
        ]
        small_print = [
            Text(_("Your heart may not be monitored until the pause ends.")),
            Text(_("The pause ends by itself. If the sensor is still off then, your caregiver is told.")),
        ]
        self.arrange(self.heading(_("Pause for washing")), [self._lead, *choices, *small_print], [])

    def _pause(self, minutes: int) -> None:
        self.app.remote.ask("pause", self._paused, minutes=minutes)

    def _paused(self, _result: Any, failure: Failure | None) -> None:
        if failure:
            self._lead.fill_with(Card(problem(wording.failure(Failure.STOPPED))))
        else:
            self.app.go_home()
