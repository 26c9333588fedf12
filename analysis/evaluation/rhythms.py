"""The rhythm stage's tables: AF, the verdict on short files, bedside alarms, ST and T, and AV block."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from analysis.analyser import Analyser
from analysis.datasets.records import DS2, Data, Record
from analysis.datasets.scoring import Tally, duration_tally, overlaps_s, percent, spans_of
from analysis.evaluation.tables import Table
from analysis.findings import Kind, Thresholds
from analysis.rhythms import segment_scores, st_t_ensemble
from analysis.rhythms.detectors.af import AtrialFibrillation
from analysis.rhythms.detectors.short_file import VERDICTS
from analysis.rhythms.features.segments import SEGMENT_S
from analysis.streaming.episode_log import EpisodeLog
from analysis.summary import Result, gather, summarise
from analysis.training import rhythm_labels
from analysis.training.cache import analysed, cached, models_version, unseen_by
from analysis.training.rhythms import af_rr
from analysis.training.rhythms.inputs import record_features

Rows = Iterator[Sequence[object]]
ALARM_S, ALARM_WINDOW_S = 300, 10
# The episodes that keep each of cinc2015's alarms.
KEEPS = {
    "Asystole": {Kind.ASYSTOLE},
    "Bradycardia": {Kind.BRADYCARDIA, Kind.PAUSE, Kind.ASYSTOLE},
    "Tachycardia": {Kind.TACHYCARDIA, Kind.SVT, Kind.VT},
    "Ventricular_Tachycardia": {Kind.VT, Kind.VFL, Kind.VF},
    "Ventricular_Flutter_Fib": {Kind.VT, Kind.VFL, Kind.VF},
}
_DAY_S = 86400


def _unseen(data: Data, record: Record, lead: str | None = None) -> Result:
    return analysed(data, record, unseen_by(data, record), leads=(lead,))


def _share(part: int, whole: int) -> str:
    return f"{percent(part, whole):.1f} ({part} of {whole})"


def verdicts(data: Data) -> Rows:
    truth = rhythm_labels.cinc2017_verdicts(data)
    pairs = Counter(
        (truth[record.name], summarise(_unseen(data, record))["rhythm"])
        for record in data.records("cinc2017")
    )
    scores = []
    for name in VERDICTS:
        true, given = (sum(count for pair, count in pairs.items() if pair[side] == name) for side in (0, 1))
        scores.append(2 * pairs[name, name] / (true + given))
        yield name, *(pairs[name, other] for other in VERDICTS), f"{scores[-1]:.3f}"
    yield "mean of the first three", *[""] * len(VERDICTS), f"{np.mean(scores[:3]):.3f}"


def af_by_intervals(record: Record, models: Path | None) -> np.ndarray:
    """Spans of AF in a bare series of beat times: the RR model alone, under the live rules for episodes."""
    times_s, rr_s = af_rr.beat_series(record)
    end_s = np.arange(1, times_s[-1] // SEGMENT_S + 1) * SEGMENT_S
    rows, judged = af_rr.windows(times_s, rr_s, end_s)
    log_odds = np.where(judged, segment_scores.rr_log_odds(rows, models), np.nan)
    detector, log = AtrialFibrillation(), EpisodeLog()
    for now_s, odds, usual_s in zip(end_s.tolist(), log_odds.tolist(), rows[:, 0].tolist(), strict=True):
        if detector.step(now_s - SEGMENT_S, odds, 60 / usual_s, Thresholds().af_min_s, log):
            detector.streak.report(Kind.AF, now_s, {}, log)
    return spans_of(log.take_news(), Kind.AF)


def af_episodes(data: Data) -> Rows:
    for title, records in (
        ("DS2, the whole analyser", data.records("mitdb", DS2)),
        ("afdb, beat times only, cross-validated", data.records("afdb")),
        ("nsrdb, beat times only, cross-validated", data.records("nsrdb")),
    ):
        tally, false, seconds = Tally(), 0, 0.0
        for record in records:
            marks = record.annotations()
            if record.database == "mitdb":
                found, length_s = spans_of(_unseen(data, record).episodes, Kind.AF), marks.duration_s
            else:
                found = af_by_intervals(record, unseen_by(data, record, [segment_scores.RR_MODEL]))
                length_s = float(np.ptp(af_rr.beat_series(record)[0]))
            tally += duration_tally(marks.rhythm("AFIB"), found, marks.rhythm("AFL"))
            false += int((overlaps_s(found, marks.rhythm("AFIB", "AFL")) == 0).sum())
            seconds += length_s
        by_duration = tally.text() if tally.hits + tally.misses else "no AF"
        yield title, f"{seconds / 3600:.0f}", by_duration, false, f"{false * _DAY_S / seconds:.1f}"


def _kinds_at_alarm(data: Data, record: Record) -> set[str]:
    """The analyser hears nothing after the alarm, and is not told what kind it was."""
    models = unseen_by(data, record)

    def compute() -> dict[str, list[str]]:
        ecg = record.open()
        analyser = Analyser(ecg.fs_hz, leads=[ecg.lead], models=models)
        result = gather([analyser.feed(ecg.read()[: round(ALARM_S * ecg.fs_hz)]), analyser.finish()], ALARM_S)
        return {"kinds": [each.kind for each in result.episodes if each.end_s > ALARM_S - ALARM_WINDOW_S]}

    return set(cached(["at alarm", record.path, ALARM_WINDOW_S, models_version(models)], compute)["kinds"])


def alarms(data: Data) -> Rows:
    counts: Counter[tuple[str, bool, bool]] = Counter()
    for record in data.records("cinc2015"):
        alarm, truth = record.comments()[:2]
        kept = bool(KEEPS[alarm] & _kinds_at_alarm(data, record))
        counts.update([(alarm, truth == "True alarm", kept), ("All", truth == "True alarm", kept)])
    for alarm in (*KEEPS, "All"):
        kept_true, lost = counts[alarm, True, True], counts[alarm, True, False]
        silenced, kept_false = counts[alarm, False, False], counts[alarm, False, True]
        yield (
            alarm.replace("_", " "),
            _share(kept_true, kept_true + lost),
            _share(silenced, silenced + kept_false),
        )


def _shipped_finds_change(data: Data, record: Record, lead: str) -> bool:
    return len(spans_of(_unseen(data, record, lead).episodes, Kind.ST_DEPRESSION, Kind.T_INVERSION)) > 0


def _paper_finds_change(data: Data, record: Record, lead: str) -> bool:
    """The first 6.4 s, the paper's four classes, and the strongest membership wins."""
    cycle = record_features(record, lead).get("cycle", [])[:1]
    if not len(cycle):
        return False
    sinus, depression, _, inversion, svt = st_t_ensemble.votes(
        cycle, unseen_by(data, record, [st_t_ensemble.MODEL])
    )[0]
    return bool(max(depression, inversion) > max(sinus, svt))


