"""What to simulate: scenes, and the one-line scripts that name them."""

import math
from dataclasses import dataclass
from typing import Any

# Each rhythm's rate when the scene gives none. Beside ectopic or dropped beats, it is the sinus node's rate.
DEFAULT_RATE_BPM = {
    "sinus": 72.0,
    "af": 95.0,
    "av_block_2": 75.0,
    "mobitz_2": 75.0,
    "av_block_2_to_1": 84.0,
    "rbbb": 72.0,
    "pac": 72.0,
    "pvc": 72.0,
    "pvc_r_on_t": 72.0,
    "multifocal_pvc": 72.0,
    "bigeminy": 72.0,
    "trigeminy": 72.0,
    "pvc_run": 72.0,
    "svt": 180.0,
    "vt": 170.0,
    "vfl": 270.0,
    "vf": 310.0,
    "pause": 72.0,
    "asystole": 72.0,
    "atrial_flutter": 75.0,
    "av_block_1": 66.0,
    "av_block_3": 42.0,
    "ivr": 70.0,
    "paced": 70.0,
    "long_qt": 66.0,
    "lbbb": 72.0,
}
RHYTHMS = tuple(DEFAULT_RATE_BPM)

# Script words for a disturbance: alone, of sinus rhythm; after a +, of any.
_DISTURBANCES: dict[str, dict[str, Any]] = {
    "lead_off": {"lead_off": True},
    "noise": {"noise_mv": 0.1, "motion_mv": 0.1},
    "motion": {"motion_mv": 0.6, "noise_mv": 0.05},
    "wander": {"wander_mv": 0.5},
    "mains": {"mains_mv": 0.2},
    "walking": {"footfall_mv": 0.12, "cadence_hz": 1.9, "noise_mv": 0.02},
    "running": {"footfall_mv": 0.35, "cadence_hz": 2.8, "noise_mv": 0.03},
    "posture": {"posture": 1.0},
    "dry": {"dry_mv": 0.5, "noise_mv": 0.025, "mains_mv": 0.05},
    "loose_strap": {"loose": 0.3},
}
_SINUS_BPM = {"walking": 100.0, "running": 150.0}
_LIMITS = {
    "rate_bpm": (15.0, 600.0),
    "noise_mv": (0.0, 10.0),
    "wander_mv": (0.0, 10.0),
    "motion_mv": (0.0, 10.0),
    "mains_mv": (0.0, 10.0),
    "mains_hz": (1.0, 500.0),
    "gain": (-20.0, 20.0),
    "st_mv": (-2.0, 2.0),
    "t_scale": (-5.0, 5.0),
    "qrs_scale": (0.5, 2.5),
    "coved_mv": (0.0, 2.0),
    "saddleback_mv": (0.0, 2.0),
    "footfall_mv": (0.0, 10.0),
    "cadence_hz": (0.5, 5.0),
    "dry_mv": (0.0, 10.0),
    "loose": (0.0, 1.0),
    "posture": (-1.0, 1.0),
    "ramp_s": (0.0, math.inf),
}


@dataclass(frozen=True)
class Scene:
    """One rhythm for a time. The sinus rate and the beat's shape glide from the last scene's in `ramp_s`."""

    rhythm: str
    duration_s: float
    rate_bpm: float | None = None
    noise_mv: float = 0.008
    """RMS of muscle and amplifier noise."""
    wander_mv: float = 0.04
    """RMS of baseline wander."""
    mains_mv: float = 0.0
    """Amplitude of mains hum."""
    lead_off: bool = False
    motion_mv: float = 0.0
    """RMS of electrode-motion artefact, which shares the band of the QRS."""
    mains_hz: float = 50.0
    gain: float = 1.0
    """Scales the heart's signal and not the noise. Negative swaps the electrodes."""
    st_mv: float = 0.0
    t_scale: float = 1.0
    """Scales the T wave: -1 inverts it."""
    qrs_scale: float = 1.0
    """Stretches conducted QRS complexes."""
    coved_mv: float = 0.0
    """J-point height of a Brugada type 1 shape, seen in V1 and V2 only."""
    saddleback_mv: float = 0.0
    """The same for type 2."""
    ramp_s: float = 5.0
    footfall_mv: float = 0.0
    """RMS of the artefact of walking or running."""
    cadence_hz: float = 2.8
    """Steps a second."""
    dry_mv: float = 0.0
    """The height of a dry electrode's pops."""
    loose: float = 0.0
    """The share of the time for which the strap lifts off the skin."""
    posture: float = 0.0
    """How far the heart's axis has turned, from -1 to 1."""

    def __post_init__(self) -> None:
        if self.rhythm not in RHYTHMS:
            raise ValueError(f"unknown rhythm {self.rhythm!r}: choose from {', '.join(RHYTHMS)}")
        if not self.duration_s > 0:
            raise ValueError(f"a scene must last more than 0 s, not {self.duration_s}")
        for name, (low, high) in _LIMITS.items():
            value = getattr(self, name)
            if value is not None and not low <= value <= high:
                raise ValueError(f"{name} must be from {low:g} to {high:g}, not {value:g}")

    @property
    def target_bpm(self) -> float:
        return self.rate_bpm or DEFAULT_RATE_BPM[self.rhythm]


def parse_script(text: str) -> list[Scene]:
    """Read `RHYTHM[@BPM][+WORD...]:SECONDS[:FIELD=VALUE...]`, comma-separated: `sinus:20,af+dry:60`."""
    scenes = []
    for part in text.split(","):
        try:
            scenes.append(_parse_scene(part.strip()))
        except ValueError as error:
            raise ValueError(f"scene {part.strip()!r}: {error}") from None
    return scenes


def _parse_scene(text: str) -> Scene:
    head, *rest = text.split(":")
    if not rest:
        raise ValueError("expected RHYTHM[@BPM]:SECONDS, such as sinus@110:60")
    head, *added = head.lower().split("+")
    word, at, rate = head.partition("@")
    fields = dict(_DISTURBANCES.get(word, {}))
    if word in _SINUS_BPM:
        fields |= {"rate_bpm": _SINUS_BPM[word], "ramp_s": 30.0}
    for name in added:
        if name not in _DISTURBANCES:
            raise ValueError(f"unknown disturbance {name!r}: choose from {', '.join(_DISTURBANCES)}")
        fields |= _DISTURBANCES[name]
    if at:
        fields["rate_bpm"] = _number(rate)
    for option in rest[1:]:
        name, _, value = option.partition("=")
        if name not in _LIMITS:
            raise ValueError(f"unknown setting {name!r}: choose from {', '.join(_LIMITS)}")
        fields[name] = _number(value)
    return Scene("sinus" if word in _DISTURBANCES else word, _number(rest[0]), **fields)


def _number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"{text!r} is not a number")
    return value
