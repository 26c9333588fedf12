"""A minute's beats as about 15 bytes each: a version byte, then a sample block with a column for each field.

Times keep a millisecond and voltages a microvolt, so packing what was unpacked changes nothing.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from analysis import sample_codec
from analysis.findings import Beats, blank_beats

VERSION = 2
MINUTE_MS = 60_000
_MISSING = -(1 << 15)
# The stored columns, in order, after the time. `paced` comes last.
_LETTERS = ("label", "vote_wavelet_hmm", "vote_haar_hmm", "vote_rr_model", "vote_second_lead")
_WHOLE = ("doubtful", "bundle_branch_block", "family")
_TIMES = ("qrs_onset_s", "qrs_offset_s")
_STEPS_PER_UNIT = {
    "confidence": 100,
    "pr_ms": 1,
    "qt_ms": 1,
    **dict.fromkeys(("r_mv", "p_mv", "st_j_mv", "st_j80_mv", "t_mv"), 1000),
    "qtc_ms": 1,
}
# What version 1 lacks: the last two columns.
_SINCE_VERSION_1 = (_MISSING, 0)


def to_ms(times_s: NDArray[np.float64]) -> NDArray[np.int64]:
    return np.rint(times_s * 1000).astype(np.int64)


def pack(beats: Beats, minute: int) -> bytes:
    if not len(beats):
        return b""
    times_ms = to_ms(beats["time_s"])
    measured = np.array(
        [np.rint(beats[name] * 1000) - times_ms for name in _TIMES]
        + [beats[name] * steps for name, steps in _STEPS_PER_UNIT.items()]
    )
    columns = [
        times_ms - minute * MINUTE_MS,
        *(beats[name].view(np.int32) for name in _LETTERS),
        *(beats[name] for name in _WHOLE),
        *np.where(np.isnan(measured), _MISSING, np.rint(measured).clip(_MISSING + 1, -_MISSING)),
        beats["paced"],
    ]
    return bytes([VERSION]) + sample_codec.encode(np.array(columns).astype(np.int32).T)


def unpack(minutes: Iterable[tuple[int, bytes | memoryview]]) -> Beats:
    """The beats of (minute index, packed beats) pairs, in the order given."""
    tables = []
    for minute, packed in minutes:
        if not packed:
            continue
        if packed[0] not in (1, VERSION):
            raise ValueError(f"beats were stored in version {packed[0]}; this release reads up to {VERSION}")
        table = sample_codec.decode(bytes(packed[1:])).astype(np.int64)
        if packed[0] == 1:
            table = np.hstack([table, np.tile(_SINCE_VERSION_1, (len(table), 1))])
        table[:, 0] += minute * MINUTE_MS
        tables.append(table)
    if not tables:
        return blank_beats()
    columns = iter(np.concatenate(tables).T)
    times_ms = next(columns)
    beats = blank_beats(len(times_ms))
    beats["time_s"] = times_ms / 1000
    for name in _LETTERS:
        beats[name] = next(columns).astype(np.int32).view("U1")
    for name in _WHOLE:
        beats[name] = next(columns)
    for name in _TIMES:
        column = next(columns)
        beats[name] = np.where(column == _MISSING, np.nan, (times_ms + column) / 1000)
    for name, steps in _STEPS_PER_UNIT.items():
        column = next(columns)
        beats[name] = np.where(column == _MISSING, np.nan, column / steps)
    beats["paced"] = next(columns)
    return beats
