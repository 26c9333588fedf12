"""A bounded memory of the latest rows, so that each new row can be compared with those before it at once."""

import numpy as np

from analysis.beats.network import Numbers


def recall(memory: Numbers, new: Numbers, work_type: type | None = None) -> tuple[Numbers, Numbers]:
    """For each new row, the `len(memory)` rows before it, oldest first; and the memory for the next call.

    New rows are rounded to the memory's type at once, so it cannot matter whether a row was saved.
    """
    joined = np.concatenate([memory, new.astype(memory.dtype, copy=False)])
    working = joined if work_type is None else joined.astype(work_type)
    earlier = np.ndarray(
        (len(new), *memory.shape), working.dtype, working, 0, (working.strides[0], *working.strides)
    )
    return earlier if memory.ndim > 1 else np.ascontiguousarray(earlier), joined[len(new) :]
