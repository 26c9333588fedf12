"""ST depression, ST elevation and T inversion: a change from the patient's own baseline.

A file that is too short to have a baseline is read as a resting ECG is, against the PR segment.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from analysis.findings import Kind
from analysis.rhythms import st_t_ensemble
from analysis.rhythms.detector import Context, Detector, Source
from analysis.rhythms.detectors.af import is_flutter
from analysis.rhythms.detectors.hysteresis import Streak
from analysis.rhythms.features.segments import SEGMENT_S
from analysis.rhythms.segment_scores import Segment
from analysis.rhythms.st_t_ensemble import PROFILE, likely, membership
from analysis.streaming.episode_log import EpisodeLog, Evidence
from analysis.streaming.state import Saved

KINDS = (Kind.ST_DEPRESSION, Kind.ST_ELEVATION, Kind.T_INVERSION)
# An ischaemic episode is a shift of 0.1 mV for a minute, by convention.
_CHANGE_MV, MIN_S = 0.1, 60.0
# A resting strip is read from half that shift on. Up to the second length there is no time for a baseline.
_RESTING_STRIP_S, _SHORT_FILE_S = 36.0, 125.0
_TYPICAL = 0.9  # The networks' vote that so shallow a depression needs.
# Of the change in R and S: turning over moves the ST level with them.
_POSTURE_SHARE = 0.3
# Each fuzzy rule's measurement: where it starts to hold, and where it holds fully.
_VISIBLE_MV = (0.02, 0.08)  # about the 0.05 mV at which a resting ECG is read as depressed
_ELEVATED_MV = (0.07, 0.13)  # about 0.1 mV
_T_TURNED_MV = (0.05, 0.15)
_RIGHT_SIDED_ALLOWANCE_MV = 0.1  # V1 to V3 are this much raised in health.
_MAX_ERROR_MV = 0.04  # noise in the typical beat: under half of what is looked for
_WIDE_MS = 130.0  # Bundle-branch block, allowing for the error of our width.
_WIDER_MS = 40.0
_STANDARD_LEADS = frozenset({"I", "II", "III", "MLII", "AVL", "AVF", *(f"V{n}" for n in range(1, 7))})
_UNDERSHOOT_SHARE, _AFTER_S_SHARE, _AT_REST_MV = 0.15, 0.25, 0.01
_LEARNING_SEGMENTS = 5
_FOLLOWING_SEGMENTS = round(3600 / SEGMENT_S, -1)
_RELEARN_SEGMENTS = 10
# The ST segment and T wave of an ordinary beat, as the networks see them.
_ORDINARY_MV = np.array([0.0, 0.01, 0.04, 0.11, 0.22, 0.25, 0.11, 0.02])
_ST_SHARE = np.array([1, 1, 1, 0.9, 0.7, 0.5, 0.3, 0.1])


class Reading(NamedTuple):
    """For each of `KINDS`: how far its fuzzy rule holds, the networks' vote, and the measurement."""

    degrees: Sequence[float]
    votes: Sequence[float]
    measured_mv: Sequence[float]


_UNCHANGED = Reading(*[[0.0] * len(KINDS)] * 3)


def absolute(segment: Segment, lead: str) -> Reading | None:
    """The rules on a segment by itself. None where the beat's shape makes them meaningless."""
    lead = lead.upper()
    right_sided = lead in ("V1", "V2", "V3")
    is_standard = lead in _STANDARD_LEADS
    # A strap that is worn the other way round turns an R and S into a deep Q and an R.
    upright = segment.r_mv > -0.7 * segment.s_mv and (is_standard or segment.r_mv > -2 * segment.q_mv)
    # A wide QRS brings its own ST shift; a lead that points away from the heart mirrors everything.
    if (
        segment.qrs_ms >= _WIDE_MS
        or lead == "AVR"
        or not (upright or lead in ("II", "V4", "V5", "V6") or right_sided)
    ):
        return None
    _, depression, elevation, inversion, _ = segment.votes
    raised_mv = min(segment.st_early_mv, segment.st_mv) - (_RIGHT_SIDED_ALLOWANCE_MV if right_sided else 0.0)
    low_mv, high_mv = (0.0, 0.0) if is_standard else _innocent_mv(segment)
    may_invert = lead in ("V1", "V2", "III", "AVL")
    degrees = (
        min(
            likely(depression),
            membership(-segment.st_mv - low_mv, *_VISIBLE_MV),
        ),
        min(likely(elevation), membership(raised_mv - high_mv, *_ELEVATED_MV)),
        0.0 if may_invert else min(likely(inversion), membership(-segment.t_mv, *_VISIBLE_MV)),
    )
    return Reading(degrees, segment.votes[1:4], (segment.st_mv, segment.st_mv, segment.t_mv))


