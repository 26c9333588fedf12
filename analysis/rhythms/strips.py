"""The stream cut into strips of 10 s, and what the atrial network reads in each."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from analysis.dsp.nan_stats import Array, gather_rows, mean, median, quantiles
from analysis.ml import weights
from analysis.ml.convnet import convnet_in
from analysis.ml.mlp import network_in
from analysis.rhythms.features.atrial_activity import MAX_BEATS, SAMPLES, STRIP_S, describe_strips
from analysis.rhythms.features.median_beat import WAVE_HZ, at_wave_rate
from analysis.rhythms.features.pr_interval import pr_inputs
from analysis.streaming.signal_block import PAST_S, RATE_HZ, BeatView, SignalBlock
from analysis.streaming.state import Saved

MODEL, PR_MODEL = "atrial", "first_degree"
FINDINGS = ("af", "atrial_flutter", "av_block_1", "av_block_2", "av_block_3")
MIN_BEATS = 3
_SHORTEST_S, _MOST_UNREAD_S = 6, 2
_SMOOTHING_LAG = 2  # in samples at `RATE_HZ`
_QTC_HOLDS_S = 45
_COLUMNS = 8
# In complete block, a P wave can pass for a beat. It is lower than this, and than this share of the others.
_TALLEST_P_MV, _P_SHARE = 0.3, 0.3
_FIRST_DEGREE, _WORTH_MEASURING = FINDINGS.index("av_block_1"), -4.0


class Strip(NamedTuple):
    """NaN where it could not be measured."""

    start_s: float
    end_s: float
    reported_s: int
    af: float
    """This and the next four are the network's log-odds."""
    atrial_flutter: float
    av_block_1: float
    av_block_2: float
    av_block_3: float
    unread_s: float
    rate_bpm: float
    spread: float
    """The longest interval less the shortest, as a share of their mean."""
    unevenness: float
    """The median change between intervals, as the same share."""
    ventricular_share: float
    paced_share: float
    noise: float
    pr_ms: float
    qrs_ms: float
    qtc_ms: float


