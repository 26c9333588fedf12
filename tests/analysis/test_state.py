import numpy as np
import pytest

from analysis.findings import blank_beats
from analysis.state import StateError, pack, unpack


def test_nested_values_and_arrays_come_back_exactly():
    beats = blank_beats(3)
    beats["time_s"] = [0.1, 0.2, 1e6 / 3]
    state = {"a": {"x": np.arange(6.0).reshape(2, 3).T, "n": np.int64(7)}, "b": beats, "e": np.zeros(0)}
    restored = unpack(pack(state))
    np.testing.assert_array_equal(restored["a"]["x"], state["a"]["x"])
    assert restored["a"]["n"] == 7
    assert restored["b"].dtype == beats.dtype
    assert restored["b"].tobytes() == beats.tobytes()
    assert restored["e"].shape == (0,)


@pytest.mark.parametrize("data", [b"", b"PK\x03\x04 something else", pack({"x": np.zeros(9)})[:-8]])
def test_other_bytes_are_refused(data):
    with pytest.raises(StateError):
        unpack(data)
