"""Smooth randomness as a function of time, so that it runs on across the pieces of a stream."""

import numpy as np

from analysis.simulator.shapes import Floats

_POINTS = 1 << 16
_POINTS_A_CYCLE = 24


class Drift:
    """Band-limited Gaussian noise of unit variance. Each bandwidth reads its own part of one long loop."""

    def __init__(self, rng: np.random.Generator) -> None:
        cycles = _POINTS // _POINTS_A_CYCLE
        spectrum = rng.normal(size=cycles) + 1j * rng.normal(size=cycles)
        spectrum[0] = 0
        loop = np.fft.irfft(spectrum, _POINTS)
        self._loop = np.append(loop, loop[0]) / loop.std()
        self._positions = np.arange(_POINTS + 1.0)

    def over(self, times_s: Floats, bandwidth_hz: float) -> Floats:
        positions = (times_s + 7919) * (bandwidth_hz * _POINTS_A_CYCLE)
        positions -= np.floor(positions / _POINTS) * _POINTS
        return np.asarray(np.interp(positions, self._positions, self._loop))

    def at(self, time_s: float, bandwidth_hz: float) -> float:
        return float(self._loop[int((time_s + 7919) * bandwidth_hz * _POINTS_A_CYCLE) % _POINTS])
