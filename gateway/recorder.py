"""Turns a run's packets into a recording's chunks: numbered, timed, without repeats, with gaps marked."""

import json
import uuid
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from analysis import sample_codec
from gateway.clock import Clock, SampleClock, iso
from gateway.outbox import Chunk, Outbox, Stage
from gateway.sensors.driver import Packet, Place, Run

CHUNK_S = 10
LIVE_CHUNK_S = 1
SAVE_EVERY_S = 0.4
_RECORDING_S = 30 * 86400


@dataclass(frozen=True)
class Samples:
    """Samples that the recorder has accepted."""

    recording: str
    index: int
    at: float
    fs_hz: int
    signal_mv: NDArray[np.float64]
    """The first lead."""
    lead_off: bool


class Listener(Protocol):
    def hear(self, samples: Samples) -> None: ...

    def recording_ended(self) -> None: ...


class _Tail:
    """The open chunk. It keeps at least one sample, so there is always a chunk left to mark as the last."""

    def __init__(self, start: int, previous_end: int, started_at: float, leads: int) -> None:
        self.start, self.previous_end = start, previous_end
        self.started_at = self.ended_at = started_at
        self.codes: NDArray[np.int32] = np.zeros((0, leads), np.int32)
        self.lead_off: NDArray[np.bool_] = np.zeros(0, np.bool_)

    @property
    def end(self) -> int:
        return self.start + len(self.codes)


