"""What can be checked with no device: the staged sources, the patch, and our side of the calls into Java."""

import configparser
import importlib
import subprocess
import sys
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

from gateway.status import Alert, Condition, Status
from mobile.android.hook import after_apk_build
from mobile.android.stage import stage
from mobile.handset import Need
from tests.mobile.java import JavaError
from tests.system.processes import ROOT

RECIPE = ROOT / "mobile/android/recipes/bleak"
WELL = Status(conditions=[Condition.MONITORING], set_up=True)


def test_the_staged_folder_screens_on_its_own_and_declares_what_the_app_asks_for(tmp_path, android):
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


def test_the_recipe_pins_the_tested_bleak_and_its_patch_applies(android, tmp_path):
    assert f'version = "{version("bleak")}"' in (RECIPE / "__init__.py").read_text()
    backend = tmp_path / "bleak/backends/p4android"
    assert "mActivity" not in (backend / "defs.py").read_text()
    assert len(list(backend.rglob("*.java"))) == 2


def test_the_service_sounds_vibrates_and_notifies_once_until_the_warning_is_answered(android):
    alarm = importlib.import_module("mobile.android.alarm").Alarm()
    player, builder = (
        android.classes["android.media.MediaPlayer"](),
        android.classes["android.app.Notification$Builder"](),
    )
    for now_s in (0, 1):
        alarm.follow(replace(WELL, alert=Alert("1", "asystole", True, 0)), now_s)
    for call in (
        player.start,
        android.services["vibrator"].vibrate,
        android.services["notification"].notify,
        builder.setFullScreenIntent,
    ):
        call.assert_called_once()
    builder.setContentTitle.assert_called_with("No heartbeat detected")
    assert "start CPR" in builder.setContentText.call_args.args[0]
    pending = android.classes["android.app.PendingIntent"]
    assert pending.getActivity.call_args.args[3] is pending.FLAG_IMMUTABLE
    alarm.follow(WELL, 2)
    player.release.assert_called_once()
    android.services["notification"].cancel.assert_called_with(
        android.services["notification"].notify.call_args.args[0]
    )


def test_trouble_is_notified_only_once_it_has_lasted(android):
    alarm = importlib.import_module("mobile.android.alarm").Alarm()
    for now_s, notifications in ((0, 0), (100, 0), (130, 1), (200, 1)):
        alarm.follow(replace(WELL, conditions=[Condition.LEAD_OFF]), now_s)
        assert android.services["notification"].notify.call_count == notifications


def test_the_window_may_always_cover_the_lock_screen_and_dials_through_it(android):
    handset = importlib.import_module("mobile.android.activity").AndroidHandset()
    android.context.setShowWhenLocked.assert_called_once_with(True)
    android.classes["android.content.Intent"].side_effect = lambda action, *_: action
    android.context.startActivity.side_effect = [JavaError("ActivityNotFoundException"), None]
    assert handset.dial("112")
    tried = [call.args[0] for call in android.context.startActivity.call_args_list]
    assert tried == ["com.android.phone.EmergencyDialer.DIAL", "android.intent.action.DIAL"]


def test_the_build_hook_lets_a_cold_start_cover_the_lock_screen(tmp_path):
    manifest = tmp_path / "src/main/AndroidManifest.xml"
    manifest.parent.mkdir(parents=True)
    manifest.write_text('<activity xmlns:android="a" android:name="org.kivy.android.PythonActivity"/>')
    for _ in range(2):
        after_apk_build(SimpleNamespace(_dist=SimpleNamespace(dist_dir=tmp_path)))
    assert ElementTree.parse(manifest).getroot().get("{a}showWhenLocked") == "true"


def test_each_setting_that_would_hide_a_warning_is_noticed(android):
    readiness = importlib.import_module("mobile.android.readiness")
    notification, audio = android.services["notification"], android.services["audio"]
    audio.getStreamMaxVolume.return_value = 7
    settings = [
        (Need.BLUETOOTH, android.context.checkSelfPermission, 0, -1),
        (Need.NOTIFICATIONS, notification.areNotificationsEnabled, True, False),
        (Need.NOTIFICATIONS, notification.getNotificationChannel().getImportance, 4, 0),
        (Need.LOCK_SCREEN, notification.canUseFullScreenIntent, True, False),
        (Need.BATTERY, android.services["power"].isIgnoringBatteryOptimizations, True, False),
        (Need.VOLUME, audio.getStreamVolume, 6, 1),
        (Need.SILENCE, notification.getCurrentInterruptionFilter, 2, 3),
    ]
    for _, asked, good, _ in settings:
        asked.return_value = good
    for need, asked, good, bad in settings:
        asked.return_value = bad
        assert readiness.unmet() == [need]
        asked.return_value = good