def _innocent_mv(segment: Segment) -> tuple[float, float]:
    """The depression and the elevation that a healthy wearer can show in a lead of unknown place and filter.

    Exercise, or a sports sensor's high-pass filter, lowers the J point by a share of the R wave, and the
    segment then climbs. After a deep S wave it is raised, as in V2.
    """
    upslope_mv = max(segment.st_mv - segment.st_early_mv, 0)
    in_motion_mv = min(_UNDERSHOOT_SHARE * segment.r_mv, 5 * max(segment.noise_mv - _AT_REST_MV, 0))
    return 2 * upslope_mv + in_motion_mv, -_AFTER_S_SHARE * segment.s_mv


@dataclass
class Baseline(Saved):
    """The patient's own usual cycle: learned in half a minute, then following with an hour's lag."""

    count: int = 0
    strange: int = 0
    qrs_ms: float = math.nan
    levels_mv: list[float] = field(default_factory=list)
    """R, S, early ST, ST and T, then the networks' profile."""

    def compare(self, segment: Segment, source: Source, frozen: bool) -> Reading | None:
        now_mv = np.array([*_levels_mv(segment), *segment.inputs[PROFILE]])
        if self.count < _LEARNING_SEGMENTS:
            self.count += 1
            self._follow(now_mv, 1 / self.count)
            self.qrs_ms = segment.qrs_ms
            return None
        change_mv = now_mv - self.levels_mv
        has_turned = abs(change_mv[0]) + abs(change_mv[1]) > 0.3 * (self.levels_mv[0] - self.levels_mv[1])
        if has_turned or (segment.qrs_ms >= _WIDE_MS and segment.qrs_ms - self.qrs_ms > _WIDER_MS):
            # Another QRS altogether: an electrode was moved, or conduction has changed.
            self.strange += 1
            if self.strange >= _RELEARN_SEGMENTS:
                self.count = self.strange = 0
            return None
        self.strange = 0
        reading = self._reading(segment, change_mv, source)
        if not frozen and max(reading.degrees) < 0.5:
            self._follow(now_mv, 1 / _FOLLOWING_SEGMENTS)
        return reading

    def _follow(self, now_mv: np.ndarray, share: float) -> None:
        usual_mv = np.array(self.levels_mv) if self.levels_mv else now_mv
        self.levels_mv = (usual_mv + share * (now_mv - usual_mv)).tolist()

    def _reading(self, segment: Segment, change_mv: np.ndarray, source: Source) -> Reading:
        early_mv, st_mv = change_mv[2:4].tolist()
        usual_st_mv, usual_t_mv = self.levels_mv[3:5]
        side = math.copysign(1, usual_t_mv)
        if abs(st_mv) < _CHANGE_MV / 2 and side * segment.t_mv > 0:
            return _UNCHANGED
        limit_mv = _CHANGE_MV * (2 if segment.qrs_ms >= _WIDE_MS else 1)
        limit_mv += _POSTURE_SHARE * max(float(np.abs(change_mv[:2]).sum()) - _CHANGE_MV, 0)
        # Both ends of the segment must move, since a taller T wave or a later J point moves only one.
        # And it must end up on that side of the baseline: a depression that recedes is no elevation.
        fall_mv, rise_mv = (
            min(-st_mv, -2 * early_mv, -3 * segment.st_mv),
            min(st_mv, 1.3 * early_mv, 1.5 * segment.st_early_mv),
        )
        measured = [
            membership(fall_mv, 0.6 * limit_mv, 1.4 * limit_mv),
            membership(rise_mv, 0.6 * limit_mv, 1.4 * limit_mv),
            min(membership(-side * segment.t_mv, *_T_TURNED_MV), membership(abs(usual_t_mv), *_VISIBLE_MV)),
        ]
        votes = [0.0] * len(KINDS)
        if max(measured) > 0:
            # The networks know absolute shapes, so they are shown the change on top of an ordinary beat.
            rows = np.array([segment.inputs] * 2)
            rows[0, PROFILE] = _ORDINARY_MV + st_mv * _ST_SHARE
            rows[0, :3] = _ORDINARY_MV[:3] + change_mv[5:8]
            rows[1, PROFILE] = side * (rows[1, PROFILE] - usual_st_mv * _ST_SHARE)
            rows[:, PROFILE.stop : PROFILE.stop + 2] = 1.0, -0.2
            shifted, turned = st_t_ensemble.votes(rows, source.models).tolist()
            votes = [shifted[1], shifted[2], turned[3]]
        degrees = [min(likely(vote), degree) for vote, degree in zip(votes, measured, strict=True)]
        return Reading(degrees, votes, (st_mv, st_mv, segment.t_mv))


