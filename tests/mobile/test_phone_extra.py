import shutil
import signal
import sys

import pytest

from gateway.virtual.sources import simulated
from tests.gateway.bluez import FakeBlueZ
from tests.gateway.scripted_server import ScriptedServer
from tests.system.processes import ROOT, Process, clean_environment, wait_for
from tests.system.test_install import UV, run


@pytest.mark.slow
def test_the_phone_extra_alone_runs_the_gateway_and_the_app(tmp_path):
    pytest.importorskip("tests.mobile.phone")
    run(UV, "venv", "--python", sys.executable, "env", cwd=tmp_path)
    run(UV, "pip", "install", "-p", "env", "-c", ROOT / "requirements.lock", f"{ROOT}[phone]", cwd=tmp_path)
    installed = {
        line.split()[0].lower() for line in run(UV, "pip", "list", "-p", "env", cwd=tmp_path).splitlines()
    }
    assert {"kivy", "bleak"} <= installed
    assert not installed & {"scipy", "pywavelets", "hmmlearn", "django", "bumble"}

    source = simulated("sinus:12,vf:15", repeat=True)
    with ScriptedServer() as server, FakeBlueZ(source, speed=5) as bluez:
        no_screen = {"SDL_VIDEODRIVER": "offscreen", "SDL_AUDIODRIVER": "dummy"}
        environment = clean_environment(HOLTERLINE_TOKEN=server.token, **no_screen, **bluez.environment)
        for name in ("gateway", "app"):
            command = [tmp_path / "env/bin/holterline", name, "--server", server.url, "--data-dir", name]
            command += ["--wearable", bluez.wearable.identity.address]
            process = Process(command, tmp_path / f"{name}.log", environment, cwd=tmp_path).start()
            try:
                process.wait_for_output("Local warning")
                # The app has had all this while to open its window, and then to show a warning.
                wait_for(lambda: len(server.events_of("warning")) > 1 and len(server.chunks) > 6, "warnings")
            finally:
                status = process.stop(signal.SIGINT)
            assert (status, "Traceback" in process.output) == (0, False), process.output
            server.events.clear()
            server.chunks.clear()
    shutil.rmtree(tmp_path / "env")
