"""The Holter report's pages."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from itertools import groupby

from analysis.findings import Kind
from analysis.kinds import KINDS, Trait, kinds_with
from analysis.metrics import LONGEST_RATE_INTERVAL_S, RATE_INTERVALS
from analysis.report import examples, interpretation, trend, wording
from analysis.report.document import ALARM, MUTED, Column, Document, Signature
from analysis.report.statistics import Counts, Figures, Place, compute
from analysis.report.strips import draw_strip
from analysis.report.study import Study
from analysis.report.typesetting import isolated
from analysis.report.wording import NOTHING, count, duration, percent, whole

_COUNT_COLUMNS = (
    Column("Analysable", 2.1),
    Column("Beats", 1.5),
    *(Column(title, 1.1) for title in ("Min", "Mean", "Max")),
    *(Column(title, 1.2) for title in ("V", "V pairs", "V runs", "S", "S pairs", "S runs")),
    Column("AF", 1.4),
    Column("Pauses", 1.25),
)


@dataclass(frozen=True)
class Particulars:
    """What a report says besides its measurements."""

    patient_name: str
    facts: Sequence[tuple[str, str]] = ()
    """See `patient_facts`."""
    cautions: Sequence[str] = ()
    """Shown in red on the first page."""
    provenance: str = ""
    """Which models and which reviews the findings come from."""


def patient_facts(
    record_number: str, sex: str, born: date | None, indication: str, medication: str
) -> list[tuple[str, str]]:
    """What is not known says so: a blank could be read as "none"."""
    person = [f"Record number {isolated(record_number)}" if record_number else "No record number"]
    person += [sex or "sex not stated", *([f"born {wording.day(born)}"] if born else [])]
    stated = {"Indication": indication, "Medication": medication}
    return [
        ("Patient", ", ".join(person)),
        *((k, isolated(v) if v else "Not stated") for k, v in stated.items()),
    ]


class HolterReport:
    def __init__(self, study: Study, particulars: Particulars) -> None:
        self.study, self.particulars = study, particulars
        self.figures: Figures = compute(study)
        self.symptoms = [examples.rhythm_at(study, symptom) for symptom in study.symptoms]
        self.examples = examples.candidates(study, self.figures, self.symptoms)
        self.drafted = interpretation.draft(self.figures, self.symptoms)
        self.unprintable: set[str] = set()
        """After `pdf`: the characters that no font had."""

    def fingerprint(self) -> str:
        """Changes when anything that the pages state does, apart from the signer's own choices."""
        stated = (
            self.particulars,
            self.figures,
            self.symptoms,
            self.examples,
            self.study.thresholds,
            self.study.clock,
        )
        return hashlib.sha256(ascii(stated).encode()).hexdigest()

    def headlines(self) -> list[tuple[str, str, str]]:
        """A name, a value and a remark for each."""
        figures, total = self.figures, self.figures.total
        beats, period_s = total.beats.total(), (total.end - total.start).total_seconds()
        known = bool(total.analysable_s)
        pauses = [
            figures.kinds[kind].longest.value
            for kind in kinds_with(Trait.STANDSTILL)
            if kind in figures.kinds
        ]
        af = figures.kinds.get(Kind.AF)

        def rate(name: str, place: Place | None) -> tuple[str, str, str]:
            return (name, f"{place.value:.0f} bpm", self._when(place)) if place else (name, NOTHING, "")

        def ectopy(label: str) -> tuple[str, str, str]:
            name, number = f"{examples.ECTOPY_NAMES[label]} beats", total.beats[label]
            return (
                (name, f"{number:,}", f"{percent(number, beats)} of beats") if beats else (name, NOTHING, "")
            )

        return [
            (
                "Analysable time",
                duration(total.analysable_s),
                f"{percent(min(total.analysable_s, period_s), period_s)} of the period",
            ),
            rate("Minimum rate", figures.slowest),
            (
                "Mean rate",
                f"{total.rates.mean_bpm:.0f} bpm" if total.rates.mean_bpm else NOTHING,
                count(beats, "beat"),
            ),
            rate("Maximum rate", figures.fastest),
            ("AF burden", percent(total.af_s, total.analysable_s), count(af.count, "episode") if af else ""),
            (
                "Pauses",
                f"{total.pauses:,}" if known else NOTHING,
                f"longest {duration(max(pauses))}" if pauses else "",
            ),
            ectopy("V"),
            ectopy("S"),
        ]

    def pdf(
        self,
        made_at: datetime,
        text: str = "",
        signature: Signature | None = None,
        strip_choices: Mapping[str, bool] | None = None,
    ) -> bytes:
        """With no `text`, the interpretation is the drafted one. `strip_choices` go by `Example.key`."""
        document = Document("Holter report", self.particulars.patient_name, made_at, draft=not signature)
        self._opening(document)
        document.heading("Interpretation")
        document.paragraph(text or self.drafted, size=8.5)
        if signature:
            document.signature(signature)
        else:
            document.paragraph("No cardiologist has signed this report.", colour=MUTED)
        if self.figures.total.analysable_s:
            self._episodes(document)
        self._symptoms(document)
        if self.figures.total.analysable_s:
            self._ectopy(document)
            self._variability(document)
        document.heading("Trend", keep_with=trend.height_mm(self.figures))
        trend.draw_trend(document, self.study, self.figures)
        clock = self.study.clock
        if len(self.figures.days) > 1:
            document.heading("By day")
            rows = [[clock.day(day.start), *_count_cells(day)] for day in self.figures.days]
            document.table([Column("Day", 2.2, "left"), *_COUNT_COLUMNS], rows, size=7.5)
        chosen = [each for each in self.examples if (strip_choices or {}).get(each.key, each.by_default)]
        if strips := examples.strips(self.study, chosen):
            document.heading("ECG strips", keep_with=strips[0].height_mm + 5)
            document.note(
                "Print at 100 % to measure. The red bar marks the finding; numbers are RR intervals in ms."
            )
            for strip in strips:
                draw_strip(document, strip)
        self._hours(document)
        self._method(document, made_at)
        self.unprintable = document.unprintable
        return document.finish()

    def _when(self, place: Place) -> str:
        return self.study.clock.moment(place.at)

    def _opening(self, document: Document) -> None:
        study, total = self.study, self.figures.total
        start, end = (study.clock.moment(when, seconds=False, year=True) for when in (study.start, study.end))
        recorded = duration(total.recorded_s)
        if leads := ", ".join(dict.fromkeys(stream.lead for stream in study.streams if stream.lead)):
            recorded += f", lead {leads}"
        period = f"{start} to {end} ({duration((study.end - study.start).total_seconds())})"
        facts = [*self.particulars.facts, ("Period", f"{period}. Recorded: {recorded}")]
        if rhythm := interpretation.underlying(self.figures):
            paced = f"Paced beats: {percent(total.paced, total.beats.total())}"
            facts += [("Rhythm", rhythm[0].upper() + rhythm[1:])]
            facts += [("Intervals", f"{interpretation.intervals(self.figures)}. {paced}")]
        document.patient(facts)
        if names := [wording.kind(kind) for kind in interpretation.DANGEROUS if kind in self.figures.kinds]:
            document.paragraph(f"Dangerous findings: {wording.listed(names)}.", bold=True, colour=ALARM)
        headlines = self.headlines()
        document.tiles(headlines[:4])
        document.tiles(headlines[4:])
        for caution in self.cautions():
            document.paragraph(caution, size=8.5, colour=ALARM)

    def cautions(self) -> list[str]:
        cautions = list(self.particulars.cautions)
        if not self.figures.total.analysable_s:
            cautions.insert(
                0, "There is no analysable ECG in this period. Nothing can be said of the rhythm."
            )
        if not all(stream.carries_st for stream in self.study.streams):
            cautions.append(
                "A source filters the ST segment or has no known scale, so ST was not judged in it."
            )
        if pause := self.figures.unflagged_pause:
            cautions.append(
                f"An RR interval of {pause.value:.1f} s is not counted as a pause. Check its strip."
            )
        return cautions

    def _episodes(self, document: Document) -> None:
        document.heading("Episodes")
        rows = []
        for kind in sorted(map(Kind, KINDS), key=lambda kind: kind not in interpretation.DANGEROUS):
            if found := self.figures.kinds.get(kind):
                name = ": ".join(filter(None, [KINDS[kind].name, interpretation.types(found)]))
                rates = (whole(place.value if place else None) for place in (found.fastest, found.slowest))
                longest = (duration(found.longest.value), self._when(found.longest))
                rows.append([name, f"{found.count:,}", duration(found.total_s), *longest, *rates])
        # An asystole is a pause too, and so on: "none" beside it would mislead.
        implied = {Kind.PAUSE: Kind.ASYSTOLE, Kind.VT: Kind.VFL}
        absent = [
            k for k in kinds_with(Trait.ALWAYS_LISTED) if not self.figures.kinds.keys() & {k, implied.get(k)}
        ]
        if Kind.PAUSE in absent and self.figures.unflagged_pause:
            absent.remove(Kind.PAUSE)
        if rows:
            titles = {"Count": 0.9, "In all": 1.6, "Longest": 1.6, "Began": 3, "Fastest": 1, "Slowest": 1}
            document.table(
                [Column("Finding", 8, "left"), *map(Column, titles, titles.values())], rows, size=7.5
            )
        if absent:
            names = map(wording.kind, absent)
            document.paragraph(f"Not found in the analysable time: {', '.join(names)}.", size=8.5)

    def _ectopy(self, document: Document) -> None:
        total = self.figures.total
        document.heading("Ectopy", keep_with=22)
        rows = []
        for label, name in examples.ECTOPY_NAMES.items():
            run = self.figures.longest_runs.get(label)
            longest = f"{run.value:.0f} beats, {self._when(run)}" if run and run.value > 2 else NOTHING
            share = percent(total.beats[label], total.beats.total())
            groups = (f"{total.runs[label, each]:,}" for each in ("singles", "couplets", "runs"))
            rows.append([f"{name} ({label})", f"{total.beats[label]:,}", share, *groups, longest])
        numbers = (Column(title, 1) for title in ("Beats", "Share", "Singles", "Couplets", "Runs"))
        document.table([Column("Origin", 2.2, "left"), *numbers, Column("Longest run", 3.2)], rows)
        document.note(
            f"Normal (N): {total.beats['N']:,}. Fusion (F): {total.beats['F']:,}. "
            f"Paced or unclassified (Q): {total.beats['Q']:,}. "
            f"Uncertain and not yet reviewed, counted under their likeliest label: {total.doubtful:,}."
        )

    def _variability(self, document: Document) -> None:
        document.heading("Heart-rate variability", keep_with=12)
        hrv, longest = self.figures.variability, self.figures.longest_interval
        row = [f"{hrv.count:,}", *[NOTHING] * 4]
        if hrv.measurable:
            row[1:] = (
                *(f"{ms:.0f} ms" for ms in (hrv.mean_ms, hrv.sdnn_ms, hrv.rmssd_ms)),
                f"{hrv.pnn50_percent:.1f} %",
            )
        row.append(f"{longest.value:.2f} s, {self._when(longest)}" if longest else NOTHING)
        numbers = (Column(title, 1.25) for title in ("Mean NN", "SDNN", "RMSSD", "pNN50"))
        document.table(
            [Column("NN intervals", 2.2, "left"), *numbers, Column("Longest RR of any kind", 3.2)], [row]
        )

    def _symptoms(self, document: Document) -> None:
        document.heading("Symptoms")
        if not self.symptoms:
            document.paragraph("None were logged.", colour=MUTED)
            return
        rows = [
            [
                str(n),
                self.study.clock.moment(s.symptom.at),
                s.symptom.description,
                s.rhythm,
                whole(s.rate_bpm),
            ]
            for n, s in enumerate(self.symptoms, 1)
        ]
        titles = (("No.", 0.5), ("Time", 2.1), ("Reported", 3), (f"Within {examples.SYMPTOM_REACH_S} s", 3))
        document.table(
            [*(Column(title, share, "left") for title, share in titles), Column("Rate, bpm", 1)], rows
        )
        if sum(bool(each.place) for each in self.symptoms) > examples.MAX_SYMPTOM_STRIPS:
            document.note(
                f"Strips are shown for the first {examples.MAX_SYMPTOM_STRIPS} symptoms that have an ECG."
            )

    def _hours(self, document: Document) -> None:
        document.heading("By hour")
        clock, rows = self.study.clock, []
        for recorded, group in groupby(self.figures.hours, key=lambda hour: bool(hour.recorded_s)):
            hours = list(group)
            if recorded:
                rows += [[clock.moment(hour.start, seconds=False), *_count_cells(hour)] for hour in hours]
            else:
                start, end = (clock.moment(when, seconds=False) for when in (hours[0].start, hours[-1].end))
                rows.append([start, f"No data until {end}"])
        document.table([Column("From", 3.2, "left"), *_COUNT_COLUMNS], rows, size=7.5)

    def _method(self, document: Document, made_at: datetime) -> None:
        clock = self.study.clock
        document.heading("Method")
        document.note(
            f"{self.particulars.provenance} {clock.description} "
            f"Made on {made_at.day} {made_at:%b %Y, %H:%M %Z}.".strip()
        )
        document.note(
            "Analysable time leaves out gaps, lead-off and noise. AF burden is a share of it. "
            f"Minimum and maximum rates are means over {RATE_INTERVALS} intervals, "
            f"none longer than {LONGEST_RATE_INTERVAL_S:g} s. "
            "A run is three beats or more. Pauses include asystoles. "
            "Variability uses intervals between two normal beats, outside AF, flutter, SVT and AV block. "
            "PR and QRS are medians of normal beats. "
            "QTc (Fridericia) is from median beats in one lead, outside AF, flutter, pacing and noise. "
            "Strips have a zero-phase 0.3 Hz baseline filter."
        )
        used = "; and in part with ".join(map(wording.thresholds, self.study.thresholds))
        document.note(f"The episodes were found with these thresholds: {used or 'not recorded'}.")


def _count_cells(counts: Counts) -> list[str]:
    if not counts.analysable_s:
        return ["Unreadable" if counts.recorded_s else "No data"]
    rates = map(whole, (counts.rates.min_bpm, counts.rates.mean_bpm, counts.rates.max_bpm))
    ectopy = (
        f"{n:,}" for x in "VS" for n in (counts.beats[x], counts.runs[x, "couplets"], counts.runs[x, "runs"])
    )
    af = percent(counts.af_s, counts.analysable_s)
    return [
        duration(counts.analysable_s),
        f"{counts.beats.total():,}",
        *rates,
        *ectopy,
        af,
        str(counts.pauses),
    ]
