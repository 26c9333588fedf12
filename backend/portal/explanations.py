"""Why a beat or an episode was found: the voters, the measurements and the model."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from analysis.findings import Beats
from backend.recordings.models import Edit, Episode, Recording
from backend.recordings.replay.beats import SAME_BEAT_S
from backend.recordings.selectors import read_beats

_BEAT_VOTERS = {
    "vote_wavelet_hmm": "Wavelet HMM",
    "vote_haar_hmm": "Haar HMM",
    "vote_rr_model": "RR model",
    "vote_second_lead": "Second lead",
}
_UNITS = {"s": "s", "ms": "ms", "mv": "mV", "bpm": "bpm", "hz": "Hz", "percent": "%", "mm": "mm", "deg": "°"}
_ABBREVIATIONS = {
    "af",
    "av",
    "ekf",
    "hmm",
    "j",
    "p",
    "pr",
    "pvc",
    "qrs",
    "qt",
    "rr",
    "st",
    "svt",
    "t",
    "vf",
    "vt",
}

Facts = list[tuple[str, str]]


@dataclass
class Why:
    rule: str = ""
    votes: Facts = field(default_factory=list)
    measurements: Facts = field(default_factory=list)
    confidence: float | None = None
    model_version: str = ""


def _fact(key: str, value: Any) -> tuple[str, str]:
    """("min_rr_ms", 301.27) becomes ("Min RR", "301 ms")."""
    words = key.split("_")
    unit = _UNITS[words.pop()] if len(words) > 1 and words[-1] in _UNITS else ""
    name = " ".join(word.upper() if word in _ABBREVIATIONS else word for word in words).replace("qtc", "QTc")
    if isinstance(value, bool):
        text = "yes" if value else "no"
    elif isinstance(value, int | float):
        text = f"{value:.0f} {unit}" if abs(value) >= 20 else f"{round(value, 2):g} {unit}"
    else:
        text = value.upper() if value in _ABBREVIATIONS else str(value).replace("_", " ")
    return name[:1].upper() + name[1:], text.strip()


def why_episode(episode: Episode) -> Why:
    evidence = {key: value for key, value in episode.evidence.items() if value is not None}
    rule = str(evidence.pop("rule", ""))
    evidence.pop("term", None)  # It is the episode's title.
    if episode.rate_bpm:
        evidence = {"rate_bpm": episode.rate_bpm} | evidence
    return Why(
        rule[:1].upper() + rule[1:],
        [
            _fact(key.removeprefix("vote_"), value)
            for key, value in evidence.items()
            if key.startswith("vote_")
        ],
        [_fact(key, value) for key, value in evidence.items() if not key.startswith("vote_")],
        episode.confidence,
        episode.model_version,
    )


def why_beat(beats: Beats, index: int, model_version: str) -> Why:
    beat, times_s = beats[index], beats["time_s"]
    measured = (
        ("RR before", 1000 * (times_s[index] - times_s[index - 1]) if index else math.nan, "{:.0f} ms"),
        (
            "RR after",
            1000 * (times_s[index + 1] - times_s[index]) if index + 1 < len(beats) else math.nan,
            "{:.0f} ms",
        ),
        ("QRS", 1000 * (beat["qrs_offset_s"] - beat["qrs_onset_s"]), "{:.0f} ms"),
        ("PR", beat["pr_ms"], "{:.0f} ms"),
        ("QT", beat["qt_ms"], "{:.0f} ms"),
        ("QTc of the last beats", beat["qtc_ms"], "{:.0f} ms"),
        ("R", beat["r_mv"], "{:+.2f} mV"),
        ("ST at J+80", beat["st_j80_mv"], "{:+.2f} mV"),
        ("T", beat["t_mv"], "{:+.2f} mV"),
    )
    return Why(
        "Paced"
        if beat["paced"]
        else "Conducted with a bundle branch block" * bool(beat["bundle_branch_block"]),
        [(name, str(beat[vote])) for vote, name in _BEAT_VOTERS.items() if beat[vote]],
        [(name, pattern.format(value)) for name, value, pattern in measured if math.isfinite(value)],
        float(beat["confidence"]),
        model_version,
    )


@dataclass
class BeatStory:
    """What the analysis and the reviewers said of one place."""

    time_s: float
    label: str = ""
    found_label: str = ""
    doubtful: bool = False
    why: Why | None = None
    edits: list[Edit] = field(default_factory=list)


def nearest(beats: Beats, time_s: float) -> int | None:
    distances_s = np.abs(beats["time_s"] - time_s)
    return int(distances_s.argmin()) if len(beats) and distances_s.min() <= SAME_BEAT_S else None


def beat_story(recording: Recording, time_s: float) -> BeatStory:
    story = BeatStory(time_s)
    found = standing = read_beats(recording, time_s - 10, time_s + 10, corrected=False)
    if recording.has_corrections:
        standing = read_beats(recording, time_s - 1, time_s + 1)
        near = recording.corrections.filter(
            last_s__gte=time_s - SAME_BEAT_S, first_s__lte=time_s + SAME_BEAT_S, edit__undone=False
        )
        edits = [
            each.edit
            for each in near.select_related("edit__made_by").order_by("edit")
            if not each.count
            or np.abs(np.frombuffer(each.times_ms, "<i8") / 1000 - time_s).min() <= SAME_BEAT_S
        ]
        story.edits = list(dict.fromkeys(edits))
    if (index := nearest(found, time_s)) is not None:
        minute = recording.minutes.filter(index=found["time_s"][index] // 60)
        story.why = why_beat(found, index, minute.values_list("model_version", flat=True).first() or "")
        story.found_label = str(found["label"][index])
    if (index := nearest(standing, time_s)) is not None:
        beat = standing[index]
        story.time_s, story.label, story.doubtful = (
            float(beat["time_s"]),
            str(beat["label"]),
            bool(beat["doubtful"]),
        )
    return story
