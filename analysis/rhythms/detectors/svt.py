"""Supraventricular tachycardia: a run of S beats, or a fast, regular rhythm that began at once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median

from analysis.findings import Kind
from analysis.rhythms.detector import Context, Detector
from analysis.rhythms.detectors.af import believed_log_odds, is_flutter
from analysis.rhythms.features.atrial_runs import AtrialRun
from analysis.rhythms.features.rr_intervals import Beat
from analysis.rhythms.segment_scores import Segment
from analysis.rhythms.st_t_ensemble import likely
from analysis.streaming.episode_log import EpisodeLog
from analysis.streaming.signal_block import NOISY, RESTLESS, VERY_NOISY

_MIN_BPM = 130.0  # Re-entry is seldom slower.
_MIN_UNSEEN_BPM = 150.0  # With no onset to go by: sinus rhythm at rest is seldom this fast.
_INTERVALS, _INTERVALS_IN_AF = 8, 24
_SUDDEN = 1.35  # The sinus node cannot raise its rate by a third within three beats.
_UNEVEN = 0.05  # the mean change between intervals, as a share of one: AF changes by more
_HOLD_S = 5.0
_SLOWER, _BEATS_BETWEEN_RUNS, _IN_AF_LOG_ODDS = 1.25, 2, 1.0
_AT_REST, _DOUBLED = 0.07, 0.15
_TREND_POINTS, _NEAR_POINTS, _NEAR = 24, 3, 1.15
# An SVT that noise or a PVC interrupts comes back at its own rate.
_RESUMES_WITHIN_S, _SAME_RATE = 120.0, 0.07


def _atrial_log_odds(segment: Segment) -> float:
    """Of AF. Infinite in flutter, which has an episode of its own."""
    return math.inf if is_flutter(segment) else believed_log_odds(segment)


@dataclass
class SupraventricularTachycardia(Detector):
    before_s: list[float] = field(default_factory=list)
    """The last intervals before the run."""
    run_s: list[float] = field(default_factory=list)
    """The run's last intervals."""
    start_s: float = 0.0
    count: int = 0
    jump: float = math.nan
    """How many times faster the run began than the rhythm before it; NaN if that was not seen."""
    trend_s: list[list[float]] = field(default_factory=list)
    """The time and the median interval of each `_INTERVALS` beats lately, outside SVT."""
    noise: float = 0.0
    """The most in the run, once there have been beats enough to tell."""
    latest_s: list[float] = field(default_factory=list)
    seen_s: float = 0.0
    seen_bpm: float = 0.0
    """When an episode was last going on, and its rate."""
    atrial_run: AtrialRun = field(default_factory=AtrialRun)
    sinus_beats: int = 0
    """In a row, since the open episode was last seen."""
    votes: list[list[float]] = field(default_factory=lambda: [[0, 0.0, 0.0]])
    """For each segment not yet passed: when it was reported, the log-odds of AF, and the vote for SVT."""

    def judge(self, segments: Sequence[Segment], context: Context, log: EpisodeLog) -> None:
        self.votes += [[each.reported_s, _atrial_log_odds(each), each.votes[-1]] for each in segments]

    def feed(self, context: Context, log: EpisodeLog) -> None:
        fast_s = 60 / min(_MIN_BPM, context.thresholds.tachycardia_bpm)
        for beat in context.beat_list:
            self._follow_trend(beat, log)
            if self.atrial_run.add(beat):
                self._report_run(beat, log)
            elif beat.time_s - self.seen_s < _HOLD_S:
                self._follow_end(beat, log)
            if beat.rr_s < fast_s and beat.label != "V":
                if not context.ventricular.tachycardia[beat.reported_s - context.block.start_s - 1]:
                    self._extend(beat, log)
            else:
                self.before_s = [*self.before_s, *self.run_s, beat.rr_s][-3:] if beat.rr_s > 0 else []
                self.run_s, self.count = [], 0
        log.expire(Kind.SVT, context.settled_s, _HOLD_S)
        self.votes = self.votes[-1:]

    def finish(self, end_s: float, context: Context, log: EpisodeLog) -> None:
        """A file of a few seconds gets its first vote only now."""
        if self.count >= _INTERVALS and not log.ongoing(Kind.SVT) and context.beat_list:
            self._decide(context.beat_list[-1]._replace(reported_s=math.ceil(end_s)), log)

    def _votes_at(self, beat: Beat) -> list[float]:
        while len(self.votes) > 1 and self.votes[1][0] <= beat.reported_s:
            del self.votes[0]
        return self.votes[0][1:]

    def _report_run(self, beat: Beat, log: EpisodeLog) -> None:
        log.expire(Kind.SVT, beat.time_s, _HOLD_S)
        run, known = self.atrial_run, log.ongoing(Kind.SVT)
        # In AF, early beats come in runs by chance.
        if self._votes_at(beat)[0] > _IN_AF_LOG_ODDS and not known and run.beats < _INTERVALS:
            return
        self.seen_s, self.seen_bpm, self.sinus_beats = beat.time_s, run.rate_bpm, 0
        evidence = dict(known.evidence) if known else {"rule": "four or more supraventricular beats in a row"}
        log.report(
            Kind.SVT,
            start_s=run.start_s,
            end_s=beat.time_s,
            now_s=beat.reported_s,
            rate_bpm=run.rate_bpm,
            confidence=known.confidence if known else beat.confidence,
            evidence=evidence | {"beats": run.beats},
            latest=(beat.rr_s, 60 / beat.rr_s),
        )

    def _follow_end(self, beat: Beat, log: EpisodeLog) -> None:
        """Two runs with sinus beats between them are two runs."""
        is_sinus = beat.label == "N" and beat.rr_s * self.seen_bpm / 60 > _SLOWER and beat.noise < NOISY
        self.sinus_beats = self.sinus_beats + 1 if is_sinus else 0
        if self.sinus_beats >= _BEATS_BETWEEN_RUNS:
            log.close(Kind.SVT)

    def _follow_trend(self, beat: Beat, log: EpisodeLog) -> None:
        if beat.rr_s > 0:
            self.latest_s.append(beat.rr_s)
        if len(self.latest_s) == _INTERVALS:
            if beat.time_s - self.seen_s > _HOLD_S or not self.seen_bpm:
                self.trend_s = [*self.trend_s[1 - _TREND_POINTS :], [beat.time_s, median(self.latest_s)]]
            self.latest_s = []

    def _had_climbed(self, rate_bpm: float) -> bool:
        """The rate was near this one for a good while before the run, which only a missed beat set apart."""
        earlier = (rr_s for time_s, rr_s in self.trend_s if 0 < self.start_s - time_s < _RESUMES_WITHIN_S)
        return sum(rr_s * rate_bpm / 60 < _NEAR for rr_s in earlier) >= _NEAR_POINTS

    def _is_too_fast_for_rest(self, rate_bpm: float) -> bool:
        """With no onset to go by. Noise shows that the wearer is not at rest."""
        is_new = (
            math.isnan(self.jump) and self.count <= 2 * _INTERVALS_IN_AF and not self._had_climbed(rate_bpm)
        )
        return is_new and rate_bpm >= _MIN_UNSEEN_BPM and self.noise < _AT_REST

    def _extend(self, beat: Beat, log: EpisodeLog) -> None:
        if not self.count:
            self.start_s, self.noise = beat.time_s, 0.0
        self.noise = max(self.noise, beat.noise) if self.count > _INTERVALS else beat.noise
        self.run_s = [*self.run_s[1 - _INTERVALS_IN_AF :], beat.rr_s]
        self.count += 1
        if self.count == 3:
            self.jump = median(self.before_s) / median(self.run_s) if len(self.before_s) == 3 else math.nan
        log.expire(Kind.SVT, beat.time_s, _HOLD_S)
        if self.count >= _INTERVALS:
            self._decide(beat, log)

    def _decide(self, beat: Beat, log: EpisodeLog) -> None:
        af_log_odds, vote = self._votes_at(beat)
        if af_log_odds == math.inf:
            return
        known = log.ongoing(Kind.SVT)
        # Fast AF is regular for a few beats now and then.
        needed = _INTERVALS_IN_AF if af_log_odds > 0 and not known else _INTERVALS
        window_s = self.run_s[-needed:]
        unevenness = sum(abs(new - old) for old, new in pairwise(window_s)) / sum(window_s[1:])
        if len(window_s) < needed or unevenness > _UNEVEN * (1.5 if known else 1):
            return
        rate_bpm = 60 * (self.count - 1) / (beat.time_s - self.start_s)
        if known:
            confidence, evidence = known.confidence, dict(known.evidence)
        elif self.noise >= VERY_NOISY or (self._had_climbed(rate_bpm) and beat.noise >= RESTLESS):
            return
        elif self.noise >= NOISY and abs(self.jump / 2 - 1) < _DOUBLED:
            return  # Every second beat had been missed.
        elif self.jump >= _SUDDEN and self.count <= 2 * _INTERVALS_IN_AF:
            confidence = 0.9
            evidence = {"rule": "a sudden onset", "rate_jump_percent": round(100 * (self.jump - 1))}
        elif (
            self.start_s - self.seen_s < _RESUMES_WITHIN_S and abs(self.seen_bpm / rate_bpm - 1) < _SAME_RATE
        ):
            confidence, evidence = 0.8, {"rule": "the rate of an episode that was just interrupted"}
        elif self._is_too_fast_for_rest(rate_bpm) and likely(vote) > 0.5:
            confidence, evidence = 0.8 * likely(vote), {"rule": "fast and regular; the onset was not seen"}
        else:
            return
        evidence["vote_networks"] = round(vote, 2)
        self.seen_s, self.seen_bpm = beat.time_s, 60 * len(window_s) / sum(window_s)
        log.report(
            Kind.SVT,
            start_s=self.start_s,
            end_s=beat.time_s,
            now_s=beat.reported_s,
            rate_bpm=rate_bpm,
            confidence=confidence,
            evidence=evidence,
            latest=(beat.rr_s, self.seen_bpm),
        )
