"""The network that reads atrial activity in a strip: AF, flutter and the three degrees of AV block."""

from collections.abc import Iterable, Iterator
from functools import cache
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from analysis.datasets.records import PACED, Data, Record
from analysis.datasets.scoring import overlaps_s
from analysis.dsp.arrays import Numbers, Rows, sigmoid
from analysis.ml import weights
from analysis.rhythms.features.atrial_activity import MAX_BEATS, SAMPLES, STRIP_S, describe_strips
from analysis.rhythms.features.median_beat import WAVE_HZ, at_wave_rate
from analysis.rhythms.strips import FINDINGS, MIN_BEATS, MODEL
from analysis.training import exercise, rhythm_labels
from analysis.training.beats import augmentation
from analysis.training.cache import cached_on
from analysis.training.conv_fitting import fit_convnet
from analysis.training.examples import Example, holter_example, resampled, seeded
from analysis.training.resting import detected_s, resting, resting_records
from analysis.training.rhythms import composed_strips

# The last are learned but never reported: they make the network look at P waves.
_CODES = ("AFIB", "AFLT", "1AVB", "2AVB", "3AVB", "PACE", "PAC", "SR", "SARRH")
_UNKNOWN = np.nan
# How many varied copies a record with that code gives.
_COPIES = {
    "AFLT": 30,
    "3AVB": 30,
    "2AVB": 20,
    "1AVB": 7,
    "AFIB": 5,
    "PAC": 6,
    "SVARR": 6,
    "PACE": 5,
    "NORM": 1,
}
_DONORS = {"SR", "SBRAD", "SARRH"}
_CHANNELS, _HIDDEN, _STEPS = (24, 32, 32, 40, 48), (96, 48), 10_000


class Lesson(NamedTuple):
    example: Example
    targets: list[float]
    """For each of `_CODES`."""
    share: float = 1.0
    """How often it is drawn."""
    is_clean: bool = False


def _targets(rest: float = _UNKNOWN, **findings: float) -> list[float]:
    return [findings.get(name, rest) for name in FINDINGS] + [_UNKNOWN] * (len(_CODES) - len(FINDINGS))


def _resting(record: Record) -> Iterator[Lesson]:
    rng, ecg = seeded("atrial", record.name), resting(record)
    targets = [float(code in ecg.codes) for code in _CODES]
    if "LPR" in ecg.codes and "1AVB" not in ecg.codes:
        targets[_CODES.index("1AVB")] = 0.7
    intervals_s = np.diff(ecg.times_s)
    if "3AVB" in ecg.codes and np.std(intervals_s) > 0.1 * np.mean(intervals_s):
        targets[3:5] = (
            _UNKNOWN,
            _UNKNOWN,
        )  # An escape rhythm is regular, so some of these beats are conducted.
    if record.database == "chapman" and "AFLT" in ecg.codes:  # Many of them are coarse AF.
        targets[:2] = _UNKNOWN, 0.6
    yield Lesson(ecg.example(), targets, is_clean=True)
    for _ in range(max((_COPIES[code] for code in ecg.codes if code in _COPIES), default=2)):
        yield Lesson(ecg.example(rng), targets, 0.7)
    if ecg.codes & _DONORS and not any(targets[:7]) and "PVC" not in ecg.codes:
        for _ in range(3):
            layout = composed_strips.PLANS[rng.integers(len(composed_strips.PLANS))](rng)
            if made := composed_strips.composed(
                ecg.example(rng if rng.random() < 0.5 else None), layout, rng
            ):
                known = {layout.finding: 1.0} | (
                    {"av_block_1": _UNKNOWN} if layout.finding == "av_block_2" else {}
                )
                yield Lesson(made, _targets(0, **known), 0.7)


def _hand_held(data: Data, record: Record) -> Iterator[Lesson]:
    def compute() -> dict[str, Numbers]:
        signal_mv = resampled(record, None)
        return {"signal_mv": signal_mv, "times_s": detected_s(signal_mv)}

    found = cached_on("beat_detector", ["hand-held", record.path], compute)
    whole = Example(**found, labels=np.full(len(found["times_s"]), "N"))
    targets = {
        "af": _targets(af=1, av_block_1=0, av_block_2=0, av_block_3=0),
        "other": _targets(af=0),
        "sinus": _targets(0, av_block_1=_UNKNOWN),
        "unreadable": _targets(0),
    }[rhythm_labels.cinc2017_verdicts(data)[record.name]]
    for start_s in range(1, min(int(whole.duration_s), 31) - STRIP_S + 1, 9):
        yield Lesson(whole.cut(start_s, start_s + STRIP_S), targets, 0.6, is_clean=True)


