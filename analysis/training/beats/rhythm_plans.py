"""Rhythms that the databases hold too little of, as series of beats for `composing` to lay waves on."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from analysis.training.examples import log_uniform

# Flutter waves for each beat: two that alternate, or a list to draw from.
FLUTTER_CONDUCTION = (
    [2],
    [2],
    [3],
    [4],
    [2, 3],
    [2, 4],
    [2, 2, 2, 2, 2, 3],
    [2, 2, 3, 4],
    [3, 4, 4, 4],
    [2, 3, 4, 5],
)


@dataclass(frozen=True)
class Event:
    after_s: float
    label: str
    """Empty for a P wave that is not conducted."""
    atrial: str
    """The source of its P wave: "sinus", "ectopic", "fibrillation", "flutter" or "none"."""
    circuits: int = 0
    """In flutter, the atrial waves since the beat before."""
    delay_s: float = 0.0
    """What is added to the patient's own PR interval."""


class Plan(Protocol):
    def __call__(self, rng: np.random.Generator, duration_s: float, *, ventricular: bool) -> Iterator[Event]:
        """At least that long. `ventricular` says that the patient has V beats to use."""


def mixed(rng: np.random.Generator, duration_s: float, *, ventricular: bool) -> Iterator[Event]:
    """Sinus rhythm that drifts and breathes, broken by this patient's own few kinds of arrhythmia."""
    interval_s, breathing = log_uniform(rng, 0.45, 1.6), rng.choice([0.01, 0.03, rng.uniform(0, 0.14)])
    kinds = rng.choice(["S", "S run", "S run", "AF", "AF", "block", *["V", "V run"] * ventricular], 2)
    chance, goal_s, time_s, pause = log_uniform(rng, 0.02, 0.6), interval_s, 0.0, 1.0
    while time_s < duration_s:
        goal_s = log_uniform(rng, 0.35, 1.4) if rng.random() < 0.01 else goal_s
        interval_s += 0.04 * (goal_s - interval_s)
        sway = 1 + breathing * interval_s * np.sin(1.4 * time_s) + rng.normal(0, 0.012)
        events, pause = [Event(interval_s * sway * pause, "N", "sinus")], 1.0
        kind = rng.choice(kinds) if rng.random() < chance and time_s > 3 else ""
        count = int(log_uniform(rng, 2, 40)) if "run" in kind else 1
        if kind.startswith("S") and interval_s > 0.5:
            fast_s = max(
                0.26, interval_s * (rng.uniform(0.35, 0.75) if count > 1 else rng.uniform(0.55, 0.85))
            )
            events += [Event(fast_s * rng.normal(1, 0.03), "S", "ectopic") for _ in range(count)]
            pause = rng.uniform(1, 1.3)
        elif kind.startswith("V"):
            early = rng.uniform(0.5, 0.85)
            fast_s = log_uniform(rng, 0.26, 0.6) if count > 1 else max(0.3, interval_s * early)
            events += [Event(fast_s * rng.normal(1, 0.03), "V", "none") for _ in range(count)]
            pause = 2 - early
        elif kind == "AF":
            mean_s, spread = log_uniform(rng, 0.4, 1.1), rng.uniform(0.12, 0.3)
            for after_s in np.maximum(0.28, mean_s * rng.lognormal(0, spread, rng.integers(40, 200))):
                label = "V" if ventricular and rng.random() < 0.03 else "N"
                events.append(Event(min(after_s, 0.6) if label == "V" else after_s, label, "fibrillation"))
        elif kind == "block":
            events += [Event(interval_s, "", "sinus")] * rng.choice([1, 1, 1, 2, int(rng.integers(3, 15))])
        time_s += sum(event.after_s for event in events)
        yield from events


def lasting(rng: np.random.Generator, duration_s: float, *, ventricular: bool) -> Iterator[Event]:
    """Atrial bigeminy and its kin, AF or flutter, until the classifier remembers no other rhythm."""
    events = _atrial(rng, duration_s)
    return _with_pvcs(events, rng) if ventricular and rng.random() < 0.5 else events


