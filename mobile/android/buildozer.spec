# `python -m mobile.android.stage DIR` copies this beside the sources, and fills in the version.
[app]
title = Holterline
package.domain = org.holterline
package.name = holterline
version = 0
source.dir = app
source.include_exts = py,npz,mo,png
icon.filename = app/mobile/icon.png
presplash.filename = app/mobile/icon.png
android.presplash_color = #F4F6F8
orientation = portrait
fullscreen = 0

# httpx's recipe leaves out anyio, which its asynchronous client needs.
requirements = python3,kivy,pyjnius,android,numpy,sqlite3,openssl,httpx,anyio,typing_extensions,bleak
p4a.local_recipes = recipes
p4a.hook = hook.py
android.manifest.intent_filters = pairing_link.xml
android.accept_sdk_license = True

services = Monitor:monitor.py:foreground:sticky:foregroundServiceType=connectedDevice

android.api = 34
android.minapi = 28
android.ndk_api = 28
android.archs = arm64-v8a
# The data folder holds the ECG and the token.
android.allow_backup = False
# CHANGE_NETWORK_STATE lets a connectedDevice service start before Bluetooth has been allowed.
android.permissions = INTERNET, CHANGE_NETWORK_STATE, VIBRATE, WAKE_LOCK, POST_NOTIFICATIONS, USE_FULL_SCREEN_INTENT, FOREGROUND_SERVICE, FOREGROUND_SERVICE_CONNECTED_DEVICE, REQUEST_IGNORE_BATTERY_OPTIMIZATIONS, BLUETOOTH_CONNECT, (name=android.permission.BLUETOOTH_SCAN;usesPermissionFlags=neverForLocation), (name=android.permission.BLUETOOTH;maxSdkVersion=30), (name=android.permission.BLUETOOTH_ADMIN;maxSdkVersion=30), (name=android.permission.ACCESS_FINE_LOCATION;maxSdkVersion=30)

[buildozer]
log_level = 1
