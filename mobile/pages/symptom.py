"""Reporting a symptom. The report marks the ECG at the moment that the page was opened."""

import time
from typing import Any

from gateway.status import MAX_NOTE_CHARACTERS, SYMPTOMS, Condition, Failure
from mobile import theme, wording
from mobile.language import _
from mobile.pages.page import Page, problem
from mobile.widgets import BigButton, Box, Card, Choice, Field, Text
from mobile.wording import Notice

_SERIOUS = {"chest_pain", "fainting", "breathlessness"}
_CUT_OFF = {Condition.UNPAIRED, Condition.UNTRUSTED, Condition.WIFI_LOGIN, Condition.OFFLINE}


class SymptomPage(Page):
    def build(self) -> None:
        self._opened_at = time.monotonic()
        style: dict[str, Any] = {"size_sp": theme.BODY, "pad_dp": (10, 6, 8, 6), "least_dp": 60}
        self._choices = {name: Choice(wording.symptom(name), self._changed, **style) for name in SYMPTOMS}
        choices, across = list(self._choices.values()), 1 if self.app.status.large_text else 2
        rows = [Box(*choices[at : at + across], row=True, gap_dp=8) for at in range(0, len(choices), across)]
        self._note = Field(_("A note, if you like"), lines=2, limit=MAX_NOTE_CHARACTERS)
        self._send_button = BigButton(_("Send"), self._send, "main")
        self._call = self.call_button(self.app.status.emergency_phone)
        self.arrange(
            self.heading(_("What do you feel?")), [Box(*rows, gap_dp=8), self._note], [self._send_button]
        )

    @property
    def _symptoms(self) -> list[str]:
        return [name for name, choice in self._choices.items() if choice.chosen]

    def _changed(self) -> None:
        self.footer.fill_with(*([self._call] if _SERIOUS & set(self._symptoms) else []), self._send_button)

    def _send(self) -> None:
        self._send_button.disabled = True
        self.app.remote.ask(
            "report_symptom",
            self._sent,
            symptoms=self._symptoms or ["other"],
            note=self._note.input.text[:MAX_NOTE_CHARACTERS],
            began_s_ago=time.monotonic() - self._opened_at,
        )

    def _sent(self, _result: Any, failure: Failure | None) -> None:
        self._send_button.disabled = False
        if failure:
            self.footer.fill_with(Card(problem(wording.failure(Failure.STOPPED))), self._send_button)
            return
        status = self.app.status
        if _CUT_OFF & set(status.conditions):
            saved = Notice(
                "caution", "offline", _("Saved"), _("Your care team will get it once you are back online.")
            )
        else:
            saved = Notice("good", "tick", _("Saved"), _("Your report is on its way to your care team."))
        advice = _("If you have chest pain, have fainted or are short of breath, do not wait. Call {number}.")
        body = [Card(saved, large=True), Text(advice.format(number=status.emergency_phone), theme.LARGE)]
        footer = [self.call_button(status.emergency_phone), BigButton(_("Done"), self.back, "main")]
        self.arrange(Box(least_dp=6), body, footer)
