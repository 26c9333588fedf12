"""Lossless compression of sensor codes: one form for the outbox, the upload and the database.

docs/api.md gives the layout.
"""

import struct
import zlib

import numpy as np
from numpy.typing import ArrayLike, NDArray

VERSION = 1
MAX_VALUES = 1 << 20
_HEADER = struct.Struct("<BBBI")  # version, leads, difference order, samples in each lead


class CodecError(ValueError):
    """The bytes are not a block of samples."""


def encode(codes: ArrayLike) -> bytes:
    """Compress whole numbers of up to 32 bits, shaped (samples,) or (samples, leads)."""
    array = np.asarray(codes)
    if array.dtype.kind not in "iu" or array.ndim not in (1, 2) or not 0 < array.size <= MAX_VALUES:
        raise CodecError(f"a block holds 1 to {MAX_VALUES} whole numbers")
    by_lead = array.reshape(len(array), -1).T.astype(np.int32)
    zero = np.zeros((len(by_lead), 1), np.int32)
    first = np.diff(by_lead, prepend=zero)
    # Second differences suit a smooth signal, first differences a noisy one.
    bodies = {1: _deflate(first), 2: _deflate(np.diff(first, prepend=zero))}
    order = min(bodies, key=lambda key: len(bodies[key]))
    return _HEADER.pack(VERSION, len(by_lead), order, len(array)) + bodies[order]


def _deflate(differences: NDArray[np.int32]) -> bytes:
    zigzag = ((differences << 1) ^ (differences >> 31)).astype("<u4").ravel()
    planes = zigzag.view(np.uint8).reshape(-1, 4).T
    # The low bytes are noise-like and the others nearly all zero, so each part gets its own Huffman table.
    packer = zlib.compressobj(strategy=zlib.Z_RLE)
    low = packer.compress(planes[0].tobytes()) + packer.flush(zlib.Z_BLOCK)
    return low + packer.compress(planes[1:].tobytes()) + packer.flush()


def decode(block: bytes) -> NDArray[np.int32]:
    """The codes of a block, shaped (samples, leads). Never inflates more than the header declares."""
    if len(block) <= _HEADER.size:
        raise CodecError("the block is cut short")
    version, leads, order, count = _HEADER.unpack_from(block)
    if version != VERSION:
        raise CodecError(f"block version {version} is unknown; this release reads version {VERSION}")
    if order not in (1, 2):
        raise CodecError(f"difference order {order} is neither 1 nor 2")
    if not 0 < leads * count <= MAX_VALUES:
        raise CodecError(f"the block declares {leads * count} values; it may hold 1 to {MAX_VALUES}")
    size = 4 * leads * count
    inflater = zlib.decompressobj()
    try:
        planes = inflater.decompress(block[_HEADER.size :], size + 1)
    except zlib.error as error:
        raise CodecError(f"the compressed samples are damaged ({error})") from error
    if len(planes) != size or not inflater.eof or inflater.unused_data:
        raise CodecError(f"the block does not hold the {count} samples that it declares")
    zigzag = np.frombuffer(planes, np.uint8).reshape(4, -1).T.copy().view("<u4").reshape(leads, count)
    codes: NDArray[np.int32] = (zigzag >> 1).astype(np.int32) ^ -(zigzag & 1).astype(np.int32)
    for _ in range(order):
        codes = np.cumsum(codes, axis=1, dtype=np.int32)
    return codes.T
