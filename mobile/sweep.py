"""Which part of the live ECG is in view. Packets come in bursts; the view moves evenly."""

import numpy as np
from numpy.typing import NDArray

from gateway.remote import TracePiece

_KEPT_S = 18
# How far the right edge trails the newest sample: enough to ride out the wait for a Polar's next frame.
_DELAY_S = 0.6


class Sweep:
    def __init__(self) -> None:
        self._recording, self.fs_hz = "", 250
        self._values_mv: NDArray[np.float32] = np.zeros(0, np.float32)
        self._end = 0
        self._edge = 0.0  # the index at the right edge of the view

    def add(self, piece: TracePiece) -> None:
        kept, missing = _KEPT_S * piece.fs_hz, piece.start - self._end
        if piece.recording != self._recording or not 0 <= missing < kept:
            self._recording, self.fs_hz, missing = piece.recording, piece.fs_hz, 0
            self._values_mv, self._edge = self._values_mv[:0], piece.start - _DELAY_S * piece.fs_hz
        parts = [self._values_mv, np.full(missing, np.nan), np.divide(piece.values_uv, 1000)]
        self._values_mv = np.concatenate(parts, dtype=np.float32)[-kept:]
        self._end = piece.start + len(piece.values_uv)
        late_s = (self._end - self._edge) / self.fs_hz - _DELAY_S
        # Small errors are eased away, and large ones (a reconnection) are jumped.
        self._edge += late_s * self.fs_hz * (1 if abs(late_s) > 1.5 else 0.03)

    def advance(self, elapsed_s: float) -> None:
        """With no new signal the old moves out of view: a frozen trace would pass for a live one."""
        self._edge += elapsed_s * self.fs_hz

    def runs(self, window_s: float) -> list[tuple[NDArray[np.float64], NDArray[np.float32]]]:
        """Each unbroken stretch in view, as seconds from the left edge and mV. No line crosses a gap."""
        first, left = self._end - len(self._values_mv), self._edge - window_s * self.fs_hz
        start = max(0, int(left) + 1 - first)
        values_mv = self._values_mv[start : max(0, int(self._edge) - first)]
        times_s = (np.arange(len(values_mv)) + (first + start - left)) / self.fs_hz
        edges = np.flatnonzero(np.diff(np.isfinite(values_mv), prepend=False, append=False))
        return [(times_s[a:b], values_mv[a:b]) for a, b in edges.reshape(-1, 2) if b - a > 1]
