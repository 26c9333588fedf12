"""The Kivy app. It shows what the gateway's process says, and passes on what the patient does."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from kivy.app import App
from kivy.clock import Clock
from kivy.core.window import Window
from kivy.metrics import dp
from kivy.uix.behaviors import FocusBehavior
from kivy.uix.boxlayout import BoxLayout

from gateway.remote import Remote
from gateway.status import Condition, Status
from mobile import theme
from mobile.handset import Handset, Need
from mobile.pages.home import HomePage
from mobile.pages.page import Page
from mobile.pages.ready import LockedPage
from mobile.pages.set_up import ContactPage, FindPage, PairPage, StartingPage
from mobile.pages.warning import WarningPage
from mobile.sweep import Sweep
from mobile.widgets import Text

_BACK_KEY = 27
_CHECK_EVERY_S = 1.0
# Time for word of a warning to come from the service, after the window was paused.
_COVER_S = 2.0


class HolterlineApp(App):
    title = "Holterline"
    icon = str(Path(__file__).with_name("icon.png"))

    def __init__(self, remote: Remote, handset: Handset, *, allow_http: bool = False) -> None:
        super().__init__()
        self.remote, self.handset, self.allow_http = remote, handset, allow_http
        self.status = Status()
        self.sweep = Sweep()
        self._warning: WarningPage | None = None
        self._alarm = (False, False)
        self.unmet_needs: list[Need] = []
        self._cover: LockedPage | None = None
        self._covered_s, self._since_check_s = 0.0, math.inf

    def build(self) -> BoxLayout:
        Window.clearcolor = theme.PAGE
        Window.softinput_mode = "below_target"
        Window.bind(on_keyboard=self._key)
        self._page: Page = StartingPage(self)
        root = BoxLayout()
        root.add_widget(self._page)
        self._ticker = Clock.schedule_interval(self._tick, 0)
        return root

    def on_stop(self) -> None:
        self._ticker.cancel()
        Window.unbind(on_keyboard=self._key)
        self.handset.follow_alarm(False, False)

    def on_resume(self) -> None:
        self._covered_s = 0.0
        self._follow_handset()

    def open_settings(self, *_: Any) -> bool:
        """Kivy's own settings panel, which F1 or a menu key would open, is not for patients."""
        return False

    @property
    def page(self) -> Page:
        """The one in view. A warning covers another page, which keeps whatever was typed into it."""
        return self._warning or self._cover or self._page

    def show(self, page: type[Page]) -> None:
        self._page.leave()
        self._page = page(self)
        self._display()

    def go_home(self) -> None:
        """Or to the first step of setting up that is still to do."""
        status = self.status
        if status.set_up:
            self.show(HomePage)
        else:
            self.show(PairPage if not status.paired else ContactPage if status.wearable_name else FindPage)

    def _display(self) -> None:
        if self.page.parent is None:
            for widget in self.root.walk():
                if isinstance(widget, FocusBehavior):
                    widget.focus = False
            self.root.clear_widgets()
            self.root.add_widget(self.page)
        self.page.update(self.status)

    def _tick(self, elapsed_s: float) -> None:
        # Taken first, so that the status is at least as new as any of them.
        answers = self.remote.take_answers()
        self._follow_status()
        self._since_check_s += elapsed_s
        # The first frame after a pause counts all of the pause.
        self._covered_s = self._covered_s + min(elapsed_s, 0.1) if self.page is self._cover else 0.0
        if self._since_check_s >= _CHECK_EVERY_S:
            self._follow_handset()
        for answer in answers:
            answer()
        self.sweep.advance(elapsed_s)
        while self.remote.trace:
            self.sweep.add(self.remote.trace.popleft())
        if self.page.trace:
            self.page.trace.draw()

    def _follow_handset(self) -> None:
        """Over the lock screen, only a warning is shown, or a rhythm that still calls for help."""
        self._since_check_s, before = 0.0, (self._cover, self.unmet_needs)
        is_hidden = self.handset.is_locked() and Condition.RHYTHM not in self.status.conditions
        self._cover = (self._cover or LockedPage(self)) if is_hidden else None
        self.unmet_needs = self.handset.unmet_needs()
        if self._covered_s > _COVER_S:
            self.handset.step_aside()
        if not isinstance(self._page, StartingPage) and (link := self.handset.take_link()):
            self.show(PairPage)
            cast(PairPage, self._page).offer(link)
        if before != (self._cover, self.unmet_needs):
            self._display()

    def _follow_status(self) -> None:
        status = self.remote.status
        if status is None:
            return
        if not self.remote.connected:
            unknown: dict[str, Any] = {"heart_rate_bpm": None, "battery_percent": None, "good_contact": False}
            status = replace(status, conditions=[Condition.STOPPED], **unknown)
        if status == self.status:
            return
        self.status = status
        # Pages are laid out for 360 by 640, and a larger phone gets larger type.
        room = min(self.root.width / dp(360), self.root.height / dp(640), theme.ROOMY_TEXT)
        Text.scale = max(1.0, room) * (theme.LARGE_TEXT if status.large_text else 1.0)
        self._follow_alert()
        if isinstance(self._page, StartingPage):
            self.go_home()
        self._display()

    def _follow_alert(self) -> None:
        alert = self.status.alert
        if not alert:
            self._warning = None
        elif not self._warning or self._warning.alert.id != alert.id:
            self._page.leave()
            self._warning = WarningPage(self)
        alarm = (alert.sounding, alert.urgent) if alert else (False, False)
        if alarm != self._alarm:
            self._alarm = alarm
            self.handset.follow_alarm(*alarm)

    def _key(self, _window: Any, key: int, *_: Any) -> bool:
        return key == _BACK_KEY and self.page.back()
