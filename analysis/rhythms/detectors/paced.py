"""Stretches in which a pacemaker drives the heart."""

from dataclasses import dataclass

from analysis.findings import Kind
from analysis.rhythms.detector import Context, Detector
from analysis.streaming.episode_log import EpisodeLog

# Paced beats among the last few.
_NEEDED, _AMONG = 4, 8
_HOLD_S = 30.0  # A pacemaker on demand comes and goes.


@dataclass
class PacedRhythm(Detector):
    since: int = _AMONG
    """Beats since the last paced one."""
    recent: str = ""
    first_s: float = 0.0
    beats: int = 0
    paced: int = 0
    seconds: float = 0.0

    def feed(self, context: Context, log: EpisodeLog) -> None:
        for beat in context.beat_list if self.since < _AMONG or context.beats.beats["paced"].any() else ():
            if not beat.paced:
                self.since = min(self.since + 1, _AMONG)
                continue
            log.expire(Kind.PACED, beat.time_s, _HOLD_S)
            if self.since >= _AMONG and not log.ongoing(Kind.PACED):
                self.first_s, self.beats, self.paced, self.seconds = beat.time_s, 0, 0, 0.0
            self.recent = (self.recent + "-" * self.since + "P")[-_AMONG:]
            self.since, self.paced = 0, self.paced + 1
            if beat.rr_s > 0:
                self.beats, self.seconds = self.beats + 1, self.seconds + beat.rr_s
            if log.ongoing(Kind.PACED) or self.recent.count("P") >= _NEEDED:
                log.report(
                    Kind.PACED,
                    start_s=self.first_s,
                    end_s=beat.time_s,
                    now_s=beat.reported_s,
                    rate_bpm=60 * self.beats / self.seconds if self.seconds else None,
                    confidence=0.9,
                    evidence={
                        "rule": "the spike, shape and steady rate of a pacemaker",
                        "paced_beats": self.paced,
                    },
                )
        log.expire(Kind.PACED, context.settled_s, _HOLD_S)
