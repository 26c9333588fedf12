"""The app's frame rate with the live trace, beside Kivy's with nothing but a moving square.

Run it from the checkout: `python -m benchmarks.phone`. It opens no window, and draws in software.
"""

import argparse
import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from mobile.desktop import GatewayProcess, configure_kivy


def measure(name: str, seconds: float, before_frame: Callable[[], None] = lambda: None) -> None:
    from kivy.base import EventLoop
    from kivy.graphics.opengl import glFinish

    frames_ms, cpu_s, end = [], time.process_time(), time.monotonic() + seconds
    while (started := time.monotonic()) < end:
        before_frame()
        EventLoop.idle()
        glFinish()
        frames_ms.append(1000 * (time.monotonic() - started))
    cpu_ms = 1000 * (time.process_time() - cpu_s) / len(frames_ms)
    print(
        f"{name:<24}{len(frames_ms) / seconds:6.0f} frames/s"
        f"   99 % within {np.percentile(frames_ms, 99):5.1f} ms"
        f"   {cpu_ms:5.1f} ms of CPU a frame"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=10)
    seconds = parser.parse_args().seconds
    os.environ.setdefault("SDL_VIDEODRIVER", "offscreen")
    os.environ.setdefault("SDL_AUDIODRIVER", "dummy")
    configure_kivy(412, 915)
    from kivy.config import Config

    Config.set("graphics", "maxfps", 0)
    from kivy.base import EventLoop
    from kivy.core.window import Window
    from kivy.graphics import Rectangle

    from gateway.remote import Remote
    from mobile.app import HolterlineApp
    from mobile.handset import Desktop
    from tests.gateway.scripted_server import ScriptedServer

    with ScriptedServer() as server, tempfile.TemporaryDirectory() as folder:
        os.environ["HOLTERLINE_TOKEN"] = server.token
        socket_path = Path(folder, "gateway.sock")
        options = ["--server", server.url, "--data-dir", folder, "--simulate", "sinus:600"]
        gateway = GatewayProcess(socket_path, options)
        if not gateway.start():
            raise SystemExit(1)
        remote = Remote(socket_path)
        try:
            app = HolterlineApp(remote, Desktop("benchmark"))
            app._run_prepare()
            while not app.status.heart_rate_bpm:
                time.sleep(0.1)
                EventLoop.idle()
            # Until the trace fills the view.
            filled_at = time.monotonic() + 7
            while time.monotonic() < filled_at:
                time.sleep(0.1)
                EventLoop.idle()
            measure("Home, live trace", seconds)
            app.dispatch("on_stop")
            Window.remove_widget(app.root)
            square = Rectangle(size=(100, 100))
            Window.canvas.add(square)
            measure(
                "Kivy, a moving square", seconds, lambda: setattr(square, "pos", (square.pos[0] % 300 + 1, 0))
            )
        finally:
            remote.close()
            gateway.stop()


if __name__ == "__main__":
    main()
