"""Bradycardia and tachycardia, against the patient's own limits."""

from dataclasses import dataclass, field

from analysis.findings import Kind
from analysis.rhythms.detector import Context, Detector
from analysis.rhythms.features.atrial_runs import ABRUPT
from analysis.rhythms.features.rr_intervals import Beat
from analysis.streaming.episode_log import EpisodeLog
from analysis.streaming.signal_block import RESTLESS

# About 5 s at either default limit.
_INTERVALS = {Kind.BRADYCARDIA: 3, Kind.TACHYCARDIA: 12}
_SVT_BEATS = 4
# A rate that hovers about the limit is one episode.
_HOLD_S, _HYSTERESIS = 15.0, 1.05


@dataclass
class Rate(Detector):
    rr_s: list[float] = field(default_factory=list)
    labels: str = ""
    is_abrupt: bool = False
    """Of the S beats that `labels` ends with."""
    totals: dict[str, list[float]] = field(default_factory=dict)
    """For each open episode: intervals, their seconds, and the extreme rate."""

    def feed(self, context: Context, log: EpisodeLog) -> None:
        slow_rr_s = 60 / context.thresholds.bradycardia_bpm
        fast_rr_s = 60 / context.thresholds.tachycardia_bpm
        for beat in context.beat_list:
            if not (beat.rr_s > 0 and beat.heart_seen):
                self.rr_s = []
                continue
            if beat.label != "S":
                self.is_abrupt = False
            elif self.rr_s and not self.labels.endswith("SS"):
                self.is_abrupt |= beat.rr_s < ABRUPT * self.rr_s[-1]
            self.rr_s = [*self.rr_s[-15:], beat.rr_s]
            self.labels = self.labels[-15:] + beat.label
            if beat.rr_s * _HYSTERESIS > slow_rr_s:
                self._judge(Kind.BRADYCARDIA, beat, context.thresholds.bradycardia_bpm, log)
            elif beat.rr_s < fast_rr_s * _HYSTERESIS and not self._is_ectopic(beat, context):
                self._judge(Kind.TACHYCARDIA, beat, context.thresholds.tachycardia_bpm, log)
        for kind in _INTERVALS:
            log.expire(kind, context.settled_s, _HOLD_S)

    def _is_ectopic(self, beat: Beat, context: Context) -> bool:
        """Then it has an episode of its own: VT, or SVT where the signal is clean enough for that."""
        in_signal = context.ventricular.tachycardia[beat.reported_s - context.block.start_s - 1]
        is_svt = self.labels.endswith("S" * _SVT_BEATS) and self.is_abrupt and beat.noise < RESTLESS
        return (
            bool(in_signal and not (beat.conducted_wide or beat.paced))
            or is_svt
            or self.labels.count("V") > len(self.labels) / 2
        )

    def _judge(self, kind: Kind, beat: Beat, limit_bpm: float, log: EpisodeLog) -> None:
        log.expire(kind, beat.time_s, _HOLD_S)
        window = self.rr_s[-_INTERVALS[kind] :]
        if len(window) < _INTERVALS[kind]:
            return
        rate_bpm = 60 * len(window) / sum(window)
        middle_bpm = 60 / sorted(window)[len(window) // 2]
        # The middle interval must agree, so that one pause or a few false beats do not make a rate.
        slow = kind == Kind.BRADYCARDIA
        beyond = limit_bpm / max(rate_bpm, middle_bpm) if slow else min(rate_bpm, middle_bpm) / limit_bpm
        if log.ongoing(kind):
            if beyond * _HYSTERESIS <= 1:
                return
            count, seconds, extreme_bpm = self.totals[kind]
            extreme_bpm = min(extreme_bpm, rate_bpm) if slow else max(extreme_bpm, rate_bpm)
            self.totals[kind] = [count + 1, seconds + beat.rr_s, extreme_bpm]
        elif beyond > 1:
            self.totals[kind] = [len(window), sum(window), rate_bpm]
        else:
            return
        count, seconds, extreme_bpm = self.totals[kind]
        log.report(
            kind,
            start_s=beat.time_s - sum(window),
            end_s=beat.time_s,
            now_s=beat.reported_s,
            rate_bpm=60 * count / seconds,
            confidence=min(0.99, 0.7 + count / 100),
            evidence={"limit_bpm": limit_bpm, "min_bpm" if slow else "max_bpm": round(extreme_bpm, 1)},
            latest=(beat.rr_s, 60 / beat.rr_s if count > len(window) else rate_bpm),
        )
