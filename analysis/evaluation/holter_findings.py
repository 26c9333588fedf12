"""What a Holter report names besides AF and single beats: flutter, block, pacing, runs, QT and ST."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from analysis.datasets import ptbxl
from analysis.datasets.records import DS2, PACED, Data, Record
from analysis.datasets.scoring import Tally, label_pairs, overlaps_s, percent, reference_runs, spans_of
from analysis.evaluation.tables import Table
from analysis.findings import Kind
from analysis.summary import Result, summarise
from analysis.training.beats.delineation import wave_marks
from analysis.training.cache import analysed, unseen_by

Rows = Iterator[Sequence[object]]
CODES = {
    Kind.AF: "AFIB",
    Kind.ATRIAL_FLUTTER: "AFLT",
    Kind.PACED: "PACE",
    Kind.AV_BLOCK_1: "1AVB",
    Kind.AV_BLOCK_2: "2AVB",
    Kind.AV_BLOCK_3: "3AVB",
    Kind.LONG_QT: "LNGQT",
}


def _unseen(data: Data, record: Record, lead: str | None = None) -> Result:
    return analysed(data, record, unseen_by(data, record), leads=(lead,))


def _ptbxl(data: Data) -> Rows:
    tallies, normal = dict.fromkeys(CODES, Tally()), Counter[bool]()
    for record in data.records("ptbxl"):
        codes = ptbxl.entry(record.path).codes
        found = {episode.kind for episode in _unseen(data, record, "II").episodes} - {Kind.UNREADABLE}
        for kind, code in CODES.items():
            true, given = code in codes, kind in found
            tallies[kind] += Tally(true and given, true and not given, given and not true)
        if "NORM" in codes:
            normal[bool(found)] += 1
    for kind, tally in tallies.items():
        f1 = 2 * tally.hits / (2 * tally.hits + tally.misses + tally.false)
        yield f"`{kind}`", f"{tally.hits + tally.misses:,}", tally.text(), f"{f1:.3f}"
    yield (
        f"Normal, of which {percent(normal[True], normal.total()):.1f} % get any finding",
        f"{normal.total():,}",
        "",
        "",
    )


def _runs(data: Data) -> Rows:
    sets = {
        "DS2": data.records("mitdb", DS2),
        "svdb and DS1, cross-validated": data.records("svdb") + data.training("mitdb", None),
    }
    for kind, label in ((Kind.VT, "V"), (Kind.SVT, "S")):
        for name, records in sets.items():
            counts = np.zeros(4, int)
            for record in records:
                marks = record.annotations()
                true, found = reference_runs(marks, label), spans_of(_unseen(data, record).episodes, kind)
                found = found[overlaps_s(found, marks.fibrillation()) == 0]
                counts += [
                    (overlaps_s(true, found) > 0).sum(),
                    len(true),
                    (overlaps_s(found, true) > 0).sum(),
                    len(found),
                ]
            yield (
                f"`{kind}`: {name}",
                *(f"{percent(*pair):.0f} % ({pair[0]} of {pair[1]})" for pair in (counts[:2], counts[2:])),
            )


def _paced(data: Data) -> Rows:
    for title, records in (
        *((f"{name}, cross-validated", data.records("mitdb", [name])) for name in PACED),
        ("DS2, which has no pacemaker", data.records("mitdb", DS2)),
        ("svdb, cross-validated, which has none", data.records("svdb")),
    ):
        results = [(record, _unseen(data, record)) for record in records]
        truth, given = np.concatenate(
            [
                label_pairs(
                    record.annotations(), result.beats["time_s"], np.where(result.beats["paced"], "Q", "N")
                )
                for record, result in results
            ]
        ).T
        is_paced = (truth == "Q") & (records[0].name in PACED)
        found = (
            f"{percent((is_paced & (given == 'Q')).sum(), is_paced.sum()):.1f} %" if is_paced.any() else "–"
        )
        vts = sum(len(spans_of(result.episodes, Kind.VT)) for _, result in results) if is_paced.any() else "–"
        yield title, found, f"{(~is_paced & (given == 'Q')).sum():,} of {(~is_paced).sum():,}", vts


def _qtc(data: Data) -> Rows:
    errors_ms, marked = [], 0
    for record in data.records("ludb"):
        peak_s, onset_s, *_, t_end_s = wave_marks(record.annotations("ii")).T
        if np.isfinite(t_end_s - onset_s).any():
            marked += 1
            true_ms = 1000 * np.nanmedian(t_end_s - onset_s) / np.cbrt(np.median(np.diff(peak_s)))
            if qtc_ms := summarise(_unseen(data, record, "ii"))["qtc_ms"]:
                errors_ms.append(qtc_ms - true_ms)
    sizes_ms = np.abs(errors_ms)
    yield (
        marked,
        len(errors_ms),
        f"{sizes_ms.mean():.1f}",
        f"{np.mean(errors_ms):+.1f}",
        f"{np.percentile(sizes_ms, 95):.0f}",
    )


def _st_time(data: Data) -> Rows:
    results = [_unseen(data, record) for record in data.records("mitdb")]
    days = sum(result.duration_s for result in results) / 86400
    for kind in (Kind.ST_DEPRESSION, Kind.ST_ELEVATION, Kind.T_INVERSION):
        spans = np.concatenate([spans_of(result.episodes, kind) for result in results])
        yield f"`{kind}`", f"{len(spans) / days:.0f}", f"{np.diff(spans).sum() / 60 / days:.0f}"


TABLES = (
    Table("ptbxl", "Lead II of ptbxl, cross-validated", ("Finding", "Records", "Se / +P, %", "F1"), _ptbxl),
    Table("runs", "Runs of four beats or more, over 100 bpm", ("Test", "Se", "+P"), _runs),
    Table(
        "paced",
        "Paced beats",
        ("Records", "Paced beats found", "Other beats called paced", "VT episodes"),
        _paced,
    ),
    Table(
        "qtc",
        "QTc in lead II of ludb, cross-validated",
        ("Records marked", "Given a QTc", "Mean absolute error, ms", "Bias, ms", "95th percentile, ms"),
        _qtc,
    ),
    Table("st-time", "ST and T in a day of mitdb records", ("Finding", "Episodes", "Minutes"), _st_time),
)
