"""People who move: what is falsely found in them, and what is still truly found."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from functools import cache, partial
from pathlib import Path

import numpy as np

from analysis.analyser import Analyser
from analysis.datasets.noise import Samples, qrs_power, recorded_noise
from analysis.datasets.records import DAILY_LIFE, DS2, Data, Record, Spans
from analysis.datasets.scoring import Tally, duration_tally, overlaps_s, reference_runs, spans_of
from analysis.evaluation.tables import Table
from analysis.evaluation.ventricular import screened
from analysis.findings import Episode, Kind
from analysis.screen import Screen
from analysis.simulator.daily_life import Gait
from analysis.streaming.framing import whole_block
from analysis.streaming.signal_block import RATE_HZ
from analysis.summary import Result, gather
from analysis.training.cache import analysed, cached, models_version, unseen_by
from analysis.training.wave_examples import reference_waves

Rows = Iterator[Sequence[object]]
_WAVES = (Kind.VT, Kind.VF, Kind.VFL)
_CRITICAL = (*_WAVES, Kind.ASYSTOLE)
_ST_AND_T = (Kind.ST_DEPRESSION, Kind.ST_ELEVATION, Kind.T_INVERSION)
_TRUE_IN_EXERCISE = (Kind.TACHYCARDIA, Kind.BRADYCARDIA, Kind.UNREADABLE)
_RUN_S, _RUNNING_BPM, _ARREST_S, _RAISED_WITHIN_S = 120, 140, 20, 15
_FOOTFALL_DB = (None, 12, 6, 0)


def _on_the_phone(record: Record) -> Result:
    ecg = record.open()
    screen = Screen(ecg.fs_hz)
    return gather([screen.feed(ecg.read()), screen.finish()], ecg.duration_s)


def _false_findings(data: Data) -> Rows:
    records = [record for database in DAILY_LIFE for record in data.records(database)]
    both = [analysed(data, record, None) for record in records], list(map(_on_the_phone, records))
    hours = sum(result.duration_s for result in both[0]) / 3600
    counts = [Counter(each.kind for result in results for each in result.episodes) for results in both]
    others = [kind for kind in Kind if kind not in (*_CRITICAL, *_ST_AND_T, *_TRUE_IN_EXERCISE)]
    for title, kinds in (
        (f"False VT, VF, flutter or asystole in {hours:.1f} h", _CRITICAL),
        ("Other false rhythms", others),
        ("ST or T findings", _ST_AND_T),
    ):
        yield title, *(sum(count[kind] for kind in kinds) for count in counts)
    labels = np.concatenate([result.beats["label"] for result in both[0]])
    for label in "VSQ":
        yield f"Beats called {label}", f"{100 * np.mean(labels == label):.2f} %", "–"
    shares = (np.mean(np.concatenate([result.quality for result in results]) > 0) for results in both)
    yield "Time called unreadable", *(f"{100 * share:.1f} %" for share in shares)


def _resampled(record: Record) -> Samples:
    ecg = record.open()
    return whole_block(ecg.read(), ecg.fs_hz).signal_mv.astype(np.float64)


@cache
def _runs(data: Data) -> list[Samples]:
    """Of each recording that has any: its two loudest minutes of running, and its last two."""
    runs = []
    for record in data.records("fieldwiz"):
        signal_mv, times_s = _resampled(record), analysed(data, record, None).beats["time_s"]
        starts_s = np.arange(0, len(signal_mv) // RATE_HZ - _RUN_S, 30)
        counts = times_s.searchsorted(starts_s + _RUN_S) - times_s.searchsorted(starts_s)
        fast_s = starts_s[counts > _RUNNING_BPM * _RUN_S / 60]
        pieces = [signal_mv[start_s * RATE_HZ : (start_s + _RUN_S) * RATE_HZ] for start_s in fast_s]
        runs += [max(pieces, key=np.std), pieces[-1]] if pieces else []
    return runs


def _arrests(data: Data) -> Iterator[tuple[str, Record, float]]:
    for record in (*data.records("vfdb"), *data.records("cudb")):
        for start_s, end_s in reference_waves(record).tolist():
            if end_s - start_s >= _ARREST_S:
                yield "VF or flutter", record, start_s
    for record in data.records("cinc2015"):
        if record.comments()[:2] == ["Asystole", "True alarm"]:
            found = analysed(data, record, unseen_by(data, record)).episodes
            still = [each for each in found if each.kind == Kind.ASYSTOLE]
            if longest := max(still, key=lambda each: each.end_s - each.start_s, default=None):
                yield "Asystole", record, longest.start_s


def _episodes(
    key: Sequence[object], signal: Callable[[], Samples], models: Path | None
) -> list[list[Episode]]:
    """The server's, and the phone's."""

    def compute() -> dict[str, object]:
        signal_mv, analyser = signal(), Analyser(RATE_HZ, monitoring=True, models=models)
        server = gather([analyser.feed(signal_mv), analyser.finish()], len(signal_mv) / RATE_HZ).episodes
        phone = screened(Screen(RATE_HZ, models=models), signal_mv)
        return {"server": list(map(asdict, server)), "phone": list(map(asdict, phone))}

    state = cached([*key, models_version(models)], compute)
    return [list(map(Episode.from_fields, state[name])) for name in ("server", "phone")]


def _spliced(run_mv: Samples, name: str, record: Record, start_s: float) -> Samples:
    first = round(start_s * RATE_HZ)
    if name == "Asystole":
        # These last a few seconds, so the part clear of any beat is played to and fro.
        still_mv = _resampled(record)[first + RATE_HZ : first + round(3.5 * RATE_HZ)]
        arrest_mv = np.pad(still_mv, (0, _ARREST_S * RATE_HZ - len(still_mv)), "reflect")
    else:
        arrest_mv = _resampled(record)[first : first + _ARREST_S * RATE_HZ]
    return np.concatenate([run_mv, arrest_mv - np.median(arrest_mv) + np.median(run_mv)])


def _after_running(data: Data) -> Rows:
    delays_s: dict[str, list[list[float]]] = {}
    runs = _runs(data)
    for number, (name, record, start_s) in enumerate(_arrests(data)):
        kinds = (Kind.ASYSTOLE,) if name == "Asystole" else _WAVES
        for run in ((3 * number + step) % len(runs) for step in range(3)):
            signal = partial(_spliced, runs[run], name, record, start_s)
            models = unseen_by(data, record, ["ventricular", "screen"])
            raised_s = (
                min((e.raised_s for e in found if e.kind in kinds and e.end_s > _RUN_S + 1), default=np.inf)
                for found in _episodes(["after running", record.path, start_s, run], signal, models)
            )
            delays_s.setdefault(name, []).append([max(at_s - _RUN_S, 0) for at_s in raised_s])
    for name, rows in delays_s.items():
        both = np.array(rows).T
        yield (
            f"{name} raised within {_RAISED_WITHIN_S} s",
            *(f"{np.sum(each <= _RAISED_WITHIN_S)} of {len(each)}" for each in both),
        )
        yield "– median delay, s", *(f"{np.median(each):.1f}" for each in both)


def _running_over(data: Data, record: Record, snr_db: float | None) -> Samples:
    signal_mv = _resampled(record)
    if snr_db is None:
        return signal_mv
    beats_s = analysed(data, record, unseen_by(data, record)).beats["time_s"]
    rng = np.random.default_rng(list(record.name.encode()))
    noise = Gait(rng).footfall(np.arange(len(signal_mv)) / RATE_HZ, rng.uniform(2.5, 3.1))
    noise += 0.3 * np.resize(recorded_noise(data, "em", RATE_HZ, "test"), len(noise))
    gain_mv = np.sqrt(qrs_power(signal_mv, RATE_HZ, beats_s) / 10 ** (snr_db / 10))
    return np.asarray(signal_mv + gain_mv * noise / noise.std())


def _fast_runs(record: Record) -> Spans:
    return reference_runs(record.annotations(), "V")


def _long_vt(record: Record) -> Spans:
    spans = record.annotations().rhythm("VT")
    return spans[np.diff(spans)[:, 0] >= 10]


def _under_footfall(data: Data) -> Rows:
    def found(record: Record, snr_db: float | None, *kinds: Kind) -> Spans:
        signal = partial(_running_over, data, record, snr_db)
        return spans_of(
            _episodes(["footfall", record.path, snr_db], signal, unseen_by(data, record))[0], *kinds
        )

    holters = [*data.records("mitdb", DS2), *data.records("svdb")]
    for title, records, reference in (
        ("VT of 10 s or more, vfdb", data.records("vfdb"), _long_vt),
        ("Runs of four or more V beats, DS2 and svdb", holters, _fast_runs),
    ):
        truth = {record: spans for record in records if len(spans := reference(record))}
        hits = (
            sum(
                int(np.sum(overlaps_s(spans, found(record, db, *_WAVES)) > 0))
                for record, spans in truth.items()
            )
            for db in _FOOTFALL_DB
        )
        yield f"{title}: found, of {sum(map(len, truth.values()))}", *hits
    with_af = [record for record in data.records("mitdb", DS2) if len(record.annotations().rhythm("AFIB"))]
    tallies = (
        sum((duration_tally(r.annotations().rhythm("AFIB"), found(r, db, Kind.AF)) for r in with_af), Tally())
        for db in _FOOTFALL_DB
    )
    yield (
        "AF, DS2: share of its time found",
        *(f"{each.sensitivity:.1f} %" for each in tallies),
    )


TABLES = (
    Table(
        "daily-life",
        "False findings in daily life",
        ("fieldwiz and ctu-motion", "Server", "Phone"),
        _false_findings,
    ),
    Table("after-running", "An arrest straight after running", ("Test", "Server", "Phone"), _after_running),
    Table(
        "under-footfall",
        "True findings under footfall",
        ("Server", "Clean", "12 dB", "6 dB", "0 dB"),
        _under_footfall,
    ),
)
