"""The app's window on Android."""

from android.permissions import request_permissions
from android.runnable import run_on_ui_thread
from jnius import autoclass

from gateway.remote import Remote
from mobile.android import system
from mobile.android.alarm import Siren


def permissions_for(api_level: int) -> list[str]:
    names = ["BLUETOOTH_SCAN", "BLUETOOTH_CONNECT"] if api_level >= 31 else ["ACCESS_FINE_LOCATION"]
    names += ["POST_NOTIFICATIONS"] if api_level >= 33 else []
    return [f"android.permission.{name}" for name in names]


class AndroidHandset:
    def __init__(self) -> None:
        self._activity, self._siren = system.context(), Siren()
        self.name = str(autoclass("android.os.Build").MODEL)

    def follow_alarm(self, sounding: bool, urgent: bool) -> None:
        """The service makes the sound. The window has only to show itself over the lock screen."""

        def show() -> None:
            self._activity.setShowWhenLocked(sounding)
            self._activity.setTurnScreenOn(sounding)

        run_on_ui_thread(show)()

    def try_alarm(self, sounding: bool) -> None:
        self._siren.set(sounding, urgent=True)

    def dial(self, number: str) -> bool:
        # Only the dialler may call an emergency number, so the patient confirms there.
        self._open("android.intent.action.DIAL", "tel", number)
        return True

    def ask_permissions(self) -> None:
        api_level = autoclass("android.os.Build$VERSION").SDK_INT
        request_permissions(permissions_for(api_level), lambda *_: self._ask_to_stay_awake())

    def _ask_to_stay_awake(self) -> None:
        """Or Doze would hold the uploads back."""
        if not self._activity.getSystemService("power").isIgnoringBatteryOptimizations(system.PACKAGE):
            self._open("android.settings.REQUEST_IGNORE_BATTERY_OPTIMIZATIONS", "package", system.PACKAGE)

    def _open(self, action: str, scheme: str, target: str) -> None:
        uri = autoclass("android.net.Uri").fromParts(scheme, target, None)
        self._activity.startActivity(autoclass("android.content.Intent")(action, uri))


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
