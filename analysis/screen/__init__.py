"""The phone's instant screen. It needs numpy and the standard library only.

After Qidwai and Shakir, "Filter bank approach to critical cardiac abnormalities detection using ECG data
under fuzzy classification".

The paper's filter bank, moments, fuzzy c-means memberships and rules are all here, as look-up tables. They
were shown on a simulator, and on real ECG they cry VF dozens of times a day. So their verdict on VF is one
input of a few boosted trees, and AV block and PVC runs have rule bases of their own over measures of the
beats.
"""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.criteria import Criteria
from analysis.dsp.t_waves import are_t_waves
from analysis.findings import Episode, Findings, Kind, Quality, Thresholds, blank_beats
from analysis.ml import weights
from analysis.ml.forest import forest_in
from analysis.screen.beat_rules import BeatRules
from analysis.screen.candidates import CandidateFinder
from analysis.screen.framing import Framer, Seconds
from analysis.screen.fuzzy import FuzzyTable, kind_inputs, paper_inputs
from analysis.screen.pvc_and_av_block import AvBlockFinder, RunFinder
from analysis.streaming.contact import ContactSigns
from analysis.streaming.episode_log import EpisodeLog
from analysis.streaming.grading import Grader
from analysis.streaming.quality import swings_between_rails
from analysis.ventricular import features, filter_bank
from analysis.ventricular.cusum import ALIVE, KINDS, WaveCusum, Waves, both_log_odds, is_footfall
from analysis.ventricular.filter_bank import PAST_S, RATE_HZ

__all__ = ["Screen"]

MIN_FS_HZ, MAX_FS_HZ = 50, 20_000
_BATCH_S = 240
# This much of a gap empties every window and history; the rest of it can be jumped over.
_FLUSH_S = 50
_NO_BEATS = blank_beats()
_POSSIBLE_BEAT = 0.02
# A shorter hole cannot hide a QRS.
_MOST_MISSING = 0.02
# Below any amplifier's own noise: asystole is never this still.
_FLAT_MV = 0.001
# For each cause: how long it must last to be an episode, and the rule in words.
_UNREADABLE = {
    Quality.LEAD_OFF: (1, "an electrode is off"),
    Quality.GAP: (2, "no samples arrive"),
    Quality.FLAT: (2, "the signal is constant"),
    Quality.CLIPPED: (2, "the amplifier swings from rail to rail"),
    Quality.MOTION: (10, "beats cannot be told from noise"),
}


