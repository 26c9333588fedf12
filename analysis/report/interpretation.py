"""The figures in sentences: a draft for the cardiologist to edit. It states findings, and never advice."""

from collections import Counter
from collections.abc import Sequence

from analysis.findings import Kind
from analysis.kinds import KINDS, Trait, kinds_with
from analysis.metrics import Rates
from analysis.report import wording
from analysis.report.examples import ECTOPY_NAMES, SymptomRhythm
from analysis.report.statistics import Figures, KindTotal
from analysis.report.wording import count, duration, percent

# The bands of ectopy that Holter reports use, as shares of all beats.
_RARE, _FREQUENT = 0.01, 0.05
_NAMED_SHARE = 0.1
_MOST_DETAILED = 4  # The table has the rest, and both must fit on the first page.
_SAID_WITH_ECTOPY = (Kind.PVC_RUN, Kind.BIGEMINY, Kind.TRIGEMINY)
DANGEROUS = [Kind(kind) for kind, about in KINDS.items() if about.colour == "high" or kind == Kind.AV_BLOCK_3]
_SLOW = (Kind.BRADYCARDIA, Kind.AV_BLOCK_2, Kind.AV_BLOCK_3)


def _rhythm(name: str, rates: Rates) -> str:
    known = {"sinus": "sinus rhythm"}.get(name) or wording.kind(name)
    span = f"{rates.min_bpm:.0f} to {rates.max_bpm:.0f}, " if rates.min_bpm and rates.max_bpm else ""
    return f"{known} ({span}mean {rates.mean_bpm:.0f} bpm)"


def underlying(figures: Figures) -> str:
    """The commonest rhythm, and any other that fills a tenth of the time."""
    ranked = sorted(figures.rhythms.items(), key=lambda each: -each[1].intervals_s)
    total_s = sum(rates.intervals_s for _, rates in ranked)
    named = [_rhythm(*each) for each in ranked if each[1].intervals_s > _NAMED_SHARE * total_s]
    return ", and at times ".join(named)


def types(found: KindTotal) -> str:
    """Such as "Mobitz II × 3, Mobitz I × 1", or the deepest ST shift."""
    terms = {
        term.rpartition(", ")[2].removeprefix("Ventricular "): number
        for term, number in found.terms.most_common()
    }
    named = [
        wording.in_sentence(term) + f" × {number:,}" * (number < found.count)
        for term, number in terms.items()
    ]
    return ", ".join(named + [f"up to {found.st_depth_mv:.2f} mV"] * bool(found.st_depth_mv))


def _finding(kind: Kind, figures: Figures) -> str:
    found, total = figures.kinds[kind], figures.total
    facts = [
        count(found.count, "episode"),
        f"{'the longest ' * (found.count > 1)}{duration(found.longest.value)}",
    ]
    place, word = (found.slowest, "slowest") if kind in _SLOW else (found.fastest, "fastest")
    if place and kind not in kinds_with(Trait.NOT_RHYTHM | Trait.FIBRILLATION):
        facts.append(f"{f'the {word} ' * (found.count > 1)}at {place.value:.0f} bpm")
    if kind == Kind.AF:
        facts.append(f"a burden of {percent(total.af_s, total.analysable_s)}")
    detail = f" ({types(found)})" if types(found) else ""
    return f"{KINDS[kind].name}{detail}: {', '.join(facts)}."


def intervals(figures: Figures) -> str:
    values = {name: figures.median_ms(name.lower()) for name in ("PR", "QRS", "QTc")}
    return ", ".join(
        f"{name} {value:.0f} ms" if value else f"{name} not measurable" for name, value in values.items()
    )


def _ectopy(label: str, figures: Figures) -> str:
    total, name = figures.total, ECTOPY_NAMES[label].lower()
    if not (beats := total.beats[label]):
        return f"No {name} ectopy."
    share = beats / total.beats.total()
    grouped = [
        count(total.runs[label, f"{each}s"], each)
        for each in ("couplet", "run")
        if total.runs[label, f"{each}s"]
    ]
    grouped += [
        wording.kind(k) for k in (Kind.BIGEMINY, Kind.TRIGEMINY) if label == "V" and k in figures.kinds
    ]
    often = "Rare" if share < _RARE else "Occasional" if share < _FREQUENT else "Frequent"
    ending = f", with {wording.listed(grouped)}." if grouped else "."
    return f"{often} {name} ectopy ({percent(beats, total.beats.total())}){ending}"


def _symptoms(symptoms: Sequence[SymptomRhythm]) -> str:
    if not symptoms:
        return "No symptom was logged."
    rhythms = Counter(wording.in_sentence(each.rhythm.partition(";")[0]) for each in symptoms)
    named = [rhythm + f" ({number})" * (len(symptoms) > 1) for rhythm, number in rhythms.most_common()]
    return f"{count(len(symptoms), 'symptom')} logged. The recording then showed: {wording.listed(named)}."


def draft(figures: Figures, symptoms: Sequence[SymptomRhythm]) -> str:
    total = figures.total
    if not total.analysable_s:
        return "There is no analysable ECG in this period."
    opening = f"The underlying rhythm was {underlying(figures)}. " if underlying(figures) else ""
    if total.paced:
        opening += f"{percent(total.paced, total.beats.total())} of beats were paced. "
    said = (*DANGEROUS, *_SAID_WITH_ECTOPY, Kind.PACED)
    kinds = [Kind(kind) for kind in KINDS if kind in figures.kinds and kind not in said]
    others = [_finding(kind, figures) for kind in kinds[:_MOST_DETAILED]]
    if rest := kinds[_MOST_DETAILED:]:
        others.append(f"Also found: {wording.listed(list(map(wording.kind, rest)))}.")
    absent = [
        words
        for words, meant in (
            ("atrial fibrillation or flutter", kinds_with(Trait.AF_OR_FLUTTER)),
            ("ventricular tachycardia", (Kind.VT, *kinds_with(Trait.FIBRILLATION))),
            ("pause", kinds_with(Trait.STANDSTILL)),
            ("second- or third-degree block", (Kind.AV_BLOCK_2, Kind.AV_BLOCK_3)),
        )
        if not figures.kinds.keys() & set(meant) and not (words == "pause" and figures.unflagged_pause)
    ]
    lines = [
        " ".join(_finding(kind, figures) for kind in DANGEROUS if kind in figures.kinds),
        f"{opening}{intervals(figures)}.",
        " ".join(others),
        " ".join(_ectopy(label, figures) for label in ECTOPY_NAMES) if total.beats else "",
        f"Not found in the analysable time: {', '.join(absent)}. " * bool(absent) + _symptoms(symptoms),
    ]
    return "\n".join(filter(None, lines))
