"""One large, honest status, the live ECG, and the way to everything else."""

from functools import partial

from gateway.status import Condition, Status
from mobile import theme, wording
from mobile.icons import Icon
from mobile.language import _
from mobile.pages.history import HistoryPage
from mobile.pages.page import Page
from mobile.pages.pause import PausePage
from mobile.pages.ready import ReadyPage
from mobile.pages.set_up import PairPage
from mobile.pages.settings import SettingsPage
from mobile.pages.symptom import SymptomPage
from mobile.trace import Trace
from mobile.widgets import BigButton, Box, Card, Text

_UNKNOWN = "–"


class _Reading(Box):
    def __init__(self, icon: str, colour: theme.Colour, caption: str) -> None:
        self.icon, self.value = Icon(icon, colour, 30), Text(_UNKNOWN, theme.HUGE - 4, bold=True)
        figure = Box(self.icon, self.value, row=True, gap_dp=8)
        words = Text(caption, theme.SMALL, theme.MUTED)
        super().__init__(figure, words, fill=theme.WHITE, pad_dp=(14, 8, 4, 8), gap_dp=0, pos_hint={"top": 1})


class HomePage(Page):
    def build(self) -> None:
        show = self.app.show
        self._state, self._also, self.trace = Card(large=True), Card(), Trace(self.app.sweep, 90)
        self._rate = _Reading("heart", theme.DANGER, _("Beats a minute"))
        self._battery = _Reading("battery_0", theme.INK, _("Sensor battery"))
        self._readings = Box(self._rate, self._battery, row=True)
        self._remedies = {
            Condition.RHYTHM.value: self.call_button(self.app.status.emergency_phone),
            Condition.PAUSED.value: BigButton(
                _("End the pause"), partial(self.app.remote.ask, "pause", minutes=0), icon="play"
            ),
            Condition.UNPAIRED.value: BigButton(_("Enter a new code"), partial(show, PairPage)),
        }
        self._not_ready = BigButton(
            _("Warnings may not reach you"), partial(show, ReadyPage), "danger", "alert", size_sp=theme.BODY
        )
        self._emergency_phone = self.app.status.emergency_phone
        unwell = BigButton(_("I feel unwell"), partial(show, SymptomPage), "main", size_sp=24, least_dp=68)
        places = (
            (_("Pause"), "pause", PausePage),
            (_("History"), "clock", HistoryPage),
            (_("Settings"), "settings", SettingsPage),
        )
        tiles = [
            BigButton(text, partial(show, page), icon=icon, size_sp=theme.SMALL, stacked=True)
            for text, icon, page in places
        ]
        self.arrange(Box(least_dp=6), [], [unwell, Box(*tiles, row=True)])

    def update(self, status: Status) -> None:
        if status.emergency_phone != self._emergency_phone:
            self._emergency_phone = status.emergency_phone
            self._remedies[Condition.RHYTHM] = self.call_button(status.emergency_phone)
        first, *others = status.conditions
        self._state.show(wording.notice(first, status))
        others = [condition for condition in others if condition != Condition.CATCHING_UP]
        parts = [self._state]
        if first in self._remedies:
            parts.append(self._remedies[first])
        if self.app.unmet_needs and first != Condition.RHYTHM:
            parts.append(self._not_ready)
        if others:
            # Only its title: the advice for it would assume that all else is well.
            self._also.show(wording.notice(others[0], status)._replace(advice=""))
            parts.append(self._also)
        self.set_body(*parts, self._readings, self.trace)
        self._rate.value.text = str(status.heart_rate_bpm or _UNKNOWN)
        percent = status.battery_percent
        self._battery.value.text = _UNKNOWN if percent is None else _("{percent}%").format(percent=percent)
        self._battery.icon.show(f"battery_{round((percent or 0) / 25)}", theme.INK)

    def back(self) -> bool:
        return False
