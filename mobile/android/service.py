"""The foreground service: the gateway in a process of its own, which outlives the app's window."""

import asyncio
import logging

from jnius import autoclass

from gateway.clock import SteadyClock, uptime_s
from gateway.core import Gateway
from gateway.service import Service
from gateway.tasks import Job
from mobile.android import bluetooth, system
from mobile.android.alarm import Alarm


async def _sound_alarms(gateway: Gateway) -> None:
    alarm = Alarm()
    while True:
        try:
            alarm.follow(gateway.status(), uptime_s())
        except Exception:
            logging.exception("The alarm failed, and is tried again.")
            await asyncio.sleep(2)
        await asyncio.sleep(0.25)


async def _serve() -> None:
    gateway = Gateway(system.data_dir(), bluetooth.radio(), SteadyClock())
    alarms, screen = Job(), Job()
    await alarms.start(lambda: _sound_alarms(gateway))
    await screen.start(lambda: Service(gateway).serve(system.socket_path()))
    await gateway.run()


def main() -> None:
    logging.basicConfig(level=logging.WARNING)
    service = system.context()
    service.setAutoRestartService(True)
    partial = autoclass("android.os.PowerManager").PARTIAL_WAKE_LOCK
    wake_lock = service.getSystemService("power").newWakeLock(partial, "holterline:monitor")
    wake_lock.acquire()
    system.use_phone_language()
    asyncio.run(_serve())
