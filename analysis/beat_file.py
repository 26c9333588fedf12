"""Beats kept in a temporary file, since two weeks of them would not fit the analysis's memory."""

import os
import tempfile
import weakref

import numpy as np

from analysis.findings import BEAT_DTYPE, Beats

_IN_MEMORY_BYTES = 4 << 20


class BeatFile:
    """It is read by slices, as an array is."""

    def __init__(self) -> None:
        self._file, self._count = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES), 0  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def __len__(self) -> int:
        return self._count

    def append(self, beats: Beats) -> None:
        self._file.seek(0, os.SEEK_END)
        self._file.write(beats.tobytes())
        self._count += len(beats)

    def __getitem__(self, span: slice) -> Beats:
        start, stop, _ = span.indices(self._count)
        self._file.seek(start * BEAT_DTYPE.itemsize)
        return np.frombuffer(self._file.read(max(stop - start, 0) * BEAT_DTYPE.itemsize), BEAT_DTYPE)
