"""New rhythms from a patient's real waves.

The databases hold few long runs, little AF, no rate near 250 bpm and no QRS that widens. Here P waves and
QRS-T complexes are cut from a record and laid out again to supply them.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from analysis.simulator import Scene, simulate
from analysis.streaming.signal_block import RATE_HZ
from analysis.training.beats.rhythm_plans import Event, Plan, salvos
from analysis.training.examples import UNKNOWN, Example, log_uniform

Wave = NDArray[np.float64]
OFFSETS_S = np.arange(-90, 150) / RATE_HZ


def bump(centre_s: float, width_s: float) -> Wave:
    return np.exp(-0.5 * np.square((OFFSETS_S - centre_s) / width_s))


def _piece(example: Example, beat: int, start_s: float, end_s: float) -> Wave:
    """Part of a beat, tilted so that it begins and ends at zero."""
    wave = example.signal_mv.take(
        np.rint((example.times_s[beat] + OFFSETS_S) * RATE_HZ).astype(int), mode="clip"
    )
    inside = np.flatnonzero((start_s <= OFFSETS_S) & (end_s >= OFFSETS_S))
    piece = np.zeros(len(wave))
    piece[inside] = wave[inside] - np.linspace(wave[inside[:3]].mean(), wave[inside[-3:]].mean(), len(inside))
    return piece


def waves_of(example: Example, rng: np.random.Generator) -> dict[str, list[Wave]]:
    """A few of each kind of wave, from one part of the record."""
    labels, after_s = example.labels, np.diff(example.times_s, append=0)
    centre = rng.integers(len(labels))

    def nearest(wanted: NDArray[np.bool_], count: int) -> list[int]:
        found = np.flatnonzero(wanted & (after_s > 0.45))
        return list(found[np.argsort(np.abs(found - centre), kind="stable")[:count]])

    normal = nearest((labels == "N") & (np.roll(labels, 1) == "N") & (np.roll(labels, -1) == "N"), 12)
    waves = {
        "N": [_piece(example, beat, -0.075, min(0.5, 0.62 * after_s[beat])) for beat in normal],
        "sinus": [
            _piece(example, beat, -np.clip(0.36 * after_s[beat - 1], 0.15, 0.28), -0.075) for beat in normal
        ],
        "V": [
            _piece(example, beat, -0.11, min(0.5, 0.7 * after_s[beat])) for beat in nearest(labels == "V", 2)
        ],
    }
    if normal:
        usual = np.mean(waves["sinus"], axis=0)
        shifted = np.roll(usual, rng.integers(-8, 12))
        odd = bump(rng.uniform(-0.2, -0.1), rng.uniform(0.012, 0.03)) * np.ptp(usual) * rng.uniform(-1, 1)
        ectopic = shifted * rng.uniform(-0.8, 0.9) + odd
        # Only a late atrial beat has a P wave that is clear of the T wave before it.
        real = nearest((labels == "S") & (np.roll(after_s, 1) > 0.62), 8)
        if len(real) > 3 and rng.random() < 0.6:
            ectopic = np.mean([_piece(example, beat, -0.26, -0.075) for beat in real], axis=0)
        # Some patients have small P waves, and some a long PR interval. Their noise stays as it was.
        size, earlier = rng.choice([1, log_uniform(rng, 0.4, 1.3)]), rng.choice([0, 0, int(rng.integers(20))])
        scatter = [wave - usual for wave in waves["sinus"]]
        for kind, wave in (("sinus", usual), ("ectopic", ectopic)):
            waves[kind] = [size * np.roll(wave, -earlier) + each for each in scatter]
    return waves


def _laid_out(
    events: list[Event], waves: dict[str, list[Wave]], rng: np.random.Generator, duration_s: int
) -> Example:
    signal_mv = np.zeros((duration_s + 2) * RATE_HZ)
    height_mv = np.ptp(waves["N"][0])
    times_s = 0.4 + np.cumsum([event.after_s for event in events]) - events[0].after_s * rng.random()
    events = events[: np.searchsorted(times_s, duration_s)]
    tall_t = (
        bump(rng.uniform(0.2, 0.33), rng.uniform(0.028, 0.06)) * rng.uniform(-1, 1.8) * (rng.random() < 0.3)
    )
    ramp_s = np.cumsum([rng.uniform(0, duration_s), rng.choice([0.1, 60])])
    widths = np.interp(times_s, ramp_s, [1, rng.choice([1, 1, rng.uniform(1.1, 1.6)])])
    pace_s, atrial_mv = events[0].after_s, height_mv * log_uniform(rng, 0.008, 0.07)
    harmonics = np.array([[1], [2]]), rng.uniform(0, 7, (2, 1)), rng.uniform([1, 0], [2, 1])
    for event, time_s, width in zip(events, times_s, widths, strict=False):
        pace_s += 0.4 * (event.after_s - pace_s)
        squeeze, first = min(1, np.sqrt(pace_s / 0.75)), round(time_s * RATE_HZ) - 90
        scale = 1 if event.label == "V" else width
        knots_s = [-0.06 * scale - 0.34 * squeeze, -0.06 * scale, 0.06 * scale, 0.06 * scale + 0.54 * squeeze]
        source_s, length = np.interp(OFFSETS_S, knots_s, [-0.4, -0.06, 0.06, 0.6]), len(OFFSETS_S)
        ventricular = event.label.replace("S", "N").replace(UNKNOWN, "N")
        for kind, at in (
            (event.atrial, max(0, first - round(event.delay_s * RATE_HZ))),
            (ventricular, first),
        ):
            if kind in waves:
                wave = waves[kind][rng.integers(len(waves[kind]))] + (kind == "N") * height_mv * tall_t
                signal_mv[at : at + length] += np.interp(source_s, OFFSETS_S, wave)
        if event.atrial == "fibrillation":
            phases = np.cumsum(rng.normal(0.16, 0.12, length)) + rng.uniform(0, 7)
            signal_mv[first : first + length] += atrial_mv * np.sin(phases) * np.hanning(length)
        elif event.circuits:
            since = signal_mv[max(0, round((time_s - event.after_s) * RATE_HZ)) : first + 90]
            orders, shifts, sizes = harmonics
            phases = np.linspace(0, 2 * np.pi * event.circuits, len(since), endpoint=False)
            since += atrial_mv * sizes @ np.sin(orders * phases + shifts)
    labels = np.array([event.label for event in events])
    signal = signal_mv[: duration_s * RATE_HZ].astype(np.float32)
    return Example(signal, times_s[: len(events)][labels != ""], labels[labels != ""])


def composed(example: Example, plan: Plan, rng: np.random.Generator, duration_s: int) -> Example | None:
    """None if the record has no run of normal beats to cut waves from."""
    waves = waves_of(example, rng)
    if not waves["N"]:
        return None
    return _laid_out(list(plan(rng, duration_s, ventricular=bool(waves["V"]))), waves, rng, duration_s)


def with_long_qt(example: Example, rng: np.random.Generator, duration_s: int) -> Example | None:
    """A slow rate and a tall T wave that comes as late as a PVC would."""
    waves = waves_of(example, rng)
    if not waves["N"]:
        return None
    t_wave = (
        bump(rng.uniform(0.33, 0.52), rng.uniform(0.035, 0.06)) * rng.uniform(0.25, 1) * rng.choice([-1, 1])
    )
    waves["N"] = [wave + np.ptp(wave) * t_wave for wave in waves["N"]]
    intervals_s = rng.uniform(0.85, 2) * rng.normal(1, 0.03, 2 * duration_s)
    return _laid_out([Event(after_s, "N", "sinus") for after_s in intervals_s], waves, rng, duration_s)


def with_smooth_salvos(example: Example, rng: np.random.Generator, duration_s: int) -> Example | None:
    """The V beats are made up: wide and blunt, so that a run of them is nearly a sine."""
    waves = waves_of(example, rng)
    if not waves["N"]:
        return None
    width_s, height_mv = rng.uniform(0.028, 0.055), np.ptp(waves["N"][0]) * log_uniform(rng, 0.4, 2)
    shape = bump(0, width_s) - rng.uniform(0.2, 0.6) * bump(rng.uniform(0.14, 0.28), rng.uniform(0.04, 0.07))
    shape += rng.uniform(-0.3, 0.3) * bump(rng.uniform(-0.06, 0.06), rng.uniform(0.012, 0.03))
    waves["V"] = [shape * height_mv * size for size in rng.choice([-1, 1]) * rng.uniform(0.75, 1.1, 4)]
    return _laid_out(list(salvos(rng, duration_s, ventricular=True)), waves, rng, duration_s)


def with_bundle_branch_block(example: Example, rng: np.random.Generator, duration_s: int) -> Example | None:
    """It comes and goes at one rate. The wide beats are made up: blunt, and often notched."""
    waves = waves_of(example, rng)
    if not waves["N"]:
        return None
    width_s, apart_s = (
        rng.uniform(0.018, 0.034),
        rng.choice([0, rng.uniform(0.04, 0.08), rng.uniform(0.05, 0.07)]),
    )
    shape = bump(0.02 - apart_s / 2, width_s) + rng.uniform(0.7, 1.3) * bump(0.02 + apart_s / 2, width_s)
    shape = shape / shape.max() - rng.uniform(-0.15, 0.5) * bump(
        rng.uniform(0.26, 0.36), rng.uniform(0.04, 0.07)
    )
    waves["W"] = [shape * np.ptp(waves["N"][0]) * log_uniform(rng, 0.5, 1.5) * rng.choice([-1, 1])]
    intervals_s = log_uniform(rng, 0.42, 1.3) * rng.normal(1, 0.02, 3 * duration_s)
    is_wide = np.sin(np.cumsum(intervals_s) / rng.uniform(2.5, 6) + 3.2) > -0.3
    events = [
        Event(after_s, "NW"[int(wide)], "sinus") for after_s, wide in zip(intervals_s, is_wide, strict=True)
    ]
    made = _laid_out(events, waves, rng, duration_s)
    return replace(made, labels=np.full(len(made.labels), "N"))


def steady(example: Example, rng: np.random.Generator, duration_s: int) -> Example:
    """One shape at any rate from 25 to 290 bpm, from the first sample on. Half the shapes are made up."""
    waves = waves_of(example, rng)
    if not waves["N"] or rng.random() < 0.5:
        width_s = log_uniform(rng, 0.006, 0.022)
        q, s, t, p = rng.uniform(0, [0.3, 1, 0.5, 0.25]) * (rng.random(4) < 0.8)
        qrs = bump(0, width_s) - q * bump(-2.5 * width_s, width_s) - s * bump(2.5 * width_s, width_s)
        waves = {"N": [qrs + t * bump(0.26, 0.05)], "sinus": [p * bump(-0.18, 0.022)]}
    elif waves["V"] and rng.random() < 0.4:
        waves = {"N": waves["V"][:1]}
    interval_s = rng.choice([log_uniform(rng, 0.21, 0.35), log_uniform(rng, 0.3, 2.4)])
    intervals_s = interval_s * rng.normal(1, 0.015 * rng.random(), int(duration_s / interval_s) + 9)
    return _laid_out([Event(after_s, UNKNOWN, "sinus") for after_s in intervals_s], waves, rng, duration_s)


def simulated(rng: np.random.Generator) -> Example:
    """A few minutes of the project's simulator, whose shapes no patient of the databases has."""
    rhythms = (
        "af av_block_2 mobitz_2 rbbb pac pvc pvc_r_on_t multifocal_pvc bigeminy trigeminy pvc_run svt vt"
    )
    base = Scene(
        "sinus", 1, noise_mv=log_uniform(rng, 0.002, 0.03), t_scale=rng.choice([1, rng.uniform(-2, 4)])
    )
    scenes = []
    for rhythm in rng.choice([*rhythms.split(), "asystole"], 4):
        sinus = replace(
            base, duration_s=rng.uniform(8, 25), rate_bpm=rng.choice([72, log_uniform(rng, 35, 150)])
        )
        fast_bpm = rng.uniform(140, 250) if rhythm in ("svt", "vt") else None
        scenes += [sinus, replace(base, rhythm=str(rhythm), duration_s=rng.uniform(8, 40), rate_bpm=fast_bpm)]
    ecg = simulate(
        scenes, RATE_HZ, int(rng.integers(2**31)), lead=str(rng.choice(["II", "II", "V1", "V2", "V5"]))
    )
    return Example(ecg.signal_mv.astype(np.float32), ecg.beat_times_s, np.asarray(ecg.beat_labels, "U1"))
