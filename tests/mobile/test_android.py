"""What can be checked with no device: the staged sources, the patch, and our side of the calls into Java."""

import asyncio
import configparser
import importlib
import shutil
import subprocess
import sys
from collections import defaultdict
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import AsyncMock, MagicMock

import bleak
import pytest
from bleak.exc import BleakBluetoothNotAvailableError

from gateway.status import Alert, Condition, Status
from mobile.android.stage import stage
from tests.system.processes import ROOT

RECIPE = ROOT / "mobile/android/recipes/bleak"
WELL = Status(conditions=[Condition.MONITORING], set_up=True)


class JavaError(Exception):
    pass


@pytest.fixture
def java(monkeypatch, tmp_path):
    """Android's classes by name, recording what is asked of them."""
    classes = defaultdict(MagicMock)
    jnius = SimpleNamespace(
        autoclass=classes.__getitem__,
        cast=lambda name, value: value,
        java_method=lambda signature: lambda method: method,
        PythonJavaClass=object,
        JavaException=JavaError,
    )
    monkeypatch.setitem(sys.modules, "jnius", jnius)
    for name in ("android", "android.permissions", "android.runnable", "android.broadcast"):
        monkeypatch.setitem(sys.modules, name, MagicMock())
    classes["java.lang.String"] = str
    service, managers = classes["org.kivy.android.PythonService"].mService, defaultdict(MagicMock)
    service.getFilesDir().getAbsolutePath.return_value = str(tmp_path)
    service.getSystemService = managers.__getitem__
    yield SimpleNamespace(classes=classes, **{name: managers[name] for name in ("vibrator", "notification")})
    for name in [
        name for name in sys.modules if name.startswith(("mobile.android", "bleak.backends.p4android"))
    ]:
        del sys.modules[name]


def test_the_staged_folder_screens_on_its_own_and_declares_what_the_app_asks_for(tmp_path, java):
    stage(tmp_path / "build")
    spec = configparser.ConfigParser()
    spec.read(tmp_path / "build/buildozer.spec")
    settings, app = spec["app"], tmp_path / "build/app"
    assert settings["version"] == version("holterline")
    assert (app / settings["services"].split(":")[1]).exists()
    assert {path.suffix[1:] for path in app.rglob("*.*")} <= set(settings["source.include_exts"].split(","))
    activity = importlib.import_module("mobile.android.activity")
    assert f"{settings['package.domain']}.{settings['package.name']}" == activity.system.PACKAGE
    for permission in activity.permissions_for(28) + activity.permissions_for(34):
        assert permission.removeprefix("android.permission.") in settings["android.permissions"]

    script = (
        "import sys, numpy, gateway.service, analysis.screen as s; s.Screen(250).feed(numpy.ones(5000));"
        "print(*(m.__file__ for n, m in sys.modules.items() if n.startswith(('analysis', 'gateway'))))"
    )
    used = subprocess.run([sys.executable, "-c", script], cwd=app, capture_output=True, text=True, check=True)
    assert all(Path(file).is_relative_to(app) for file in used.stdout.split())


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_the_recipe_pins_the_tested_bleak_and_its_patch_applies(tmp_path):
    assert f'version = "{version("bleak")}"' in (RECIPE / "__init__.py").read_text()
    backend = tmp_path / "bleak/backends/p4android"
    shutil.copytree(Path(bleak.__file__).parent / "backends/p4android", backend)
    subprocess.run(["git", "apply", RECIPE / "service.patch"], cwd=tmp_path, check=True)
    assert "mActivity" not in (backend / "defs.py").read_text()
    assert len(list(backend.rglob("*.java"))) == 2


def test_the_service_sounds_vibrates_and_notifies_once_until_the_warning_is_answered(java):
    alarm = importlib.import_module("mobile.android.alarm").Alarm()
    player, builder = (
        java.classes["android.media.MediaPlayer"](),
        java.classes["android.app.Notification$Builder"](),
    )
    for now_s in (0, 1):
        alarm.follow(replace(WELL, alert=Alert("1", "asystole", True, 0)), now_s)
    for call in (player.start, java.vibrator.vibrate, java.notification.notify, builder.setFullScreenIntent):
        call.assert_called_once()
    builder.setContentTitle.assert_called_with("No heartbeat detected")
    pending = java.classes["android.app.PendingIntent"]
    assert pending.getActivity.call_args.args[3] is pending.FLAG_IMMUTABLE
    alarm.follow(WELL, 2)
    player.release.assert_called_once()
    java.notification.cancel.assert_called_with(java.notification.notify.call_args.args[0])


def test_trouble_is_notified_only_once_it_has_lasted(java):
    alarm = importlib.import_module("mobile.android.alarm").Alarm()
    for now_s, notifications in ((0, 0), (100, 0), (130, 1), (200, 1)):
        alarm.follow(replace(WELL, conditions=[Condition.LEAD_OFF]), now_s)
        assert java.notification.notify.call_count == notifications


def test_an_indicating_characteristic_gets_the_value_for_indications(java, monkeypatch):
    bluetooth = importlib.import_module("mobile.android.bluetooth")
    values = java.classes["android.bluetooth.BluetoothGattDescriptor"]
    values.ENABLE_NOTIFICATION_VALUE, values.ENABLE_INDICATION_VALUE = [1, 0], [2, 0]
    monkeypatch.setattr(
        bluetooth.client.BleakClientP4Android, "write_gatt_descriptor", written := AsyncMock()
    )
    client = bleak.BleakClient("F0:48:4C:00:00:01", backend=bluetooth.Client)._backend
    client.services = MagicMock()
    for properties, expected in ((["indicate"], [2, 0]), (["notify"], [1, 0])):
        client.services.characteristics[0].properties = properties
        asyncio.run(client.write_gatt_descriptor(MagicMock(), [1, 0]))
        assert written.call_args.args[1] == expected


def test_a_scan_needs_no_activity_and_works_once_bluetooth_is_allowed(java):
    bluetooth = importlib.import_module("mobile.android.bluetooth")
    adapters = java.classes["android.bluetooth.BluetoothAdapter"]
    adapters.getDefaultAdapter().getState.return_value = adapters.STATE_ON
    scanner = adapters.getDefaultAdapter().getBluetoothLeScanner()
    scanner.startScan.side_effect = [JavaError("SecurityException"), None]
    with pytest.raises(BleakBluetoothNotAvailableError):
        asyncio.run(bluetooth.radio().scan(0, print))
    asyncio.run(bluetooth.radio().scan(0, print))
    scanner.stopScan.assert_called_once()
