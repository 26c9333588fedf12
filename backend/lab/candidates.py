"""The beats from which a student picks."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.lab.experiment import BEATS_A_CLASS, CLASSES, WINDOW_HZ, cut_beats
from analysis.simulator import Scene, simulate
from backend.recordings.models import Recording
from backend.recordings.selectors import read_beats, read_signal

_OFFERED = BEATS_A_CLASS[1]
_MAX_MINUTES = 40
_SIMULATED_S = 300


@dataclass(frozen=True)
class Candidate:
    label: str
    time_s: float
    window_mv: NDArray[np.float64]

    @property
    def key(self) -> str:
        return f"{self.label}{round(1000 * self.time_s)}"

    @property
    def clock(self) -> str:
        minutes, seconds = divmod(int(self.time_s), 60)
        return (
            f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}"
            if minutes >= 60
            else f"{minutes}:{seconds:02d}"
        )


def _cut(
    signal_mv: NDArray[Any], fs_hz: float, start_s: float, times_s: NDArray[Any], labels: NDArray[Any]
) -> list[Candidate]:
    windows = cut_beats(signal_mv, fs_hz, times_s - start_s)
    return [
        Candidate(str(label), float(time_s), window)
        for label, time_s, window in zip(labels, times_s, windows, strict=True)
        # NaN fails this too.
        if label in CLASSES and np.ptp(window) > 0
    ]


def _offer(found: list[Candidate]) -> list[Candidate]:
    """The first PVCs, and normal beats spread over the same time."""
    pvcs = [beat for beat in found if beat.label == "V"][:_OFFERED]
    normal = [beat for beat in found if beat.label == "N"]
    if len(pvcs) == _OFFERED:
        normal = normal[: max(_OFFERED, sum(beat.time_s < pvcs[-1].time_s for beat in normal))]
    places = np.linspace(0, len(normal) - 1, min(_OFFERED, len(normal))).round().astype(int)
    return [normal[place] for place in places] + pvcs


def simulated(rhythm: str, noise_mv: float, seed: int) -> list[Candidate]:
    scene = Scene(
        rhythm, _SIMULATED_S, noise_mv=0.008 + noise_mv / 3, motion_mv=noise_mv, wander_mv=0.04 + noise_mv
    )
    ecg = simulate([scene], WINDOW_HZ, seed)
    return _offer(
        _cut(ecg.signal_mv, WINDOW_HZ, 0, np.asarray(ecg.beat_times_s), np.asarray(ecg.beat_labels))
    )


def recorded(recording: Recording, from_minute: int) -> list[Candidate]:
    """From the first lead, in minutes that have PVCs, with the cardiologist's corrections."""
    minutes = recording.minutes.filter(index__gte=from_minute, v_beats__gt=0).order_by("index")
    found: list[Candidate] = []
    for index in minutes.values_list("index", flat=True)[:_MAX_MINUTES]:
        beats = read_beats(recording, 60 * index, 60 * index + 60)
        first, end = (round(seconds * recording.fs_hz) for seconds in (60 * index - 1, 60 * index + 61))
        signal = read_signal(recording, first, end)
        signal_mv = np.where(signal.lead_off, np.nan, signal.mv[:, 0])
        found += _cut(signal_mv, signal.fs_hz, first / signal.fs_hz, beats["time_s"], beats["label"])
        if all(sum(beat.label == label for beat in found) >= _OFFERED for label in CLASSES):
            break
    return _offer(found)