class Recorder:
    def __init__(self, outbox: Outbox, clock: Clock, on_chunk: Callable[[], None]) -> None:
        self._outbox, self._clock, self._on_chunk = outbox, clock, on_chunk
        self.listeners: list[Listener] = []
        self.live_mode = False
        self._run: Run | None = None
        self._tail: _Tail | None = None
        self._id = ""
        self._first_index = 0  # the run's index of the recording's sample 0
        self._unsaved = 0  # samples
        self._restore()

    def sample_at(self, at: float) -> tuple[str, int] | None:
        """The recording and the sample at a recent time, or None if no signal was coming in."""
        if not (self._run and self._tail) or at > self._tail.ended_at + CHUNK_S:
            return None
        index = self._tail.end + round((at - self._tail.ended_at) * self._run.fs_hz)
        return (self._id, index) if index >= 0 else None

    def place(self) -> Place | None:
        if not (self._run and self._tail):
            return None
        return Place(self._run, self._first_index + self._tail.end, self._clock.now() - self._tail.ended_at)

    def connected(self, run: Run, sampling_index: int) -> None:
        if run != self._run:
            self.end()
        self._run = run
        self._sample_clock = SampleClock(run.fs_hz, sampling_index, self._clock.now())

    def add(self, packet: Packet, arrived_at: float) -> bool:
        """Returns whether the packet held anything new."""
        assert self._run
        fs_hz, index, codes = self._run.fs_hz, packet.index, packet.codes
        if self._tail:
            repeated = max(0, self._first_index + self._tail.end - index)
            index, codes = index + repeated, codes[repeated:]
        if not len(codes):
            return False
        self._sample_clock.observe(index + len(codes), arrived_at)
        if self._tail and index - self._first_index >= _RECORDING_S * fs_hz:
            self.end()
        if not self._tail:
            self._begin(index)
        start, at = index - self._first_index, self._sample_clock.time_of(index)
        # With the disk and the memory both full, new signal becomes a gap, but is still screened.
        if self._outbox.has_room:
            self._append(start, at, codes, packet.lead_off)
        signal_mv = codes[:, 0].astype(np.float64) * (self._run.uv_per_code / 1000)
        for listener in self.listeners:
            listener.hear(Samples(self._id, start, at, fs_hz, signal_mv, packet.lead_off))
        return True

    def flush(self) -> None:
        """Let what has been received be uploaded now."""
        if self._tail and len(self._tail.codes) > 1:
            self._seal(len(self._tail.codes) - 1)
            self._publish()

    def end(self) -> None:
        """Close the recording. The next sample begins another."""
        if self._tail:
            for listener in self.listeners:
                listener.recording_ended()
            self._seal(len(self._tail.codes), last=True)
            self._tail = None
            self._outbox.set_note("recording", None)
            self._publish()

    def _begin(self, index: int) -> None:
        assert self._run
        run, at = self._run, self._sample_clock.time_of(index)
        self._id, self._first_index = str(uuid.uuid4()), index
        self._tail = _Tail(0, 0, at, len(run.leads))
        description = {"sensor": run.sensor, "fs_hz": run.fs_hz, "uv_per_code": run.uv_per_code}
        self._outbox.add_recording({"id": self._id, "started_at": iso(at), **description, "leads": run.leads})
        self._outbox.set_note("recording", {"id": self._id, "first_index": index, "run": asdict(run)})

    def _append(self, start: int, at: float, codes: NDArray[np.int32], lead_off: bool) -> None:
        assert self._run
        assert self._tail
        sealed = start > self._tail.end
        if sealed:
            self._seal(len(self._tail.codes))
            self._tail = _Tail(start, self._tail.previous_end, at, codes.shape[1])
        tail = self._tail
        tail.codes = np.concatenate([tail.codes, codes])
        tail.lead_off = np.concatenate([tail.lead_off, np.full(len(codes), lead_off)])
        tail.ended_at = at + len(codes) / self._run.fs_hz
        self._unsaved += len(codes)
        # Cuts fall on whole seconds of the recording, which is the step that the server's analysis takes.
        step = (LIVE_CHUNK_S if self.live_mode else CHUNK_S) * self._run.fs_hz
        while (count := step - tail.start % step) < len(tail.codes):
            self._seal(count)
            sealed = True
        if sealed:
            self._publish()
        elif self._unsaved >= SAVE_EVERY_S * self._run.fs_hz:
            self._put_tail()
            self._outbox.commit(through_power_cut=False)

    def _seal(self, count: int, *, last: bool = False) -> None:
        assert self._run
        assert self._tail
        if not count:
            return
        tail = self._tail
        self._outbox.put_chunk(self._chunk(count, Stage.WAITING, last))
        tail.start = tail.previous_end = tail.start + count
        tail.codes, tail.lead_off = tail.codes[count:], tail.lead_off[count:]
        # Counted back from the newest sample, so the sensor's drift never adds up.
        tail.started_at = tail.ended_at - len(tail.codes) / self._run.fs_hz

    def _publish(self) -> None:
        self._put_tail()
        self._outbox.commit()
        self._on_chunk()

    def _put_tail(self) -> None:
        if self._tail and len(self._tail.codes):
            self._outbox.put_chunk(self._chunk(len(self._tail.codes), Stage.OPEN, False))
        self._unsaved = 0

    def _chunk(self, count: int, state: Stage, last: bool) -> Chunk:
        assert self._run
        assert self._tail
        tail = self._tail
        edges = np.flatnonzero(np.diff(tail.lead_off[:count], prepend=False, append=False))
        return Chunk(
            recording=self._id,
            start=tail.start,
            previous_end=tail.previous_end,
            started_at=tail.started_at,
            duration_s=count / self._run.fs_hz,
            lead_off=json.dumps(edges.reshape(-1, 2).tolist()),
            last=last,
            state=state,
            refusal="",
            samples=sample_codec.encode(tail.codes[:count]),
        )

    def _restore(self) -> None:
        """Take up the recording that a killed gateway left open."""
        saved = self._outbox.note("recording")
        chunk = saved and self._outbox.open_chunk(saved["id"])
        if not chunk:
            return
        self._id, self._first_index = saved["id"], saved["first_index"]
        self._run = Run(**saved["run"] | {"leads": tuple(saved["run"]["leads"])})
        self._tail = tail = _Tail(chunk.start, chunk.previous_end, chunk.started_at, len(self._run.leads))
        tail.codes = sample_codec.decode(chunk.samples)
        tail.lead_off = np.zeros(len(tail.codes), np.bool_)
        for start, end in json.loads(chunk.lead_off):
            tail.lead_off[start:end] = True
        tail.ended_at = chunk.started_at + chunk.duration_s
        # After a reboot the clock may have gone back, and a recording's times must not.
        if tail.ended_at > self._clock.now() + CHUNK_S:
            self.end()
        self.flush()
