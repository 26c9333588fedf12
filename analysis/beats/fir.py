"""Short symmetric filters as matrix products, which are several times faster than a convolution."""

import numpy as np
from numpy.typing import NDArray

from analysis.block import RATE_HZ, Signal
from analysis.products import Matrix, sliding

# A second is one tile, so a sample has the same place in its tile however the stream is cut.
_ROWS = 5
_STEP = RATE_HZ // _ROWS


class Filter:
    """Its output is as long as its input, and not delayed. The signal's ends are held beyond it."""

    def __init__(self, taps: NDArray[np.float64]) -> None:
        self.reach = len(taps) // 2
        self._matrix = np.zeros((_STEP + 2 * self.reach, _STEP), np.float32)
        for column in range(_STEP):
            self._matrix[column : column + len(taps), column] = taps

    def __call__(self, signal: Signal) -> Signal:
        return np.asarray((self._windows(signal).copy() @ self._matrix).reshape(-1)[: len(signal)])

    def of_changes(self, signal: Signal) -> Signal:
        """For taps that sum to zero: a large offset then leaves no rounding error behind."""
        windows = self._windows(signal)
        return np.asarray(((windows - windows[:, :, :1]) @ self._matrix).reshape(-1)[: len(signal)])

    def _windows(self, signal: Signal) -> Matrix:
        seconds, end = -(-len(signal) // RATE_HZ), self.reach + len(signal)
        padded = np.empty(seconds * RATE_HZ + 2 * self.reach, np.float32)
        padded[: self.reach], padded[self.reach : end], padded[end:] = signal[0], signal, signal[-1]
        return sliding(padded, seconds, _ROWS, _STEP, len(self._matrix))
