import struct
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from analysis.sample_codec import CodecError, decode, encode


@given(arrays(np.int32, st.tuples(st.integers(1, 300), st.integers(1, 3))))
def test_any_codes_come_back_exactly(codes):
    np.testing.assert_array_equal(decode(encode(codes)), codes)


def test_a_block_built_from_the_documented_layout_decodes():
    # 5, 3, 300 have first differences 5, -2, 297, which zigzag to 10, 3, 594.
    planes = bytes([10, 3, 594 % 256, 0, 0, 594 // 256]) + bytes(6)
    block = struct.pack("<BBBI", 1, 1, 1, 3) + zlib.compress(planes)
    assert decode(block).tolist() == [[5], [3], [300]]


@pytest.mark.parametrize(
    ("block", "cause"),
    [
        (b"", "cut short"),
        (b"\x02" + encode([1, 2])[1:], "version 2"),
        (encode([1, 2])[:-3], "does not hold"),
        (encode([1, 2]) + b"x", "does not hold"),
        (encode([1, 2])[:7] + b"not zlib", "damaged"),
        (struct.pack("<BBBI", 1, 1, 1, 2) + zlib.compress(bytes(10**7)), "does not hold"),
        (struct.pack("<BBBI", 1, 1, 1, 2**31) + zlib.compress(b""), "may hold"),
    ],
    ids=["empty", "newer", "truncated", "trailing", "damaged", "swelling", "huge"],
)
def test_a_bad_block_is_refused_with_its_cause(block, cause):
    with pytest.raises(CodecError, match=cause):
        decode(block)
