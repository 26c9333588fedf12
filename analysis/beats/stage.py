"""The beat stage: detect, wait for the next beat, measure, classify."""

from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from analysis.beats.alignment import MAX_SHIFT_S, Alignment
from analysis.beats.artefact import ArtefactCheck, is_ragged
from analysis.beats.classification.classifier import Classifier
from analysis.beats.classification.clustering import Families
from analysis.beats.classification.labelling import labelled, with_second_vote
from analysis.beats.classification.morphology import measure_morphology
from analysis.beats.classification.voters import SparingDecoder
from analysis.beats.detection.candidates import Waves
from analysis.beats.detection.detector import Detector
from analysis.beats.lookahead import BeatQueue, ReadyBeats
from analysis.beats.noise import NoiseMeter
from analysis.beats.qt import QtMeter
from analysis.findings import Beats, Quality, blank_beats
from analysis.ml import weights
from analysis.streaming.signal_block import (
    PAST_S,
    RATE_HZ,
    VERY_NOISY,
    BeatView,
    SignalBlock,
    VentricularView,
)
from analysis.streaming.state import Saved

_CLEAR_CHANCE = 0.95
# In noise, "beats" this many times the height of the wearer's QRS are not theirs.
_STEPS_FOR_BEATS, _BURIED_FOR_S = 2.0, 2
_VOTED_SPAN_S = np.array([-0.3, 0.45])


class BeatStage(Saved):
    saved = (
        "_detector",
        "_queue",
        "_classifiers",
        "_families",
        "_past_blind",
        "_noise",
        "_artefact",
        "_buried_s",
        "_alignment",
        "_qt",
        "_decoder",
    )

    def __init__(self, models: Path | None = None, leads: int = 1) -> None:
        self._models = models
        self._detector = Detector(weights.load("beat_detector", models))
        self._queue = BeatQueue()
        self._classifiers = [Classifier(models) for _ in range(leads)]
        self._families = Families()
        self._noise, self._artefact = NoiseMeter(), ArtefactCheck()
        self._alignment, self._qt, self._decoder = Alignment(), QtMeter(), SparingDecoder()
        self._buried_s = -_BURIED_FOR_S
        self._past_blind = np.ones(PAST_S, bool)

    def feed(
        self,
        block: SignalBlock,
        second_lead: SignalBlock | None,
        ventricular: VentricularView,
        end_s: float | None = None,
    ) -> tuple[BeatView, NDArray[np.uint8]]:
        """The beats that became final, and the block's final quality. `end_s` marks the last block."""
        waves = Waves.of(block.extended_mv)
        found, noisy = self._detector.feed(block, waves, last=end_s is not None)
        quality = block.quality.copy()
        quality[noisy & (quality == Quality.GOOD) & ~ventricular.fibrillating & ~ventricular.suspected] = (
            Quality.MOTION
        )
        blind = np.append(self._past_blind, (quality != Quality.GOOD) | ventricular.fibrillating)
        self._past_blind = blind[-PAST_S:]
        ready, settled_s = self._queue.feed(block, found, blind, end_s)
        settled_s[: None if end_s is None else -1] -= MAX_SHIFT_S
        if not ready:
            none = np.zeros(0, bool)
            view = BeatView(
                blank_beats(), ready.reported_s, settled_s, np.zeros(0, np.float32), none, none, none
            )
            return view, self._set_aside(block, quality, view, none, ventricular)[0]

        decode = partial(self._decoder.decoded, count=len(ready))
        seen = measure_morphology(
            waves.clean_mv, ready.fiducials, block.origin_s * RATE_HZ, self._models, decode
        )
        chances, rr_votes, conducted_wide = self._classifiers[0].feed(ready, seen, block.extended_mv)
        beats = labelled(ready, seen, chances, rr_votes)
        places = ready.fiducials[: len(beats)] - block.origin_s * RATE_HZ
        noise = self._noise.feed(waves, places, (1 - chances[:, 2]) * ready.chances.astype(np.float32))
        false, levels = self._artefact.correct(beats, ready, noise, end_s)
        self._qt.add(beats, seen, ready.before_s, levels, self._models)
        shifts_s = self._alignment.shifts_s(seen, (chances[:, 0] + chances[:, 1]) * ~conducted_wide)
        beats["time_s"] = (beats["time_s"] + shifts_s).clip(0, None if end_s is None else end_s - 1e-3)
        beats["family"] = self._families.feed(seen.shapes[: len(beats)], ready.chances > _CLEAR_CHANCE)
        if second_lead:
            self._consult(second_lead, ready, beats)
        if end_s is not None:
            beats["qrs_offset_s"] = np.minimum(beats["qrs_offset_s"], end_s)
        # VF is confirmed some seconds after it begins: what was waiting by then was part of it.
        kept = ~ventricular.fibrillating[ready.reported_s - 1 - block.start_s] & ~false
        view = BeatView(
            beats,
            ready.reported_s,
            settled_s,
            levels,
            is_ragged(noise),
            self._artefact.heart_seen(noise),
            conducted_wide,
        )
        buried = (noise.usual > VERY_NOISY) & (noise.growth > _STEPS_FOR_BEATS) & (beats["label"] != "V")
        quality, readable = self._set_aside(block, quality, view, buried, ventricular)
        return view.where(kept & readable), quality

    def _set_aside(
        self,
        block: SignalBlock,
        quality: NDArray[np.uint8],
        view: BeatView,
        buried: NDArray[np.bool_],
        ventricular: VentricularView,
    ) -> tuple[NDArray[np.uint8], NDArray[np.bool_]]:
        """Seconds in which steps pass for beats are motion. Also gives the beats that lie outside those."""
        news_s = np.append(self._buried_s, view.reported_s[buried])
        ends_s = np.arange(block.start_s + 1, block.end_s + 1)
        lately = ends_s - news_s[news_s.searchsorted(ends_s, "right") - 1] < _BURIED_FOR_S
        self._buried_s = int(news_s[-1])
        quality[lately & (quality == Quality.GOOD) & ~ventricular.fibrillating & ~ventricular.suspected] = (
            Quality.MOTION
        )
        seconds = view.beats["time_s"].astype(np.intp) - block.origin_s
        return quality, np.append(block.past_quality, quality)[seconds] != Quality.MOTION

    def _consult(self, lead: SignalBlock, ready: ReadyBeats, beats: Beats) -> None:
        """Beats that the second lead does not show get no vote from it, and stay out of its templates."""
        seconds = (ready.fiducials[:, None] / RATE_HZ + _VOTED_SPAN_S).astype(np.intp) - lead.origin_s
        shown, places = ready.among(
            (lead.extended_quality.take(seconds, mode="clip") == Quality.GOOD).all(axis=1)
        )
        if shown:
            waves, origin = Waves.of(lead.extended_mv), lead.origin_s * RATE_HZ
            seen = measure_morphology(
                waves.clean_mv, waves.recentred(shown.fiducials, origin), origin, self._models
            )
            beats[places] = with_second_vote(
                beats[places], self._classifiers[1].feed(shown, seen, lead.extended_mv).chances
            )
