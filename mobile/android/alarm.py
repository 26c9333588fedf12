"""Sound, vibration and notifications, straight through pyjnius: plyer's notifications fail on Android 12."""

from pathlib import Path
from typing import Any

from jnius import autoclass, cast

from gateway.status import Condition, Status
from mobile import wording
from mobile.android import system
from mobile.handset import write_tune
from mobile.language import _

_VIBRATIONS_MS = {True: [0, 800, 400], False: [0, 400, 3600]}
WARNING, _TROUBLE = 101, 102
# Most trouble mends itself sooner than this.
_PATIENCE_S = 120
_CALM = {Condition.MONITORING, Condition.CATCHING_UP, Condition.PAUSED, Condition.REFUSED}


def _text(words: str) -> Any:
    return cast("java.lang.CharSequence", autoclass("java.lang.String")(words))


class Siren:
    """On the alarm stream, which silent mode does not mute and which needs no permission to notify."""

    def __init__(self) -> None:
        self._context = system.context()
        self._vibrator = self._context.getSystemService("vibrator")
        usage = autoclass("android.media.AudioAttributes").USAGE_ALARM
        self._attributes = autoclass("android.media.AudioAttributes$Builder")().setUsage(usage).build()
        self._player: Any = None
        # Written once, while there is room: the disk may be full when they are needed.
        folder = Path(self._context.getFilesDir().getAbsolutePath())
        self._tunes = {True: folder / "urgent-1.wav", False: folder / "lesser-1.wav"}
        for urgent, path in self._tunes.items():
            if not path.exists():
                draft = path.with_suffix(f".{id(self)}")
                write_tune(draft, urgent)
                draft.replace(path)

    def set(self, sounding: bool, urgent: bool) -> None:
        self._vibrator.cancel()
        if self._player:
            self._player.release()
            self._player = None
        if sounding:
            pattern = autoclass("android.os.VibrationEffect").createWaveform(_VIBRATIONS_MS[urgent], 0)
            self._vibrator.vibrate(pattern, self._attributes)
            self._player = player = autoclass("android.media.MediaPlayer")()
            player.setAudioAttributes(self._attributes)
            player.setDataSource(str(self._tunes[urgent]))
            player.setLooping(True)
            player.prepare()
            player.start()


class Alarm:
    """Follows the status from inside the service, so that it works while the app is closed."""

    def __init__(self) -> None:
        self._context, self._siren = system.context(), Siren()
        self._manager = self._context.getSystemService("notification")
        # The service's own channel has no importance, so it cannot carry these.
        high = autoclass("android.app.NotificationManager").IMPORTANCE_HIGH
        for number, name in ((WARNING, _("Heart warnings")), (_TROUBLE, _("Monitoring problems"))):
            channel = autoclass("android.app.NotificationChannel")(str(number), _text(name), high)
            self._manager.createNotificationChannel(channel)
        self._sound = (False, False)
        self._shown: dict[int, tuple[str, str] | None] = {}
        self._calm_at: float | None = None

    def follow(self, status: Status, now_s: float) -> None:
        alert, first = status.alert, status.conditions[0]
        sound = (alert.sounding, alert.urgent) if alert else (False, False)
        try:
            if sound != self._sound:
                self._siren.set(*sound)
                self._sound = sound
        finally:
            advice = _("Sit down now, and tap here.")
            if alert and alert.urgent:
                advice += " " + wording.for_bystanders(status.emergency_phone)
            self._show(WARNING, (wording.finding(alert.kind), advice) if alert else None)
        if self._calm_at is None or first in _CALM or not status.set_up:
            self._calm_at = now_s
        notice = wording.notice(first, status)
        self._show(
            _TROUBLE,
            (notice.title, _("Tap to see what to do.")) if now_s - self._calm_at > _PATIENCE_S else None,
        )

    def _show(self, number: int, words: tuple[str, str] | None) -> None:
        if number in self._shown and words == self._shown[number]:
            return
        if words:
            self._manager.notify(number, self._notification(number, *words))
        else:
            self._manager.cancel(number)
        self._shown[number] = words

    def _notification(self, number: int, title: str, text: str) -> Any:
        context, pending = self._context, autoclass("android.app.PendingIntent")
        launch = context.getPackageManager().getLaunchIntentForPackage(system.PACKAGE)
        open_app = pending.getActivity(context, number, launch, pending.FLAG_IMMUTABLE)
        builder = autoclass("android.app.Notification$Builder")(context, str(number))
        builder.setSmallIcon(autoclass("android.R$drawable").ic_dialog_alert)
        builder.setContentTitle(_text(title))
        builder.setContentText(_text(text))
        builder.setContentIntent(open_app)
        if number == WARNING:
            builder.setCategory("alarm")
            builder.setOngoing(True)
            # In full on the lock screen, for where the window is not allowed over it.
            builder.setVisibility(autoclass("android.app.Notification").VISIBILITY_PUBLIC)
            builder.setStyle(autoclass("android.app.Notification$BigTextStyle")().bigText(_text(text)))
            builder.setFullScreenIntent(open_app, True)
        else:
            builder.setOnlyAlertOnce(True)
        return builder.build()