def st_and_t(data: Data) -> Rows:
    records = data.records("chapman")
    changed = [
        each
        for each in records
        if rhythm_labels.diagnoses(each) & {rhythm_labels.ST_DEPRESSION, rhythm_labels.T_INVERSION}
    ]
    plain = [each for each in records if rhythm_labels.is_plain_sinus(each)]
    for title, finds in (
        ("Paper's: the networks alone, on one segment", _paper_finds_change),
        ("Shipped: the analyser's episodes", _shipped_finds_change),
    ):
        hits, false = (
            sum(any(finds(data, record, lead) for lead in rhythm_labels.ST_LEADS) for record in group)
            for group in (changed, plain)
        )
        yield title, _share(hits, len(changed)), _share(len(plain) - false, len(plain))


def other_kinds(data: Data) -> Rows:
    """Against DS2's own rhythm marks, by any overlap."""
    results = [(record.annotations(), _unseen(data, record)) for record in data.records("mitdb", DS2)]
    days = sum(result.duration_s for _, result in results) / _DAY_S
    for title, mark, kinds in (
        ("Second-degree AV block (record 231)", "BII", [Kind.AV_BLOCK_2]),
        ("Ventricular bigeminy", "B", [Kind.BIGEMINY]),
        ("Ventricular trigeminy", "T", [Kind.TRIGEMINY]),
        (
            "Three or more V beats in a row, as `vt`, `pvc_run` or `ivr`",
            "VT",
            [Kind.VT, Kind.PVC_RUN, Kind.IVR],
        ),
    ):
        hits = marked = unmarked = 0
        for marks, result in results:
            reference, found = marks.rhythm(mark), spans_of(result.episodes, *kinds)
            marked += len(reference)
            hits += int((overlaps_s(reference, found) > 0).sum())
            unmarked += int((overlaps_s(found, reference) == 0).sum())
        yield title, f"{hits} of {marked}", unmarked, f"{unmarked / days:.1f}"


TABLES = (
    Table(
        "verdict",
        "The verdict on short files, cinc2017",
        ("Truth", *(f"Called {name}" for name in VERDICTS), "F1"),
        verdicts,
    ),
    Table(
        "af",
        "Atrial fibrillation",
        ("Test", "Hours", "Se / +P by duration, %", "False episodes", "Per 24 h"),
        af_episodes,
    ),
    Table(
        "alarms", "Bedside alarms, cinc2015", ("Alarm", "True ones kept, %", "False ones silenced, %"), alarms
    ),
    Table("st", "ST depression or T inversion, chapman", ("Configuration", "Se, %", "Sp, %"), st_and_t),
    Table(
        "other-rhythms",
        "Other rhythms, DS2",
        ("Rhythm", "Marked episodes found", "Found where none is marked", "Per 24 h"),
        other_kinds,
    ),
)
