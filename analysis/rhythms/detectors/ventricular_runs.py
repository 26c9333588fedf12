"""Runs of ventricular beats, idioventricular rhythm, and VT whichever way it was found."""

import math
from dataclasses import dataclass, field
from statistics import median
from typing import Any

import numpy as np

from analysis.findings import MAX_PACED_BPM, SUSTAINED_VT_S, VT_BPM, Kind
from analysis.kinds import SALVO_BEATS, ventricular_term
from analysis.metrics import RUN_BEATS, TACHYCARDIA_BEATS
from analysis.rhythms.detector import Context, Detector
from analysis.rhythms.features.rr_intervals import Beat
from analysis.streaming.episode_log import EpisodeLog
from analysis.streaming.signal_block import NOISY, RESTLESS, VentricularView

_LONG_RUN_BEATS = 8  # A slow run is reported from here on, without waiting for its end. So is one in noise.
_MAX_SHORT_VT_NOISE = 0.35
_RAGGED_BEATS, _CLEAN_BEATS = 24, 3
# The longest interval within VT, which may hide a beat or two; and within an escape rhythm.
_MAX_RR_S, _MAX_ESCAPE_RR_S = 1.2, 3.0
_HOLD_S = 2.5  # One capture beat does not end VT, nor do a few beats that were not read.
_SINUS_BEATS, _SLOWER = 2, 1.2  # This many conducted beats do, if their rate is that much lower.
# An idioventricular rhythm begins late, or lasts.
_PREMATURE = 0.85
# The mean confidence that a run needs; less where the signal itself looks ventricular.
_SURE, _SURE_IF_BACKED = 0.6, 0.4
_BACKED_LOG_ODDS = -2.5
_SAME_RATE = 0.04
_MANY_SHAPES = "beats of many shapes, and then a clean signal"


