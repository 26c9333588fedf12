"""A real gateway process and a real server, through 100 seeded faults. The wearable samples throughout."""

import random
import signal
import threading
import time
from collections import Counter, deque

import httpx
import numpy as np
import pytest

from analysis import sample_codec
from gateway.virtual.sources import simulated
from tests.gateway.bench import MV_PER_CODE
from tests.gateway.bluez import FakeBlueZ
from tests.gateway.scripted_server import ScriptedServer
from tests.system.processes import HOLTERLINE, EmbeddedServer, Process, clean_environment, wait_for

FAULTS = {"link drop": 35, "lost response": 28, "outage": 20, "server kill": 2, "gateway kill": 15}
SCRIPT = "sinus:60,pvc:60,af:60"


class Network:
    """Between the gateway and the server. It asks for live mode, so that there are many requests to spoil."""

    def __init__(self, url, token):
        self._http = httpx.Client(
            base_url=f"{url}/api/v1/", headers={"Authorization": f"Bearer {token}"}, timeout=60
        )
        self.fates, self._lock = deque(), threading.Lock()
        self.stored_to, self.sendings = 0, Counter()

    def carry(self, route, body):
        with self._lock:
            fate = self.fates.popleft() if self.fates and route == "uploads" else None
        if fate == "outage":
            raise ConnectionError
        reply = self._http.post(f"{route}/", json=body)
        if reply.is_success:
            self.sendings.update(chunk["start"] for chunk in body.get("chunks", []))
            self.stored_to = max(self.sendings, default=0)
        if fate == "lost response":
            raise ConnectionError
        return reply.status_code, reply.text.replace('"live_mode":false', '"live_mode":true'), {}


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_every_sample_reaches_the_server_once(tmp_path):
    source = simulated(SCRIPT, repeat=True)
    chance = random.Random(6)
    faults = list(Counter(FAULTS).elements())
    chance.shuffle(faults)
    quick_starts = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(tmp_path / "compiled")}
    with (
        FakeBlueZ(source, speed=3) as bluez,
        EmbeddedServer(tmp_path, **quick_starts) as server,
        ScriptedServer() as proxy,
    ):
        (token,) = server.ask("enrol")
        network, wearable = Network(server.url, token), bluez.wearable
        proxy.intercept = network.carry
        # Only on a machine too busy to restart a process before the wearable's 30 s buffer would overflow.
        wearable.may_go_on = lambda: wearable.played_s < network.stored_to / 250 + 27
        command = [*HOLTERLINE, "gateway", "--server", proxy.url, "--data-dir", tmp_path / "gateway"]
        command += ["--wearable", wearable.identity.address]
        environment = clean_environment(HOLTERLINE_TOKEN=token, **quick_starts, **bluez.environment)
        gateway = Process(command, tmp_path / "gateway.log", environment).start()
        try:
            wait_for(lambda: network.stored_to, "the first upload")
            for fault in faults:
                time.sleep(chance.uniform(0, 0.4))
                if fault == "link drop":
                    wait_for(lambda: wearable.sending, "a link to drop")
                    bluez.do(wearable.drop_link())
                elif fault == "gateway kill":
                    gateway.wait_for_output("Receiving")
                    time.sleep(chance.uniform(0, 0.4))
                    gateway.stop()
                    gateway.start()
                elif fault == "server kill":
                    server.stop()
                    server.start()
                else:
                    # A request gets through after each, or the back-off would make the run long.
                    network.fates.extend(
                        [fault] * (chance.randint(1, 2) if fault == "outage" else 1) + [None]
                    )
            wait_for(lambda: not network.fates, "the network's last fault", 400)
            gateway.wait_for_output("Receiving")
            sent = wearable.samples_sent
            wait_for(lambda: network.stored_to > sent, "the last of the signal")
            # Whatever the gateway has not sent by the time it stops, it sends when it next starts.
            assert gateway.stop(signal.SIGTERM) == 0
            gateway.start()
            finished = wait_for(lambda: first_recording(server.ask("chunks")), "the whole recording")
        finally:
            gateway.stop()

    codes = np.concatenate([sample_codec.decode(bytes.fromhex(chunk["samples"]))[:, 0] for chunk in finished])
    indices = np.concatenate([np.arange(chunk["start"], chunk["end"]) for chunk in finished])
    pieces, sensed_mv = source.pieces(250), np.zeros(0)
    while len(sensed_mv) <= indices[-1]:
        sensed_mv = np.append(sensed_mv, next(pieces)[0])
    assert len(indices) > sent
    # The allowance is 1 s for each kill. The wearable's buffer makes it none.
    assert np.array_equal(indices, np.arange(len(indices)))
    assert np.array_equal(codes, np.rint(sensed_mv[indices] / MV_PER_CODE))
    assert sum(count > 1 for count in network.sendings.values()) >= FAULTS["lost response"] / 2
    log = gateway.log_path.read_text()
    assert "Traceback" not in log
    assert "refused" not in log


def first_recording(chunks):
    """Its chunks, once the last has come and none before it is missing."""
    ours = [chunk for chunk in chunks if chunk["recording__uuid"] == chunks[0]["recording__uuid"]]
    linked = [chunk["previous_end"] for chunk in ours] == [0] + [chunk["end"] for chunk in ours[:-1]]
    return ours if linked and ours[-1]["last"] else None
