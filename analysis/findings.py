"""The plain types that the analyser and the phone's screen return. Times are seconds from sample 0."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis.kinds import SUSTAINED_VT_S as SUSTAINED_VT_S
from analysis.kinds import Kind as Kind

# A ventricular rhythm is tachycardia above this rate, by convention.
VT_BPM = 100.0
# A pacemaker's upper rate is seldom set higher. Anything faster must be free to be VT.
MAX_PACED_BPM = 135.0


class Quality(IntEnum):
    """The verdict on one second of signal. The values are stored: add to them, never renumber."""

    GOOD = 0
    GAP = 1
    LEAD_OFF = 2
    FLAT = 3
    CLIPPED = 4
    MAINS = 5
    MOTION = 6


class Priority(IntEnum):
    """Who a finding disturbs. The values are stored."""

    NONE = 0
    """Nobody: it waits for the cardiologist's review."""
    LOW = 1
    """It goes into the daily digest."""
    MEDIUM = 2
    HIGH = 3


# One element for each beat. A measurement that could not be made is NaN.
BEAT_DTYPE = np.dtype(
    [
        ("time_s", "f8"),
        ("label", "U1"),  # N, S, V, F or Q
        ("confidence", "f4"),
        ("doubtful", "?"),
        ("bundle_branch_block", "?"),
        ("family", "i2"),  # beats of one shape share a number within a stream; -1 for none
        ("qrs_onset_s", "f8"),
        ("qrs_offset_s", "f8"),
        ("r_mv", "f4"),
        ("p_mv", "f4"),
        ("pr_ms", "f4"),
        ("qt_ms", "f4"),
        ("st_j_mv", "f4"),
        ("st_j80_mv", "f4"),
        ("t_mv", "f4"),  # signed: its sign is the T wave's polarity
        # Each voter's own label, or "" where it gave none.
        ("vote_wavelet_hmm", "U1"),
        ("vote_haar_hmm", "U1"),
        ("vote_rr_model", "U1"),
        ("vote_second_lead", "U1"),
        ("paced", "?"),  # which tells a paced Q from an uncertain one
        ("qtc_ms", "f4"),  # of the median of the last beats, on one beat in several
    ]
)
Beats = NDArray[Any]


def blank_beats(count: int = 0) -> Beats:
    """Beats labelled Q, in no family, with nothing measured."""
    beats = np.zeros(count, BEAT_DTYPE)
    for name in BEAT_DTYPE.names or ():
        if BEAT_DTYPE[name].kind == "f":
            beats[name] = np.nan
    beats["label"], beats["family"], beats["confidence"] = "Q", -1, 0
    return beats


class Met(NamedTuple):
    """An unbroken part of an episode in which it meets an alert criterion."""

    criterion: str
    start_s: float
    end_s: float
    excess: float
    """How many times the criterion's limit the rate, or a pause's length, has been at its worst."""


@dataclass(frozen=True)
class Episode:
    """An episode as known so far. Kind and start never change, so together they name it."""

    kind: Kind
    start_s: float
    end_s: float
    raised_s: float
    """How far the stream had got when the episode was first reported."""
    ongoing: bool = False
    rate_bpm: float | None = None
    confidence: float = 1.0
    evidence: Mapping[str, float | str | bool] = field(default_factory=dict)
    """Why it was raised: measurements, voters' results, the rule that fired."""
    priority: Priority = Priority.NONE
    """At its worst so far, under the alert criteria."""
    urgent_s: float | None = None
    """How far the stream had got when it became `Priority.HIGH`."""
    criterion: str = ""
    """The name of the worst criterion that it has met."""
    met: tuple[Met, ...] = ()
    """The latest for each criterion of medium or high priority, the worst first."""

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> "Episode":
        """From plain values, as they are saved."""
        typed = {"kind": Kind(fields["kind"]), "priority": Priority(fields.get("priority", 0))}
        return cls(**{**fields, **typed, "met": tuple(Met(*each) for each in fields.get("met", ()))})


@dataclass(frozen=True)
class Findings:
    """What became known during one call. Beats and quality are final; episodes may be reported again."""

    beats: Beats = field(default_factory=blank_beats)
    episodes: tuple[Episode, ...] = ()
    """The latest state of each episode that was raised, went on or ended."""
    quality: NDArray[np.uint8] = field(default_factory=lambda: np.zeros(0, np.uint8))
    """A `Quality` for each second, from `quality_start_s` on."""
    quality_start_s: int = 0
    rhythm: str | None = None
    """Only at the end of a short file: a model's verdict on all of it. `summarise` has the last word."""


@dataclass(frozen=True)
class Thresholds:
    """The limits that a cardiologist can set for each patient."""

    pause_s: float = 3.0
    """Shorter pauses occur in healthy sleep."""
    asystole_s: float = 4.0
    """This limit and the two rates are those of the PhysioNet/CinC 2015 alarm challenge."""
    bradycardia_bpm: float = 40.0
    tachycardia_bpm: float = 140.0
    af_min_s: float = 30.0
    """By convention, AF is diagnosed from 30 s on a single lead."""
