"""What the viewer draws for one stretch of a recording."""

import base64
import math
from datetime import timedelta
from typing import Any

import numpy as np

from analysis.dsp import intervals
from analysis.dsp.baseline_filter import BASELINE_MARGIN_S, remove_baseline_wander
from analysis.findings import Kind, Quality
from analysis.report import paper, wording
from backend.portal.urgency import tone_of
from backend.recordings import selectors
from backend.recordings.models import NOT_ANALYSED, Episode, Event, Recording

MAX_WINDOW_S = 300
_QUALITY_NAMES = {
    Quality.FLAT: "Flat signal",
    Quality.CLIPPED: "Overloaded: poor contact",
    Quality.MAINS: "Mains noise",
    Quality.MOTION: "Movement or noise",
    NOT_ANALYSED: "Not analysed yet",
}
# The beat before the window gives the first beat its RR interval.
_BEAT_MARGIN_S = 10


def read_window(
    recording: Recording, start_s: float, length_s: float, lead: int, filtered: bool
) -> dict[str, Any]:
    """Whole seconds that cover the stretch. Samples are little-endian float32 in mV, NaN where missing."""
    fs_hz, first_s, last_s = recording.fs_hz, math.floor(start_s), math.ceil(start_s + length_s)
    margin = round(BASELINE_MARGIN_S * fs_hz)
    first, end = round(first_s * fs_hz), round(last_s * fs_hz) + 1
    signal = selectors.read_signal(recording, first - margin, end + margin)
    signal_mv: paper.Floats = np.where(signal.lead_off, np.nan, signal.mv[:, lead])
    if filtered:
        signal_mv = remove_baseline_wander(signal_mv, fs_hz)
    elif np.isfinite(signal_mv).any():
        signal_mv = signal_mv - np.nanmedian(signal_mv)
    inside = slice(margin, -margin)
    stored = np.arange(first, end) < recording.end_sample
    blanks = [
        [(first + a) / fs_hz, (first + b) / fs_hz, name]
        for name, mask in (("No data", signal.missing), ("Lead off", signal.lead_off))
        for a, b in intervals.runs(mask[inside] & stored)
    ]
    quality = selectors.read_quality(recording, first_s, min(last_s, recording.duration_s))
    unreadable = [
        [first_s + a, first_s + b, name]
        for value, name in _QUALITY_NAMES.items()
        for a, b in intervals.runs(quality == value)
    ]
    beats = selectors.read_beats(recording, first_s - _BEAT_MARGIN_S, last_s + _BEAT_MARGIN_S)
    episodes = selectors.episodes_between(recording, first_s, last_s).exclude(kind=Kind.UNREADABLE)
    began, ended = selectors.time_at(recording, first_s), selectors.time_at(recording, last_s)
    pace = (ended - began) / (last_s - first_s)
    # A millisecond keeps a rounding error from naming the second before.
    ticks = [began + pace * second + timedelta(milliseconds=1) for second in range(last_s - first_s + 1)]
    local = [when.astimezone(recording.patient.zone) for when in ticks]
    symptoms = recording.patient.events.filter(type=Event.Type.SYMPTOM, at__gte=began, at__lt=ended)
    return {
        "first_s": first_s,
        "duration_s": recording.duration_s,
        "fs_hz": fs_hz,
        "first_sample": first,
        "samples": base64.b64encode(signal_mv[inside].astype("<f4").tobytes()).decode(),
        "blanks": blanks,
        "unreadable": unreadable,
        "beats": beats[["time_s", "label", "doubtful"]].tolist(),
        "episodes": [
            [episode.start_s, episode.end_s, episode.title, tone_of(episode.kind)]
            if episode.verdict != Episode.Verdict.REJECTED
            else [episode.start_s, episode.end_s, f"Rejected: {episode.title}", "muted"]
            for episode in episodes
        ],
        "symptoms": [[first_s + (event.at - began) / pace, event.symptom_names] for event in symptoms],
        "clock": [[wording.day(when), f"{when:%H:%M:%S}", when.tzname()] for when in local],
    }
