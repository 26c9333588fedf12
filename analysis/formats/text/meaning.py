"""What a text file's columns are, and what its title rows say: the rate, the unit, the device."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from analysis.formats.ecg import MAX_ST_HIGH_PASS_HZ, UNREAD_START, Samples
from analysis.formats.errors import FormatError
from analysis.formats.leads import choose_lead, is_ecg, is_other_signal
from analysis.formats.text.cells import Clocks, Numbers, date_in, is_clock, is_missing, is_number
from analysis.formats.text.table import Table
from analysis.formats.units import millivolts_per

DECIMAL = r"(\d+(?:[.,]\d+)?)"
_HERTZ = r"(?:k?hz|hert?z|hercios|гц|герц|赫|ヘルツ|헤르츠|هرتز|הרץ|sps|samples? ?(?:/|per) ?s)"
_NAMED_RATE = re.compile(
    r"(?:sampl\w*[\s_-]*(?:rate|freq\w*)|(?<![a-z])(?:fs|s?rate)(?![a-z])(?<!heart.rate)|abtast\w+|messrate)"
    rf"(?:[\W_]|hz|in)*{DECIMAL}\s*(khz)?",
    re.IGNORECASE,
)
_ANY_RATE = re.compile(rf"(?<![\d.–-]){DECIMAL}\s*(?:(khz)|{_HERTZ})", re.IGNORECASE)
_FILTER = re.compile(r"filt|notch|pass|mains|band|line|netz|cut|\b[hl]pf?\b", re.IGNORECASE)
_TIME_NAME = re.compile(
    r"time|elapsed|zeit|temps|tiempo|tempo|tijd|czas|время|[时時][间間]|시간|^(t|tid|ts|m?s|m?secs?|(milli)?seconds?"
    r"|millis|micros|date|datum)(?![^\W_])",
    re.IGNORECASE,
)
_COUNTER_NAME = re.compile(
    r"index|idx|count|n?seq\w*|unnamed.*|(sample|row|packet).?(#|n[or]\w*|num\w*|index)"
)
_TIME_UNITS_S = {
    r"ns|nano\w*": 1e-9,
    r"[uµμ]s(ec)?|micro\w*": 1e-6,
    r"ms(ecs?)?|milli\w*|мс": 1e-3,
    r"s|secs?|se[ck]ond\w*|sekunden?|с": 1.0,
    r"min(utes)?": 60.0,
}
_HIGH_PASS = re.compile(
    rf"(?:high.?pass|hoch.?pass|low.?cut|\bhpf?\b)\D{{0,24}}?{DECIMAL}"
    rf"|(?:band|filter)\D{{0,24}}?{DECIMAL} ?(?:hz)? ?(?:-|to) ?\d",
    re.IGNORECASE,
)
_START = re.compile(r"start|begin|record|acqui|date|datum|time|zeit", re.IGNORECASE)
_BIRTH = re.compile(r"birth|born|dob|geb|nais|naci|nasc|export|print|modif", re.IGNORECASE)
_ANY_DATE = re.compile(r"(?<![\d.])\d{1,4}([-/.])\w{1,3}\1\d{2,4}(?![\d.])")
_COUNTS = re.compile(r"(?<![a-z])(adc|lsb|counts?|uncal|a\.u\.)(?![a-z])", re.IGNORECASE)
_TOKEN = re.compile(r"[^\s_()\[\],/]+")


@dataclass(frozen=True)
class Statement:
    """What a file says of itself, or what follows from the program that wrote it."""

    format: str = "text"
    fs_hz: float | None = None
    unit: str | None = None
    usual_unit: str | None = None
    lead: str | None = None
    started_at: datetime | None = None
    carries_st: bool = True
    is_counts: bool = False
    calibration: tuple[float, float] | None = None
    """The count at 0 mV, and the mV of one count."""
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class TimeColumn:
    place: int
    is_clock: bool
    unit_s: float | None


@dataclass(frozen=True)
class Meaning:
    statement: Statement
    lead: str
    lead_index: int
    place: int
    time: TimeColumn | None


def interpret(table: Table, wanted: str | None, statement: Statement | None) -> Meaning:
    if statement:
        choose_lead([statement.lead or "", "ECG"], wanted)
        return Meaning(statement, statement.lead or "ECG", 0, 0, None)
    times = {place: found for place in range(len(table.names)) if (found := _as_time(table, place))}
    places = [place for place in range(len(table.names)) if place not in times and _is_signal(table, place)]
    if not places:
        raise FormatError("the file has no ECG channel: none of its columns holds a signal")
    split = [_split_unit(table.names[place]) for place in places]
    names = [name or ("ECG" if len(places) == 1 else f"signal {n}") for n, (name, _) in enumerate(split, 1)]
    unnamed = [index for index, name in enumerate(names) if not is_other_signal(name)]
    if len(unnamed) > 1:
        unnamed = [index for index in unnamed if split[index][1]]
    if wanted is not None and len(places) == 1 and not split[0][0] and is_ecg(wanted):
        names = [wanted]  # The file names no lead, so the user's word for it stands.
    index = choose_lead(
        names, wanted and (_split_unit(wanted)[0] or wanted), unnamed=unnamed * (len(unnamed) == 1)
    )
    clock = next((table.columns[place][0] for place, (time, _) in times.items() if time.is_clock), "")
    dated = [line for line in table.preamble if _START.search(line) and not _BIRTH.search(line)]
    started_at = next(filter(None, map(date_in, [clock, *dated])), None)
    statement = Statement(
        fs_hz=stated_rate(table.preamble),
        unit=split[index][1] or _stated_unit(table.preamble),
        started_at=started_at,
        carries_st=_stated_high_pass_hz(table.preamble) <= MAX_ST_HIGH_PASS_HZ,
        is_counts=bool(_COUNTS.search(names[index])) and not split[index][1],
        notes=(UNREAD_START,) * (not started_at and any(map(_ANY_DATE.search, [clock, *dated]))),
    )
    usable = [(rank, -place) for place, (_, rank) in times.items()]
    time = times[-max(usable)[1]][0] if usable else None
    return Meaning(_with_device(statement, table.names), names[index], index, places[index], time)


def _with_device(statement: Statement, names: Sequence[str]) -> Statement:
    """Both apps record a Polar H10, whose 0.7 Hz high-pass bends the ST segment."""
    keys = {re.sub(r"[\W_]+", " ", name).strip().lower() for name in names}
    if "sensor timestamp ns" in keys:
        return replace(statement, format="Polar Sensor Logger", usual_unit="uV", carries_st=False)
    if keys >= {"time", "ecg", "hr", "rr"}:
        return replace(statement, format="ECGLogger", usual_unit="mV", carries_st=False)
    return statement


def _is_signal(table: Table, place: int) -> bool:
    name, cells = table.names[place], [cell for cell in table.columns[place] if not is_missing(cell)]
    if is_ecg(name) and not cells:
        return True  # Its samples may begin further down.
    numbers = sum(map(is_number, cells))
    unnamed_gaps = len(table.names) == 1 and not cells
    return (numbers > len(cells) / 2 or unnamed_gaps) and not _COUNTER_NAME.fullmatch(name.lower())


def is_time_name(name: str) -> bool:
    return bool(_TIME_NAME.search(name)) and not _split_unit(name)[1]


def _as_time(table: Table, place: int) -> tuple[TimeColumn, tuple[bool, ...]] | None:
    """A column of times or of sample numbers, and how good a clock it makes beside others."""
    name, cells = table.names[place], table.columns[place]
    clock = sum(map(is_clock, cells)) > len(cells) / 2
    named = is_time_name(name)
    if not clock and (len(table.names) == 1 or _split_unit(name)[1]) and not named:
        return None
    try:
        values = (Clocks() if clock else Numbers()).read(cells)[0]
    except FormatError:
        return None
    steps = np.diff(values[np.isfinite(values)])
    if not (clock or (named and len(steps)) or _rises_evenly(steps)):
        return None
    tokens = " ".join(_TOKEN.findall(name.lower())[::-1]).split()
    units_s = [unit_s for word in tokens for key, unit_s in _TIME_UNITS_S.items() if re.fullmatch(key, word)]
    unit_s = 1.0 if clock else next(iter(units_s), None)
    counts_rows = unit_s is None and bool(len(steps)) and bool(np.median(steps) == 1)
    rank = (
        bool(np.any(steps > 0)),
        not counts_rows,
        bool(np.sum(steps > 0) > 0.9 * len(steps)),
        not clock,
        named,
    )
    return TimeColumn(place, clock, unit_s), rank


def _rises_evenly(steps: Samples) -> bool:
    rises = steps[steps > 0]
    if len(rises) < 3 or np.sum(steps < 0) > 0.01 * len(steps) + (len(steps) > 50):
        return False
    return bool(np.mean(np.abs(rises / np.median(rises) - 1) < 0.6) > 0.6)


def _split_unit(name: str) -> tuple[str, str | None]:
    """'ECG II (mV)' is lead 'ECG II' in mV. A bare V is a lead, unless it is in brackets or a suffix."""
    for token in reversed(list(_TOKEN.finditer(name))):
        before = name[: token.start()]
        if millivolts_per(token[0]) and (len(token[0]) > 1 or before.rstrip().endswith(("(", "[", "_", "/"))):
            return re.sub(r"(\s+in)?[\s_(\[,/]*$", "", before), token[0]
    return name, None


def stated_rate(lines: Sequence[str]) -> float | None:
    unfiltered = [line for line in lines if not _FILTER.search(line)]
    for pattern, searched in ((_NAMED_RATE, lines), (_ANY_RATE, unfiltered)):
        found = [match for line in searched for match in pattern.finditer(line)]
        rates = {_rate_hz(match[1], kilo=bool(match[2])) for match in found}
        if len(rates) == 1:
            return rates.pop()
    return None


def _stated_high_pass_hz(lines: Sequence[str]) -> float:
    found = [match[1] or match[2] for match in map(_HIGH_PASS.search, lines) if match]
    # A band that begins higher is a notch for the mains.
    return max((hz for text in found if (hz := float(text.replace(",", "."))) < 40), default=0)


def _rate_hz(number: str, *, kilo: bool) -> float:
    value = float(number.replace(",", "."))
    return 1000 * value if kilo or re.fullmatch(r"\d\d?[.,]\d00", number) else value  # 1,000 Hz


def _stated_unit(lines: Sequence[str]) -> str | None:
    pattern = r"(?:[:=,;\t(\[]|\bin\s|\bunits?\s)[\s\"]*([^\s\d,;:=()\[\]\"]+)[\s\"]*(?=$|[,;)\]])"
    found = [unit for line in lines for unit in re.findall(pattern, line)]
    units = {millivolts_per(unit): unit for unit in found if millivolts_per(unit) and len(unit) > 1}
    keyed = [match[1] for line in lines if (match := re.search(r"(?i:units?|einheit)\W+(V)\b", line))]
    return next(iter(units.values())) if len(units) == 1 else next(iter(keyed), None)
