"""What the activity's process and the service's process both need of Android."""

from pathlib import Path
from typing import Any

from jnius import autoclass

from mobile import language

PACKAGE = "org.holterline.holterline"


def context() -> Any:
    service = autoclass("org.kivy.android.PythonService").mService
    return service or autoclass("org.kivy.android.PythonActivity").mActivity


def api_level() -> int:
    return int(autoclass("android.os.Build$VERSION").SDK_INT)


def location_hides_wearables() -> bool:
    return api_level() < 31 and not context().getSystemService("location").isLocationEnabled()


def intent(action: str, scheme: str = "", target: str = "") -> Any:
    address = [autoclass("android.net.Uri").fromParts(scheme, target, None)] if scheme else []
    return autoclass("android.content.Intent")(action, *address)


def data_dir() -> Path:
    # Not "app", beside it, which is replaced at each upgrade.
    return Path(context().getFilesDir().getAbsolutePath(), "gateway")


def socket_path() -> Path:
    return data_dir() / "gateway.sock"


def use_phone_language() -> None:
    language.use([autoclass("java.util.Locale").getDefault().toLanguageTag().replace("-", "_")])
