"""The app's window on Android."""

from contextlib import suppress
from typing import Any

from android import activity
from android.permissions import request_permissions
from android.runnable import run_on_ui_thread
from jnius import JavaException, autoclass

from gateway.remote import Remote
from mobile.android import readiness, system
from mobile.android.alarm import Siren
from mobile.handset import Need

_EMERGENCY_DIGITS = 4


def permissions_for(api_level: int) -> list[str]:
    return readiness.bluetooth_permissions(api_level) + ["android.permission.POST_NOTIFICATIONS"] * (
        api_level >= 33
    )


class AndroidHandset:
    def __init__(self) -> None:
        self._activity, self._siren = system.context(), Siren()
        self.name = str(autoclass("android.os.Build").MODEL)
        self._link = ""
        self._opened(self._activity.getIntent())
        activity.bind(on_new_intent=self._opened)
        run_on_ui_thread(self._allow_over_lock_screen)()

    def _allow_over_lock_screen(self) -> None:
        """Always, since none of our code runs in a paused window. The app hides all but a warning there."""
        self._activity.setShowWhenLocked(True)
        self._activity.setTurnScreenOn(True)

    def _opened(self, intent: Any) -> None:
        self._link = (intent and intent.getDataString()) or self._link

    def take_link(self) -> str:
        link, self._link = self._link, ""
        return link

    def is_locked(self) -> bool:
        return bool(self._activity.getSystemService("keyguard").isKeyguardLocked())

    def step_aside(self) -> None:
        self._activity.moveTaskToBack(True)

    def follow_alarm(self, sounding: bool, urgent: bool) -> None:
        """The service makes the sound."""

    def try_alarm(self, sounding: bool) -> None:
        self._siren.set(sounding, urgent=True)

    def dial(self, number: str) -> bool:
        """Only a dialler may call an emergency number, so the caller confirms there."""
        # A bystander cannot unlock the phone for the usual one.
        locked_out = self.is_locked() and len(number) <= _EMERGENCY_DIGITS
        for action in [
            *["com.android.phone.EmergencyDialer.DIAL"] * locked_out,
            "android.intent.action.DIAL",
        ]:
            with suppress(JavaException):
                self._activity.startActivity(system.intent(action, "tel", number))
                return True
        return False

    def ask_permissions(self) -> None:
        request_permissions(permissions_for(system.api_level()))

    def unmet_needs(self) -> list[Need]:
        return readiness.unmet()

    def mend(self, need: Need) -> None:
        # Some makers' phones lack a page of the settings.
        for intent in map(readiness.settings_for, (need, Need.BLUETOOTH)):
            with suppress(JavaException):
                self._activity.startActivity(intent)
                return


def main() -> None:
    from mobile.app import HolterlineApp

    def start_service(*_: object) -> None:
        # Harmless if it is running. The patient may have stopped it from the notification drawer.
        autoclass(f"{system.PACKAGE}.ServiceMonitor").start(system.context(), "")

    system.use_phone_language()
    handset = AndroidHandset()
    handset.ask_permissions()
    start_service()
    app = HolterlineApp(Remote(system.socket_path()), handset)
    app.bind(on_resume=start_service)
    app.run()
