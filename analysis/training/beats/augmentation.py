"""What a wearable does to a signal, done to training examples: other rates and axes, noise and dropouts."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from analysis.datasets.noise import NoiseKind, recorded_noise
from analysis.datasets.records import Data
from analysis.streaming.framing import whole_block
from analysis.streaming.signal_block import RATE_HZ, Signal
from analysis.training.examples import Example, log_uniform

_KINDS: tuple[NoiseKind, ...] = ("em", "em", "em", "ma", "ma", "bw")


def sped_up(example: Example, factor: float) -> Example:
    signal_mv = whole_block(example.signal_mv, RATE_HZ * factor).signal_mv
    return Example(signal_mv, example.times_s / factor, example.labels, example.unlabelled / factor)


def between_leads(first: Example, second: Example, rng: np.random.Generator) -> Example:
    """The same heart from another direction."""
    angle = rng.uniform(-1.2, 1.2)
    blend = (
        np.cos(angle) * first.signal_mv / first.qrs_mv() + np.sin(angle) * second.signal_mv / second.qrs_mv()
    )
    return replace(first, signal_mv=blend.astype(np.float32))


def condensed(example: Example, rng: np.random.Generator) -> Example:
    """Fewer normal beats between the ectopic ones: whole cycles are cut out, at the T-P segment."""
    times_s, normal = example.times_s, example.labels == "N"
    # The beat after a pause stays, and so does the one that an ectopic beat is coupled to.
    spare = normal & np.roll(normal, 1) & np.roll(normal, -1)
    spare[[0, -1]] = False
    dropped = spare & (rng.random(len(spare)) < rng.choice([0.7, 0.9, 1]))
    lead_s = min(0.3, 0.4 * float(np.median(np.diff(times_s))))
    starts = np.rint((times_s - lead_s) * RATE_HZ).astype(np.intp).clip(0, len(example.signal_mv))
    cycles = np.searchsorted(starts, np.arange(len(example.signal_mv)), "right") - 1
    kept = ~dropped[cycles]
    # Joining the slopes, not the levels, leaves no step at a cut.
    signal_mv = np.cumsum(np.diff(example.signal_mv, prepend=example.signal_mv[0])[kept])
    signal_mv -= ndimage.uniform_filter1d(signal_mv, 2 * RATE_HZ)
    lost_s = np.cumsum(~kept).take(starts, mode="clip") / RATE_HZ
    return Example(signal_mv, (times_s - lost_s)[~dropped], example.labels[~dropped])


def retimed(example: Example, rng: np.random.Generator) -> Example:
    """Wider or narrower complexes at the same rate, and then another rate with the same complexes."""
    times_s, width, wave_rate = example.times_s, log_uniform(rng, 0.8, 1.35), log_uniform(rng, 0.8, 1.5)
    times_s = times_s[np.diff(times_s, prepend=-1) > 0.01]
    half_s = np.minimum(0.07, np.diff(times_s) / 4)
    knots_s = np.column_stack([times_s[:-1], times_s[:-1] + half_s, times_s[1:] - half_s]).ravel()
    lengths_s = np.column_stack(
        [width * half_s, wave_rate * np.diff(times_s) - 2 * width * half_s, width * half_s]
    )
    moved_s = np.append(0, np.cumsum(lengths_s))[:-1]
    sources = np.interp(np.arange(0, moved_s[-1], 1 / RATE_HZ), moved_s, knots_s) * RATE_HZ
    signal_mv = np.interp(sources, np.arange(len(example.signal_mv)), example.signal_mv).astype(np.float32)
    beats_s, unlabelled = (
        np.interp(each, knots_s, moved_s) for each in (example.times_s, example.unlabelled)
    )
    return Example(signal_mv, beats_s[1:-2], example.labels[1:-2], unlabelled)


def with_beats_dropped(example: Example, rng: np.random.Generator) -> Example:
    """Blocked P waves, ventricular standstill and asystole, so that no beat is seen just for being due."""
    signal_mv, times_s = example.signal_mv.copy(), example.times_s
    kept = np.ones(len(times_s), bool)

    def erase(start_s: float, end_s: float) -> None:
        start, end = int(start_s * RATE_HZ), min(int(end_s * RATE_HZ), len(signal_mv) - 1)
        signal_mv[start:end] = np.linspace(signal_mv[start], signal_mv[end], max(0, end - start))

    for first in rng.integers(3, max(4, len(times_s) - 45), len(times_s) // 120):
        stop = first + rng.choice([1, 1, 1, 2, int(rng.integers(3, 12)), int(rng.integers(3, 40))])
        kept[first:stop] = False
        if rng.random() < 0.4:
            erase(times_s[first] - 0.1, times_s[stop] - 0.25)
        for beat in range(first, stop):
            early_s = 0.075 if example.labels[beat] == "N" else 0.13
            erase(
                times_s[beat] - early_s,
                times_s[beat] + np.clip(times_s[beat + 1] - times_s[beat] - 0.27, 0.2, 0.6),
            )
    return Example(signal_mv, times_s[kept], example.labels[kept], example.unlabelled)


def paced(example: Example, rng: np.random.Generator) -> Example:
    """In stretches, a pacemaker's spikes before the QRS, the P wave or both. Filters make them ring."""
    offsets = np.arange(-30, 31)
    ringing = np.exp(-np.abs(offsets) / rng.choice([0.5, rng.uniform(1, 7)]))
    spike = ringing * np.cos(offsets * rng.uniform(1.6, np.pi) + rng.uniform(-1, 1))
    spike *= example.qrs_mv() * log_uniform(rng, 0.5, 8) * rng.choice([-1, 1])
    leads_s = np.array([rng.uniform(0.03, 0.09), rng.uniform(0.17, 0.28)])[
        rng.permutation(2)[: rng.integers(1, 3)]
    ]
    pacing = np.sin(example.times_s / rng.uniform(2, 12) + rng.uniform(0, 7)) > -0.6
    places = np.rint((example.times_s[pacing, None] - leads_s) * RATE_HZ).astype(np.intp).ravel()
    pulses = np.zeros(len(example.signal_mv))
    pulses[places.clip(0, len(pulses) - 1)] = rng.uniform(0.6, 1, len(places))
    return replace(
        example, signal_mv=example.signal_mv + np.convolve(pulses, spike, "same").astype(np.float32)
    )


