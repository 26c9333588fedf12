"""One file's result, as JSON for scripts and as text for people. docs/command-line.md gives the fields."""

import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.findings import BEAT_DTYPE, Beats, Episode, Priority
from analysis.formats import Ecg
from analysis.kinds import KINDS, title
from analysis.spool import Spool

VERSION = 1
_BEAT_KEYS = {"time_s": "time", "qrs_onset_s": "qrs_onset", "qrs_offset_s": "qrs_offset"}
_BEATS_AT_ONCE = 4096
_EPISODES_LISTED = 12
_MARKS = {Priority.HIGH: "  (high priority)", Priority.MEDIUM: "  (medium priority)"}
_encode = json.JSONEncoder(allow_nan=False, separators=(",", ":")).encode


@dataclass(frozen=True)
class Outcome:
    ecg: Ecg
    beats: Beats | Spool
    episodes: Sequence[Episode]
    summary: Mapping[str, Any]
    model_version: str
    second_lead: str | None = None


def as_json(outcome: Outcome) -> Iterator[str]:
    """One line of strict JSON, in pieces, so that weeks of beats are never all held as text."""
    ecg = outcome.ecg
    head = {
        "version": VERSION,
        "source": ecg.source,
        "format": ecg.format,
        "lead": ecg.lead,
        "second_lead": outcome.second_lead,
        "fs": ecg.fs_hz,
        "duration": ecg.duration_s,
        "started_at": ecg.started_at and ecg.started_at.isoformat(),
        "model_version": outcome.model_version,
        "carries_st": ecg.carries_st,
        "notes": ecg.caveats,
        "summary": _plain(outcome.summary),
    }
    yield _encode(head)[:-1] + ',"episodes":['
    for number, episode in enumerate(outcome.episodes):
        yield "," * bool(number) + _encode(_plain(_episode(episode)))
    yield '],"beats":['
    for start in range(0, len(outcome.beats), _BEATS_AT_ONCE):
        rows = _beats_as_json(outcome.beats[start : start + _BEATS_AT_ONCE])
        yield "," + rows if start else rows
    yield "]}\n"


def _episode(episode: Episode) -> dict[str, Any]:
    return {
        "kind": episode.kind.value,
        "start": episode.start_s,
        "end": episode.end_s,
        "raised": episode.raised_s,
        "priority": episode.priority.name.lower(),
        "urgent_at": episode.urgent_s,
        "criterion": episode.criterion or None,
        "rate": episode.rate_bpm,
        "confidence": episode.confidence,
        "evidence": episode.evidence,
    }


def _beats_as_json(beats: Beats) -> str:
    """Formatted directly: the encoder would take a twentieth of the whole analysis."""
    patterns, columns = [], []
    for name in BEAT_DTYPE.names or ():
        column, pattern = beats[name], "%s"
        if column.dtype.kind == "f":
            pattern = "%.1f" if name.endswith("_ms") else "%.4f"
            column = np.where(np.isfinite(column), column, np.nan)
        elif column.dtype.kind == "U":
            pattern = '"%s"'
        elif column.dtype.kind == "b":
            column = np.where(column, "true", "false")
        patterns.append(f'"{_BEAT_KEYS.get(name, name)}":{pattern}')
        columns.append(column.tolist())
    text = ",".join(map(f"{{{','.join(patterns)}}}".__mod__, zip(*columns, strict=True)))
    return text.replace(":nan", ":null").replace(':""', ":null")


def _plain(value: Any) -> Any:
    """JSON has no NaN, no infinity and no numpy types."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return round(value, 6) if math.isfinite(value) else None
    return value


def as_text(outcome: Outcome) -> str:
    ecg, rate_bpm = outcome.ecg, outcome.summary["heart_rate"]
    leads = f"leads {ecg.lead} and {outcome.second_lead}" if outcome.second_lead else f"lead {ecg.lead}"
    lines = [
        f"{ecg.source}: {leads}, {ecg.fs_hz:g} Hz, {_clock(ecg.duration_s)}",
        f"  Rhythm      {outcome.summary['rhythm']}",
        f"  Heart rate  {f'{rate_bpm:.0f} bpm' if rate_bpm else 'not measured'}",
    ]
    if len(outcome.beats):
        counts = outcome.summary["beats_by_label"]
        listed = ", ".join(f"{label} {count:,}" for label, count in counts.items() if count)
        lines.append(f"  Beats       {len(outcome.beats):,} ({listed})")
    if outcome.summary.get("paced_percent"):
        lines.append(f"  Paced       {outcome.summary['paced_percent']:g} % of beats")
    if outcome.summary.get("qtc_ms"):
        lines.append(f"  QTc         {outcome.summary['qtc_ms']:.0f} ms (Fridericia)")
    lines.append(f"  Episodes    {len(outcome.episodes) or 'none'}")
    lines += _episode_lines(outcome.episodes)
    if "brugada_note" in outcome.summary:
        lines.append(f"  Brugada     {outcome.summary['brugada_note']}")
    lines += [f"  Note        {note}" for note in ecg.caveats]
    # A lead's name comes from the file, and must not steer the terminal.
    return "".join("".join(filter(str.isprintable, line)) + "\n" for line in lines)


def _episode_lines(episodes: Sequence[Episode]) -> Iterator[str]:
    if len(episodes) <= _EPISODES_LISTED:
        for episode in episodes:
            rate = f", {episode.rate_bpm:.0f} bpm" if episode.rate_bpm else ""
            length_s = episode.end_s - episode.start_s
            what = f"{title(episode.kind, episode.evidence)}, {length_s:.1f} s{rate}"
            yield f"    {_clock(episode.start_s)}  {what}{_MARKS.get(episode.priority, '')}"
        return
    counts = Counter(episode.kind.value for episode in episodes)
    for kind in filter(counts.get, KINDS):
        alike = [episode for episode in episodes if episode.kind == kind]
        total = _clock(sum(episode.end_s - episode.start_s for episode in alike))
        worst = _MARKS.get(max(episode.priority for episode in alike), "")
        first = _clock(alike[0].start_s)
        yield f"    {KINDS[kind].name}: {counts[kind]}, {total} in all, first at {first}{worst}"


def _clock(time_s: float) -> str:
    minutes, seconds = divmod(round(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