def _levels_mv(segment: Segment) -> tuple[float, ...]:
    return segment.r_mv, segment.s_mv, segment.st_early_mv, segment.st_mv, segment.t_mv


@dataclass
class Repolarisation(Detector):
    baseline: Baseline = field(default_factory=Baseline)
    st_depression: Streak = field(default_factory=Streak)
    st_elevation: Streak = field(default_factory=Streak)
    t_inversion: Streak = field(default_factory=Streak)
    opening: list[list[float]] = field(default_factory=list)
    """For each segment of a file that is still short: its beats, its rate and its `Reading`."""

    def judge(self, segments: Sequence[Segment], context: Context, log: EpisodeLog) -> None:
        source = context.source
        if not source.carries_st:
            return
        for segment in segments:
            is_clear = (
                segment.noise_mv < _MAX_ERROR_MV * math.sqrt(segment.beat_count) and segment.rate_bpm > 0
            )
            is_clear = is_clear and not is_flutter(segment)  # Its waves lie on the ST segment.
            frozen = any(map(log.ongoing, KINDS))
            reading = self.baseline.compare(segment, source, frozen) if is_clear else None
            for index, kind in enumerate(KINDS):
                streak: Streak = getattr(self, kind)
                if not streak.score and not (reading and reading.degrees[index] > 0.5):
                    continue
                log_odds = 8 * (reading.degrees[index] - 0.5) if reading else math.nan
                added = streak.step(segment.start_s, segment.end_s, log_odds, segment.rate_bpm)
                if streak.count <= 1 or not streak.score:
                    log.close(kind)
                if reading and added and (log.ongoing(kind) or streak.confirmed(MIN_S)):
                    streak.report(kind, segment.reported_s, _evidence(index, reading, log), log)
            if source.monitoring or segment.end_s > _SHORT_FILE_S:
                self.opening = []
            elif is_clear and (reading := absolute(segment, source.lead)):
                self.opening.append([segment.beat_count, segment.rate_bpm, *np.ravel(reading).tolist()])

    def finish(self, end_s: float, context: Context, log: EpisodeLog) -> None:
        """A file too short for an episode to prove itself is judged as a whole."""
        if end_s > _SHORT_FILE_S or not self.opening:
            return
        rows = np.array(self.opening)
        rate_bpm, *means = np.average(rows[:, 1:], axis=0, weights=rows[:, 0]).tolist()
        reading = Reading(means[:3], means[3:6], means[6:])
        for index, kind in enumerate(KINDS):
            is_typical = kind != Kind.ST_DEPRESSION or reading.votes[index] > _TYPICAL
            is_deep = abs(reading.measured_mv[index]) >= _CHANGE_MV
            is_clear = is_deep or (end_s <= _RESTING_STRIP_S and is_typical)
            if reading.degrees[index] > 0.5 and is_clear and not log.has_seen(kind):
                evidence = _evidence(index, reading, log, is_change=False)
                log.report(
                    kind,
                    start_s=0.0,
                    end_s=end_s,
                    now_s=end_s,
                    rate_bpm=rate_bpm,
                    confidence=reading.degrees[index],
                    evidence=evidence,
                )


def _evidence(index: int, reading: Reading, log: EpisodeLog, is_change: bool = True) -> Evidence:
    """The measurement is the episode's most extreme so far."""
    name = "t_wave_mv" if KINDS[index] == Kind.T_INVERSION else "st_change_mv" if is_change else "st_level_mv"
    measured_mv = round(reading.measured_mv[index], 2)
    if known := log.ongoing(KINDS[index]):
        measured_mv = max(measured_mv, float(known.evidence.get(name, 0)), key=abs)
    return {
        "rule": "a change from the patient's own baseline" if is_change else "against the PR segment",
        name: measured_mv,
        "vote_networks": round(reading.votes[index], 2),
    }
