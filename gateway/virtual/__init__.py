"""Wearables that need no hardware: real GATT peripherals on a Bluetooth link inside this process."""
