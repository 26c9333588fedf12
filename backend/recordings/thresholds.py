"""Thresholds as they are kept beside the findings that they gave: five numbers in a short text."""

from dataclasses import astuple

from analysis.findings import Thresholds
from backend.recordings.models import Recording


def packed(thresholds: Thresholds) -> str:
    return " ".join(f"{value:g}" for value in astuple(thresholds))


def unpacked(text: str) -> Thresholds:
    return Thresholds(*map(float, text.split()))


def for_analysis(recording: Recording, sample: int) -> Thresholds:
    """A reader's choice holds for what had been recorded by then, so it never changes who is alerted."""
    if recording.thresholds and sample < recording.thresholds_until:
        return recording.patient.criteria.widened(unpacked(recording.thresholds))
    return recording.patient.thresholds


def used_at(recording: Recording, time_s: float) -> Thresholds:
    minute = recording.minutes.filter(index__lte=time_s // 60).order_by("-index")
    text = minute.values_list("thresholds", flat=True).first()
    return unpacked(text) if text else recording.patient.thresholds
