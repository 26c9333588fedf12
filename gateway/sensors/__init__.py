"""One driver for each kind of wearable."""

from gateway.sensors.ads1198 import Ads1198Driver
from gateway.sensors.driver import Driver
from gateway.sensors.polar import PolarDriver

DRIVERS: dict[str, type[Driver]] = {driver.sensor: driver for driver in (Ads1198Driver, PolarDriver)}
