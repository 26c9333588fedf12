"""python-for-android calls this during a build. buildozer.spec has no way to set an activity's attributes."""

from pathlib import Path
from typing import Any

_ACTIVITY = 'android:name="org.kivy.android.PythonActivity"'
# A warning may have to start the window from cold, before any Python can ask for this.
_OVER_LOCK_SCREEN = ' android:showWhenLocked="true" android:turnScreenOn="true"'


def after_apk_build(toolchain: Any) -> None:
    manifest = Path(toolchain._dist.dist_dir, "src/main/AndroidManifest.xml")
    text = manifest.read_text().replace(_OVER_LOCK_SCREEN, "")
    if _ACTIVITY not in text:
        raise RuntimeError(
            f"{manifest} names no PythonActivity, so warnings could not show over the lock screen"
        )
    manifest.write_text(text.replace(_ACTIVITY, _ACTIVITY + _OVER_LOCK_SCREEN, 1))
