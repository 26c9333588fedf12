"""The alert criteria: which finding, at what rate and for how long, disturbs whom.

The phone, the server and the command line all use this table. docs/criteria.md cites the sources.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

from analysis.findings import SUSTAINED_VT_S, Kind, Priority, Thresholds
from analysis.kinds import Trait, kinds_with


@dataclass(frozen=True)
class Criterion:
    name: str
    """It is stored, and sent to the phone."""
    title: str
    priority: Priority
    kinds: tuple[Kind, ...]
    reason: str
    seconds: float = 0
    seconds_range: tuple[float, float] | None = None
    """What a cardiologist may choose. With none, the value is fixed."""
    bpm: float | None = None
    """The mean rate over the last `seconds` is under this for a slow rhythm, and at least this otherwise."""
    bpm_range: tuple[float, float] | None = None
    only: Literal["in_af", "outside_af", "first_af", None] = None
    is_diagnosis: bool = False
    """It is news once, and may last for months, so nobody waits for its end."""
    always_on: bool = False
    on: bool = True

    @property
    def is_slow(self) -> bool:
        return Kind.BRADYCARDIA in self.kinds

    @property
    def settings(self) -> dict[str, Any]:
        return {"on": self.on, "seconds": self.seconds, "bpm": self.bpm}


_HIGH, _MEDIUM = Priority.HIGH, Priority.MEDIUM
_STANDSTILL = (Kind.ASYSTOLE, Kind.PAUSE)
_AF_OR_FLUTTER = kinds_with(Trait.AF_OR_FLUTTER)

# The worst first.
DEFAULTS = (
    Criterion(
        "fibrillation",
        "VF or ventricular flutter",
        _HIGH,
        (Kind.VF, Kind.VFL),
        "It is a cardiac arrest.",
        always_on=True,
    ),
    Criterion(
        "no_beat",
        "No beat",
        _HIGH,
        _STANDSTILL,
        "People faint at about this length. Hospital telemetry waits for 10 s, but has staff at hand.",
        seconds=6,
        seconds_range=(4, 10),
        always_on=True,
    ),
    Criterion(
        "fast_vt",
        "Fast VT",
        _HIGH,
        (Kind.VT,),
        "At this rate the heart hardly fills, and VF may follow.",
        seconds=10,
        seconds_range=(3, 30),
        bpm=180,
        bpm_range=(120, 250),
    ),
    Criterion(
        "sustained_vt",
        "Sustained VT",
        _HIGH,
        (Kind.VT,),
        "The usual definition, which hospital telemetry counts as life-threatening.",
        seconds=SUSTAINED_VT_S,
        seconds_range=(10, 300),
    ),
    Criterion(
        "extremely_slow",
        "Extremely slow rate",
        _HIGH,
        (Kind.BRADYCARDIA,),
        "Too slow to stay conscious for long, so it does not wait for a minute.",
        seconds=20,
        seconds_range=(10, 120),
        bpm=25,
        bpm_range=(20, 40),
    ),
    Criterion(
        "very_slow",
        "Very slow rate",
        _HIGH,
        (Kind.BRADYCARDIA,),
        "Slower than a sleeping athlete, and usually an escape rhythm that can fail.",
        seconds=60,
        seconds_range=(10, 300),
        bpm=30,
        bpm_range=(20, 45),
    ),
    Criterion(
        "vt",
        "Other VT",
        _MEDIUM,
        (Kind.VT,),
        "Runs of a few seconds are common on a Holter, and ones this long are not.",
        seconds=10,
        seconds_range=(1, 60),
    ),
    Criterion(
        "pause",
        "Pause",
        _MEDIUM,
        _STANDSTILL,
        "An ambulatory monitor’s default for a long pause. Hospital telemetry takes 5 s.",
        seconds=3,
        seconds_range=(2, 10),
        only="outside_af",
    ),
    Criterion(
        "pause_in_af",
        "Pause in AF",
        _MEDIUM,
        _STANDSTILL,
        "Shorter ones are usual in AF. Hospital telemetry counts this length as important.",
        seconds=5,
        seconds_range=(2, 10),
        only="in_af",
    ),
    Criterion(
        "av_block",
        "Second- or third-degree AV block",
        _MEDIUM,
        (Kind.AV_BLOCK_2, Kind.AV_BLOCK_3),
        "It may need a pacemaker. Hospital telemetry counts it as important.",
    ),
    Criterion(
        "slow",
        "Slow rate",
        _MEDIUM,
        (Kind.BRADYCARDIA,),
        "An ambulatory monitor’s default.",
        seconds=60,
        seconds_range=(10, 300),
        bpm=40,
        bpm_range=(25, 60),
    ),
    Criterion(
        "fast_svt",
        "Fast SVT, AF or flutter",
        _MEDIUM,
        (Kind.SVT, *_AF_OR_FLUTTER),
        "Hospital telemetry counts this rate as important.",
        seconds=60,
        seconds_range=(10, 300),
        bpm=180,
        bpm_range=(130, 250),
    ),
    Criterion(
        "very_fast",
        "Any very fast rate",
        _MEDIUM,
        (Kind.TACHYCARDIA,),
        "An adult’s sinus node seldom gets there, so it is SVT whose onset was not seen.",
        seconds=60,
        seconds_range=(10, 300),
        bpm=200,
        bpm_range=(120, 250),
    ),
    Criterion(
        "st_elevation",
        "ST elevation",
        _MEDIUM,
        (Kind.ST_ELEVATION,),
        "It may be an infarction, but one lead is too little to call it an emergency.",
    ),
    Criterion(
        "first_af",
        "The patient’s first AF or flutter",
        _MEDIUM,
        _AF_OR_FLUTTER,
        "It calls for a decision on anticoagulation. Later episodes change nothing that day.",
        only="first_af",
        is_diagnosis=True,
    ),
    Criterion(
        "brugada",
        "Brugada type 1 pattern",
        _MEDIUM,
        (Kind.BRUGADA_TYPE1,),
        "Fever or a drug may have brought it out, and both can be dealt with.",
        is_diagnosis=True,
    ),
    # The server's watchdog applies this one.
    Criterion(
        "no_signal",
        "No readable signal",
        _MEDIUM,
        (),
        "Longer than a shower or a trip to the cellar. Until then, only those awake are told.",
        seconds=1800,
        seconds_range=(900, 7200),
    ),
    Criterion(
        "digest",
        "Other VT, SVT, AF, flutter, rates, pauses, runs, ST depression and long QT",
        Priority.LOW,
        (
            *(Kind.VT, Kind.SVT, *_AF_OR_FLUTTER, Kind.TACHYCARDIA, Kind.BRADYCARDIA),
            *(*_STANDSTILL, Kind.PVC_RUN, Kind.IVR, Kind.ST_DEPRESSION, Kind.LONG_QT),
        ),
        "A relative can do nothing about them, and each needless alarm makes the next easier to ignore.",
    ),
)
RANKS = {criterion.name: len(DEFAULTS) - place for place, criterion in enumerate(DEFAULTS)}
"""A higher one is worse."""
BY_NAME = {criterion.name: criterion for criterion in DEFAULTS}
EMERGENCY_KINDS = frozenset(kind for row in DEFAULTS if row.priority == _HIGH for kind in row.kinds)
"""Those that can climb to an emergency."""
WORSE_BY = 1.2
"""A finding has worsened when its `Met.excess` has grown by this factor."""

Changes = Mapping[str, Mapping[str, Any]]
"""By a criterion's name: any of its `settings`."""


