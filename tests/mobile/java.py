"""Android's Bluetooth classes with their documented limits, under the real bleak. A Polar H10 is in range."""

import threading
import time
from collections import defaultdict
from types import SimpleNamespace
from unittest.mock import MagicMock

import numpy as np

from gateway.sensors import polar_h10 as polar
from gateway.sensors.driver import BATTERY_LEVEL, BATTERY_SERVICE
from gateway.virtual.polar_h10 import frame

ADDRESS = "F0:48:4C:00:00:01"
READ, WRITE, NOTIFY, INDICATE = 2, 8, 16, 32
_CONFIGURATION = "00002902-0000-1000-8000-00805f9b34fb"
_MOST_GATTS, _ON = 32, 12


class JavaError(Exception):
    pass


def _from_java_thread(callback, *arguments):
    def call():
        try:
            callback(*arguments)
        except (AttributeError, RuntimeError):
            return  # pyjnius prints an exception in a callback, and Java goes on.

    threading.Timer(0.002, call).start()


class Attribute:
    def __init__(self, uuid, handle=0, properties=0, children=()):
        self.uuid, self.value, self.children = uuid, None, list(children)
        self.getUuid = lambda: SimpleNamespace(toString=lambda: uuid)
        self.getInstanceId, self.getProperties = lambda: handle, lambda: properties
        self.getCharacteristics = self.getDescriptors = lambda: self.children
        self.setWriteType = lambda _: None
        self.setValue = lambda value: setattr(self, "value", bytes(value))


def _characteristic(uuid, handle, properties):
    return Attribute(
        uuid, handle, properties, [Attribute(_CONFIGURATION)] * bool(properties & (NOTIFY | INDICATE))
    )


class Gatt:
    def __init__(self, phone, callback):
        self.phone, self.callback = phone, callback
        self.control = _characteristic(polar.CONTROL, 10, WRITE | INDICATE)
        battery = _characteristic(BATTERY_LEVEL, 30, phone.battery_properties)
        services = [
            Attribute(polar.SERVICE, 1, children=[self.control, _characteristic(polar.DATA, 20, NOTIFY)]),
            Attribute(BATTERY_SERVICE, 2, children=[battery]),
        ]
        self.getServices = lambda: services
        self.setCharacteristicNotification = lambda *_: True
        self.requestMtu = lambda _: self._answer("onMtuChanged", 232, 0)
        self.discoverServices = lambda: self._answer("onServicesDiscovered", 0)
        self.readCharacteristic = lambda _: self._answer("onCharacteristicRead", 30, *phone.battery_answer)
        self.writeDescriptor = self._subscribe
        self.writeCharacteristic = self._command
        self.disconnect = lambda: phone.answers_disconnect and self._answer("onConnectionStateChange", 0, 0)
        self.close = lambda: phone.open_gatts.discard(self)

    def _answer(self, name, *arguments):
        _from_java_thread(getattr(self.callback, name), *arguments)
        return True

    def _subscribe(self, descriptor):
        refused = descriptor in self.control.children and self.phone.needs_bond and not self.phone.is_bonded
        return self._answer("onDescriptorWrite", descriptor.uuid, 5 * refused)

    def _command(self, characteristic):
        if characteristic.value == polar.START_ECG:
            self._answer("onCharacteristicChanged", 20, np.frombuffer(frame(10**18, np.zeros(73)), np.uint8))
        return self._answer("onCharacteristicWrite", 10, 0)


class Android:
    """Any class that is not described here records what is asked of it."""

    def __init__(self, folder):
        self.classes, self.services = defaultdict(MagicMock), defaultdict(MagicMock)
        self.open_gatts, self.scans, self.scanning, self.receivers = set(), [], False, []
        self.connection_status, self.answers_disconnect, self.is_allowed = 0, True, True
        self.battery_properties, self.battery_answer = READ | NOTIFY, (0, np.array([80]))
        self.needs_bond = self.is_bonded = False
        classes = self.classes
        self.context = classes["org.kivy.android.PythonService"].mService
        self.context.getFilesDir().getAbsolutePath.return_value = str(folder)
        self.context.getSystemService = self.services.__getitem__
        classes["java.lang.String"] = str
        for name in ("PythonBluetoothGattCallback", "PythonScanCallback"):
            classes[f"com.github.hbldh.bleak.{name}"] = lambda python: python
        constants = {
            "android.os.Build$VERSION": {"SDK_INT": 34},
            "android.bluetooth.BluetoothAdapter": {"STATE_ON": _ON},
            "android.bluetooth.BluetoothGatt": {"GATT_SUCCESS": 0},
            "android.bluetooth.BluetoothProfile": {"STATE_CONNECTED": 2, "STATE_DISCONNECTED": 0},
            "android.bluetooth.BluetoothDevice": {"BOND_NONE": 10, "BOND_BONDED": 12},
            "android.bluetooth.BluetoothGattDescriptor": {
                "ENABLE_NOTIFICATION_VALUE": [1, 0],
                "ENABLE_INDICATION_VALUE": [2, 0],
            },
        }
        for name, values in constants.items():
            classes[name].configure_mock(**values)
        self.adapter = classes["android.bluetooth.BluetoothAdapter"].getDefaultAdapter()
        self.adapter.getState.return_value = _ON
        self.adapter.getRemoteDevice = lambda _: SimpleNamespace(
            connectGatt=self._connect,
            getBondState=lambda: 12 if self.is_bonded else 10,
            createBond=self._bond,
        )
        scanner = self.adapter.getBluetoothLeScanner()
        scanner.startScan, scanner.stopScan = self._start_scan, lambda _: setattr(self, "scanning", False)

    def _check_permission(self):
        if not self.is_allowed:
            raise JavaError("JVM exception occurred: Need a permission java.lang.SecurityException")

    def _connect(self, _context, _automatic, callback, _transport):
        self._check_permission()
        gatt, status = (
            Gatt(self, callback),
            self.connection_status if len(self.open_gatts) < _MOST_GATTS else 257,
        )
        self.open_gatts.add(gatt)
        if status is not None:
            _from_java_thread(callback.onConnectionStateChange, status, 0 if status else 2)
        return gatt

    def _start_scan(self, *_):
        self._check_permission()
        self.scans.append(time.monotonic())
        self.scanning = True

    def _bond(self):
        self.is_bonded = True
        for receiver in self.receivers:
            _from_java_thread(receiver, None, SimpleNamespace(getIntExtra=lambda *_: 12))
        return True

    def modules(self):
        def receiver(callback, actions):
            return SimpleNamespace(
                start=lambda: self.receivers.append(callback), stop=lambda: self.receivers.remove(callback)
            )

        jnius = SimpleNamespace(
            autoclass=self.classes.__getitem__,
            cast=lambda name, value: value,
            java_method=lambda signature: lambda method: method,
            PythonJavaClass=object,
            JavaException=JavaError,
        )
        return {
            "jnius": jnius,
            "android": MagicMock(),
            "android.permissions": MagicMock(),
            "android.runnable": SimpleNamespace(run_on_ui_thread=lambda function: function),
            "android.broadcast": SimpleNamespace(BroadcastReceiver=receiver),
        }
