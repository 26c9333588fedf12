"""What is read in strips: atrial flutter, first-degree and complete AV block, and a long QT."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from statistics import fmean
from typing import NamedTuple

from analysis.findings import Kind
from analysis.rhythms.detector import Context, Detector
from analysis.rhythms.detectors.hysteresis import Streak, probability
from analysis.rhythms.strips import Strip
from analysis.streaming.episode_log import EpisodeLog, Evidence
from analysis.streaming.signal_block import NOISY, RESTLESS

# A file up to this long is judged as a whole, because an episode could not prove itself in it.
SHORT_FILE_S = 65
_NO = -3.0
# Where the network's log-odds are believed. It was shown far more of these rhythms than people have.
FLUTTER_LOG_ODDS, _FIRST_DEGREE_LOG_ODDS, _COMPLETE_LOG_ODDS = 1.0, -0.15, 1.5
_LONG_PR_MS, _LOG_ODDS_PER_MS = 200, 0.007
# A borderline PR is more often block at a fast rate, which should shorten it, and beside a wide QRS.
_USUAL_BPM, _LOG_ODDS_PER_BPM, _USUAL_QRS_MS = 70, 0.02, 95
_FAST_BPM, _SMALL_STEP = 110, 0.1
# An escape rhythm is slow and regular.
_ESCAPE_BPM, _ESCAPE_UNEVENNESS = 72, 0.06
# The usual limit for a risk of torsades de pointes. What a wide QRS adds to the QT does not count.
_LONG_QTC_MS, _NARROW_MS = 500, 110


def _flutter(strip: Strip) -> float:
    """Footfall has the rate of flutter waves, so noise leaves it open."""
    if strip.noise >= NOISY:
        return math.nan
    if strip.ventricular_share > 0.5 or strip.af > strip.atrial_flutter + 1:
        return _NO
    return strip.atrial_flutter - FLUTTER_LOG_ODDS


def _first_degree(strip: Strip) -> float:
    if strip.noise >= (NOISY if strip.start_s < SHORT_FILE_S else RESTLESS):
        return math.nan
    if (
        strip.paced_share + strip.ventricular_share > 0.5
        or max(strip.af, strip.av_block_2, strip.av_block_3) > 1
    ):
        return _NO
    longer_ms = -10 if math.isnan(strip.pr_ms) else _beyond(strip.pr_ms, _LONG_PR_MS, 40)
    longer_ms += _beyond(strip.qrs_ms, _USUAL_QRS_MS, 40)
    faster_bpm = _beyond(strip.rate_bpm, _USUAL_BPM, 25)
    context = _LOG_ODDS_PER_MS * longer_ms + _LOG_ODDS_PER_BPM * faster_bpm
    return strip.av_block_1 + context - _FIRST_DEGREE_LOG_ODDS


def _beyond(value: float, usual: float, most: float) -> float:
    return 0 if math.isnan(value) else min(max(value - usual, -most), most)


def complete_block_log_odds(strip: Strip) -> float:
    if strip.noise >= NOISY or strip.unread_s:
        return math.nan
    is_escape = strip.rate_bpm < _ESCAPE_BPM and strip.unevenness < _ESCAPE_UNEVENNESS
    if not is_escape or strip.paced_share > 0.3 or strip.av_block_2 > strip.av_block_3:
        return _NO
    return strip.av_block_3 - _COMPLETE_LOG_ODDS


def _long_qt(strip: Strip) -> float:
    if strip.noise >= RESTLESS or max(strip.af, strip.atrial_flutter) > 0 or strip.paced_share > 0.3:
        return math.nan
    return (strip.qtc_ms - max(strip.qrs_ms - _NARROW_MS, 0) - _LONG_QTC_MS) / 10


class _Rule(NamedTuple):
    words: str
    log_odds: Callable[[Strip], float]
    min_s: float
    measure: str = ""
    """The field of a strip that is shown with it."""


_RULES = {
    Kind.ATRIAL_FLUTTER: _Rule("regular atrial waves at about 300 a minute", _flutter, 20),
    Kind.AV_BLOCK_3: _Rule(
        "a slow, regular rhythm that ignores the P waves", complete_block_log_odds, 20, "qrs_ms"
    ),
    Kind.AV_BLOCK_1: _Rule(
        f"every P wave is conducted, with a PR of about {_LONG_PR_MS} ms or more", _first_degree, 60, "pr_ms"
    ),
    Kind.LONG_QT: _Rule(
        f"QTc of {_LONG_QTC_MS} ms or more, by Fridericia, on median beats", _long_qt, 60, "qtc_ms"
    ),
}


@dataclass
class StripFindings(Detector):
    streaks: dict[str, Streak] = field(default_factory=lambda: {kind: Streak() for kind in _RULES})
    opening: list[list[float]] = field(default_factory=list)
    """The strips of a file, while it is short."""
    sinus_bpm: float = math.nan
    """The latest rate that was reached from sinus rhythm by small steps."""

    def feed(self, context: Context, log: EpisodeLog) -> None:
        for strip in map(self._with_context, context.strips):
            is_short = strip.end_s <= SHORT_FILE_S and not context.source.monitoring
            self.opening = [*self.opening, list(strip)] if is_short else []
            for kind, rule in _RULES.items():
                streak, log_odds = self.streaks[kind], rule.log_odds(strip)
                if not (streak.score or log_odds > 0):
                    continue
                added = streak.step(strip.start_s, strip.end_s, log_odds, strip.rate_bpm)
                if streak.count <= 1 or not streak.score:
                    log.close(kind)
                if added and (log.ongoing(kind) or streak.confirmed(rule.min_s)):
                    streak.report(kind, strip.reported_s, _evidence(kind, [strip]), log, strip.rate_bpm)

    def _with_context(self, strip: Strip) -> Strip:
        """Sinus tachycardia can look like 2:1 flutter, but flutter begins with a jump in the rate."""
        if math.isnan(strip.atrial_flutter):
            return strip
        has_climbed = strip.rate_bpm > _FAST_BPM and abs(strip.rate_bpm / self.sinus_bpm - 1) < _SMALL_STEP
        is_sinus = max(strip.af, strip.atrial_flutter) < -1 and not self.streaks[Kind.ATRIAL_FLUTTER].score
        self.sinus_bpm = strip.rate_bpm if is_sinus or has_climbed else math.nan
        return strip._replace(atrial_flutter=_NO) if has_climbed else strip

    def finish(self, end_s: float, context: Context, log: EpisodeLog) -> None:
        strips = list(map(Strip._make, self.opening)) if end_s <= SHORT_FILE_S else []
        for kind, rule in _RULES.items():
            judged = {strip: odds for strip in strips if not math.isnan(odds := rule.log_odds(strip))}
            if 2 * len(judged) > len(strips) and fmean(judged.values()) > 0 and not log.has_seen(kind):
                log.report(
                    kind,
                    start_s=0.0,
                    end_s=end_s,
                    now_s=end_s,
                    rate_bpm=fmean(strip.rate_bpm for strip in judged),
                    confidence=probability(fmean(judged.values())),
                    evidence=_evidence(kind, list(judged)),
                )


def _evidence(kind: Kind, strips: list[Strip]) -> Evidence:
    rule = _RULES[kind]
    evidence: dict[str, object] = {"rule": rule.words}
    if rule.measure:
        evidence[rule.measure] = round(fmean(getattr(strip, rule.measure) for strip in strips), 0)
    if kind in Strip._fields:
        evidence["vote_atrial_network"] = round(
            probability(fmean(getattr(strip, kind) for strip in strips)), 2
        )
    return evidence