@dataclass
class VentricularRuns(Detector):
    """One event is one episode. A short run is reported when it ends, once it is known not to be VT."""

    times_s: list[float] = field(default_factory=list)
    """The run's last beats."""
    start_s: float = 0.0
    count: int = 0
    confidence_sum: float = 0.0
    noise: float = 0.0
    """The most in the run."""
    ragged: int = 0
    """How many of its beats were, the first two aside: those have nothing to be like yet."""
    held: dict[str, float] = field(default_factory=dict)
    """A ragged run that has ended, until the signal is seen to be clean again."""
    is_vt: bool = False
    vt_beats: int = 0
    """Of the open VT episode, which may join several runs."""
    runs: dict[str, Any] = field(default_factory=dict)
    """What runs of beats say of it: its end, rate and confidence. Empty if there was none."""
    signal: dict[str, Any] = field(default_factory=dict)
    """The same from the ventricular stage, which needs no beats."""
    in_signal: bool = False
    wave_bpm: float = 0.0
    """Its latest rate."""
    last_rr_s: float = math.nan
    last_paced: bool = False
    after_paced: bool = False
    began_late: bool = False
    sinus_beats: int = 0
    sinus_until_s: float = -math.inf
    """The ventricular stage lags the beats, so its word is passed over just after sinus beats."""

    def feed(self, context: Context, log: EpisodeLog) -> None:
        view = context.ventricular
        flags = zip(
            view.fibrillating.tolist(),
            view.tachycardia.tolist(),
            (view.log_odds > _BACKED_LOG_ODDS).tolist(),
            strict=True,
        )
        for (now_s, settled_s, arrived), (fibrillating, in_signal, backed) in zip(
            context.seconds, flags, strict=True
        ):
            in_signal = in_signal and now_s > self.sinus_until_s
            if (in_signal and not fibrillating) or self.in_signal:
                self._follow_signal(now_s, in_signal and not fibrillating, view, log)
            if fibrillating:
                self.is_vt, self.held = True, {}
                self._end_run(now_s, log)
                log.close(Kind.VT)
                continue
            for beat in arrived:
                if self.held:
                    self._follow_held(beat, log)
                if self.count or beat.label == "V":
                    self._beat(beat, backed, log)
                if beat.conducted_wide or beat.paced or self.sinus_beats or log.ongoing(Kind.VT):
                    self._follow_sinus(beat, log)
                self.last_rr_s, self.last_paced = beat.rr_s, beat.paced
            if self.count and settled_s - self.times_s[-1] > self._max_rr_s:
                self._end_run(now_s, log)
            if not in_signal:
                log.expire(Kind.VT, settled_s, _HOLD_S)

    def finish(self, end_s: float, context: Context, log: EpisodeLog) -> None:
        self._end_run(end_s, log)
        if self.held:
            self._release(end_s, log)

    @property
    def _max_rr_s(self) -> float:
        is_fast = self.is_vt or (self.count > 1 and self._rate_bpm() > VT_BPM)
        return _MAX_RR_S if is_fast or self.noise >= RESTLESS else _MAX_ESCAPE_RR_S

    def _follow_sinus(self, beat: Beat, log: EpisodeLog) -> None:
        """Two runs with sinus beats between them are two runs, and bundle branch block or pacing is none."""
        vt_bpm = self.runs.get("rate_bpm", 0)
        is_sinus = beat.label in "NS" and beat.rr_s * vt_bpm / 60 > _SLOWER and not beat.ragged
        is_sinus = beat.conducted_wide or beat.paced or (is_sinus and beat.confidence > _SURE)
        self.sinus_beats = self.sinus_beats + 1 if is_sinus else 0
        if self.sinus_beats >= _SINUS_BEATS:
            self.sinus_until_s, self.in_signal = beat.reported_s + _HOLD_S, False
            log.close(Kind.VT, self.runs.get("end_s"))

    def _beat(self, beat: Beat, backed: bool, log: EpisodeLog) -> None:
        sure = _SURE_IF_BACKED if backed else _SURE
        # The first beats at a new paced rate can pass for V. True ones would end with a pause.
        if beat.paced and self.after_paced and self.count > 1 and not self.is_vt:
            self.count *= abs(beat.rr_s * self._rate_bpm() / 60 - 1) > _SAME_RATE
        if beat.label not in "VF" or not beat.rr_s <= self._max_rr_s:
            self._end_run(beat.reported_s, log)
            if beat.label != "V":
                return
        if not self.count:
            self.start_s, self.noise, self.ragged = beat.time_s, 0.0, 0
            self.after_paced = self.last_paced
            self.began_late = beat.rr_s > _PREMATURE * self.last_rr_s
        self.ragged += beat.ragged and self.count >= 2
        self.noise = max(self.noise, beat.noise)
        self.count += 1
        self.confidence_sum += beat.confidence
        self.times_s = [*self.times_s[1 - TACHYCARDIA_BEATS :], beat.time_s]
        span_s = beat.time_s - self.times_s[0]
        fast = self.count >= TACHYCARDIA_BEATS and 60 * (len(self.times_s) - 1) / span_s > VT_BPM
        is_clear = (self.noise < _MAX_SHORT_VT_NOISE or self.count >= _LONG_RUN_BEATS) and (
            backed or not self._is_ragged
        )
        if self.after_paced and self.count < _LONG_RUN_BEATS and fast and self._rate_bpm() <= MAX_PACED_BPM:
            return
        if fast and (is_clear or log.ongoing(Kind.VT)) and self.confidence_sum >= sure * self.count:
            self._open_vt(log)
            self.sinus_until_s = -math.inf
            self.vt_beats += 1 if self.is_vt else self.count
            self.is_vt = True
            confidence = max(self.runs.get("confidence", 0), self.confidence_sum / self.count)
            self.runs = {"end_s": beat.time_s, "rate_bpm": self._rate_bpm(), "confidence": confidence}
            self._report_vt(self.start_s, beat.reported_s, log)
        elif log.ongoing(Kind.VT):
            self.is_vt = self.is_vt or bool(self.signal)
        elif self.count >= _LONG_RUN_BEATS and not (self.is_vt or self._is_ragged):
            self._report_run(beat.reported_s, log)

    @property
    def _is_ragged(self) -> bool:
        return 2 * self.ragged >= self.count - 2 > 0 and self.count < _RAGGED_BEATS

    def _follow_held(self, beat: Beat, log: EpisodeLog) -> None:
        """A true run gives way to clean beats. An artefact that has just begun goes on."""
        self.held["clean"] += 1
        if beat.ragged or beat.noise >= NOISY or log.ongoing(Kind.VT):
            self.held = {}
        elif self.held["clean"] >= _CLEAN_BEATS:
            self._release(beat.reported_s, log)

    def _release(self, now_s: float, log: EpisodeLog, rule: str = _MANY_SHAPES) -> None:
        held, self.held = self.held, {}
        is_vt = held["beats"] >= TACHYCARDIA_BEATS and held["rate_bpm"] > VT_BPM
        kind = Kind.VT if is_vt else Kind.PVC_RUN
        term = ventricular_term(kind, int(held["beats"]), 0)
        if not log.ongoing(kind):
            evidence = {"rule": rule, "beats": int(held["beats"])}
            log.report(
                kind,
                start_s=held["start_s"],
                end_s=held["end_s"],
                now_s=now_s,
                rate_bpm=held["rate_bpm"],
                confidence=held["confidence"],
                evidence=evidence | {"term": term} | ({"sustained": False} if is_vt else {}),
            )
            log.close(kind)

    def _follow_signal(self, now_s: int, ongoing: bool, view: VentricularView, log: EpisodeLog) -> None:
        own = [each for each in view.episodes if each.kind == Kind.VT and each.raised_s < now_s + ongoing]
        self.in_signal = ongoing
        heard = [each for each in view.reports if each.episode.kind == Kind.VT and each.now_s == now_s]
        if own and (heard or not ongoing):
            found = max(own, key=lambda each: each.start_s)
            self._open_vt(log)
            self.is_vt = bool(self.count)
            self.signal = {
                "end_s": now_s if ongoing else found.end_s,
                "rate_bpm": found.rate_bpm,
                "confidence": found.confidence,
                "evidence": dict(found.evidence),
            }
            self.wave_bpm = heard[-1].episode.rate_bpm or 0 if heard else self.wave_bpm
            self._report_vt(found.start_s, now_s, log)

    def _open_vt(self, log: EpisodeLog) -> None:
        log.close(Kind.PVC_RUN)
        log.close(Kind.IVR)
        if not log.ongoing(Kind.VT):
            self.vt_beats, self.runs, self.signal = 0, {}, {}

    def _report_vt(self, start_s: float, now_s: int, log: EpisodeLog) -> None:
        if known := log.ongoing(Kind.VT):
            start_s = known.start_s
        witnesses = [each for each in (self.runs, self.signal) if each]
        end_s = max(each["end_s"] for each in witnesses)
        if self.runs and not self.in_signal and end_s - self.runs["end_s"] < _HOLD_S:
            end_s = self.runs["end_s"]  # The beats mark the end more exactly than whole seconds of signal do.
        sustained = end_s - start_s >= SUSTAINED_VT_S
        evidence = self.signal.get("evidence", {}) | {
            "rule": "sustained: 30 s or more" if sustained else "non-sustained: under 30 s",
            "term": ventricular_term(Kind.VT, self.vt_beats, end_s - start_s),
            "sustained": sustained,
            "beats": self.vt_beats,
            "vote_beats": "VT" if self.runs else "no run",
            "vote_signal": "VT" if self.signal else "no VT",
        }
        confidence = max(each["confidence"] for each in witnesses)
        log.report(
            Kind.VT,
            start_s=start_s,
            end_s=end_s,
            now_s=now_s,
            rate_bpm=witnesses[0]["rate_bpm"],
            confidence=confidence,
            evidence=evidence,
            latest=(math.inf, self._latest_bpm()),
        )

    def _latest_bpm(self) -> float:
        """Beats give the rate more exactly than waves do, while all of them are being found."""
        if len(self.times_s) < TACHYCARDIA_BEATS:
            return self.wave_bpm or self.runs.get("rate_bpm") or 0.0
        return float(60 / median(np.diff(self.times_s)))

    def _end_run(self, now_s: float, log: EpisodeLog) -> None:
        if self.count >= RUN_BEATS and not self.is_vt:
            if not self._is_ragged:
                self._report_run(now_s, log)
            elif self.noise < NOISY and self.confidence_sum >= _SURE * self.count:
                self._hold()
        log.close(Kind.PVC_RUN)
        log.close(Kind.IVR)
        self.times_s, self.count, self.confidence_sum, self.is_vt = [], 0, 0.0, False

    def _hold(self) -> None:
        span = {"start_s": self.start_s, "end_s": self.times_s[-1], "rate_bpm": self._rate_bpm()}
        self.held = span | {"confidence": self.confidence_sum / self.count, "beats": self.count, "clean": 0}

    def _report_run(self, now_s: float, log: EpisodeLog) -> None:
        confidence = self.confidence_sum / self.count
        if confidence >= _SURE and (self.noise < NOISY or self.count >= _LONG_RUN_BEATS):
            evidence = {"rule": "three or more ventricular beats in a row", "beats": self.count}
            if self.after_paced and self.count >= TACHYCARDIA_BEATS and self._rate_bpm() > VT_BPM:
                self._hold()
                self._release(now_s, log, "ventricular beats, faster than the pacemaker")
                return
            is_ivr = self._rate_bpm() <= VT_BPM and (self.began_late or self.count > SALVO_BEATS)
            is_ivr = (is_ivr and (self.count >= _LONG_RUN_BEATS or not self.ragged)) or log.ongoing(
                Kind.IVR
            ) is not None
            log.report(
                Kind.IVR if is_ivr else Kind.PVC_RUN,
                start_s=self.start_s,
                end_s=self.times_s[-1],
                now_s=now_s,
                rate_bpm=self._rate_bpm(),
                confidence=confidence,
                evidence=evidence
                if is_ivr
                else evidence | {"term": ventricular_term(Kind.PVC_RUN, self.count, 0)},
            )

    def _rate_bpm(self) -> float:
        return 60 * (self.count - 1) / (self.times_s[-1] - self.start_s)
