"""The verdict on a file of a minute or less, such as a watch or a hand-held recorder makes."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from analysis.dsp.nan_stats import Array, mean, median, quantiles
from analysis.findings import Kind
from analysis.ml import weights
from analysis.ml.forest import forest_in
from analysis.rhythms.detector import Context, Detector
from analysis.rhythms.detectors import af
from analysis.rhythms.detectors.strip_findings import SHORT_FILE_S
from analysis.rhythms.features.irregularity import irregularity, without_ectopy
from analysis.rhythms.features.median_beat import LENGTH, MARK, beat_timing, conducted, describe, detrended
from analysis.rhythms.features.segments import SEGMENT_S
from analysis.rhythms.segment_scores import Segment, rr_log_odds
from analysis.streaming.episode_log import EpisodeLog
from analysis.streaming.signal_block import PAST_S

MODEL = "verdict"
VERDICTS = ("sinus", "af", "other", "unreadable")
MIN_BEATS = 3
_MAX_BEATS = 160
_MEASURES = ("confidence", "r_mv", "p_mv", "pr_ms", "qt_ms", "t_mv")
_SHARES = np.array([0.0, 0.1, 0.5, 0.9, 1.0])
# The rarer verdicts get a head start, and the window model has a say on AF.
_HEAD_START = np.array([0.0, 0.5, 0.3, 0.5])
_WINDOW_WEIGHT = 0.3
_NETWORK_SHARE = (10, 30), (0.7, 0.4)  # by the file's seconds


@dataclass
class ShortFile(Detector):
    """Keeps the beats of a file's first minute, and lets them go if it turns out to be longer."""

    timing: Array = field(default_factory=lambda: np.zeros((0, 4)))
    labels: Array = field(default_factory=lambda: np.zeros(0, "U1"))
    measures: Array = field(default_factory=lambda: np.zeros((0, len(_MEASURES)), np.float32))
    waves_mv: Array = field(default_factory=lambda: np.zeros((0, LENGTH), np.float16))
    af_log_odds: list[float] = field(default_factory=list)
    strip_log_odds: list[float] = field(default_factory=list)
    roughness_mv: list[float] = field(default_factory=list)
    """For each second; NaN if it was unreadable."""
    verdict: str | None = None

    def judge(self, segments: Sequence[Segment], context: Context, log: EpisodeLog) -> None:
        if _applies(context):
            self.af_log_odds += [segment.af_log_odds for segment in segments]

    def feed(self, context: Context, log: EpisodeLog) -> None:
        if not _applies(context):
            if self.roughness_mv:
                self.restore(ShortFile().state())
            return
        self.strip_log_odds += [strip.af for strip in context.strips]
        beats, rr_s = context.beats.beats, np.array([beat.rr_s for beat in context.beat_list])
        waves_mv = np.clip(context.waves_mv - context.waves_mv[:, MARK - 10, None], -1e4, 1e4).astype(
            np.float16
        )
        measures = np.column_stack([beats[name] for name in _MEASURES])
        self.timing = np.concatenate([self.timing, beat_timing(beats, rr_s)])[:_MAX_BEATS]
        self.labels = np.concatenate([self.labels, beats["label"]])[:_MAX_BEATS]
        self.measures = np.concatenate([self.measures, measures])[:_MAX_BEATS]
        self.waves_mv = np.concatenate([self.waves_mv, waves_mv])[:_MAX_BEATS]
        seconds_mv = context.block.signal_mv.reshape(context.block.seconds, -1)
        roughness_mv = np.median(np.abs(seconds_mv[:, 8:] - seconds_mv[:, :-8]), axis=1)
        self.roughness_mv += np.where(context.readable[PAST_S:], roughness_mv, np.nan).tolist()

    def finish(self, end_s: float, context: Context, log: EpisodeLog) -> None:
        if not _applies(context) or len(self.labels) < MIN_BEATS:
            return
        models = context.source.models
        rr_odds = rr_log_odds(self.irregularity()[None], models)
        scores = forest_in(weights.load(MODEL, models)).scores(
            np.append(rr_odds, self.features(end_s))[None]
        )[0]
        scores += _HEAD_START
        scores[1] += _WINDOW_WEIGHT * np.nan_to_num(mean(np.array([np.nan, *self.af_log_odds])))
        self.verdict = self._verdict(scores, end_s, log)
        too_short = end_s < context.thresholds.af_min_s + SEGMENT_S
        if self.verdict == "af" and too_short and not log.has_seen(Kind.AF):
            log.report(
                Kind.AF,
                start_s=0.0,
                end_s=end_s,
                now_s=end_s,
                rate_bpm=float(60 / mean(self.timing[:, 1])),
                confidence=float(1 / np.exp(scores - scores[1]).sum()),
                evidence={"rule": f"{af.RULE}, in a file judged as a whole"},
            )

    def _verdict(self, scores: Array, end_s: float, log: EpisodeLog) -> str:
        """It changes the score of AF. The fewer the intervals, the more say the atrial network has on it."""
        best_other = np.delete(scores, 1).max()
        if not np.isnan(network := mean(np.array([np.nan, *self.strip_log_odds]))):
            scores[1] += np.interp(end_s, *_NETWORK_SHARE) * (network - (scores[1] - best_other))
        verdict = VERDICTS[int(scores.argmax())]
        return "other" if verdict == "af" and log.has_seen(Kind.ATRIAL_FLUTTER) else verdict

    def irregularity(self) -> Array:
        return irregularity(without_ectopy(self.timing[:, 1], self.labels == "V")[None]).ravel()

    def features(self, duration_s: float) -> Array:
        """Rhythm, the typical cycle, how single beats depart from it, and noise."""
        usual = conducted(self.labels) if conducted(self.labels).sum() >= MIN_BEATS else slice(None)
        waves_mv = self.waves_mv.astype(np.float32)
        cycle = describe(waves_mv[usual][None], self.timing[usual][None])
        height_mv = cycle.r_mv[0] - cycle.s_mv[0] + 0.01
        # Hand-held recorders are often held the wrong way round.
        scale = (1 if cycle.r_mv[0] > -cycle.s_mv[0] else -1) / height_mv
        roughness = np.array(self.roughness_mv) / height_mv
        parts = [
            self.irregularity(),
            irregularity(self.timing[None, :, 1])[0],
            [(self.labels == label).mean() for label in "SVFQ"],
            [np.isin(self.labels, ["S", "V"]).sum(), np.isnan(self.timing[1:, 1]).mean()],
            [np.isnan(roughness).mean(), 60 * len(self.labels) / duration_s, height_mv, scale * height_mv],
            quantiles(roughness, _SHARES),
            quantiles(np.abs(self.measures.T), _SHARES[1:4]).ravel(),
            cycle.qrs_ms,
            cycle.atrial[0],
            scale * np.concatenate([cycle.st_mv, cycle.t_mv, cycle.profile_mv[0, ::4]]),
            scale * cycle.wave_mv[0, MARK - 36 : MARK + 13 : 2],
            self._departures(waves_mv, cycle.wave_mv[0], height_mv),
        ]
        return np.concatenate([np.asarray(part, np.float64) for part in parts])

    def _departures(self, waves_mv: Array, typical_mv: Array, height_mv: float) -> Array:
        qrs, p_wave = slice(MARK - 8, MARK + 12), slice(MARK - 32, MARK - 7)
        qrs_likeness, p_likeness = (
            _correlations(waves_mv[:, part], typical_mv[part]) for part in (qrs, p_wave)
        )
        heights = np.ptp(waves_mv[:, qrs], axis=1) / height_mv
        rr_s = self.timing[:, 1]
        near_s = np.lib.stride_tricks.sliding_window_view(np.pad(rr_s, 3, constant_values=np.nan), 7)
        earliness = rr_s / median(near_s)
        following = np.append(earliness[1:], np.nan)
        # An early beat of the usual shape is ectopy; an early blip of no shape is more often noise.
        alike = (qrs_likeness > 0.9) & (np.abs(heights - 1) < 0.35)
        sure = np.where(alike & np.roll(alike, 1), earliness, np.nan)
        series = np.stack([qrs_likeness, p_likeness, heights, earliness, sure, following - earliness, rr_s])
        earliest = int(np.nan_to_num(earliness - following, nan=9).argmin())
        counts = [(sure < 0.85).sum(), (sure > 1.2).sum(), ((earliness < 0.88) & (following > 1.05)).sum()]
        counts.append((~alike & (earliness < 0.9) & (earliness + following > 1.7)).sum())
        steps_s = np.abs(np.diff(np.where(np.isnan(sure), np.nan, rr_s)))
        return np.concatenate(
            [
                quantiles(series, _SHARES).ravel(),
                quantiles(steps_s, _SHARES[2:]),
                [
                    *counts,
                    alike.mean(),
                    earliness[earliest] + following[earliest],
                    self.measures[earliest, 0],
                ],
                series[:4, earliest],
            ]
        )


def _correlations(rows: Array, typical: Array) -> Array:
    rows, typical = detrended(rows), detrended(typical)
    return np.asarray(
        (rows * typical).sum(axis=1) / (np.linalg.norm(rows, axis=1) * np.linalg.norm(typical) + 1e-9)
    )


def _applies(context: Context) -> bool:
    return not context.source.monitoring and context.block.end_s <= SHORT_FILE_S
