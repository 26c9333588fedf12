"""Second-degree AV block: a P wave that comes on time and is followed by no QRS."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from operator import itemgetter
from statistics import median
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analysis.dsp.nan_stats import Array
from analysis.findings import Kind
from analysis.rhythms.detector import Context, Detector
from analysis.rhythms.detectors.hysteresis import probability
from analysis.rhythms.detectors.strip_findings import complete_block_log_odds
from analysis.rhythms.features.atrial_activity import STRIP_S
from analysis.rhythms.features.median_beat import at_wave_rate, detrended
from analysis.rhythms.features.rr_intervals import Beat
from analysis.rhythms.strips import Strip
from analysis.streaming.episode_log import EpisodeLog, Evidence
from analysis.streaming.signal_block import RATE_HZ, RESTLESS, SignalBlock

_HZ = RATE_HZ // 2
_SPAN = round(3.8 * _HZ)  # looked at before each beat
_REACH = round(0.072 * _HZ)  # half a P wave and its shoulders
_MAX_RR_S = 3.2  # Two cycles of a sinus node at 38 bpm. A longer interval is a pause.
_SLOW_RR_S = 1.15  # Under 52 bpm, every other P wave may be blocked with no sudden pause to show it.
_MIN_RR_S = 0.85  # Two cycles at 140 bpm.
# A dropped beat doubles the interval, or less in Wenckebach, whose PR is shortest after it.
_MIN_JUMP, _MAX_JUMP, _TWO_CYCLES = 1.45, 2.25, 0.1
_PAST_T_WAVE_S = 0.44  # any sooner, a T wave could pass for the blocked P wave
_WENCKEBACH_S = 0.035  # PR before the drop less PR after it: more than the error of measuring both
_HOLD_S = 30.0
_RECENT_BEATS, _LEAST_JUMP = 32, 1.3
# The network's log-odds in one strip; and in that and the one before, together.
_STRIP_LIKELY, _STRIPS_SURE, _PAUSE_LOG_ODDS, _PAUSE_SPREAD = 1.0, 4.0, 1.0, 0.4
_LATE_T_QTC_MS, _STEADY = 520, 0.15
_RULE = "a P wave on time with no QRS after it"
_ALIKE, _CERTAIN = 0.75, 0.9
# A smaller wave cannot be told from noise, and a larger one is no P wave.
_MIN_P_MV, _MAX_P_MV = 0.035, 0.5


class Blocked(NamedTuple):
    """For each long interval, what stands half way between the P waves of its two beats."""

    likeness: Array
    """1 if it is a copy of the conducted P wave, 0 or less if it is nothing like."""
    clarity: Array
    """The P wave against what else happens between the blocked one and the next."""
    lengthening_s: Array
    """PR before the interval less PR after it."""


def look_for_p(block: SignalBlock, times_s: Array, rr_s: Array, before_s: Array) -> Blocked:
    """`before_s` is the interval before the long one."""
    mv = at_wave_rate(block.around(times_s, 2 * _SPAN + 2, 2 * _REACH + 3))
    windows = sliding_window_view(mv, 2 * _REACH + 1, axis=1)
    row = np.arange(len(mv))

    def near(first: Array, count: int) -> tuple[Array, Array]:
        centres = np.clip(first[:, None] + np.arange(count), _REACH, windows.shape[1] + _REACH - 1)
        return centres, detrended(windows[row[:, None], centres - _REACH])

    # The conducted P wave is the most prominent hump 0.12 to 0.42 s before the beat.
    centres, shapes = near(np.full(len(mv), _SPAN - 53), 38)
    best = np.abs((shapes * (np.hanning(2 * _REACH + 1) ** 2).astype(np.float32)).sum(axis=2)).argmax(axis=1)
    at, p_wave = centres[row, best], shapes[row, best]
    energy = (p_wave**2).sum(axis=1) + 1e-9

    def match(first: Array, count: int) -> tuple[Array, Array]:
        centres, shapes = near(first, count)
        shared, own = (shapes * p_wave[:, None]).sum(axis=2), (shapes**2).sum(axis=2)
        likeness = 1 - (own - 2 * shared + energy[:, None]) / np.sqrt((own + 1e-9) * energy[:, None])
        best = likeness.argmax(axis=1)
        return centres[row, best], likeness[row, best]

    earlier_beat = _SPAN - np.rint(rr_s * _HZ).astype(np.intp)
    earlier_at, steadiness = match(earlier_beat - 60, 46)
    # The interval that holds a QRS is often a little the shorter.
    blocked_at, likeness = match((earlier_at + at) // 2 - 11, 19)
    centres, shapes = near(blocked_at + 2 * _REACH, 48)
    between = np.where(centres < at[:, None] - 2 * _REACH, (shapes**2).sum(axis=2), 0).max(axis=1)
    lengthening_s = ((earlier_beat - earlier_at) - (_SPAN - at)) / _HZ
    # The pause after a premature beat of another shape is no block.
    qrs, earlier_qrs = (
        near(beat - _REACH // 2, 1)[1][:, 0] for beat in (np.full(len(mv), _SPAN), earlier_beat)
    )
    unlike = ((qrs - earlier_qrs) ** 2).sum(axis=1) / np.sqrt(
        (qrs**2).sum(axis=1) * (earlier_qrs**2).sum(axis=1) + 1e-12
    )
    p_mv = np.ptp(p_wave, axis=1)
    plausible = (
        (p_mv > _MIN_P_MV) & (p_mv < np.minimum(_MAX_P_MV, 0.8 * np.ptp(qrs, axis=1))) & (unlike < 0.6)
    )
    # In a T wave, it shows by the cycle being a copy of the one before, whose P wave was conducted.
    due_at, cycle = at - np.rint(rr_s * _HZ / 2).astype(np.intp), np.rint(before_s * _HZ).astype(np.intp)
    lacking = ((near(due_at, 1)[1] - near(due_at - cycle - 1, 3)[1]) ** 2).sum(axis=2).min(axis=1) / energy
    in_t_wave = (due_at - earlier_beat < _PAST_T_WAVE_S * _HZ) & (np.abs(rr_s / before_s - 2) < _TWO_CYCLES)
    plausible &= in_t_wave | ((blocked_at - earlier_beat > _PAST_T_WAVE_S * _HZ) & (lengthening_s > -0.04))
    # Nor may the interval hold a beat that was missed.
    places = np.arange(mv.shape[1])
    inside = np.where(
        (places > earlier_beat[:, None] + 0.14 * _HZ) & (places < at[:, None]), mv, mv[row, at, None]
    )
    plausible &= np.ptp(inside, axis=1) < 1.1 * np.ptp(qrs, axis=1)
    clarity = np.sqrt(energy / (between + 1e-9))
    likeness = np.where(in_t_wave, 1 - lacking, np.minimum(likeness, steadiness + 0.1) * (clarity > 2.5))
    return Blocked(likeness * plausible, clarity * ~in_t_wave, lengthening_s * ~in_t_wave)


@dataclass
class AvBlock(Detector):
    """One clear dropped beat raises it. A less clear one, or 2:1 block, has to be seen again.

    The atrial network is a second witness. It also finds a blocked P wave that lies in the T wave.
    """

    last_label: str = "Q"
    last_rr_s: float = math.nan
    drops: list[list[float]] = field(default_factory=list)
    """The last few: where the interval began, and the blocked P wave's likeness."""
    beats: int = 0
    """Beats so far in the stream."""
    beats_at_start: int = 0
    recent: list[list[float]] = field(default_factory=list)
    """The last beats' times and intervals."""
    lengthening_s: float = 0.0
    strip_log_odds: float = 0.0
    dropped_s: float = 0.0
    halved_s: float = 0.0
    """The last sudden pause, until the rate is another."""
    complete_until_s: float = -math.inf
    """Complete block has an episode of its own."""

    def feed(self, context: Context, log: EpisodeLog) -> None:
        long: list[tuple[Beat, int, bool]] = []
        columns = []
        first, beats = self.beats - len(self.recent), context.beat_list
        for beat in beats:
            self.beats += 1
            sudden = beat.rr_s > max(_MIN_JUMP * self.last_rr_s, _MIN_RR_S) and self.last_rr_s > 0
            conducted = beat.label in "NSQ" and self.last_label in "NSQ" and not beat.paced
            if conducted and (sudden or beat.rr_s > _SLOW_RR_S) and beat.rr_s < _MAX_RR_S:
                long.append((beat, self.beats, sudden and beat.rr_s < _MAX_JUMP * self.last_rr_s))
                columns.append((beat.time_s, beat.rr_s, self.last_rr_s if sudden else beat.rr_s))
            self.last_label, self.last_rr_s = beat.label, beat.rr_s
        self.recent += [[beat.time_s, beat.rr_s] for beat in beats]
        events: list[tuple[int, Callable[[], None]]] = []
        for strip in context.strips:
            number = self.beats - int((context.beats.reported_s > strip.reported_s).sum())
            events.append((strip.reported_s, partial(self._strip, strip, number, first, log)))
        if long:
            found = look_for_p(context.block, *np.array(columns).T)
            for index in np.flatnonzero(found.likeness > _ALIKE):
                blocked = Blocked(*(each[index] for each in found))
                events.append(
                    (long[index][0].reported_s, partial(self._drop, *long[index], blocked, first, log))
                )
        for _, event in sorted(events, key=itemgetter(0)):
            event()
        self.recent = self.recent[-_RECENT_BEATS:]
        log.expire(Kind.AV_BLOCK_2, context.settled_s, _HOLD_S + STRIP_S)

    def _intervals(self, number: int, first: int) -> list[list[float]]:
        """`recent` as it stood at that beat."""
        return self.recent[max(number - first - _RECENT_BEATS, 0) : number - first]

    def _strip(self, strip: Strip, number: int, first: int, log: EpisodeLog) -> None:
        if complete_block_log_odds(strip) > 0:
            self.complete_until_s = strip.end_s + STRIP_S
        is_legible = strip.noise < RESTLESS and not (
            strip.unread_s or strip.paced_share or strip.ventricular_share > 0.3
        )
        # A very late T wave lies where a blocked P wave would.
        is_likely = (
            strip.av_block_2 > max(_STRIP_LIKELY, strip.av_block_3, strip.af, strip.atrial_flutter)
            and not strip.qtc_ms > _LATE_T_QTC_MS
        )
        # The rate is still the half that a dropped beat made it.
        goes_on = strip.spread < _STEADY and abs(strip.rate_bpm * self.halved_s / 60 - 1) < _STEADY / 2
        self.halved_s *= goes_on or strip.start_s < self.dropped_s
        if not (is_legible and (is_likely or goes_on)):
            self.strip_log_odds = 0.0
            return
        log.expire(Kind.AV_BLOCK_2, strip.start_s, _HOLD_S)
        before, self.strip_log_odds = self.strip_log_odds, strip.av_block_2
        known, intervals = log.ongoing(Kind.AV_BLOCK_2), self._intervals(number, first)
        # A sudden pause bears it out. With none, a U wave may have passed for a P wave.
        if (
            not known
            and before + strip.av_block_2 + _PAUSE_LOG_ODDS * (strip.spread > _PAUSE_SPREAD) < _STRIPS_SURE
        ):
            return
        start_s = strip.start_s - (STRIP_S if before else 0)
        if not known:
            self.beats_at_start = number - sum(time_s > start_s for time_s, _ in intervals)
        evidence = {"vote_atrial_network": round(probability(strip.av_block_2), 2)}
        self._report(
            start_s, number, strip.reported_s, intervals, probability(strip.av_block_2), evidence, log
        )

    def _drop(
        self, beat: Beat, number: int, sudden: bool, blocked: Blocked, first: int, log: EpisodeLog
    ) -> None:
        log.expire(Kind.AV_BLOCK_2, beat.time_s, _HOLD_S)
        likeness, self.lengthening_s = float(blocked.likeness), float(blocked.lengthening_s)
        if sudden:
            self.dropped_s, self.halved_s = beat.time_s, beat.rr_s
        recent = [drop for drop in self.drops[-3:] if beat.time_s - drop[0] < _HOLD_S / 2]
        self.drops = [*recent, [beat.time_s - beat.rr_s, likeness, number - 1]]
        in_a_row = len(self.drops) == 4 and self.drops[0][2] == number - 4
        if not log.ongoing(Kind.AV_BLOCK_2):
            if not (in_a_row or (sudden and (recent or (likeness > _CERTAIN and blocked.clarity > 6)))):
                return
            self.beats_at_start = int(self.drops[0][2])
        if beat.time_s > self.complete_until_s:
            confidence, evidence = (
                likeness * (1 - 0.3 ** len(self.drops)),
                {"p_wave_likeness": round(likeness, 2)},
            )
            self._report(
                self.drops[0][0],
                number,
                beat.reported_s,
                self._intervals(number, first),
                confidence,
                evidence,
                log,
            )

    def _report(
        self,
        start_s: float,
        number: int,
        now_s: int,
        intervals: list[list[float]],
        confidence: float,
        evidence: Evidence,
        log: EpisodeLog,
    ) -> None:
        known = log.ongoing(Kind.AV_BLOCK_2)
        start_s, end_s = known.start_s if known else start_s, intervals[-1][0]
        pattern = (
            _pattern([rr_s for _, rr_s in intervals], self.lengthening_s)
            or (known and known.evidence.get("pattern"))
            or "2:1"
        )
        named = {"pattern": pattern, "term": f"Second-degree AV block, {pattern}"}
        log.report(
            Kind.AV_BLOCK_2,
            start_s=start_s,
            end_s=end_s,
            now_s=now_s,
            rate_bpm=60 * (number - self.beats_at_start) / (end_s - start_s),
            confidence=min(0.99, max(confidence, known.confidence if known else 0)),
            evidence={**(known.evidence if known else {}), **evidence, **named, "rule": _RULE},
        )


def _pattern(intervals_s: list[float], lengthening_s: float) -> str | None:
    """A pause of two whole cycles is Mobitz II. Wenckebach's is shorter, by what PR had gained."""
    jumps = [
        (place, before_s, rr_s)
        for place, (before_s, rr_s) in enumerate(pairwise(intervals_s), 1)
        if _LEAST_JUMP * before_s < rr_s < _MAX_JUMP * before_s
    ]
    if not jumps:
        return None
    place, _, pause_s = jumps[-1]
    later_s = intervals_s[place + 1 :]
    if len(later_s) >= 2 and all(rr_s > 0.85 * pause_s for rr_s in later_s[:3]):
        return "2:1"
    shortfall_s = median(2 * before_s - rr_s for _, before_s, rr_s in jumps)
    return (
        "Mobitz I"
        if shortfall_s / 2 + lengthening_s > 2 * _WENCKEBACH_S or shortfall_s > 0.1
        else "Mobitz II"
    )
