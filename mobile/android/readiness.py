"""Whatever in the phone's settings could keep a warning from the patient, and the way to mend each."""

from typing import Any

from jnius import autoclass

from mobile.android import system
from mobile.android.alarm import WARNING
from mobile.handset import Need

_GRANTED, _IMPORTANCE_HIGH, _TOTAL_SILENCE, _ALARM_STREAM = 0, 4, 3, 4
_LEAST_VOLUME = 0.5


def bluetooth_permissions(api_level: int) -> list[str]:
    names = ["BLUETOOTH_SCAN", "BLUETOOTH_CONNECT"] if api_level >= 31 else ["ACCESS_FINE_LOCATION"]
    return [f"android.permission.{name}" for name in names]


def unmet() -> list[Need]:
    context, api_level = system.context(), system.api_level()
    notifications, audio = context.getSystemService("notification"), context.getSystemService("audio")
    channel = notifications.getNotificationChannel(str(WARNING))
    is_met = {
        Need.BLUETOOTH: all(
            context.checkSelfPermission(p) == _GRANTED for p in bluetooth_permissions(api_level)
        ),
        Need.NOTIFICATIONS: notifications.areNotificationsEnabled()
        and (channel is None or channel.getImportance() >= _IMPORTANCE_HIGH),
        Need.LOCK_SCREEN: api_level < 34 or notifications.canUseFullScreenIntent(),
        Need.BATTERY: context.getSystemService("power").isIgnoringBatteryOptimizations(system.PACKAGE),
        Need.VOLUME: audio.getStreamVolume(_ALARM_STREAM)
        >= _LEAST_VOLUME * audio.getStreamMaxVolume(_ALARM_STREAM),
        Need.SILENCE: notifications.getCurrentInterruptionFilter() != _TOTAL_SILENCE,
    }
    return [need for need in Need if not is_met[need]]


def settings_for(need: Need) -> Any:
    """Android stops asking after two refusals, so these lead to its settings and not to its question."""
    if need == Need.NOTIFICATIONS:
        intent, text = (
            system.intent("android.settings.APP_NOTIFICATION_SETTINGS"),
            autoclass("java.lang.String"),
        )
        intent.putExtra("android.provider.extra.APP_PACKAGE", text(system.PACKAGE))
        return intent
    of_this_app = {
        Need.BLUETOOTH: "APPLICATION_DETAILS_SETTINGS",
        Need.LOCK_SCREEN: "MANAGE_APP_USE_FULL_SCREEN_INTENT",
        Need.BATTERY: "REQUEST_IGNORE_BATTERY_OPTIMIZATIONS",
    }
    if need in of_this_app:
        return system.intent(f"android.settings.{of_this_app[need]}", "package", system.PACKAGE)
    return system.intent("android.settings.SOUND_SETTINGS")