def coloured_noise(count: int, rng: np.random.Generator) -> NDArray[np.float64]:
    hz = np.fft.rfftfreq(count, 1 / RATE_HZ)
    shape = (hz + 0.5) ** -rng.choice([0, rng.uniform(0, 1.5)]) / (1 + (hz / log_uniform(rng, 8, 200)) ** 4)
    coloured = np.fft.irfft(np.fft.rfft(rng.normal(size=count)) * shape, count)
    return np.asarray(0.6 * coloured / coloured.std())


def noise(data: Data, count: int, rng: np.random.Generator) -> NDArray[np.float64]:
    """Recorded noise at a random speed, or now and then made-up noise. Its power is about 1."""
    choice = rng.random()
    if choice < 0.82:
        recorded = recorded_noise(
            data, _KINDS[rng.integers(len(_KINDS))], RATE_HZ, "train", rng.integers(1, 3)
        )
        places = rng.integers(len(recorded)) + np.arange(count) * log_uniform(rng, 0.75, 1.35) * rng.choice(
            [1, 1, -1]
        )
        whole = np.floor(places).astype(np.intp) % (len(recorded) - 1)
        return np.asarray(
            rng.choice([-1, 1]) * (recorded[whole] + places % 1 * (recorded[whole + 1] - recorded[whole]))
        )
    if choice < 0.93:
        return coloured_noise(count, rng)
    # Electrode pops: steps that decay, and bare spikes.
    pops = np.where(rng.random(count) < log_uniform(rng, 0.1, 1) / RATE_HZ, rng.normal(0, 4, count), 0)
    tail = np.exp(-np.arange(min(count, 2 * RATE_HZ)) / rng.choice([0.5, log_uniform(rng, 20, 120)]))
    return np.asarray(np.convolve(pops, tail)[:count] + rng.normal(0, 0.02, count))


def disturbed(
    data: Data,
    example: Example,
    rng: np.random.Generator,
    snr_db: tuple[float, float],
    gain_steps: float = 0.12,
) -> Example:
    """In stretches of seconds to a minute: noise at a ratio within `snr_db`, and sudden changes of gain."""
    signal_mv = example.signal_mv - ndimage.uniform_filter1d(example.signal_mv, 4 * RATE_HZ)
    rms_mv = example.qrs_mv() / np.sqrt(8)
    signal_mv += rng.normal(0, rms_mv * log_uniform(rng, 0.003, 0.05), len(signal_mv)).astype(np.float32)
    start = 0
    while start < len(signal_mv):
        stretch = signal_mv[start : start + int(log_uniform(rng, 3, 60) * RATE_HZ)]
        start += len(stretch)
        if rng.random() < 0.75 and len(stretch) > RATE_HZ:
            stretch += _faded(rms_mv * 10 ** (-rng.uniform(*snr_db) / 20) * noise(data, len(stretch), rng))
        if rng.random() < gain_steps:
            stretch *= 1 + _faded(np.full(len(stretch), log_uniform(rng, 0.06, 3) - 1))
    return replace(example, signal_mv=signal_mv)


def _faded(stretch: NDArray[np.float64]) -> Signal:
    places = np.arange(len(stretch))
    return np.asarray(stretch * np.minimum(1, np.minimum(places, places[::-1]) / 15), np.float32)
