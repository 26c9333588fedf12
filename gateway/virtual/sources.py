"""The ECG that a virtual wearable senses: a script for the simulator, or a file."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Signal = NDArray[np.float64]
Piece = tuple[Signal, NDArray[np.bool_]]
"""Millivolts shaped (samples, leads), and whether an electrode is off at each sample."""


@dataclass(frozen=True)
class Source:
    leads: tuple[str, ...]
    duration_s: float | None
    """None if it never ends."""
    pieces: Callable[[int], Iterator[Piece]]
    """The signal at a sampling rate in Hz."""


def simulated(script: str, *, repeat: bool, leads: Sequence[str] = (), seed: int = 0) -> Source:
    from analysis import simulator

    scenes = simulator.parse_script(script)
    names = tuple(lead.upper() for lead in leads) or ("II",)

    def pieces(fs_hz: int) -> Iterator[Piece]:
        streams = (
            simulator.stream(itertools.cycle(scenes) if repeat else scenes, fs_hz, seed, lead=name)
            for name in names
        )
        for parts in zip(*streams, strict=True):
            yield np.column_stack([part.signal_mv for part in parts]), parts[0].lead_off

    # A lead that the simulator lacks is refused now, not once the wearable is running.
    next(pieces(125))
    return Source(names, None if repeat else sum(scene.duration_s for scene in scenes), pieces)


def replayed(path: Path, leads: Sequence[str] = ()) -> Source:
    """Where the file has no samples, the wearable reports an electrode off."""
    from analysis.formats import FormatError, open_ecg

    try:
        ecgs = [open_ecg(path, lead=lead) for lead in leads] or [open_ecg(path)]
    except FormatError as error:
        raise FormatError(f"{path}: {error}") from error

    def pieces(fs_hz: int) -> Iterator[Piece]:
        for parts in zip(*(resample(ecg.blocks(), ecg.fs_hz, fs_hz) for ecg in ecgs), strict=False):
            signal_mv = np.column_stack([part[: min(map(len, parts))] for part in parts])
            yield np.nan_to_num(signal_mv), np.isnan(signal_mv).any(axis=1)

    names = tuple(ecg.lead[:16] or "ECG" for ecg in ecgs)
    return Source(names, ecgs[0].sample_count / ecgs[0].fs_hz, pieces)


def resample(blocks: Iterable[Signal], from_hz: float, to_hz: float) -> Iterator[Signal]:
    """Polyphase resampling in bounded memory. The pieces do not depend on the blocks, and NaN stays NaN."""
    from scipy.signal import resample_poly

    up, down = (Fraction(to_hz) / Fraction(from_hz)).limit_denominator(2000).as_integer_ratio()
    margin = down * -(-int(from_hz) // down)  # about a second, which is longer than the filter
    step = 20 * margin

    def convert(window: Signal, start: int, count: int) -> Signal:
        missing = ~np.isfinite(window)
        known = np.flatnonzero(~missing)
        filled = (
            np.interp(np.arange(len(window)), known, window[known]) if len(known) else np.zeros(len(window))
        )
        # The filter's phases differ slightly in gain, which would turn an offset into a ripple.
        level = filled.mean()
        result: Signal = resample_poly(filled - level, up, down, padtype="edge") + level
        result[missing[np.arange(len(result)) * down // up]] = np.nan
        return result[start * up // down : -(-(start + count) * up // down)]

    held, start = np.zeros(0), 0
    for block in blocks:
        held = np.concatenate([held, block])
        while len(held) >= start + step + margin:
            yield convert(held[: start + step + margin], start, step)
            held, start = held[start + step - margin :], margin
    if len(held) > start:
        yield convert(held, start, len(held) - start)