def _atrial(rng: np.random.Generator, duration_s: float) -> Iterator[Event]:
    """The databases label the beats of AF and flutter N."""
    interval_s, kind = (
        log_uniform(rng, 0.55, 1.3),
        rng.choice(["pattern", "pattern", "AF", "AF", "flutter", "flutter"]),
    )
    early, pause, every = rng.uniform(0.58, 0.88), rng.uniform(1, 1.25), rng.choice([2, 2, 3, 4, 7])
    spread, circuit_s, unsteady = rng.uniform(0.07, 0.25), rng.uniform(0.19, 0.27), rng.uniform(0.008, 0.025)
    # Flutter that is seen to begin cannot be told from a run of S beats.
    for _ in range(0 if kind == "flutter" else rng.choice([0, 25])):
        yield Event(interval_s * rng.normal(1, unsteady), "N", "sinus")
    for beat in range(int(duration_s / 0.3)):
        if kind == "AF":
            yield Event(max(0.28, 0.8 * interval_s * rng.lognormal(0, spread)), "N", "fibrillation")
        elif kind == "flutter":
            if rng.random() < 0.03 or not beat:
                ratios = FLUTTER_CONDUCTION[rng.integers(len(FLUTTER_CONDUCTION))]
            circuits = rng.choice(ratios) if len(ratios) > 2 else ratios[beat % len(ratios)]
            # A beat that follows closely is conducted more slowly.
            late = rng.uniform(0, 0.3) * (np.mean(ratios) - circuits)
            yield Event(circuit_s * (circuits + late) * rng.normal(1, unsteady), "N", "flutter", circuits)
        elif beat % every == 1:
            yield Event(interval_s * early * rng.normal(1, 0.03), "S", "ectopic")
        else:
            yield Event(
                interval_s * (pause if (beat - 1) % every == 1 else 1) * rng.normal(1, unsteady), "N", "sinus"
            )


def slow(rng: np.random.Generator, duration_s: float, *, ventricular: bool) -> Iterator[Event]:
    """Long intervals among short ones. The short ones are ectopic only in the brady-tachy syndrome."""
    events = _long_and_short(rng, duration_s)
    return _with_pvcs(events, rng) if ventricular and rng.random() < 0.15 else events


def _long_and_short(rng: np.random.Generator, duration_s: float) -> Iterator[Event]:
    kind = rng.choice(
        ["brady-tachy"] * 4 + ["Wenckebach"] * 2 + ["Mobitz II", "blocked", "arrest", "respiratory"]
    )
    interval_s, unsteady = log_uniform(rng, 0.6, 1.15), rng.uniform(0.01, 0.05)
    slow_s, wandering = log_uniform(rng, 1.0, 2.5), rng.uniform(0.02, 0.16)
    fast_s, run = slow_s * rng.uniform(0.3, 0.7), log_uniform(rng, 1.2, 12)
    recovery, sinus_run = rng.uniform(1, 1.3), log_uniform(rng, 1, 4)
    depth, breath_s = rng.uniform(0.08, 0.22), rng.uniform(4, 9)
    longest_delay_s = rng.uniform(0.06, 0.22)

    def beat(after_s: float, label: str = "N", atrial: str = "sinus") -> Event:
        return Event(after_s * rng.lognormal(0, unsteady), label, atrial)

    time_s = 0.0
    while time_s < duration_s:
        count = rng.geometric(1 / run)
        if kind == "brady-tachy":
            pauses = rng.lognormal(0, wandering, rng.geometric(1 / sinus_run))
            pauses[0] *= recovery * (rng.uniform(1.2, 2.2) if rng.random() < 0.1 else 1)
            events = [beat(slow_s * pause) for pause in pauses]
            events += [beat(np.clip(fast_s, 0.4, 1), "S", "ectopic") for _ in range(count)]
        elif kind == "respiratory":
            events = [beat(1.2 * interval_s * (1 + depth * np.sin(2 * np.pi * time_s / breath_s)))]
        elif kind == "arrest":
            events = [beat(interval_s) for _ in range(8 + 3 * count)]
            events.append(beat(interval_s * rng.choice([2, rng.uniform(1.5, 4)])))
        elif kind == "Wenckebach":
            delays_s = longest_delay_s * (1 - 0.5 ** np.arange(1 + min(count, 6)))
            events = [
                replace(beat(interval_s + step_s), delay_s=delay_s)
                for step_s, delay_s in zip(np.diff(delays_s, prepend=0), delays_s, strict=True)
            ]
            events.append(beat(interval_s - delays_s[-1], ""))
        else:
            # The pause holds a P wave that is not conducted: one on time, or an early ectopic one.
            events = [beat(interval_s) for _ in range(count)]
            if kind == "blocked":
                events += [beat(0.55 * interval_s, "", "ectopic"), beat(interval_s * recovery)]
            else:
                events += [beat(interval_s, ""), beat(interval_s)]
        time_s += sum(event.after_s for event in events)
        yield from events


