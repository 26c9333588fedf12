"""The rhythm at each symptom, and the strips that a report shows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from analysis.dsp.baseline_filter import BASELINE_MARGIN_S, remove_baseline_wander
from analysis.findings import Kind, Quality
from analysis.kinds import KINDS, Trait, kinds_with
from analysis.metrics import Rates, underlying_rhythms
from analysis.report import wording
from analysis.report.statistics import Figures, Place, stretch
from analysis.report.strips import ROW_S, Strip
from analysis.report.study import Study, Symptom

SYMPTOM_REACH_S = 45
MAX_SYMPTOM_STRIPS = 12
_MAX_ROWS = 3
_LEAD_IN_S = 2
_SYMPTOM_STRIP_S = 10
_TELLING: dict[str, str] = {
    Kind.VT: "fastest",
    Kind.SVT: "fastest",
    Kind.AF: "fastest",
    Kind.BRADYCARDIA: "slowest",
}
ECTOPY_NAMES = {"V": "Ventricular", "S": "Supraventricular"}


@dataclass(frozen=True)
class SymptomRhythm:
    symptom: Symptom
    rhythm: str
    rate_bpm: float | None = None
    place: Place | None = None


class Example(NamedTuple):
    title: str
    place: Place
    by_default: bool = True

    @property
    def key(self) -> str:
        return f"{self.title.partition(':')[0].partition(' of ')[0]}@{self.place.at.timestamp():.0f}"


def rhythm_at(study: Study, symptom: Symptom) -> SymptomRhythm:
    for index, stream in enumerate(study.streams):
        at_s = stream.seconds_at(symptom.at)
        if not stream.start_s <= at_s <= stream.end_s:
            continue
        start_s = max(0, math.floor(at_s - SYMPTOM_REACH_S))
        end_s = min(at_s + SYMPTOM_REACH_S, stream.end_s)
        result = stretch(stream, start_s, end_s, stream.beats(start_s, end_s))
        if (result.quality == Quality.GAP).all():
            break
        kinds = {each.kind for each in stream.episodes if each.start_s <= end_s and each.end_s >= start_s}
        found = [KINDS[kind].name for kind in KINDS if kind in kinds - {Kind.UNREADABLE}]
        for label, name in ECTOPY_NAMES.items():
            if count := int((result.beats["label"] == label).sum()):
                found.append(wording.count(count, f"{name.lower()} beat"))
        if result.readable_s < SYMPTOM_REACH_S:
            found.append("Too little readable ECG to judge" if not found else "partly unreadable")
        elif 2 * underlying_rhythms(result)["sinus"].sum() > len(result.beats):
            found.insert(0, "Sinus rhythm")
        rate_bpm = Rates.of(result.intervals_s()).mean_bpm
        # People press the button after they feel something.
        place = Place(0, index, max(0, at_s - _SYMPTOM_STRIP_S), at_s, symptom.at)
        return SymptomRhythm(symptom, "; ".join(found), rate_bpm, place)
    return SymptomRhythm(symptom, "No ECG at this time")


def strips(study: Study, wanted: Sequence[Example]) -> list[Strip]:
    made: dict[int, Strip] = {}
    for index, stream in enumerate(study.streams):
        own = {number: each for number, each in enumerate(wanted) if each[1].stream == index}
        windows = [_window(place, stream.end_s) for _, place, _ in own.values()]
        margin = round(BASELINE_MARGIN_S * stream.fs_hz)
        spans = [(round(a * stream.fs_hz) - margin, round(b * stream.fs_hz) + margin) for a, b in windows]
        signals = stream.signals_mv(spans) if spans else []
        for (number, (title, place, _)), (start_s, end_s), signal_mv in zip(
            own.items(), windows, signals, strict=True
        ):
            beats = stream.beats(start_s, end_s)
            half_s = 0.12 if place.start_s == place.end_s else 0
            made[number] = Strip(
                title,
                study.clock.moment(place.at),
                remove_baseline_wander(signal_mv, stream.fs_hz)[margin:-margin],
                stream.fs_hz,
                stream.lead,
                list(zip((beats["time_s"] - start_s).tolist(), beats["label"].tolist(), strict=True)),
                (place.start_s - half_s - start_s, place.end_s + half_s - start_s),
            )
    return [made[number] for number in sorted(made)]


def candidates(study: Study, figures: Figures, symptoms: list[SymptomRhythm]) -> list[Example]:
    """The worst first."""
    wanted = []
    for kind in KINDS:
        if total := figures.kinds.get(Kind(kind)):
            name, longest = KINDS[kind].name, total.longest
            which = f", longest of {total.count:,}" if total.count > 1 else ""
            wanted.append(Example(f"{name}{which}: {wording.duration(longest.value)}", longest))
            for word, place in (("fastest", total.fastest), ("slowest", total.slowest)):
                if place and place.at != longest.at and kind not in kinds_with(Trait.NOT_RHYTHM):
                    matters = _TELLING.get(kind) == word
                    wanted.append(Example(f"{name}, {word}: {place.value:.0f} bpm", place, matters))
    for title, stream, start_s, end_s in study.chosen_strips:
        wanted.append(
            Example(title, Place(0, stream, start_s, end_s, study.streams[stream].time_at(start_s)))
        )
    if pause := figures.unflagged_pause:
        wanted.append(Example(f"Longest RR interval: {wording.duration(pause.value)}", pause))
    for name, place in (("Minimum", figures.slowest), ("Maximum", figures.fastest)):
        if place:
            wanted.append(Example(f"{name} rate: {place.value:.0f} bpm", place))
    for label, name in ECTOPY_NAMES.items():
        place = figures.longest_runs.get(label)
        if place and all(each.place.at != place.at for each in wanted):
            what = {1: "beat", 2: "couplet"}.get(int(place.value), f"run of {place.value:.0f} beats")
            wanted.append(Example(f"{name} {what}", place))
    at_symptoms = [
        Example(f"Symptom {number}, with the {_SYMPTOM_STRIP_S} s before it", each.place)
        for number, each in enumerate(symptoms, 1)
        if each.place
    ]
    return wanted + at_symptoms[:MAX_SYMPTOM_STRIPS]


def _window(place: Place, last_s: float) -> tuple[float, float]:
    """A short finding lies in the middle. Of a long one, the onset is shown."""
    length_s = place.end_s - place.start_s
    rows = math.ceil((length_s + 1) / ROW_S)
    if rows <= _MAX_ROWS:
        start_s = place.start_s - (rows * ROW_S - length_s) / 2
    else:
        rows, start_s = 2, place.start_s - _LEAD_IN_S
    start_s = max(0, min(start_s, last_s - rows * ROW_S))
    return start_s, start_s + rows * ROW_S
