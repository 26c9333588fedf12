"""Ventricular bigeminy and trigeminy."""

from dataclasses import dataclass, field

from analysis.findings import Kind
from analysis.rhythms.detector import Context, Detector
from analysis.rhythms.features.rr_intervals import Beat
from analysis.streaming.episode_log import EpisodeLog
from analysis.streaming.signal_block import NOISY

_KINDS = {1: Kind.BIGEMINY, 2: Kind.TRIGEMINY}  # by the conducted beats between two PVCs
_MIN_PVCS = 3  # Two in such a pattern are often chance.
_HOLD_S = 10.0  # A break of a few beats does not end the episode.


@dataclass
class BigeminyTrigeminy(Detector):
    conducted: int = -1
    """Beats since the last PVC; -1 if they were not all seen."""
    period: int = 0
    last_s: float = 0.0
    start_s: float = 0.0
    cycles: int = 0
    confidence_sum: float = 0.0
    pvcs: dict[str, int] = field(default_factory=dict)

    def feed(self, context: Context, log: EpisodeLog) -> None:
        for beat in context.beat_list:
            if not beat.rr_s > 0 or beat.noise >= NOISY:
                self.conducted = -1
            if beat.label == "V":
                self._pvc(beat, log)
            elif self.conducted >= 0:
                self.conducted += 1
        for kind in _KINDS.values():
            log.expire(kind, context.settled_s, _HOLD_S)

    def _pvc(self, beat: Beat, log: EpisodeLog) -> None:
        if self.conducted != self.period:
            self.period, self.start_s, self.cycles, self.confidence_sum = self.conducted, self.last_s, 0, 0.0
        self.cycles += 1
        self.confidence_sum += beat.confidence
        self.conducted, self.last_s = 0, beat.time_s
        kind = _KINDS.get(self.period)
        if kind is None or self.cycles + 1 < _MIN_PVCS:
            return
        # By now a PVC has come twice before, so it is like a recent beat. A step is not.
        if beat.ragged and not log.ongoing(kind):
            return
        log.expire(kind, beat.time_s, _HOLD_S)
        added = 1 if log.ongoing(kind) and self.cycles + 1 > _MIN_PVCS else self.cycles + 1
        self.pvcs[kind] = added + (self.pvcs[kind] if log.ongoing(kind) else 0)
        log.report(
            kind,
            start_s=self.start_s,
            end_s=beat.time_s,
            now_s=beat.reported_s,
            rate_bpm=60 * self.cycles * (self.period + 1) / (beat.time_s - self.start_s),
            confidence=self.confidence_sum / self.cycles,
            evidence={
                "rule": f"every {'second' if kind == Kind.BIGEMINY else 'third'} beat is ventricular",
                "ventricular_beats": self.pvcs[kind],
            },
        )
