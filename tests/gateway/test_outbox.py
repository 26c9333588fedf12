import sqlite3
import stat
from dataclasses import replace

import numpy as np
import pytest

from analysis import sample_codec
from gateway import recorder as recorder_module
from gateway.database import FILE_NAME, StorageError
from gateway.outbox import Chunk, Outbox, Stage
from gateway.recorder import Recorder
from gateway.sensors.driver import Packet, Run

RUN = Run("ads1198", 250, 12.2074, ("II",), "1:0")
EVER = {"since": -np.inf, "before": np.inf, "limit": 10_000}


class SetClock:
    at = 1e9

    def now(self):
        return self.at


class Feeder:
    def __init__(self, folder, clock=None, index=0):
        self.outbox, self.clock, self.index = Outbox(folder), clock or SetClock(), index
        self.recorder = Recorder(self.outbox, self.clock, lambda: None)
        self.recorder.connected(RUN, index)

    def feed(self, packets, count=25, drift=0.0, late_s=lambda: 0.0):
        for _ in range(packets):
            self.clock.at += count / 250 / (1 + drift)
            codes = np.arange(self.index, self.index + count, dtype=np.int32)[:, np.newaxis]
            self.recorder.add(Packet(self.index, codes), self.clock.at + late_s())
            self.index += count

    def kill(self):
        """Nothing more is written, as under kill -9."""
        self.outbox._database.close()


def samples_in(chunks):
    return np.concatenate([sample_codec.decode(chunk.samples)[:, 0] for chunk in chunks]).tolist()


@pytest.mark.parametrize("packets", [4, 7, 99, 103, 155])
def test_a_kill_loses_under_half_a_second_and_that_is_a_gap(tmp_path, packets):
    first = Feeder(tmp_path)
    first.feed(packets)
    first.kill()
    second = Feeder(tmp_path, first.clock, first.index)
    saved = second.recorder.place().next_index
    second.feed(10)
    second.recorder.end()

    assert 0 <= first.index - saved < 125
    chunks = second.outbox.waiting_chunks(**EVER)
    assert samples_in(chunks) == [*range(saved), *range(first.index, second.index)]
    gaps = [(chunk.previous_end, chunk.start) for chunk in chunks if chunk.previous_end < chunk.start]
    assert gaps == [(saved, first.index)] * (saved < first.index)


@pytest.mark.parametrize("drift", [-0.02, 0.02])
def test_chunk_times_follow_the_gateway_s_clock_under_drift_and_jitter(tmp_path, drift):
    feeder, random = Feeder(tmp_path), np.random.default_rng(0)
    feeder.feed(1200, 125, drift, lambda: random.choice([0.02, 0.05, 3.0]))
    chunks = feeder.outbox.waiting_chunks(**EVER)
    errors_s = [chunk.started_at - 1e9 - chunk.start / 250 / (1 + drift) for chunk in chunks]
    assert len(chunks) == 59
    assert np.abs(errors_s).max() < 0.25


def test_a_recording_is_ended_before_the_server_s_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder_module, "_RECORDING_S", 20)
    feeder = Feeder(tmp_path)
    feeder.feed(31, 250)
    first = feeder.outbox.waiting_chunks(**EVER)
    feeder.outbox.acknowledge(first)
    (second,) = feeder.outbox.waiting_chunks(**EVER)
    assert (first[-1].last, second.start, second.previous_end) == (True, 0, 0)
    assert samples_in([*first, second]) == list(range(7500))


def test_a_clock_that_went_back_over_a_reboot_begins_a_new_recording(tmp_path):
    first = Feeder(tmp_path)
    first.feed(8)
    first.kill()
    first.clock.at -= 86400
    second = Feeder(tmp_path, first.clock)
    assert second.recorder.place() is None
    assert second.outbox.waiting_chunks(**EVER)[-1].last


@pytest.mark.slow
def test_fourteen_days_are_held_and_the_live_end_is_found_without_reading_them(tmp_path):
    outbox, count = Outbox(tmp_path), 14 * 8640
    outbox.add_recording({"id": "r"})
    for n in range(count):
        outbox.put_chunk(Chunk("r", 2500 * n, 2500 * n, 10.0 * n, 10.0, "[]", False, "waiting", "", b"block"))
    outbox.close()

    outbox, steps = Outbox(tmp_path), []
    assert outbox.backlog_s == 14 * 86400
    outbox._database.set_progress_handler(lambda: steps.append(1), 100)
    live = outbox.waiting_chunks(since=10.0 * count - 60, before=np.inf, limit=60)
    oldest = outbox.waiting_chunks(since=-np.inf, before=10.0 * count - 60, limit=60)
    assert (len(live), len(oldest), oldest[0].start) == (6, 60, 0)
    assert len(steps) < 100


def test_a_refused_chunk_is_kept_and_tried_again_later(tmp_path):
    feeder = Feeder(tmp_path)
    feeder.feed(101)
    (chunk,) = feeder.outbox.waiting_chunks(**EVER)
    feeder.outbox.refuse(chunk, "no")
    feeder.outbox.close()
    outbox = Outbox(tmp_path)
    assert (outbox.refusal, outbox.backlog_s, outbox.waiting_chunks(**EVER)) == ("no", 0, [])
    outbox.tidy(0)
    assert (outbox.refusal, outbox.waiting_chunks(**EVER)) == ("", [replace(chunk, state=Stage.WAITING)])


def test_a_second_gateway_is_kept_out_and_so_are_other_users(tmp_path):
    outbox = Outbox(tmp_path)
    with pytest.raises(StorageError, match="another gateway"):
        Outbox(tmp_path)
    assert {stat.S_IMODE(path.stat().st_mode) for path in tmp_path.iterdir()} == {0o600}
    outbox.close()


def test_a_later_format_or_a_damaged_file_is_refused_and_left_alone(tmp_path):
    path = tmp_path / FILE_NAME
    database = sqlite3.connect(path)
    database.execute("PRAGMA user_version = 99")
    database.close()
    for content, cause in ((path.read_bytes(), "later release"), (b"not a database" * 100, "cannot be read")):
        path.write_bytes(content)
        with pytest.raises(StorageError, match=cause):
            Outbox(tmp_path)
        assert path.read_bytes() == content
