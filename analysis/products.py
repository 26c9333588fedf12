"""Matrix products whose result for a row does not depend on how many rows come with it.

BLAS chooses its method, and so its rounding, by the sizes of the matrices. Findings must not depend on how a
stream is cut, so it is only ever handed tiles of one size.
"""

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.float32]
TILE_ROWS = 16


def in_tiles(rows: Matrix) -> Matrix:
    """A copy shaped (tiles, TILE_ROWS, columns), filled up with zeros."""
    tiles = np.zeros((-(-len(rows) // TILE_ROWS), TILE_ROWS, rows.shape[1]), np.float32)
    tiles.reshape(-1, rows.shape[1])[: len(rows)] = rows
    return tiles


def product(rows: Matrix, matrix: Matrix) -> Matrix:
    return np.asarray((in_tiles(rows) @ matrix).reshape(-1, matrix.shape[1])[: len(rows)])


def sliding(samples: Matrix, tiles: int, rows: int, step: int, width: int) -> Matrix:
    """A view shaped (tiles, rows, width) of contiguous samples: windows that each begin `step` later."""
    size = samples.itemsize
    return np.ndarray(
        (tiles, rows, width), samples.dtype, samples, 0, (rows * step * size, step * size, size)
    )
