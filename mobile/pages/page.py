"""The frame of a page: a heading, a body that scrolls if it must, and buttons that stay in view."""

from typing import Any, Protocol

from kivy.effects.scroll import ScrollEffect
from kivy.metrics import dp
from kivy.uix.scrollview import ScrollView
from kivy.uix.widget import Widget

from gateway.remote import Remote
from gateway.status import Status
from mobile import theme
from mobile.handset import Handset, Need
from mobile.language import _
from mobile.sweep import Sweep
from mobile.trace import Trace
from mobile.widgets import BigButton, Box, Text
from mobile.wording import Notice


class Host(Protocol):
    """What a page may use of the app that shows it."""

    remote: Remote
    handset: Handset
    status: Status
    sweep: Sweep
    allow_http: bool
    unmet_needs: list[Need]

    def show(self, page: "type[Page]") -> None: ...
    def go_home(self) -> None: ...


class Page(Box):
    trace: Trace | None = None

    def __init__(self, app: Host) -> None:
        super().__init__(gap_dp=0, size_hint_y=1)
        self.app = app
        self._stretchy: Widget | None = None
        self._body = Box(pad_dp=(theme.MARGIN, theme.GAP), pos_hint={})
        self.footer = Box(pad_dp=(theme.MARGIN, 6, theme.MARGIN, 12))
        self.scroll = ScrollView(
            do_scroll_x=False,
            effect_cls=ScrollEffect,
            always_overscroll=False,
            bar_width=dp(6),
            bar_margin=dp(4),
            bar_color=theme.OUTLINE,
            bar_inactive_color=theme.OUTLINE,
        )
        self.scroll.add_widget(self._body)
        self.scroll.bind(height=self._fit_body)
        self._body.bind(minimum_height=self._fit_body)
        self.build()

    def build(self) -> None:
        raise NotImplementedError

    def update(self, status: Status) -> None:
        """Called when the page is shown, and whenever the status changes."""

    def back(self) -> bool:
        """Returns whether there was somewhere to go back to."""
        self.app.go_home()
        return True

    def leave(self) -> None:
        """Called when another page takes its place, or a warning covers it."""

    def arrange(self, header: Widget | None, body: list[Widget], footer: list[Widget]) -> None:
        self.set_body(*body)
        self.footer.fill_with(*footer)
        self.fill_with(*([header] if header else []), self.scroll, *([self.footer] if footer else []))

    def set_body(self, *widgets: Widget) -> None:
        self._stretchy = self._stretchy or Widget(size_hint_min_y=0)
        spare = [] if any(widget.size_hint_y for widget in widgets) else [self._stretchy]
        self._body.fill_with(*widgets, *spare)

    def heading(self, title: str, *, back: bool = True, over: str = "") -> Widget:
        words = Box(Text(title, theme.TITLE, bold=True), gap_dp=2)
        if over:
            words.add_widget(Text(over, theme.SMALL, theme.MUTED), index=1)
        if not back:
            return Box(words, pad_dp=(theme.MARGIN, 18, theme.MARGIN, 0))
        button = BigButton(
            _("Back"), self.back, "bare", "back", size_sp=theme.SMALL, stacked=True, pad_dp=(0, 4)
        )
        button.size_hint_x, button.width = None, dp(68 * Text.scale)
        return Box(button, words, row=True, pad_dp=(4, 8, theme.MARGIN, 0), gap_dp=6)

    def call_button(self, number: str, name: str = "", **options: Any) -> BigButton:
        def call() -> None:
            self.app.remote.ask("silence")
            if not self.app.handset.dial(number):
                button.label.text = _("Dial {number} on a telephone").format(number=number)

        text = _("Call {who}").format(who=name or number)
        button = BigButton(text, call, "plain" if name else "danger", "phone", **options)
        return button

    def _fit_body(self, *_: Any) -> None:
        self._body.size_hint_y = 1
        self._body.size_hint_min_y = self._body.minimum_height


def problem(text: str) -> Notice:
    return Notice("danger", "alert", text, "")
