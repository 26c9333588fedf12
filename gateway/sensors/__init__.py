"""One driver for each kind of wearable."""

from gateway.sensors.ads1198 import Ads1198Driver
from gateway.sensors.driver import Driver

DRIVERS: dict[str, type[Driver]] = {driver.sensor: driver for driver in (Ads1198Driver,)}