def runs(rng: np.random.Generator, duration_s: float, *, ventricular: bool) -> Iterator[Event]:
    """A sudden tachycardia or a ventricular rhythm of up to minutes, between stretches of sinus rhythm."""
    interval_s, label = log_uniform(rng, 0.58, 1.2), rng.choice(["S", "V"]) if ventricular else "S"
    run_s = log_uniform(rng, 0.3, 1.1) if label == "V" else max(0.28, interval_s * rng.uniform(0.35, 0.7))
    time_s, pause = 0.0, 1.0
    while time_s < duration_s:
        events = [Event(interval_s * pause, "N", "sinus")]
        events += [
            Event(interval_s * each, "N", "sinus") for each in rng.normal(1, 0.02, rng.integers(25, 90))
        ]
        events += [
            Event(run_s * each, label, "none" if label == "V" else "ectopic")
            for each in rng.normal(1, 0.025, int(log_uniform(rng, 15, 250)))
        ]
        time_s, pause = time_s + sum(event.after_s for event in events), rng.uniform(1, 1.5)
        yield from events


def salvos(rng: np.random.Generator, duration_s: float, *, ventricular: bool) -> Iterator[Event]:
    """Short, fast runs of V beats, the first of which may fall on a T wave."""
    interval_s, time_s = log_uniform(rng, 0.5, 1.1), 0.0
    while time_s < duration_s:
        events = [Event(interval_s * each, "N", "sinus") for each in rng.normal(1, 0.03, rng.integers(6, 16))]
        events[0] = Event(interval_s * rng.uniform(1, 1.6), "N", "sinus")
        paces_s = log_uniform(rng, 0.22, 0.48) * rng.normal(1, 0.05, rng.choice([3, 4, 6, 9]))
        events += [Event(pace_s, "V", "none") for pace_s in (rng.uniform(0.27, 0.5), *paces_s) if ventricular]
        time_s += sum(event.after_s for event in events)
        yield from events


def fibrillation(rng: np.random.Generator, duration_s: float, *, ventricular: bool) -> Iterator[Event]:
    intervals_s = log_uniform(rng, 0.45, 1.3) * rng.lognormal(
        0, rng.uniform(0.12, 0.28), int(duration_s / 0.3)
    )
    events = (Event(max(0.28, after_s), "N", "fibrillation") for after_s in intervals_s)
    return _with_pvcs(events, rng) if ventricular and rng.random() < 0.3 else events


def _with_pvcs(events: Iterable[Event], rng: np.random.Generator) -> Iterator[Event]:
    """The same rhythm, with some of its conducted beats forestalled by a ventricular one."""
    chance, coupling_s, owed_s = log_uniform(rng, 0.02, 0.4), rng.uniform(0.38, 0.6), 0.0
    for event in events:
        early_s = event.after_s - coupling_s * rng.normal(1, 0.04)
        if event.label == "N" and not owed_s and early_s > 0.06 and rng.random() < chance:
            yield Event(event.after_s - early_s, "V", "fibrillation" * (event.atrial == "fibrillation"))
            owed_s = min(early_s, 0.6)
        else:
            yield replace(event, after_s=event.after_s + owed_s)
            owed_s = 0
