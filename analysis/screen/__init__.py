"""The phone's instant screen. It needs numpy and the standard library only."""

import math
from collections import deque

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from analysis.findings import Findings, Kind, Quality, Thresholds
from analysis.screen.episodes import EpisodeLog
from analysis.screen.seconds import PAST_S, RATE_HZ, Cutter, Seconds
from analysis.screen.waves import follow_waves, wave_rates_bpm

_BATCH_S = 120
_GAP_S = 12


class Screen:
    """Takes one lead in pieces of any size, and returns warnings and the quality of each second."""

    def __init__(self, fs_hz: float, *, thresholds: Thresholds = Thresholds()) -> None:  # noqa: B008
        if not 50 <= fs_hz <= 20_000:
            raise ValueError(f"the sampling rate must be from 50 to 20,000 Hz, not {fs_hz}")
        self.thresholds = thresholds
        self.heart_rate_bpm: float | None = None
        self._cutter = Cutter(fs_hz)
        self._log = EpisodeLog()
        self._streak = 0
        self._beats_s: deque[float] = deque(maxlen=9)
        self._readable_since_s = 0

    def feed(self, samples_mv: ArrayLike, lead_off: ArrayLike | None = None) -> Findings:
        """Samples in mV, NaN where missing; `lead_off` has a flag for each."""
        samples = np.asarray(samples_mv, np.float64)
        samples = samples[:, 0] if samples.ndim == 2 else samples
        off = np.broadcast_to(np.asarray(False if lead_off is None else lead_off, bool), samples.shape)
        start_s = int(self._cutter.sample_count // self._cutter.fs_hz)
        quality: list[int] = []
        step = math.ceil(_BATCH_S * self._cutter.fs_hz)
        for first in range(0, len(samples), step):
            if seconds := self._cutter.feed(samples[first : first + step], off[first : first + step]):
                quality += self._judge(seconds)
        return Findings(
            episodes=self._log.drain(), quality=np.array(quality, np.uint8), quality_start_s=start_s
        )

    def skip(self, sample_count: int) -> Findings:
        """A gap of any length. Quality is reported for its first seconds only."""
        head = min(sample_count, math.ceil(_GAP_S * self._cutter.fs_hz))
        findings = self.feed(np.full(head, np.nan))
        if sample_count > head:
            self._cutter.jump(sample_count - head)
        return findings

    def finish(self) -> Findings:
        self._log.close_all(self._cutter.sample_count / self._cutter.fs_hz)
        return Findings(episodes=self._log.drain())

    def _judge(self, seconds: Seconds) -> list[int]:
        smooth = np.convolve(seconds.signal_mv, np.ones(5) / 5)[: len(seconds.signal_mv)]
        slope = np.abs(smooth - np.roll(smooth, 3))
        qualities = []
        for index, wave_bpm in enumerate(wave_rates_bpm(seconds.signal_mv).tolist()):
            now_s, end = seconds.start_s + index + 1, (PAST_S + index + 1) * RATE_HZ
            quality = Quality.GOOD
            if seconds.lead_off[PAST_S + index] > 0:
                quality = Quality.LEAD_OFF
            elif seconds.missing[PAST_S + index] > 0.5:
                quality = Quality.GAP
            elif np.ptp(seconds.signal_mv[end - 2 * RATE_HZ : end]) < 0.001:
                quality = Quality.FLAT
            qualities.append(int(quality))
            self._streak = follow_waves(self._log, self._streak, now_s, 0 if quality else wave_bpm)
            if quality:
                self._log.report(
                    Kind.UNREADABLE, now_s - 1, now_s, cause=quality.name.lower(), rule="no signal"
                )
            else:
                self._log.close(Kind.UNREADABLE)
            if quality or Kind.VF in self._log.open or Kind.VFL in self._log.open:
                self._beats_s.clear()
                self._readable_since_s = now_s
            else:
                around = sliding_window_view(slope[end - RATE_HZ - 50 : end], 51)
                floor = max(0.06, 0.35 * slope[end - 3 * RATE_HZ : end].max())
                peaks = np.flatnonzero((around.argmax(axis=1) == 25) & (around[:, 25] > floor))
                self._beats_s.extend((now_s - 1.2 + peaks / RATE_HZ).tolist())
            self._apply_rate_rules(now_s)
        return qualities

    def _apply_rate_rules(self, now_s: int) -> None:
        beats_s, limits = self._beats_s, self.thresholds
        last_s = beats_s[-1] if beats_s else self._readable_since_s
        silent = now_s - 0.2 - last_s >= limits.asystole_s
        rate = 60 / float(np.median(np.diff(beats_s))) if len(beats_s) > 2 and not silent else None
        self.heart_rate_bpm = rate
        steady = rate if len(beats_s) == beats_s.maxlen else None
        for kind, holds, rule in (
            (Kind.ASYSTOLE, silent, "no beat"),
            (Kind.BRADYCARDIA, steady and steady < limits.bradycardia_bpm, "rate below the limit"),
            (Kind.TACHYCARDIA, steady and steady > limits.tachycardia_bpm, "rate above the limit"),
        ):
            if holds:
                self._log.report(kind, last_s if silent else beats_s[0], now_s, rate_bpm=rate, rule=rule)
            else:
                self._log.close(kind)