@dataclass
class StripCutter(Saved):
    start_s: int = -STRIP_S
    """Where the open strip begins, and with it `signal_mv` and `readable`."""
    signal_mv: Array = field(default_factory=lambda: np.zeros(0, np.float32))
    readable: Array = field(default_factory=lambda: np.zeros(0, bool))
    beats: Array = field(default_factory=lambda: np.zeros((0, _COLUMNS)))
    qtc: list[float] = field(default_factory=lambda: [-math.inf, math.nan])
    """The time and the value of the last one before the open strip."""
    votes: Array = field(
        default_factory=lambda: np.array([[-math.inf, -math.inf, *[math.nan] * len(FINDINGS)]])
    )
    """Of the latest block's strips and the one before: when reported, the end, and the log-odds."""

    def votes_for(self, reported_s: Array, end_s: Array) -> Array:
        """The network's latest log-odds of `FINDINGS`, as they were known at each of these times."""
        latest = self.votes[self.votes[:, 0].searchsorted(np.ceil(reported_s), "right") - 1]
        return np.where((end_s - latest[:, 1] < 1.5 * STRIP_S)[:, None], latest[:, 2:], np.nan)

    def feed(
        self, block: SignalBlock, view: BeatView, readable: Array, models: Path | None, end_s: float | None
    ) -> list[Strip]:
        """`end_s` marks the last block, which closes a short strip too."""
        self.votes = self.votes[-1:]
        new_mv = at_wave_rate(block.extended_mv[PAST_S * RATE_HZ - 2 * _SMOOTHING_LAG :])
        if self.start_s + len(self.readable) != block.start_s:
            self.start_s, missed_s = block.start_s - block.start_s % STRIP_S, block.start_s % STRIP_S
            self.signal_mv, self.readable = np.full(missed_s * WAVE_HZ, new_mv[0]), np.zeros(missed_s, bool)
        self.signal_mv = np.concatenate([self.signal_mv, new_mv])
        self.readable = np.concatenate([self.readable, readable[PAST_S:]])
        if len(beats := view.beats):
            qrs_ms = 1000 * (beats["qrs_offset_s"] - beats["qrs_onset_s"])
            pr_ms = np.where(beats["label"] == "N", beats["pr_ms"], np.nan)
            measures = beats["time_s"], beats["label"] == "V", beats["paced"], view.noise, pr_ms, qrs_ms
            self.beats = np.concatenate(
                [self.beats, np.column_stack([*measures, np.abs(beats["r_mv"]), beats["qtc_ms"]])]
            )
        until_s = view.settled_s[-1] if end_s is None else end_s + STRIP_S - _SHORTEST_S
        starts_s = self.start_s + STRIP_S * np.arange(max(int((until_s - self.start_s) // STRIP_S), 0))
        if not len(starts_s):
            return []
        ends_s = np.minimum(starts_s + STRIP_S, math.inf if end_s is None else end_s)
        reported_s = np.minimum(block.start_s + 1 + view.settled_s.searchsorted(ends_s), block.end_s)
        columns = starts_s, ends_s, reported_s, *self._read(starts_s, ends_s, models)
        self.votes = np.vstack(
            [self.votes, np.column_stack([reported_s, ends_s, *columns[3 : 3 + len(FINDINGS)]])]
        )
        self.start_s += STRIP_S * len(starts_s)
        self.signal_mv = self.signal_mv[SAMPLES * len(starts_s) :].copy()
        self.readable = self.readable[STRIP_S * len(starts_s) :]
        self.beats = self.beats[self.beats[:, 0] >= self.start_s]
        return list(map(Strip._make, zip(*(column.tolist() for column in columns), strict=True)))

    def _read(self, starts_s: Array, ends_s: Array, models: Path | None) -> list[Array]:
        count, last = len(starts_s), round((ends_s[-1] - self.start_s) * WAVE_HZ) - 1
        first, stop = self.beats[:, 0].searchsorted([starts_s, ends_s])
        rows = _without_p_waves(gather_rows(self.beats, first, stop, MAX_BEATS).transpose(2, 0, 1))
        seconds = np.arange(count * STRIP_S)
        unread = ~self.readable.take(seconds, mode="clip") & (self.start_s + seconds + 1 <= ends_s[-1])
        unread_s = unread.reshape(count, -1).sum(axis=1)
        log_odds = np.full((count, len(FINDINGS)), np.nan)
        if (legible := (unread_s <= _MOST_UNREAD_S) & np.isfinite(rows[0, :, MIN_BEATS - 1])).any():
            signals_mv = self.signal_mv[: min(last + 1, count * SAMPLES)]
            signals_mv = np.pad(signals_mv, (0, count * SAMPLES - len(signals_mv)), "edge").reshape(count, -1)
            times_s = rows[0] - starts_s[:, None] + _SMOOTHING_LAG / RATE_HZ
            log_odds[legible] = _log_odds(signals_mv[legible], times_s[legible], models)
        intervals_s = np.diff(rows[0], axis=1)
        mean_s = mean(intervals_s)
        spread = (np.fmax.reduce(intervals_s, axis=1) - np.fmin.reduce(intervals_s, axis=1)) / mean_s
        return [
            *log_odds.T,
            unread_s,
            60 / mean_s,
            spread,
            median(np.abs(np.diff(intervals_s, axis=1))) / mean_s,
            *mean(rows[1:4]),
            *median(rows[4:6]),
            self._qtc_ms(ends_s),
        ]

    def _qtc_ms(self, ends_s: Array) -> Array:
        known = np.vstack([self.qtc, self.beats[np.isfinite(self.beats[:, -1])][:, [0, -1]]])
        latest = known[known[:, 0].searchsorted(ends_s) - 1]
        self.qtc = latest[-1].tolist()
        return np.where(ends_s - latest[:, 0] < _QTC_HOLDS_S, latest[:, 1], np.nan)


def _without_p_waves(rows: Array) -> Array:
    """(columns, strips, beats), padded with NaN as before."""
    heights_mv = rows[-2]
    is_p_wave = heights_mv < np.minimum(_P_SHARE * quantiles(heights_mv, np.array([0.75])), _TALLEST_P_MV)
    if not is_p_wave.any():
        return rows
    rows = np.where(is_p_wave, np.nan, rows)
    return np.take_along_axis(rows, rows[:1].argsort(axis=2), axis=2)


def _log_odds(signals_mv: Array, times_s: Array, models: Path | None) -> Array:
    log_odds = convnet_in(weights.load(MODEL, models))(*describe_strips(signals_mv, times_s))[
        :, : len(FINDINGS)
    ]
    # First-degree block is a matter of 20 ms, so a second network looks more closely, and has half the say.
    if (near := log_odds[:, _FIRST_DEGREE] > _WORTH_MEASURING).any():
        closer = network_in(weights.load(PR_MODEL, models), "pr")(pr_inputs(signals_mv[near], times_s[near]))
        log_odds[near, _FIRST_DEGREE] = (log_odds[near, _FIRST_DEGREE] + closer[:, 0]) / 2
    return log_odds
