"""Every kind of finding, and all that the product says of each. CONTRIBUTING.md says how to add one."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Flag, StrEnum, auto
from functools import cache
from typing import Any, Literal

# By convention.
SUSTAINED_VT_S = 30.0
# Up to this many slow ventricular beats after a premature one are a salvo, and no idioventricular rhythm.
SALVO_BEATS = 5


class Kind(StrEnum):
    VF = "vf"
    VFL = "vfl"
    VT = "vt"
    ASYSTOLE = "asystole"
    PAUSE = "pause"
    BRADYCARDIA = "bradycardia"
    TACHYCARDIA = "tachycardia"
    SVT = "svt"
    AF = "af"
    AV_BLOCK_2 = "av_block_2"
    PVC_RUN = "pvc_run"
    BIGEMINY = "bigeminy"
    TRIGEMINY = "trigeminy"
    ST_DEPRESSION = "st_depression"
    ST_ELEVATION = "st_elevation"
    T_INVERSION = "t_inversion"
    BRUGADA_TYPE1 = "brugada_type1"
    BRUGADA_TYPE2 = "brugada_type2"
    UNREADABLE = "unreadable"
    ATRIAL_FLUTTER = "atrial_flutter"
    AV_BLOCK_1 = "av_block_1"
    AV_BLOCK_3 = "av_block_3"
    IVR = "ivr"
    PACED = "paced"
    LONG_QT = "long_qt"


class Trait(Flag):
    NONE = 0
    FIBRILLATION = auto()
    """It has waves but no beats, so there is no RR interval in it or across it."""
    STANDSTILL = auto()
    """Counted as a pause."""
    NOT_SINUS = auto()
    """Its beats look normal, but their intervals are not the sinus node's, and stay out of HRV."""
    NOT_RHYTHM = auto()
    """It describes the beat's shape or the signal, and has no say in the verdict on a file."""
    UNMISTAKABLE = auto()
    """It overrules a model that calls a short file sinus rhythm."""
    ALWAYS_LISTED = auto()
    """A report says so when there is none."""
    STOPS_CHALLENGE = auto()
    AF_OR_FLUTTER = auto()
    """The first of either calls for a decision on anticoagulation, and neither has a QTc."""


@dataclass(frozen=True)
class About:
    name: str
    """As a cardiologist says it."""
    plain: str
    """For a relative."""
    for_patient: str
    """On the phone, which translates it."""
    advice: str
    """What a relative should know, after the steps that the alert's priority calls for."""
    colour: Literal["high", "medium", "low"]
    """The tone in which the portal draws it."""
    wfdb_rhythm: str | None
    """Its code in a WFDB export. With none it is written as a comment."""
    traits: Trait = Trait.NONE


def _(message: str) -> str:
    """Marks a text for xgettext."""
    return message


_DEFIBRILLATOR = "If a defibrillator (AED) is near, send someone for it."
_FOR_REVIEW = "The cardiologist will see it in the record."
_NO_DRIVING = "They should not drive or climb until a doctor has seen this."
_STROKE = "A drooping face, a weak arm or slurred speech is a stroke, and an emergency."
_BRUGADA = "They should treat any fever at once, and ask the cardiologist before taking a new medicine."
_SERIOUS = Trait.UNMISTAKABLE | Trait.STOPS_CHALLENGE

