"""Follows the beats second by second, and warns of asystole, extreme rates, PVC runs and AV block."""

from collections import deque
from collections.abc import Iterable
from statistics import median

from analysis.findings import VT_BPM, Kind, Thresholds
from analysis.screen.candidates import LAG_S, Candidates
from analysis.screen.pvc_and_av_block import AvBlockFinder, Beat, Run, RunFinder
from analysis.streaming.episode_log import EpisodeLog
from analysis.ventricular.cusum import WaveCusum
from analysis.ventricular.filter_bank import Floats

# A candidate's probability of being a beat.
_BEAT, _SURE, _POSSIBLE = 0.5, 0.9, 0.2
# Anything this large against the patient's QRS could hide a beat, unless it is the T wave of the last one.
_LOUD, _T_WAVE_S = 0.3, 0.5
# Anything this small must be sure, or the P waves of a stopped heart would pass for beats.
_FAINT = 0.12
# Until this many sure beats have been seen there may be no patient, so no heart can have stopped.
_BEATS_OF_A_HEART, _ALIKE = 3, 0.9
# After such a swing of the baseline, an amplifier can show nothing at all for some seconds.
_OVERLOAD_MV = 1.0
_DOUBT_S, _MOST_DOUBT = 5, 1.2
# With no beat for this long, in a signal too restless for asystole, the beats are lost in noise.
_LOST_S = 6.0
# Under 50 bpm, an interval is as likely to hide a missed beat.
_LONG_RR_S = 1.2
_RATE_INTERVALS = {Kind.BRADYCARDIA: 6, Kind.TACHYCARDIA: 16}
_HYSTERESIS = 1.05
_HOLD_S = {Kind.BRADYCARDIA: 15, Kind.TACHYCARDIA: 15, Kind.AV_BLOCK_2: 45}
# The phone labels beats less surely than the server, so it asks for a longer run.
_VT_BEATS = 8
# Faster "beats" are waves of flutter, which have a detector of their own.
_MAX_VT_BPM = 230
# Footfall bends the beats out of shape.
_RESTLESS, _ABRUPT = 0.25, 1.1
_MARCHING_BEATS, _ON_TIME, _MAX_SINUS_BPM = 10, 0.12, 160


