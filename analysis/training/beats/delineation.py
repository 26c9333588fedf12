"""Trains the delineation network on the limits that cardiologists marked in every lead of ludb."""

from functools import cache
from pathlib import Path

import numpy as np
from scipy import ndimage

from analysis.beats.classification.voters import wavelet_decoding
from analysis.beats.delineation import HEADS, MARKS, network_inputs
from analysis.beats.detection.candidates import Waves
from analysis.beats.windows import Windows, cut_windows
from analysis.datasets.records import Annotations, Data, Record
from analysis.dsp.arrays import Numbers, Rows, softmax
from analysis.ml import weights
from analysis.streaming.signal_block import RATE_HZ
from analysis.training.beats import augmentation
from analysis.training.beats.fitting import fit_network
from analysis.training.examples import LUDB_LEADS, Example, log_uniform, resting_example, seeded

_VARIANTS = 6
# A wearable's lead is most like lead II.
_LEADS = (*LUDB_LEADS, "ii", "ii")
_ABSENT, _UNMARKED = np.inf, np.nan


def wave_marks(marks: Annotations) -> Numbers:
    """A row for each QRS with both limits: its peak, then the times of `MARKS`."""
    symbols, times_s = ["", *marks.symbols.tolist(), ""], [0.0, *marks.times_s.tolist(), 0.0]
    waves = [
        (
            symbol,
            times_s[at - 1] if symbols[at - 1] == "(" else _UNMARKED,
            times_s[at],
            times_s[at + 1] if symbols[at + 1] == ")" else _UNMARKED,
        )
        for at, symbol in enumerate(symbols)
        if symbol in ("p", "N", "t")
    ]
    # The marking begins and ends at a QRS, so nothing is known of the waves beyond those two.
    edge, rows = ("", _UNMARKED, _UNMARKED, _UNMARKED), []
    for before, (symbol, onset_s, peak_s, offset_s), after in zip(
        [edge, *waves], waves, [*waves[1:], edge], strict=False
    ):
        if symbol == "N" and np.isfinite(onset_s + offset_s):
            p_wave = before[1:3] if before[0] in ("p", "") else (_ABSENT, _ABSENT)
            t_wave = after[2:] if after[0] in ("t", "") else (_ABSENT, _ABSENT)
            rows.append((peak_s, onset_s, offset_s, *p_wave, *t_wave))
    return np.array(rows).reshape(-1, 1 + len(MARKS))


def _warped(example: Example, marks_s: Numbers, rng: np.random.Generator) -> tuple[Example, Numbers]:
    """The QRS and the rest of the cycle, each stretched by a factor of its own."""
    knots_s = np.sort([0, *marks_s[:, 1:3].ravel(), example.duration_s])
    factors = np.resize([log_uniform(rng, 0.55, 1.2), log_uniform(rng, 0.8, 1.65)], len(knots_s) - 1)
    moved_s = np.append(0, np.cumsum(np.diff(knots_s) * factors))
    sources = np.interp(np.arange(0, moved_s[-1], 1 / RATE_HZ), moved_s, knots_s) * RATE_HZ
    signal_mv = ndimage.map_coordinates(example.signal_mv, [sources], order=3, mode="nearest")
    marks_s = np.where(np.isfinite(marks_s), np.interp(marks_s, knots_s, moved_s), marks_s)
    return Example(signal_mv, marks_s[:, 0], example.labels), marks_s


@cache
def _marked_windows(data: Data, record: Record) -> tuple[Windows, Numbers]:
    """Every lead as it is and in several variants, and the marks in samples from each fiducial."""
    rng, signals, marks, start_s = seeded("delineation", record.name), [], [], 0.0
    for lead in _LEADS:
        original, original_marks_s = resting_example(record, lead), wave_marks(record.annotations(lead))
        for variant in range(_VARIANTS * (len(original_marks_s) > 0)):
            example, marks_s = (
                _warped(original, original_marks_s, rng) if variant > 1 else (original, original_marks_s)
            )
            if variant % 2:
                example = augmentation.disturbed(data, example, rng, (12, 36), 0)
            signals.append(example.signal_mv)
            marks.append(marks_s + start_s)
            start_s += example.duration_s
    waves, places = Waves.of(np.concatenate(signals)), np.concatenate(marks) * RATE_HZ
    inside = np.rint(places[:, 1:2] + np.linspace(0, 1, 40) * (places[:, 2:3] - places[:, 1:2])).astype(
        np.intp
    )
    peaks = inside[np.arange(len(inside)), waves.energy_mv[inside].argmax(axis=1)]
    # Shifted a little, so that the limits follow the beat and not its fiducial.
    fiducials = peaks + waves.to_centre(peaks) + rng.normal(0, 1, len(peaks))
    return cut_windows(waves.clean_mv, fiducials), places[:, 1:] - fiducials[:, None]


def _targets(marks: Numbers) -> Rows:
    """A narrow bell around each mark. A mark that is unknown has all zeros, and teaches nothing."""
    heads = []
    for positions, places in zip(MARKS.values(), marks.T, strict=True):
        steps = (positions - np.clip(places, positions[0], positions[-1])[:, None]) / (
            positions[1] - positions[0]
        )
        bells = np.where(np.isfinite(places)[:, None], softmax(-np.square(steps)), 0)
        heads += [bells, np.isinf(places)[:, None]]
    return np.hstack(heads).astype(np.float32)


def train(data: Data, held_out: int | None, folder: Path) -> None:
    hmms = weights.load("beat_hmms", folder)
    parts = [_marked_windows(data, record) for record in data.training("ludb", held_out)]
    inputs = np.concatenate([network_inputs(each, wavelet_decoding(hmms, each)[1]) for each, _ in parts])
    targets = _targets(np.concatenate([marks for _, marks in parts]))
    starts = [head.start for head in HEADS.values()]
    sizes = np.diff([*starts, targets.shape[1]])
    known = np.add.reduceat(targets, starts, axis=1)
    importance = np.repeat([1 if name.startswith("qrs") else 0.4 for name in MARKS], sizes).astype(np.float32)

    def gradient(outputs: Rows, rows: Numbers) -> Numbers:
        odds = np.exp(np.clip(outputs, -30, 30))
        shares = np.repeat(known[rows] / np.add.reduceat(odds, starts, axis=1), sizes, axis=1)
        return np.asarray((odds * shares - targets[rows]) * importance)

    fitted = fit_network(
        inputs, [112, 64, targets.shape[1]], gradient, steps=12000, dropout=0.15, jitter=0.25, decay=0.3
    )
    trained_on = "ludb, with noise from the first half of nstdb"
    weights.save("beat_delineation", weights.grouped("marks", fitted), trained_on=trained_on, folder=folder)
