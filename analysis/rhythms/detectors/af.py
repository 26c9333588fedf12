"""Episodes of atrial fibrillation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from analysis.findings import Kind
from analysis.rhythms.detector import Context, Detector
from analysis.rhythms.detectors.hysteresis import Streak, probability
from analysis.rhythms.detectors.strip_findings import FLUTTER_LOG_ODDS
from analysis.rhythms.features.segments import SEGMENT_S
from analysis.rhythms.segment_scores import Segment
from analysis.streaming.episode_log import EpisodeLog, Evidence

RULE = "irregular intervals, ectopic beats aside, and no steady P wave"
# Of the QRS height; and the median change between intervals, which is larger in 19 of 20 segments of AF.
_NOISY_SHARE, _PLAINLY_UNEVEN = 0.14, 0.115
_P_HIDDEN_SHARE, _BEATS_LOST_SHARE = 0.12, 0.3
# Taken from the log-odds of the intervals alone.
_WITHOUT_P_WAVES = 2.0
_FIRST_MINUTE_S = 60
_NETWORK_SHARE = 0.5


@dataclass
class AtrialFibrillation(Detector):
    streak: Streak = field(default_factory=Streak)
    first_s: float | None = None
    """Where the stream's first judged segment begins."""
    latest_is_af: bool = False

    def judge(self, segments: Sequence[Segment], context: Context, log: EpisodeLog) -> None:
        for segment in segments:
            if self.step(
                segment.start_s,
                believed_log_odds(segment),
                segment.rate_bpm,
                context.thresholds.af_min_s,
                log,
            ):
                self.streak.report(Kind.AF, segment.reported_s, _evidence(segment), log, segment.rate_bpm)

    def step(self, start_s: float, log_odds: float, rate_bpm: float, min_s: float, log: EpisodeLog) -> bool:
        """Take the window that ends with the segment at `start_s`, and say whether to report the streak."""
        if self.first_s is None:
            self.first_s = start_s
        # A window speaks for its middle segment.
        self.latest_is_af = self.streak.step(
            max(start_s - SEGMENT_S, self.first_s), start_s, log_odds, rate_bpm
        )
        if self.streak.count <= 1 or not self.streak.score:
            log.close(Kind.AF)
        return self.latest_is_af and (log.ongoing(Kind.AF) is not None or self.streak.confirmed(min_s))

    def finish(self, end_s: float, context: Context, log: EpisodeLog) -> None:
        if self.latest_is_af and end_s - self.streak.end_s <= SEGMENT_S:
            self.streak.seen_s += end_s - self.streak.end_s
            self.streak.end_s = end_s
            if not log.ongoing(Kind.AF) and self.streak.confirmed(context.thresholds.af_min_s):
                self.streak.report(Kind.AF, end_s, {"rule": RULE}, log)
            log.close(Kind.AF, end_s)


def is_flutter(segment: Segment) -> bool:
    return segment.strip_flutter > max(segment.strip_af, FLUTTER_LOG_ODDS) + 1


def believed_log_odds(segment: Segment) -> float:
    """The forest and the network have a say each. Flutter with changing conduction is as irregular as AF."""
    log_odds = _forest_log_odds(segment)
    if math.isnan(log_odds) or math.isnan(segment.strip_af):
        return log_odds
    if is_flutter(segment):
        return min(log_odds, -1.0)
    return log_odds + _NETWORK_SHARE * (segment.strip_af - log_odds)


def _forest_log_odds(segment: Segment) -> float:
    """Noise hides P waves and jitters the beats, so in it the intervals decide, if plainly uneven."""
    height_mv = segment.r_mv - segment.s_mv
    if segment.noise_mv > _NOISY_SHARE * height_mv and segment.unevenness < _PLAINLY_UNEVEN:
        return min(segment.af_log_odds, -0.5)
    # A short file has a judge of its own, which knows noise.
    is_legible = _P_HIDDEN_SHARE * height_mv < segment.noise_mv < _BEATS_LOST_SHARE * height_mv
    if is_legible and segment.unevenness >= _PLAINLY_UNEVEN and segment.start_s > _FIRST_MINUTE_S:
        return max(segment.af_log_odds, segment.rr_log_odds - _WITHOUT_P_WAVES)
    return segment.af_log_odds


def _evidence(segment: Segment) -> Evidence:
    return {
        "rule": RULE,
        "interval_change_percent": round(100 * segment.unevenness, 1),
        "p_wave_likeness": round(segment.p_likeness, 2),
        "vote_intervals": round(probability(segment.rr_log_odds), 2),
        "vote_with_atrial_activity": round(probability(segment.af_log_odds), 2),
        "vote_atrial_network": round(probability(segment.strip_af), 2),
    }
