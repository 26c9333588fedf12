import itertools

import numpy as np
import pytest

from gateway.sensors import polar_h10 as polar
from gateway.sensors.driver import Wearable
from gateway.status import Condition
from gateway.virtual.polar_h10 import VirtualPolar, frame
from gateway.virtual.sources import simulated
from tests.gateway.bench import Bench, assert_in_place, counting, in_loop, running, until

# From Polar's own documentation.
PUBLISHED = bytes.fromhex("00 EA 1C AC CC 99 43 52 08 00 68 00 00 58 00 00")


def test_both_ends_agree_with_the_published_frame():
    last_ns, samples_uv = polar.parse_frame(PUBLISHED)
    assert (last_ns, samples_uv.tolist()) == (599616028236586218, [104, 88])
    assert frame(599616028236586218, np.array([104, 88])) == PUBLISHED


def test_negative_samples_keep_their_sign():
    assert polar.parse_frame(PUBLISHED[:10] + bytes.fromhex("FFFFFF E0B1FF"))[1].tolist() == [-1, -20000]


@pytest.mark.parametrize(
    "data",
    [b"", PUBLISHED[:10], PUBLISHED[:-1], b"\x02" + PUBLISHED[1:], PUBLISHED[:9] + b"\x80" + PUBLISHED[10:]],
)
def test_what_is_not_a_whole_ecg_frame_is_passed_over(data):
    assert polar.parse_frame(data) is None


@pytest.mark.parametrize("drift", [-0.02, 0, 0.02])
def test_lost_frames_are_counted_to_the_sample_under_drift(drift):
    driver = polar.PolarDriver(None, Wearable("polar_h10", ""))
    driver._last_ns, driver._period_ns, driver._next_index = None, 1e9 / 130, 0
    driver._off_skin = False
    for number in [*range(30), *range(34, 40), 41]:
        last_ns = round(73 * (number + 1) * 1e9 / (130 * (1 + drift)))
        assert driver.parse(frame(last_ns, np.zeros(73))).index == 73 * number


@in_loop
async def test_a_stream_with_a_lost_frame_a_repeated_one_and_a_dropped_link(tmp_path, server):
    numbers = itertools.count()
    async with running(tmp_path, server, counting(0.001, 20_000), VirtualPolar) as bench:
        bench.wearable.tamper = lambda packet: [packet] * {3: 0, 5: 2}.get(next(numbers), 1)
        await bench.play(10)
        await bench.wearable.set_in_range(False)
        await bench.play(20)
        await bench.wearable.set_in_range(True)
        await bench.connected()
        await bench.play(5)
        await bench.uploaded()
        await bench.stop()
        assert bench.wearable.fs_hz == 0, "The strap stays on until its battery is flat unless it is stopped"
    (recording,) = server.recordings.values()
    assert (recording["sensor"], recording["fs_hz"], recording["uv_per_code"]) == ("polar_h10", 130, 1)
    codes = server.codes()
    assert_in_place(codes[:1241])
    assert np.flatnonzero(np.isnan(codes[:1241])).tolist() == list(range(219, 292))
    resumed = 1241 + np.flatnonzero(~np.isnan(codes[1241:]))[0]
    assert codes[resumed, 0] == 30 * 130
    assert resumed == pytest.approx(30 * 130, abs=130)


@in_loop
async def test_a_refusal_to_start_names_its_cause(tmp_path, server, monkeypatch):
    monkeypatch.setattr(Bench, "connected", lambda bench: until(lambda: bench.gateway.link.problem))
    async with running(tmp_path, server, kind=VirtualPolar, mtu=23) as bench:
        assert "packets are too small" in bench.gateway.status().problem


@pytest.mark.parametrize("reports_contact", [True, False])
@in_loop
async def test_off_its_strap_it_is_lead_off_if_it_says_so_and_else_a_doubtful_alarm(
    tmp_path, server, reports_contact
):
    source = simulated("sinus:15,lead_off:20", repeat=True)
    async with running(tmp_path, server, source, VirtualPolar, reports_contact=reports_contact) as bench:
        await bench.play(30)
        status = bench.gateway.status()
    if reports_contact:
        assert (Condition.LEAD_OFF in status.conditions, status.alert) == (True, None)
    else:
        assert (status.alert.urgent, status.alert.sensor_may_be_off) == (True, True)


@in_loop
async def test_a_pause_ends_the_stream_until_it_is_over(tmp_path, server):
    async with running(tmp_path, server, counting(0.001, 20_000), VirtualPolar) as bench:
        await bench.play(5)
        bench.gateway.events.pause(15)
        await until(lambda: not (bench.wearable.fs_hz or bench.gateway.link.streaming))
        assert bench.gateway.status().conditions[0] == Condition.PAUSED
        bench.gateway.events.pause(0)
        await bench.connected()
