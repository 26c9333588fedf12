"""The full-screen warning. It needs no network, and only the patient's answer takes it away."""

from kivy.clock import Clock

from gateway.status import Delivery, Status
from mobile import theme, wording
from mobile.icons import Icon
from mobile.language import _
from mobile.pages.page import Page
from mobile.widgets import BigButton, Box, Card, Text
from mobile.wording import Notice, Tone

# A finger that was on its way to another button must not answer the warning.
_GUARD_S = 1.5


class WarningPage(Page):
    def build(self) -> None:
        status = self.app.status
        assert status.alert
        self.alert = alert = status.alert
        number = status.emergency_phone
        self._when = Text("", theme.BODY, theme.WHITE)
        title = Text(wording.finding(alert.kind), theme.TITLE, theme.WHITE, bold=True)
        header = Box(
            Box(Icon("warning", theme.WHITE, 52), title, row=True, gap_dp=14),
            self._when,
            fill=theme.TONES["danger" if alert.urgent else "caution"].strong,
            pad_dp=(theme.MARGIN, 16, theme.MARGIN, 12),
            gap_dp=6,
            radius_dp=0,
        )
        if alert.urgent:
            first = _("Sit or lie down now.")
            then = _("Call {number} if you feel faint, unwell or unsure.").format(number=number)
            helper = wording.for_bystanders(number)
        else:
            first = _("Sit down and rest.")
            then = _("Call {number} if you feel faint, are short of breath or have chest pain.").format(
                number=number
            )
            helper = ""
        if alert.sensor_may_be_off:
            then = _("The sensor may have come off. If not, call {number}.").format(number=number)
        self._told = Card()
        advice = Box(Text(first, theme.TITLE - 2, bold=True), Text(then, theme.LARGE), gap_dp=2)
        body = [advice, self._told, *([Text(helper, theme.SMALL)] if helper else [])]
        self._fine = BigButton(_("I feel fine"), self._feel_fine, icon="tick")
        self._fine.disabled = True
        Clock.schedule_once(self._allow_answer, _GUARD_S)
        calls = [self.call_button(phone, name, size_sp=theme.LARGE) for name, phone in status.contacts[:1]]
        self.arrange(
            header, body, [self.call_button(number, size_sp=theme.TITLE, least_dp=68), *calls, self._fine]
        )

    def update(self, status: Status) -> None:
        alert = status.alert or self.alert
        when = _("Warning since {time}") if alert.ongoing else _("Warning at {time}. It has now stopped.")
        self._when.text = when.format(time=wording.clock_time(alert.at))
        icon, words = wording.delivery(alert.delivery, alert.answered_by)
        told: dict[str, Tone] = {Delivery.ANSWERED.value: "good", Delivery.NOTIFIED.value: "info"}
        self._told.show(Notice(told.get(alert.delivery, "caution"), icon, words, ""))

    def back(self) -> bool:
        return True

    def _allow_answer(self, _elapsed_s: float) -> None:
        self._fine.disabled = False

    def _feel_fine(self) -> None:
        self.app.remote.ask("feel_fine", warning=self.alert.id)
