"""AliveCor's ATC, which Kardia devices write: blocks, each with a name, a length and a sum of its bytes."""

import struct
from functools import partial
from pathlib import Path

import numpy as np

from analysis.formats.channels import WRONG_CHECKSUM, Channel, ecg_of
from analysis.formats.ecg import Ecg, Options, Samples, cut_short, unread_start
from analysis.formats.errors import FormatError
from analysis.formats.limits import check_loadable, check_rate
from analysis.formats.text.cells import date_in

_LEADS = dict(
    zip(
        (f"ecg{mark}".encode() for mark in " 23456789abc"),
        ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"),
        strict=True,
    )
)
_BLOCK, _FORMAT = struct.Struct("<4sI"), struct.Struct("<BHH")
_HEADER_BYTES, _MAX_BLOCKS = 12, 1000
_NO_SAMPLE = 32767
_HIGH_PASS_HZ = 0.5  # In the device itself.


def open_atc(path: Path, options: Options) -> Ecg:
    check_loadable(path)
    blocks = _blocks(path.read_bytes())
    described, _, is_sound = blocks.get(b"fmt ", (b"", 0, False))
    if len(described) < _FORMAT.size or not is_sound:
        raise FormatError("the block that gives the rate and the scale is missing or damaged")
    coding, fs_hz, step_nv = _FORMAT.unpack_from(described)
    if coding != 1:
        raise FormatError(f"its samples are in coding {coding}, and only 1 is known")
    check_rate(fs_hz)
    stated = blocks.get(b"info", (b"",))[0][:32].decode("latin-1").strip("\0")
    started_at, channels = date_in(stated), []
    for key, lead in _LEADS.items():
        if key in blocks:
            data, declared, is_sound = blocks[key]
            notes = cut_short(len(data) / 2 / fs_hz, declared / 2 / fs_hz)
            if not is_sound and not notes:
                notes = (WRONG_CHECKSUM,)
            notes += unread_start(stated, started_at)
            codes = partial(_codes, data)
            channels.append(
                Channel(lead, float(fs_hz), codes, step_nv / 1e6, "mV", 0, _HIGH_PASS_HZ, started_at, notes)
            )
    return ecg_of(path, "Kardia ATC", channels, options)


def _blocks(data: bytes) -> dict[bytes, tuple[bytes, int, bool]]:
    """Each block's content, its declared length, and whether its sum is right."""
    blocks: dict[bytes, tuple[bytes, int, bool]] = {}
    start = _HEADER_BYTES
    for _ in range(_MAX_BLOCKS):
        if start + _BLOCK.size > len(data):
            break
        name, length = _BLOCK.unpack_from(data, start)
        end = start + _BLOCK.size + length
        total = int(np.frombuffer(data[start:end], np.uint8).sum(dtype=np.uint32))
        is_sound = data[end : end + 4] == total.to_bytes(4, "little")
        blocks.setdefault(name, (data[start + _BLOCK.size : end], length, is_sound))
        start = end + 4
    return blocks


def _codes(data: bytes) -> Samples:
    codes = np.frombuffer(data, "<i2", len(data) // 2)
    return np.where(codes == _NO_SAMPLE, np.nan, codes)