def _holter(record: Record) -> Iterator[Lesson]:
    """svdb marks no rhythms, and holds some AF."""
    rng, marks = seeded("atrial", record.name), record.annotations()
    for lead in "12":
        whole = holter_example(record, lead)
        for start_s in rng.integers(int(whole.duration_s) - STRIP_S, size=60).tolist():
            span = np.array([[start_s, start_s + STRIP_S]], float)
            if record.database == "svdb" or record.name in PACED:
                targets = _targets(av_block_3=0)
            elif not overlaps_s(span, marks.rhythm("AFL", "VFL", "SVTA"))[0]:
                af_share = overlaps_s(span, marks.rhythm("AFIB"))[0] / STRIP_S
                targets = _targets(0, af=af_share, av_block_1=_UNKNOWN)
            else:
                continue
            yield Lesson(whole.cut(start_s, start_s + STRIP_S), targets, 0.6)


@cache
def _noises(data: Data) -> Rows:
    rng = seeded("atrial noise")
    recorded = [at_wave_rate(augmentation.noise(data, 2 * SAMPLES + 3, rng)) for _ in range(2500)]
    return np.array([*recorded, *(2 * exercise.footfall(data, SAMPLES, rng) for _ in range(500))], np.float32)


def as_seen(data: Data, lesson: Lesson, rng: np.random.Generator) -> tuple[Rows, Numbers]:
    """With noise, and now and then cut short or with a beat missed."""
    example, noises = lesson.example, _noises(data)
    signal_mv = at_wave_rate(np.pad(example.signal_mv, (2, 1), "edge"))
    times_s = example.times_s[:MAX_BEATS]
    if not lesson.is_clean:
        for snr_db in (rng.uniform(28, 45), *rng.uniform(8, 32, int(rng.random() < 0.45))):
            signal_mv += noises[rng.integers(len(noises))] * example.qrs_mv() / 8**0.5 * 10 ** (-snr_db / 20)
        if rng.random() < 0.04 and (times_s < (end_s := rng.uniform(6, STRIP_S))).sum() >= MIN_BEATS:
            signal_mv[int(end_s * WAVE_HZ) :], times_s = (
                signal_mv[int(end_s * WAVE_HZ)],
                times_s[times_s < end_s],
            )
        if rng.random() < 0.03 and len(times_s) > 2 * MIN_BEATS:
            times_s = np.delete(times_s, rng.integers(len(times_s)))
    return signal_mv, np.append(times_s, np.full(MAX_BEATS - len(times_s), np.nan))


def _tabled(data: Data, lessons: Iterable[tuple[Record, Lesson]]) -> Iterator[tuple[Numbers, ...]]:
    rng = seeded("atrial strips")
    usable = (
        (record, lesson)
        for record, lesson in lessons
        if len(lesson.example.times_s) >= MIN_BEATS and lesson.example.duration_s == STRIP_S
    )
    while batch := list(islice(usable, 200)):
        signals_mv, times_s = zip(*(as_seen(data, lesson, rng) for _, lesson in batch), strict=True)
        traces, features = describe_strips(np.array(signals_mv), np.array(times_s))
        targets = np.array([lesson.targets for _, lesson in batch], np.float32)
        shares, folds = np.array([(lesson.share, record.fold) for record, lesson in batch]).T
        yield traces.astype(np.float16), features, targets, shares, folds


@cache
def table(data: Data) -> list[Numbers]:
    """Traces, features, targets, shares and folds. One table serves every fold."""

    def lessons() -> Iterator[tuple[Record, Lesson]]:
        for record in resting_records(data, None):
            yield from ((record, lesson) for lesson in _resting(record))
        for record in data.training("cinc2017", None):
            yield from ((record, lesson) for lesson in _hand_held(data, record))
        for record in data.training("mitdb", None) + data.training("svdb", None):
            yield from ((record, lesson) for lesson in _holter(record))

    return [np.concatenate(parts) for parts in zip(*_tabled(data, lessons()), strict=True)]


def train(data: Data, held_out: int | None, folder: Path) -> None:
    traces, features, targets, shares, folds = table(data)

    def gradient(outputs: Rows, rows: Numbers) -> Numbers:
        return np.asarray(np.nan_to_num(sigmoid(outputs) - targets[rows]))

    arrays = fit_convnet(
        traces, features, shares * (folds != held_out), _CHANNELS, (*_HIDDEN, len(_CODES)), gradient, _STEPS
    )
    trained_on = "ptbxl, chapman, ludb, cinc2017, mitdb (DS1 and the paced records), svdb, and half of nstdb"
    weights.save(MODEL, arrays, trained_on=trained_on, folder=folder)