@dataclass(frozen=True)
class Preset:
    title: str
    changes: Changes = field(default_factory=dict)


PRESETS = {
    "standard": Preset("Standard"),
    "high_risk": Preset(
        "High risk of arrest",
        {
            "no_beat": {"seconds": 5},
            "fast_vt": {"seconds": 6, "bpm": 160},
            "sustained_vt": {"seconds": 15},
            "vt": {"seconds": 3},
            "no_signal": {"seconds": 900},
        },
    ),
    "known_af": Preset("Known AF", {"first_af": {"on": False}}),
    "slow_heart": Preset(
        "Athlete, or known slow heart",
        {"slow": {"bpm": 33}, "very_slow": {"bpm": 27}, "pause": {"seconds": 4}},
    ),
    "emergencies": Preset(
        "Emergencies only", {each.name: {"on": False} for each in DEFAULTS if each.priority == _MEDIUM}
    ),
}


@dataclass(frozen=True)
class Criteria:
    rows: tuple[Criterion, ...] = DEFAULTS
    af_known: bool | None = None
    """Whether the patient has had AF. With None, the first of the stream is their first."""

    def __getitem__(self, name: str) -> Criterion:
        return self.rows[len(self.rows) - RANKS[name]]

    @cached_property
    def by_kind(self) -> dict[Kind, list[Criterion]]:
        return {kind: [row for row in self.rows if row.on and kind in row.kinds] for kind in Kind}

    def changed(self, changes: Changes) -> "Criteria":
        """Raises `ValueError` for a value out of range. A later release's criteria are passed over."""
        rows = (_changed(row, changes[row.name]) if row.name in changes else row for row in self.rows)
        return replace(self, rows=tuple(rows))

    def for_screen(self) -> "Criteria":
        """The phone's screen does not find AF, so in a patient who has it, every pause counts as in AF."""
        return self.changed({"pause": self["pause_in_af"].settings}) if self.af_known else self

    def changes_from(self, base: "Criteria") -> dict[str, dict[str, Any]]:
        differences = {
            row.name: {key: value for key, value in row.settings.items() if value != other.settings[key]}
            for row, other in zip(self.rows, base.rows, strict=True)
        }
        return {name: values for name, values in differences.items() if values}

    def widened(self, thresholds: Thresholds) -> Thresholds:
        """An emergency must be found, and so must whatever a criterion has been made to reach for."""

        def asked(kind: Kind) -> list[Criterion]:
            rows = [row for row in self.by_kind[kind] if row.priority >= _MEDIUM]
            return [row for row in rows if row.priority == _HIGH or row != BY_NAME[row.name]]

        return replace(
            thresholds,
            pause_s=min([thresholds.pause_s, *(row.seconds for row in asked(Kind.PAUSE))]),
            asystole_s=min(thresholds.asystole_s, self["no_beat"].seconds),
            bradycardia_bpm=max([thresholds.bradycardia_bpm, *(r.bpm or 0 for r in asked(Kind.BRADYCARDIA))]),
            tachycardia_bpm=min([thresholds.tachycardia_bpm, *(r.bpm or 0 for r in asked(Kind.TACHYCARDIA))]),
        )


def _changed(row: Criterion, values: Mapping[str, Any]) -> Criterion:
    changed = replace(row, **{key: values[key] for key in row.settings if key in values})
    if row.always_on and not changed.on:
        raise ValueError(f"{row.title}: it cannot be switched off")
    for key, unit, limits in (("seconds", "s", row.seconds_range), ("bpm", "bpm", row.bpm_range)):
        value = changed.settings[key]
        low, high = limits or (math.inf, -math.inf)
        if value != row.settings[key] and not (isinstance(value, int | float) and low <= value <= high):
            allowed = f"must be from {low:g} to {high:g} {unit}" if limits else f"has no limit in {unit}"
            raise ValueError(f"{row.title}: it {allowed}")
    return changed
