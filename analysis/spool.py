"""Rows of numbers that wait in a temporary file, so that memory does not grow with a recording."""

import tempfile
import weakref
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_IN_MEMORY_BYTES = 4 << 20


class Spool:
    def __init__(self, dtype: DTypeLike = np.float64) -> None:
        self._dtype = np.dtype(dtype)
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        self._count = 0
        weakref.finalize(self, self._file.close)

    def __len__(self) -> int:
        return self._count

    def append(self, rows: NDArray[Any]) -> None:
        self._file.seek(self._count * self._dtype.itemsize)
        self._file.write(rows.astype(self._dtype.base).tobytes())
        self._count += len(rows)

    def read(self, start: int, end: int) -> NDArray[Any]:
        self._file.seek(start * self._dtype.itemsize)
        return np.frombuffer(self._file.read((end - start) * self._dtype.itemsize), self._dtype)

    def __getitem__(self, span: slice) -> NDArray[Any]:
        return self.read(*span.indices(self._count)[:2])

    def blocks(self, size: int) -> Iterator[NDArray[Any]]:
        return (self.read(start, start + size) for start in range(0, self._count, size))
