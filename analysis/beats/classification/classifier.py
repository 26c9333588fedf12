"""The learned decision on each beat's class, over the voters and the beat's place among the patient's own.

To compare a beat with the patient's normal ones, one must know which those are. So a first network guesses
without a template, and a second decides with templates built from those guesses.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis.beats.classification.atrial_beats import AtrialBeats
from analysis.beats.classification.conduction import Conduction
from analysis.beats.classification.context_features import Context
from analysis.beats.classification.morphology import BeatMorphology
from analysis.beats.classification.pacing import MODEL as PACING_MODEL
from analysis.beats.classification.pacing import Pacing
from analysis.beats.classification.sustained_vt import SustainedVt
from analysis.beats.classification.templates import Templates
from analysis.beats.lookahead import ReadyBeats
from analysis.dsp.arrays import Rows, columns, softmax
from analysis.ml import weights
from analysis.ml.mlp import network_in
from analysis.streaming.state import Saved

# Q is a paced beat here.
CLASSES = np.array(list("NSVFQ"))
# Chosen by cross-validation on svdb.
_PRIORS = np.array([1, 0.78, 1.1, 1, 1], np.float32)
# Fusion is learned from very few patients, so it needs this chance. Short of it, most of that goes to V.
_SURE, _NO_FUSION = 0.9, np.array([0.3, 0, 0.7, -1, 0], np.float32)
# So is this network's Q, which a bundle branch block can resemble. `Pacing` has the say on that.
_NOT_PACED = np.array([1, 0, 0, 0, -1], np.float32)
_SURELY_A_BEAT = 0.98
_WIDE_MS = 130


def first_inputs(context: Context) -> Rows:
    return columns(context.features, context.looks)


def second_inputs(context: Context, templates: Templates, chances: Rows) -> Rows:
    # A paced patient's usual beat is a paced one.
    by_origin = columns(chances[:, 0] + chances[:, 4], chances[:, 1], chances[:, 2] + chances[:, 3])
    return columns(context.features, *templates.features(context, by_origin), context.looks)


class Verdicts(NamedTuple):
    chances: Rows
    """Of each of `CLASSES`."""
    rr_votes: NDArray[np.str_]
    conducted_wide: NDArray[np.bool_]
    """It looks ventricular, but follows the patient's own P wave."""


class Classifier(Saved):
    saved = ("_context", "_templates", "_sustained_vt", "_conduction", "_atrial_beats", "_pacing")

    def __init__(self, models: Path | None) -> None:
        self._weights = weights.load("beat_classifier", models)
        self._context = Context()
        self._templates = Templates()
        self._sustained_vt, self._conduction, self._atrial_beats = SustainedVt(), Conduction(), AtrialBeats()
        self._pacing = Pacing(weights.load(PACING_MODEL, models))

    def feed(self, beats: ReadyBeats, seen: BeatMorphology, unfiltered_mv: Rows) -> Verdicts:
        context = self._context
        context.feed(beats, seen)
        guesses = softmax(network_in(self._weights, "first")(first_inputs(context)))
        scores = network_in(self._weights, "second")(second_inputs(context, self._templates, guesses))
        chances = softmax(scores + np.log(_PRIORS))
        chances += (chances[:, 3:4] * (chances[:, 3:4] < _SURE)) * _NO_FUSION + chances[:, 4:] * _NOT_PACED
        # An artefact that passes for a beat looks like an early one.
        suspect = chances[:, 1] * (beats.chances < _SURELY_A_BEAT)
        chances[:, 0] += suspect
        chances[:, 1] -= suspect
        conducted_wide = self._conduction.correct(context, seen, chances)
        self._atrial_beats.correct(beats, context, chances)
        places = seen.places[: len(beats)]
        paced = self._pacing.feed(unfiltered_mv, places, beats.before_s, beats.after_s, context.kin)
        chances[paced] = CLASSES == "Q"
        # Beside a paced template, a wide beat does not stand out as ventricular.
        if len(early := np.flatnonzero((chances[:, 1] > 0.5) & self._pacing.mostly_paced)):
            wide = early[(seen.waves.qrs_offset_ms - seen.waves.qrs_onset_ms)[early] >= _WIDE_MS]
            chances[wide, 2] += chances[wide, 1]
            chances[wide, 1] = 0
        self._sustained_vt.hold(beats, context.shapes, chances, conducted_wide | paced)
        return Verdicts(chances, context.rr_votes, conducted_wide)