class BeatRules:
    def __init__(self, runs: RunFinder, av_block: AvBlockFinder, cusum: WaveCusum, log: EpisodeLog) -> None:
        self.rate_bpm: float | None = None
        self.noisy = False
        """Beats cannot be told from what else is in the signal."""
        self._cusum, self._log = cusum, log
        self._runs, self._av_block = runs, av_block
        self._rr_s: deque[float] = deque(maxlen=max(_RATE_INTERVALS.values()))
        self._sizes: deque[float] = deque(maxlen=15)
        self._doubt: deque[float] = deque(maxlen=_DOUBT_S)
        self._last_beat_s = self._quiet_since_s = self._blind_until_s = 0.0
        self._unbroken = False
        self._shapes: deque[Floats] = deque(maxlen=_BEATS_OF_A_HEART)
        self._repeats, self._before_run_bpm = 0, 0.0
        self._blocked_s: float | None = None
        self._on_time = 0

    @property
    def marches_on(self) -> bool:
        """The rate has long been the same, so wide beats are a bundle branch block. VT sets its own."""
        return self._on_time >= _MARCHING_BEATS

    def blind(self, now_s: int) -> None:
        """A second with no beats to find: no signal, or VF. It is never a pause."""
        self._end_run(self._runs.run, now_s)
        self._runs.interrupt()
        self._rr_s.clear()
        self._doubt.clear()
        self._on_time = 0
        self._quiet_since_s = self._last_beat_s = self._blind_until_s = now_s
        self._unbroken, self.noisy, self.rate_bpm = False, False, None
        for kind in (Kind.ASYSTOLE, *_HOLD_S):
            self._log.close(kind)

    def step(
        self,
        now_s: int,
        found: Candidates,
        seen: Iterable[tuple[int, float, float, float]],
        swing_mv: float,
        limits: Thresholds,
    ) -> None:
        """`seen` has the row, time, size and probability of each candidate that this second found."""
        doubt = 0.0
        for row, time_s, size, probability in seen:
            is_faint = probability < _SURE and size * _LOUD < _FAINT * self._loud_mv()
            if time_s < self._blind_until_s or is_faint:
                continue
            doubt += min(probability, 1 - probability)
            if probability > _BEAT:
                self._beat(Beat(time_s, 0.0, probability, row), size, found, now_s, limits)
            elif probability > _POSSIBLE:
                self._unbroken = False
                self._note_activity(time_s)
            elif time_s > self._last_beat_s + _T_WAVE_S and size > self._loud_mv():
                self._note_activity(time_s)
        if swing_mv > _OVERLOAD_MV:
            self._note_activity(now_s - LAG_S)
        self._doubt.append(doubt)
        self._settle(now_s, limits)

    def _loud_mv(self) -> float:
        return _LOUD * median(self._sizes) if len(self._sizes) >= _BEATS_OF_A_HEART else 0.0

    def _note_activity(self, time_s: float) -> None:
        self._quiet_since_s = max(self._quiet_since_s, time_s)

    def _beat(self, beat: Beat, size: float, found: Candidates, now_s: int, limits: Thresholds) -> None:
        if self._log.ongoing(Kind.ASYSTOLE):
            self._report_asystole(beat.time_s, now_s, limits)
            self._log.close(Kind.ASYSTOLE, beat.time_s)
        if self._unbroken:
            beat = beat._replace(rr_s=beat.time_s - self._last_beat_s)
        # A long interval is believed only if nothing in it could have been a beat.
        active = self._quiet_since_s > self._last_beat_s + _T_WAVE_S
        if beat.rr_s > _LONG_RR_S and active and self._doubted(0.3):
            beat = beat._replace(rr_s=0.0)
        self._last_beat_s, self._unbroken = beat.time_s, True
        self._note_activity(beat.time_s)
        if beat.probability > _SURE:
            self._sizes.append(size)
        if self._repeats < _BEATS_OF_A_HEART:
            self._follow_repeats(found.shape[beat.row])
        self._follow_timing(beat)
        self._rr_s.append(beat.rr_s)
        self._follow_run(beat, found, now_s)
        if not self.noisy and self._cusum.idle:
            self._follow_av_block(beat, found, now_s)
            self._follow_rate(beat, now_s, limits)

    def _follow_timing(self, beat: Beat) -> None:
        """The count begins only among the patient's usual beats, never within a run."""
        usual_s = median(list(self._rr_s)[-5:] or [0])
        on_time = usual_s > 60 / _MAX_SINUS_BPM and abs(beat.rr_s / usual_s - 1) < _ON_TIME
        may_count = self.marches_on or (self._cusum.idle and self._runs.run is None and self._runs.is_usual)
        self._on_time = self._on_time + 1 if on_time and may_count else 0

    def _follow_repeats(self, shape: Floats) -> None:
        """A heart repeats itself. The spikes of putting a sensor on do not."""
        repeats = any(2 * shape @ other > _ALIKE * (shape @ shape + other @ other) for other in self._shapes)
        self._repeats = self._repeats + 1 if repeats else 0
        self._shapes.append(shape)

    def _doubted(self, most: float) -> bool:
        return sum(self._doubt) > most

    def _follow_run(self, beat: Beat, found: Candidates, now_s: int) -> None:
        before = self._runs.run
        self._runs.add(beat, found)
        run = self._runs.run
        if run is None:
            self._end_run(before, now_s)
            return
        if before is None:
            known = [rr_s for rr_s in list(self._rr_s)[:-3] if rr_s]
            self._before_run_bpm = 60 / median(known) if known else 0.0
        if self._cusum.level < 0 and not self._is_abrupt(run):
            return
        if run.beats >= _VT_BEATS and VT_BPM < run.rate_bpm < _MAX_VT_BPM and not self.noisy:
            self._cusum.hold_vt(run.start_s, run.end_s, now_s, run.rate_bpm, run.rule, self._log)

    def _is_abrupt(self, run: Run) -> bool:
        """Otherwise the wearer's own beats are marching on, under an artefact."""
        return run.rate_bpm > _ABRUPT * self._before_run_bpm

    def _end_run(self, run: Run | None, now_s: int) -> None:
        """A run is reported when it is over, so that the start of VT is not a warning of its own."""
        if (
            run
            and self._is_abrupt(run)
            and self._cusum.level < 0
            and not (self._doubted(_MOST_DOUBT / 2) or self._cusum.restless > _RESTLESS)
        ):
            self._log.report(
                Kind.PVC_RUN,
                start_s=run.start_s,
                end_s=run.end_s,
                now_s=now_s,
                rate_bpm=run.rate_bpm,
                confidence=0.7,
                evidence={"rule": run.rule, "beats": run.beats},
                accumulate=True,
            )
            self._log.close(Kind.PVC_RUN)

    def _follow_av_block(self, beat: Beat, found: Candidates, now_s: int) -> None:
        if rule := self._av_block.add(beat, found):
            # One odd wave can be chance; a block drops beats again and again.
            if self._blocked_s is not None and beat.time_s - self._blocked_s < _HOLD_S[Kind.AV_BLOCK_2]:
                self._log.report(
                    Kind.AV_BLOCK_2,
                    start_s=self._blocked_s,
                    end_s=beat.time_s,
                    now_s=now_s,
                    rate_bpm=self.rate_bpm,
                    confidence=0.7,
                    evidence={"rule": rule},
                    accumulate=True,
                )
            self._blocked_s = beat.time_s - beat.rr_s

    def _follow_rate(self, beat: Beat, now_s: int, limits: Thresholds) -> None:
        slow = beat.rr_s * _HYSTERESIS * limits.bradycardia_bpm > 60
        if not slow and not 0 < beat.rr_s * limits.tachycardia_bpm < 60 * _HYSTERESIS:
            return
        kind = Kind.BRADYCARDIA if slow else Kind.TACHYCARDIA
        count = _RATE_INTERVALS[kind]
        window = [rr_s for rr_s in list(self._rr_s)[-count:] if rr_s]
        if len(window) < count - (not slow):
            return
        # The middle interval must agree with the mean, so that one pause or a few false beats make no rate.
        rates_bpm = 60 * len(window) / sum(window), 60 / median(window)
        limit_bpm = limits.bradycardia_bpm if slow else limits.tachycardia_bpm
        beyond = limit_bpm / max(rates_bpm) if slow else min(rates_bpm) / limit_bpm
        if beyond * (_HYSTERESIS if self._log.ongoing(kind) else 1) > 1:
            self._log.report(
                kind,
                start_s=beat.time_s - sum(window),
                end_s=beat.time_s,
                now_s=now_s,
                rate_bpm=round(rates_bpm[0]),
                confidence=0.9,
                evidence={"rule": f"{count} beats at {'under' if slow else 'over'} {limit_bpm:g} bpm"},
                accumulate=True,
                latest=(beat.rr_s, 60 / beat.rr_s if self._log.ongoing(kind) else rates_bpm[0]),
            )

    def _report_asystole(self, end_s: float, now_s: int, limits: Thresholds) -> None:
        self._log.report(
            Kind.ASYSTOLE,
            start_s=self._quiet_since_s,
            end_s=end_s,
            now_s=now_s,
            rate_bpm=0,
            confidence=0.9,
            evidence={"rule": f"no beat for {limits.asystole_s:g} s in a quiet signal"},
            accumulate=True,
        )

    def _settle(self, now_s: int, limits: Thresholds) -> None:
        settled_s = now_s - LAG_S
        if self._cusum.suspected or self._cusum.level >= 0:
            self._note_activity(settled_s)
        if (
            settled_s - self._quiet_since_s >= limits.asystole_s
            and min(len(self._sizes), self._repeats) >= _BEATS_OF_A_HEART
        ):
            self._report_asystole(settled_s, now_s, limits)
        beatless_s = settled_s - self._last_beat_s
        self._on_time *= beatless_s < _LONG_RR_S
        if self._runs.run and beatless_s > 1:
            self._end_run(self._runs.run, now_s)
            self._runs.interrupt()
        lost = beatless_s > max(_LOST_S, limits.asystole_s + 2) and not self._log.ongoing(Kind.ASYSTOLE)
        self.noisy = lost or self._doubted(_MOST_DOUBT)
        known = [rr_s for rr_s in list(self._rr_s)[-8:] if rr_s]
        steady = len(known) > 1 and not self.noisy and beatless_s < limits.asystole_s
        self.rate_bpm = round(60 * len(known) / sum(known)) if steady else None
        for kind, hold_s in _HOLD_S.items():
            self._log.expire(kind, settled_s, hold_s)
