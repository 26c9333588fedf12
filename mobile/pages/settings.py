"""The few things that a patient can change, and what a helper needs to know."""

from functools import partial

from kivy.clock import Clock

from gateway.status import Status
from mobile import theme
from mobile.language import _
from mobile.pages.page import Page
from mobile.pages.ready import ReadyPage
from mobile.pages.set_up import FindPage, PairPage
from mobile.widgets import BigButton, Box, Choice, Text

_TRY_ALARM_S = 4


class SettingsPage(Page):
    def build(self) -> None:
        status, show = self.app.status, self.app.show
        self._large = Choice(_("Larger text"), self._resize, status.large_text)
        self._try = BigButton(_("Try the alarm"), self._try_alarm, icon="sound")
        self._end_try = Clock.create_trigger(lambda _: self.leave(), _TRY_ALARM_S)
        self._problem = Text("", theme.SMALL, theme.MUTED)
        facts = {
            _("Patient"): status.patient_name,
            _("Sensor"): status.wearable_name,
            _("Home server") if status.at_home else _("Clinic"): status.server,
        }
        lines = [
            Box(Text(name, theme.SMALL, theme.MUTED), Text(value, bold=True), gap_dp=0)
            for name, value in facts.items()
            if value
        ]
        small_print = _("Holterline is not a certified medical device, and not an emergency service.")
        body = [
            self._large,
            self._try,
            BigButton(_("Ready to warn you?"), partial(show, ReadyPage), icon="tick"),
            BigButton(_("Change the sensor"), partial(show, FindPage), icon="search"),
            BigButton(_("Enter a new code"), partial(show, PairPage), icon="settings"),
            Box(*lines, fill=theme.WHITE, pad_dp=14, gap_dp=8),
            Text(small_print, theme.SMALL, theme.MUTED),
            self._problem,
        ]
        self.arrange(self.heading(_("Settings")), body, [])

    def update(self, status: Status) -> None:
        self._problem.text = status.problem and _("For your care team: {detail}").format(
            detail=status.problem
        )

    def leave(self) -> None:
        if self._try.disabled:
            self._end_try.cancel()
            self._try.disabled, self._try.label.text = False, _("Try the alarm")
            self.app.handset.try_alarm(False)

    def _try_alarm(self) -> None:
        self._try.disabled, self._try.label.text = True, _("This is only a test")
        self.app.handset.try_alarm(True)
        self._end_try()

    def _resize(self) -> None:
        self.app.remote.ask(
            "set_large_text", lambda *_: self.app.show(SettingsPage), large=self._large.chosen
        )
