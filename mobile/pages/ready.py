"""Whether the phone can warn its owner, and what a locked phone shows when there is no warning."""

from functools import partial

from gateway.status import Status
from mobile import theme, wording
from mobile.language import _
from mobile.pages.page import Page
from mobile.widgets import BigButton, Box, Card, Text
from mobile.wording import Notice


class ReadyPage(Page):
    def build(self) -> None:
        self._state, self._remedies = Card(), Box()
        self._shown: object = None
        self.arrange(self.heading(_("Ready to warn you?")), [self._state, self._remedies], [])

    def update(self, status: Status) -> None:
        if (unmet := self.app.unmet_needs) == self._shown:
            return
        self._shown = unmet
        self._state.show(
            Notice("danger", "alert", _("Not yet"), _("Tap each of these, and then come back."))
            if unmet
            else Notice(
                "good", "tick", _("Ready"), _("This phone can sound, and show a warning while locked.")
            )
        )
        mend = self.app.handset.mend
        self._remedies.fill_with(
            *(BigButton(wording.remedy(need), partial(mend, need), size_sp=theme.BODY) for need in unmet)
        )


class LockedPage(Page):
    def build(self) -> None:
        self.arrange(
            self.heading("Holterline", back=False), [Text(_("Unlock the phone to use the app."))], []
        )

    def back(self) -> bool:
        return False