class Screen:
    """Takes one lead in pieces of any size, and returns warnings and the quality of each second.

    `heart_rate_bpm` is the present rate, or None. `thresholds`, `criteria` and `pause_announced` may be set
    between calls. `models` is a folder of weights to use in place of the shipped ones.
    """

    def __init__(
        self,
        fs_hz: float,
        *,
        thresholds: Thresholds = Thresholds(),  # noqa: B008 (it is frozen)
        models: Path | None = None,
    ) -> None:
        if not MIN_FS_HZ <= fs_hz <= MAX_FS_HZ:
            raise ValueError(f"the sampling rate must be {MIN_FS_HZ} to {MAX_FS_HZ} Hz, not {fs_hz:g}")
        self.thresholds = thresholds
        self.criteria = Criteria()
        self.pause_announced = False
        self._grader, self._contact = Grader(), ContactSigns()
        self.heart_rate_bpm: float | None = None
        self._weights = weights.load("screen", models)
        self._tables = {
            name: FuzzyTable(self._weights.group(name)) for name in ("paper", "kinds", "run", "block")
        }
        self._framer, self._finder = Framer(fs_hz), CandidateFinder()
        self._history = features.blank_history()
        self._log, self._cusum = EpisodeLog(), WaveCusum()
        pvc = forest_in(self._weights, "pvc")
        runs = RunFinder(self._tables["run"], lambda row: float(pvc.probabilities([row])[0, 1]))
        self._beat_rules = BeatRules(runs, AvBlockFinder(self._tables["block"]), self._cusum, self._log)
        self._bad_since_s, self._cause = 0, Quality.GOOD

    def feed(self, samples_mv: ArrayLike, lead_off: ArrayLike | None = None) -> Findings:
        """Take the next samples, shaped (n,) or (n, leads), and read the first lead. NaN is missing."""
        samples = np.asarray(samples_mv, np.float64)
        if samples.ndim not in (1, 2):
            raise ValueError(f"samples must be shaped (n,) or (n, leads), not {samples.shape}")
        samples = samples[:, 0] if samples.ndim == 2 else samples
        detached = np.zeros(len(samples), bool) if lead_off is None else np.asarray(lead_off, bool)
        if detached.shape != samples.shape:
            raise ValueError(f"lead_off has shape {detached.shape}, but there are {len(samples)} samples")
        start_s, step = self._framer.second, math.ceil(_BATCH_S * self._framer.fs_hz)
        quality: list[Quality] = []
        news: dict[tuple[Kind, float], Episode] = {}
        for first in range(0, len(samples), step):
            if seconds := self._framer.feed(samples[first : first + step], detached[first : first + step]):
                quality += self._judge(seconds)
                news |= {(each.kind, each.start_s): each for each in self._news()}
        return Findings(_NO_BEATS, tuple(news.values()), np.array(quality, np.uint8), start_s)

    def skip(self, sample_count: int) -> Findings:
        """Pass over missing samples. Only the first seconds of a long gap get a quality; all are GAP."""
        if sample_count < 0:
            raise ValueError(f"cannot skip a negative number of samples: {sample_count}")
        flush = math.ceil(_FLUSH_S * self._framer.fs_hz)
        if sample_count <= 2 * flush:
            return self.feed(np.full(sample_count, np.nan))
        before = self.skip(flush)
        self._framer.jump(sample_count - 2 * flush)
        latest = {(each.kind, each.start_s): each for each in (*before.episodes, *self.skip(flush).episodes)}
        return replace(before, episodes=tuple(latest.values()))

    def finish(self) -> Findings:
        """End the stream, and close every episode."""
        self._log.close_all(self._framer.sample_count / self._framer.fs_hz)
        return Findings(episodes=self._news(), quality_start_s=self._framer.second)

    def _news(self) -> tuple[Episode, ...]:
        episodes = map(self._contact.with_doubt, self._log.take_news())
        return self._grader.graded(episodes, self._log.take_reports(), self.criteria)

    def _judge(self, seconds: Seconds) -> list[Quality]:
        bands = filter_bank.split(seconds.signal_mv)
        self._history = features.extend_history(self._history, seconds.signal_mv, bands)
        busy = features.worth_a_look(self._history)
        waves, footfall = self._waves(bands, busy) if len(busy) else ({}, set())
        found = self._finder.find(seconds.start_s, bands)
        probabilities = forest_in(self._weights, "beats").probabilities(found.features)[:, 1]
        possible = np.flatnonzero(probabilities > _POSSIBLE_BEAT)
        probabilities[possible[are_t_waves(bands.trend + found.whole, found.index[possible])]] = 0
        columns = (column.tolist() for column in (found.time_s, found.size, probabilities))
        seen = list(zip(range(len(probabilities)), *columns, strict=True))
        edges = found.second.searchsorted(np.arange(seconds.count + 1)).tolist()
        seconds_mv = seconds.signal_mv.reshape(-1, RATE_HZ)[PAST_S - 1 :]
        qualities = _graded(seconds, self._contact.feed(seconds_mv, seconds.start_s, self.pause_announced))
        for second, quality in enumerate(qualities):
            now_s = seconds.start_s + second + 1
            self._cusum.step(
                now_s, waves.get(second), self._log, second in footfall, self._beat_rules.marches_on
            )
            if quality or self._cusum.level > 0:
                self._beat_rules.blind(now_s)
            else:
                own = seen[edges[second] : edges[second + 1]]
                self._beat_rules.step(now_s, found, own, float(found.swing_mv[second]), self.thresholds)
            if self._cusum.suspected or self._cusum.level >= 0:
                # VF is not noise, and still shows between the samples that it drives off the scale.
                shows = seconds.missing[PAST_S + second] + seconds.lead_off[PAST_S + second] < 0.9
                qualities[second] = Quality.GOOD if shows and quality != Quality.FLAT else quality
            elif self._beat_rules.noisy:
                qualities[second] = Quality.MOTION
            self._follow_quality(qualities[second], now_s)
        in_waves = self._cusum.level == 0 and self._cusum.suspected
        self.heart_rate_bpm = round(self._cusum.rate_bpm) if in_waves else self._beat_rules.rate_bpm
        return qualities

    def _waves(self, bands: filter_bank.Bands, busy: NDArray[np.intp]) -> tuple[dict[int, Waves], set[int]]:
        measured, moments = features.measure(bands, self._history, busy), paper_inputs(bands, busy)
        rows = np.hstack([measured, self._tables["paper"].degrees(moments)])
        log_odds, moving_log_odds = both_log_odds(self._weights, rows)
        notable, kinds = np.flatnonzero(log_odds > ALIVE), self._tables["kinds"]
        inputs, rates_bpm = kind_inputs(measured[notable]), features.wave_rate(measured[notable])[0]
        waves = {
            int(busy[row]): Waves(
                float(log_odds[row]),
                (degrees - 1 / 6).tolist(),
                float(rate_bpm),
                [{"rule": f"continuous waves; {kinds.strongest_rule(of_row, kind)}"} for kind in KINDS],
                float(moving_log_odds[row]),
            )
            for row, of_row, degrees, rate_bpm in zip(
                notable, inputs, kinds.degrees(inputs), rates_bpm, strict=True
            )
        }
        return waves, set(busy[is_footfall(log_odds, moving_log_odds)].tolist())

    def _follow_quality(self, quality: Quality, now_s: int) -> None:
        if quality != self._cause:
            self._log.close(Kind.UNREADABLE)
            self._bad_since_s, self._cause = now_s - 1, quality
        if quality and now_s - self._bad_since_s >= _UNREADABLE[quality][0]:
            self._log.close(Kind.ASYSTOLE)
            self._log.report(
                Kind.UNREADABLE,
                start_s=self._bad_since_s,
                end_s=now_s,
                now_s=now_s,
                evidence={"cause": quality.name.lower(), "rule": _UNREADABLE[quality][1]},
                accumulate=True,
            )


def _graded(seconds: Seconds, is_off: NDArray[np.bool_]) -> list[Quality]:
    """What the samples alone say about each new second."""
    rows = seconds.signal_mv.reshape(-1, RATE_HZ)[PAST_S - 1 :]
    highs, lows = rows.max(axis=1), rows.min(axis=1)
    quality = np.where(is_off, Quality.LEAD_OFF, Quality.GOOD)
    quality[swings_between_rails(rows[1:])] = Quality.CLIPPED
    quality[np.maximum(highs[1:], highs[:-1]) - np.minimum(lows[1:], lows[:-1]) < _FLAT_MV] = Quality.FLAT
    quality[seconds.missing[PAST_S:] > _MOST_MISSING] = Quality.GAP
    quality[seconds.lead_off[PAST_S:] > _MOST_MISSING] = Quality.LEAD_OFF
    return list(map(Quality, quality.tolist()))
