"""The streaming analyser that files, evaluation and the live service all use."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis import state_upgrades
from analysis.beats.stage import BeatStage
from analysis.criteria import Criteria
from analysis.findings import Episode, Findings, Kind, Quality, Thresholds
from analysis.ml import weights
from analysis.rhythms.stage import RhythmStage
from analysis.streaming import resampling
from analysis.streaming.contact import ContactSigns
from analysis.streaming.episode_log import Report
from analysis.streaming.framing import Framer
from analysis.streaming.grading import Grader
from analysis.streaming.signal_block import PAST_S, RATE_HZ, SignalBlock
from analysis.streaming.state import Saved, StateError, pack, unpack
from analysis.streaming.unreadable import UnreadableStage
from analysis.ventricular.stage import VentricularStage

MIN_FS_HZ, MAX_FS_HZ = 100, 1000
# A block costs about 5 ms whatever its length. Longer ones than this save no more, and take memory.
_MAX_BLOCK_S = 750
# This much of a gap flushes every stage; the rest of it can be jumped over.
_FLUSH_S = 14
_STANDARD = Criteria()


class _Stages(Saved):
    """Everything in an analyser that changes as the stream goes on."""

    def __init__(self, framers: list[Framer], rhythms: RhythmStage, models: Path | None) -> None:
        self.finished = False
        self.past_quality = np.full(PAST_S, Quality.GAP, np.uint8)
        self.framers = framers
        self.ventricular = VentricularStage(models)
        self.beats = BeatStage(models, len(framers))
        self.rhythms = rhythms
        self.unreadable = UnreadableStage()
        self.contact = ContactSigns()
        self.grader = Grader()


class Analyser:
    """Samples in; beats, episodes and signal quality out.

    The findings depend neither on how the samples are cut into calls, nor on a `save` and `restore` between.

    `leads` names one or two leads. Everything is found on the first; a second votes on each beat's label.
    `carries_st` is false for a source whose bandwidth distorts the ST segment. With `monitoring`, ST findings
    are changes from the patient's own baseline. `start_sample` is the index of the first sample that will be
    fed: times count from sample 0. `models` is a folder of weights to use in place of the shipped ones.

    The attributes `criteria` and `pause_announced` may be set between calls, and are not saved.
    """

    def __init__(
        self,
        fs_hz: float,
        *,
        leads: Sequence[str] = ("",),
        thresholds: Thresholds = Thresholds(),  # noqa: B008 (it is frozen)
        carries_st: bool = True,
        monitoring: bool = False,
        start_sample: int = 0,
        models: Path | None = None,
    ) -> None:
        # A sensor set to either limit may run 2 % off it.
        if not 0.98 * MIN_FS_HZ <= fs_hz <= 1.02 * MAX_FS_HZ:
            raise ValueError(f"the sampling rate must be {MIN_FS_HZ} to {MAX_FS_HZ} Hz, not {fs_hz:g}")
        if isinstance(leads, str) or len(leads) not in (1, 2):
            raise ValueError(f"leads must be a sequence of one or two names, not {leads!r}")
        if start_sample < 0:
            raise ValueError(f"start_sample cannot be negative: {start_sample}")
        self.fs_hz = float(fs_hz)
        self.leads = tuple(leads)
        self.thresholds = thresholds
        self.criteria = _STANDARD
        self.pause_announced = False
        self._options = {"leads": self.leads, "carries_st": carries_st, "monitoring": monitoring}
        rhythms = RhythmStage(
            lead=leads[0], carries_st=carries_st, monitoring=monitoring, models=models, fs_hz=self.fs_hz
        )
        self._stages = _Stages([Framer(self.fs_hz, int(start_sample)) for _ in leads], rhythms, models)

    @property
    def sample_count(self) -> int:
        """The index of the next sample that it expects."""
        return self._stages.framers[0].sample_count

    def feed(self, samples_mv: ArrayLike, lead_off: ArrayLike | None = None) -> Findings:
        """Take the next samples, shaped (n,) or (n, leads). NaN is a missing sample."""
        self._require_open()
        samples, detached = self._checked(samples_mv, lead_off)
        step = int(_MAX_BLOCK_S * self.fs_hz)
        start_s, parts = self._stages.framers[0].next_s, []
        for first in range(0, len(samples), step):
            span = slice(first, first + step)
            framed = [
                framer.feed(samples[span, lead], None if detached is None else detached[span])
                for lead, framer in enumerate(self._stages.framers)
            ]
            if blocks := [block for block in framed if block is not None]:
                parts.append(self._analyse(blocks))
        return _joined(parts, start_s)

    def skip(self, sample_count: int) -> Findings:
        """Pass over missing samples. Only the first seconds of a long gap get a quality; all are GAP."""
        if sample_count < 0:
            raise ValueError(f"cannot skip a negative number of samples: {sample_count}")
        target = self.sample_count + int(sample_count)
        flush = math.ceil(_FLUSH_S * self.fs_hz)
        if sample_count <= 3 * flush:
            return self.feed(np.full((sample_count, len(self.leads)), np.nan))
        before = self.skip(flush)
        for framer in self._stages.framers:
            framer.jump_to(target - flush)
        after = replace(self.skip(flush), quality=np.zeros(0, np.uint8))
        return _joined([before, after], before.quality_start_s)

    def finish(self) -> Findings:
        """End the stream: report the last beats and close every episode."""
        self._require_open()
        self._stages.finished = True
        start_s, end_s = self._stages.framers[0].next_s, self.sample_count / self.fs_hz
        last = self._analyse([framer.finish() for framer in self._stages.framers], end_s)
        ended = _without_vt(self._stages.ventricular.finish(end_s))
        ended += [*self._stages.rhythms.finish(end_s), *self._stages.unreadable.finish(end_s)]
        closed = Findings(episodes=self._graded(ended, []))
        findings = _joined([last, closed], start_s)
        return replace(
            findings,
            rhythm=self._stages.rhythms.verdict,
            quality=findings.quality[: math.ceil(end_s) - start_s],
            episodes=tuple(
                replace(_timed(e, lambda at_s: min(at_s, end_s)), end_s=min(e.end_s, end_s), ongoing=False)
                for e in findings.episodes
                if e.start_s < end_s
            ),
        )

    def save(self) -> bytes:
        """The whole state, of bounded size."""
        header = {
            "version": len(state_upgrades.ANALYSER) + 1,
            "fs_hz": self.fs_hz,
            "options": self._options,
            "thresholds": self.thresholds,
        }
        return pack(header | self._stages.state())

    @classmethod
    def restore(cls, data: bytes, *, models: Path | None = None) -> Analyser:
        """Go on from `save`. Raises `StateError`, a `ValueError`, if the bytes cannot be opened."""
        state = unpack(bytes(data))
        try:
            state = state_upgrades.upgraded(state, state_upgrades.ANALYSER)
            thresholds = Thresholds(**state.pop("thresholds"))
            analyser = cls(state.pop("fs_hz"), thresholds=thresholds, models=models, **state.pop("options"))
            analyser._stages.restore(state)
        except (LookupError, TypeError, ValueError) as error:
            raise StateError(f"cannot restore the analyser's state: {error}") from error
        return analyser

    def _require_open(self) -> None:
        if self._stages.finished:
            raise ValueError("the stream has been finished: make a new Analyser")

    def _checked(
        self, samples_mv: ArrayLike, lead_off: ArrayLike | None
    ) -> tuple[NDArray[np.float64], NDArray[np.bool_] | None]:
        samples = np.asarray(samples_mv, np.float64)
        if samples.ndim == 1 and (len(self.leads) == 1 or not len(samples)):
            samples = samples.reshape(len(samples), len(self.leads))
        if samples.ndim != 2 or samples.shape[1] != len(self.leads):
            raise ValueError(f"samples of shape {samples.shape} do not fit {len(self.leads)} lead(s)")
        detached = None if lead_off is None else np.asarray(lead_off, bool)
        if detached is not None and detached.shape != (len(samples),):
            raise ValueError(f"lead_off has shape {detached.shape}, but there are {len(samples)} samples")
        return samples, detached

    def _analyse(self, blocks: Sequence[SignalBlock], end_s: float | None = None) -> Findings:
        ventricular = self._stages.ventricular.feed(blocks[0])
        quality = blocks[0].quality.copy()
        # VF is not noise, however hard it drives the amplifier: off the scale, its samples even go missing.
        clipped = (ventricular.fibrillating | ventricular.suspected) & (quality == Quality.CLIPPED)
        quality[clipped | (ventricular.suspected & (quality == Quality.GAP))] = Quality.GOOD
        seconds_mv = blocks[0].extended_mv.reshape(-1, RATE_HZ)[PAST_S - 1 :]
        is_off = self._stages.contact.feed(seconds_mv, blocks[0].start_s, self.pause_announced)
        quality[is_off & (quality == Quality.GOOD)] = Quality.LEAD_OFF
        noise_only = self._stages.contact.noise_only(blocks[0].start_s, blocks[0].end_s)
        block = replace(
            blocks[0], quality=quality, past_quality=self._stages.past_quality, noise_only=noise_only
        )
        beats, quality = self._stages.beats.feed(
            block, blocks[1] if len(blocks) > 1 else None, ventricular, end_s
        )
        block = replace(block, quality=quality)
        self._stages.past_quality = block.extended_quality[-PAST_S:]
        episodes = [
            *_without_vt(ventricular.episodes),
            *self._stages.rhythms.feed(block, beats, ventricular, self.thresholds, end_s),
            *self._stages.unreadable.feed(block),
        ]
        reports = [report for report in ventricular.reports if report.episode.kind != Kind.VT]
        return Findings(self._stages.rhythms.beats, self._graded(episodes, reports), quality, block.start_s)

    def _graded(self, episodes: Sequence[Episode], reports: list[Report]) -> tuple[Episode, ...]:
        stages = self._stages
        graded = stages.grader.graded(episodes, reports + stages.rhythms.take_reports(), self.criteria)
        # Stages count in whole seconds, but resampling a second takes a few samples of the next.
        wait_s = resampling.reach(self.fs_hz) / self.fs_hz
        return tuple(_timed(stages.contact.with_doubt(each), lambda at_s: at_s + wait_s) for each in graded)


def _timed(episode: Episode, moved: Callable[[float], float]) -> Episode:
    urgent_s = None if episode.urgent_s is None else moved(episode.urgent_s)
    return replace(episode, raised_s=moved(episode.raised_s), urgent_s=urgent_s)


def _without_vt(episodes: Sequence[Episode]) -> list[Episode]:
    """The rhythm stage joins the ventricular stage's VT with runs of V beats, and reports both as one."""
    return [episode for episode in episodes if episode.kind != Kind.VT]


def _joined(parts: Sequence[Findings], start_s: int) -> Findings:
    if not parts:
        return Findings(quality_start_s=start_s)
    latest = {(episode.kind, episode.start_s): episode for part in parts for episode in part.episodes}
    return Findings(
        np.concatenate([part.beats for part in parts]) if len(parts) > 1 else parts[0].beats,
        tuple(sorted(latest.values(), key=lambda episode: (episode.start_s, episode.kind))),
        np.concatenate([part.quality for part in parts]),
        start_s,
    )


@cache
def model_version() -> str:
    """A short digest of the shipped weights."""
    return weights.digest()