# WFDB has one rhythm at a time: of episodes that overlap, the first here names it.
KINDS: Mapping[str, About] = {
    Kind.VF: About(
        "Ventricular fibrillation",
        "Dangerous heart rhythm",
        _("Very fast, uneven heartbeat"),
        _DEFIBRILLATOR,
        "high",
        "(VF",
        Trait.FIBRILLATION | _SERIOUS,
    ),
    Kind.VFL: About(
        "Ventricular flutter",
        "Dangerous heart rhythm",
        _("Very fast heartbeat"),
        _DEFIBRILLATOR,
        "high",
        "(VFL",
        Trait.FIBRILLATION | _SERIOUS,
    ),
    Kind.ASYSTOLE: About(
        "Asystole",
        "No heartbeat seen for several seconds",
        _("No heartbeat detected"),
        _NO_DRIVING,
        "high",
        "(ASYS",
        Trait.STANDSTILL | _SERIOUS,
    ),
    Kind.VT: About(
        "Ventricular tachycardia",
        "Dangerously fast heartbeat",
        _("Very fast heartbeat"),
        "They should sit or lie down, and not be left alone.",
        "high",
        "(VT",
        Trait.ALWAYS_LISTED | _SERIOUS,
    ),
    Kind.PAUSE: About(
        "Pause",
        "A pause in the heartbeat",
        _("A pause in your heartbeat"),
        _NO_DRIVING,
        "medium",
        None,
        Trait.STANDSTILL | Trait.ALWAYS_LISTED | _SERIOUS,
    ),
    Kind.AF: About(
        "Atrial fibrillation",
        "Irregular heartbeat",
        _("Uneven heartbeat"),
        _STROKE,
        "medium",
        "(AFIB",
        Trait.AF_OR_FLUTTER | Trait.NOT_SINUS | Trait.ALWAYS_LISTED | _SERIOUS,
    ),
    Kind.ATRIAL_FLUTTER: About(
        "Atrial flutter",
        "The heart’s upper chambers are racing",
        _("Racing heartbeat"),
        _STROKE,
        "medium",
        "(AFL",
        Trait.AF_OR_FLUTTER | Trait.NOT_SINUS | Trait.ALWAYS_LISTED | _SERIOUS,
    ),
    Kind.SVT: About(
        "Supraventricular tachycardia",
        "Sudden racing heartbeat",
        _("Racing heartbeat"),
        "They should sit or lie down until it passes.",
        "medium",
        "(SVTA",
        Trait.NOT_SINUS | Trait.ALWAYS_LISTED | _SERIOUS,
    ),
    Kind.AV_BLOCK_3: About(
        "Complete AV block",
        "The heart is running on its slow reserve rhythm",
        _("Slow heartbeat"),
        _NO_DRIVING,
        "medium",
        "(B3",
        Trait.NOT_SINUS | Trait.ALWAYS_LISTED | _SERIOUS,
    ),
    Kind.AV_BLOCK_2: About(
        "Second-degree AV block",
        "The heart is dropping beats",
        _("Your heart is skipping beats"),
        _NO_DRIVING,
        "medium",
        "(BII",
        Trait.NOT_SINUS | Trait.ALWAYS_LISTED | _SERIOUS,
    ),
    Kind.IVR: About(
        "Idioventricular rhythm",
        "A slow run of extra beats",
        _("Extra beats"),
        _FOR_REVIEW,
        "low",
        "(IVR",
        Trait.UNMISTAKABLE,
    ),
    Kind.BRADYCARDIA: About(
        "Bradycardia",
        "Very slow heartbeat",
        _("Slow heartbeat"),
        "Tell the cardiologist which medicines they have taken today.",
        "medium",
        None,
        Trait.STOPS_CHALLENGE,
    ),
    Kind.TACHYCARDIA: About(
        "Tachycardia",
        "Very fast heartbeat",
        _("Fast heartbeat"),
        "Exercise, fever or a fright can cause it. If they were at rest, tell the cardiologist so.",
        "medium",
        None,
        Trait.STOPS_CHALLENGE,
    ),
    # A run's first beat stops a challenge already, unless they are wide conducted beats.
    Kind.PVC_RUN: About(
        "Run of PVCs", "A short run of extra beats", _("Extra beats"), _FOR_REVIEW, "low", None
    ),
    Kind.BIGEMINY: About(
        "Ventricular bigeminy",
        "Every second beat is an extra one",
        _("Extra beats"),
        _FOR_REVIEW,
        "low",
        "(B",
        Trait.UNMISTAKABLE,
    ),
    Kind.TRIGEMINY: About(
        "Ventricular trigeminy",
        "Every third beat is an extra one",
        _("Extra beats"),
        _FOR_REVIEW,
        "low",
        "(T",
        Trait.UNMISTAKABLE,
    ),
    Kind.PACED: About(
        "Paced rhythm",
        "The pacemaker is at work",
        _("A change in your ECG"),
        _FOR_REVIEW,
        "low",
        "(P",
        Trait.UNMISTAKABLE,
    ),
    Kind.AV_BLOCK_1: About(
        "First-degree AV block",
        "An ECG change that a doctor should see",
        _("A change in your ECG"),
        _FOR_REVIEW,
        "low",
        "(BI",
        Trait.NOT_RHYTHM,
    ),
    Kind.LONG_QT: About(
        "Long QT",
        "An ECG change that a doctor should see",
        _("A change in your ECG"),
        "Tell the cardiologist which medicines they take, and ask before they start a new one.",
        "low",
        None,
        Trait.NOT_RHYTHM,
    ),
    Kind.ST_ELEVATION: About(
        "ST elevation",
        "The heart may be short of blood",
        _("A change in your ECG"),
        "With pain in the chest, arm or jaw, it may be a heart attack: don’t wait.",
        "medium",
        None,
        Trait.NOT_RHYTHM,
    ),
    Kind.ST_DEPRESSION: About(
        "ST depression",
        "An ECG change that a doctor should see",
        _("A change in your ECG"),
        _FOR_REVIEW,
        "low",
        None,
        Trait.NOT_RHYTHM,
    ),
    Kind.T_INVERSION: About(
        "T-wave inversion",
        "An ECG change that a doctor should see",
        _("A change in your ECG"),
        _FOR_REVIEW,
        "low",
        None,
        Trait.NOT_RHYTHM,
    ),
    Kind.BRUGADA_TYPE1: About(
        "Brugada type 1 pattern",
        "An ECG pattern that a doctor should see",
        _("A change in your ECG"),
        _BRUGADA,
        "medium",
        None,
        Trait.NOT_RHYTHM,
    ),
    Kind.BRUGADA_TYPE2: About(
        "Brugada type 2 pattern",
        "An ECG pattern that a doctor should see",
        _("A change in your ECG"),
        _FOR_REVIEW,
        "low",
        None,
        Trait.NOT_RHYTHM,
    ),
    Kind.UNREADABLE: About(
        "Unreadable signal",
        "The heart signal cannot be read",
        _("Signal is unclear"),
        "Ask them to press the sensor firmly on, or to use fresh electrodes.",
        "low",
        None,
        Trait.NOT_RHYTHM,
    ),
}


def ventricular_term(kind: Kind, beats: int, length_s: float) -> str:
    if kind == Kind.VT:
        return "Sustained VT" if length_s >= SUSTAINED_VT_S else "Non-sustained VT"
    return "" if kind == Kind.IVR else "Ventricular triplet" if beats == 3 else "Ventricular salvo"


def st_depth_mv(evidence: Mapping[str, Any]) -> float:
    """An ST episode's largest shift; 0 for any other."""
    return abs(float(evidence.get("st_change_mv") or evidence.get("st_level_mv") or 0))


def title(kind: str, evidence: Mapping[str, Any]) -> str:
    """An episode's most exact name, such as "Non-sustained VT" or "ST depression of 0.15 mV"."""
    depth_mv = st_depth_mv(evidence)
    return str(evidence.get("term") or KINDS[kind].name) + (f" of {depth_mv:.2f} mV" if depth_mv else "")


def kind_names() -> dict[str, str]:
    return {kind.value: KINDS[kind].name for kind in Kind}


@cache
def kinds_with(traits: Trait) -> tuple[Kind, ...]:
    """Those that have any of these traits."""
    return tuple(kind for kind in Kind if KINDS[kind].traits & traits)
