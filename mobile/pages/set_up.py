"""The first run: link to the clinic, find the sensor, check its contact. Settings can repeat a step."""

from functools import partial
from typing import Any
from urllib.parse import parse_qsl

from kivy.clock import Clock

from gateway.status import Condition, Failure, Status
from mobile import theme, wording
from mobile.icons import Icon
from mobile.language import _
from mobile.pages.page import Page, problem
from mobile.pages.ready import ReadyPage
from mobile.trace import Trace
from mobile.widgets import BigButton, Box, Card, Field, Text
from mobile.wording import Notice


class StartingPage(Page):
    """Until the gateway has first spoken."""

    def build(self) -> None:
        self._words = Text(_("Starting…"), theme.LARGE, theme.MUTED, halign="center")
        logo = Icon("pulse", theme.BRAND, 96, badge=True, pos_hint={"center_x": 0.5})
        name = Text("Holterline", theme.HUGE, theme.BRAND, bold=True, halign="center")
        self.arrange(None, [Box(size_hint_y=2), logo, name, self._words, Box(size_hint_y=3)], [])
        Clock.schedule_once(self._give_up, 30)

    def _give_up(self, _elapsed_s: float) -> None:
        self._words.text = _("Not monitoring. Restart the phone. If this stays, call your care team.")

    def back(self) -> bool:
        return False


class _Step(Page):
    def step_heading(self, number: int, title: str) -> Any:
        if self.app.status.set_up:
            return self.heading(title)
        return self.heading(title, back=False, over=_("Step {number} of 3").format(number=number))

    def back(self) -> bool:
        return self.app.status.set_up and super().back()


class PairPage(_Step):
    def build(self) -> None:
        exact: dict[str, Any] = {"keyboard_suggestions": False}
        self._server = Field(_("Server’s address"), self.app.status.server, input_type="url", **exact)
        self._code = Field(_("Pairing code"), limit=60, input_type="text", **exact)
        self._code.input.bind(on_text_validate=lambda _: self._pair())
        self._button = BigButton(_("Connect"), self._pair, "main")
        self._lead = Box(Text(_("Type the address and code that you were given, or scan their QR code.")))
        small_print = Text(
            _("Holterline is not a certified medical device, and not an emergency service."),
            theme.SMALL,
            theme.MUTED,
        )
        body = [self._lead, self._server, self._code, small_print]
        self.arrange(self.step_heading(1, _("Link this phone")), body, [self._button])

    def offer(self, link: str) -> None:
        """Any web page can open such a link, so it only fills the fields in."""
        asked = dict(parse_qsl(link.partition("?")[2]))
        self._server.input.text, self._code.input.text = (
            asked.get("server", "")[:200],
            asked.get("code", "")[:60],
        )
        self._lead.fill_with(Text(_("Connect only if this is the code that you were just shown.")))

    def _pair(self) -> None:
        server, code = self._server.input.text.strip(), self._code.input.text.strip()
        if server and not code and self.app.status.at_home:
            self.app.remote.ask("change_address", self._paired, server=server)
        elif not (server and code):
            self._complain(_("Please type both the address and the code."))
        elif not self._button.disabled:
            self._button.disabled, self._button.label.text = True, _("Connecting…")
            allow_http, name = self.app.allow_http, self.app.handset.name
            self.app.remote.ask(
                "pair", self._paired, server=server, code=code, device_name=name, allow_http=allow_http
            )

    def _paired(self, _result: Any, failure: Failure | None) -> None:
        self._button.disabled, self._button.label.text = False, _("Connect")
        if failure:
            self._complain(wording.failure(failure))
        else:
            self.app.go_home()

    def _complain(self, text: str) -> None:
        self._lead.fill_with(Card(problem(text)))
        self.scroll.scroll_y = 1


class FindPage(_Step):
    def build(self) -> None:
        self._found: list[list[str]] | None = None
        self._state, self._list = Card(), Box()
        self._again = BigButton(_("Search again"), self._search_again)
        name = self.app.status.patient_name
        linked = [Text(_("Welcome, {name}.").format(name=name), bold=True)] if name else []
        advice = Text(_("Put the sensor on and switch it on. Then tap its name. It is printed on the case."))
        body = [*linked, advice, self._state, self._list]
        not_me = BigButton(_("That is not my name"), partial(self.app.show, PairPage), size_sp=theme.BODY)
        footer = [self._again, *([] if self.app.status.set_up else [not_me])]
        self.arrange(self.step_heading(2, _("Find your sensor")), body, footer)
        self._search()

    def _search_again(self) -> None:
        self.app.handset.ask_permissions()
        self._search()

    def _search(self) -> None:
        self._again.disabled = True
        self._state.show(Notice("info", "search", _("Searching…"), ""))
        self.app.remote.ask("search", self._searched)

    def _searched(self, _result: Any, failure: Failure | None) -> None:
        self._again.disabled = False
        if failure:
            self._state.show(problem(wording.failure(failure)))
        elif self.app.status.found:
            self._state.show(Notice("good", "tick", _("Tap your sensor below."), ""))
        else:
            advice = _("Hold the phone close to it. A chest strap must be damp, and worn.")
            self._state.show(Notice("caution", "alert", _("No sensor found"), advice))

    def update(self, status: Status) -> None:
        if status.found != self._found:
            self._found = status.found
            self._list.fill_with(
                *(
                    BigButton(name, partial(self._choose, address), "main", "pulse", least_dp=68)
                    for address, name in status.found
                )
            )

    def _choose(self, address: str) -> None:
        def chosen(_result: Any, failure: Failure | None) -> None:
            if failure:
                self._search()
            else:
                self.app.show(ContactPage)

        self.app.remote.ask("choose_wearable", chosen, address=address)


class ContactPage(_Step):
    def build(self) -> None:
        self._state, self.trace = Card(), Trace(self.app.sweep)
        self._start = BigButton(_("Start monitoring"), self._finish, "main")
        other = BigButton(_("Choose another sensor"), lambda: self.app.show(FindPage), size_sp=theme.BODY)
        body = [Text(_("Sit still for a few seconds.")), self._state, self.trace]
        self.arrange(self.step_heading(3, _("Check the contact")), body, [self._start, other])

    def update(self, status: Status) -> None:
        self._start.disabled = not status.good_contact
        faults = (
            Condition.STOPPED,
            Condition.BLUETOOTH_OFF,
            Condition.LEAD_OFF,
            Condition.POOR_CONTACT,
            Condition.NOISY,
        )
        fault = next((condition for condition in status.conditions if condition in faults), None)
        if status.good_contact:
            notice = Notice("good", "tick", _("Good contact"), _("Your heartbeat is coming through clearly."))
        elif fault:
            notice = wording.notice(fault, status)
        else:
            notice = Notice("info", "search", _("Checking…"), _("Listening for your heartbeat."))
        self._state.show(notice)

    def _finish(self) -> None:
        self.app.remote.ask(
            "finish_set_up",
            lambda *_: self.app.show(ReadyPage) if self.app.unmet_needs else self.app.go_home(),
        )
