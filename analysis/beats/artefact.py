"""A technician's second look at ectopic beats in noise: does the wearer's own rhythm march on?"""

import math
from dataclasses import dataclass, field
from statistics import median

import numpy as np
from numpy.typing import NDArray

from analysis.beats.lookahead import ReadyBeats
from analysis.beats.noise import BeatNoise
from analysis.dsp.arrays import Rows
from analysis.findings import VT_BPM, Beats
from analysis.streaming.signal_block import NOISY, RESTLESS, VERY_NOISY
from analysis.streaming.state import Saved

_MIN_INTERVALS, _SINUS_INTERVALS = 4, 7
_EXERCISE_BPM = 125
# As the log of a ratio of intervals. Noise moves a fiducial, so more noise allows more.
_ON_TIME, _ON_TIME_IN_NOISE = 0.08, 0.13
# Correlations of the steep part.
_SAME_QRS, _SAME_FOCUS, _SIMILAR_QRS, _ANY_QRS = 0.93, 0.85, 0.6, 0.3
# No QRS, however wide, is this blunt beside the wearer's own.
_BLUNT = 0.3
_SURE = 0.9
_UNFINISHED_S, _FULL_HEIGHT = 0.12, 0.5
# Noise that begins suddenly shows in one of these, in QRS heights, before its median has risen.
_SWAY, _SUDDEN_NOISE, _WARY_BEATS = 1.8, 0.35, 10
_RAGGED = 0.8
# Beats that repeat an earlier one, in a row. A close copy counts twice.
_PROOF, _PROOF_LIKENESS, _COPY_NOISE = 4, 0.9, 0.15


def is_ragged(noise: BeatNoise) -> NDArray[np.bool_]:
    """Like no recent beat: a polymorphic run, or the start of an artefact."""
    return (noise.own > _RAGGED) & (noise.kinship < _SAME_FOCUS)


@dataclass
class ArtefactCheck(Saved):
    sinus_s: list[float] = field(default_factory=list)
    """The last intervals between conducted or paced beats."""
    run_beats: int = 0
    """The ventricular beats in a row so far."""
    run_marches: bool = False
    """All of them came on time."""
    last_s: float = 1.0
    after_noise: bool = False
    since_atrial: int = 0
    wary_beats: int = 0
    proof: int = 0

    def correct(
        self, beats: Beats, ready: ReadyBeats, noise: BeatNoise, end_s: float | None
    ) -> tuple[NDArray[np.bool_], Rows]:
        """Relabels `beats` in place. Returns those that are no beats at all, and `BeatView.noise`."""
        false, levels = np.zeros(len(beats), bool), noise.usual.copy()
        # The signal ends within it, as when a finger is lifted.
        is_edge = (beats["time_s"] > (end_s or math.inf) - _UNFINISHED_S) & (
            noise.likeness < np.where(beats["label"] == "V", _SAME_QRS, _SIMILAR_QRS)
        )
        is_noisy = (noise.own > _SUDDEN_NOISE) & (beats["label"] == "N") & (noise.likeness > _SIMILAR_QRS)
        onsets = (noise.sway > _SWAY) | (is_noisy & np.append(self.after_noise, is_noisy[:-1]))
        self.after_noise = bool(is_noisy[-1])
        rows = (beats["label"], ready.before_s, onsets, is_edge, beats["paced"])
        for index, (label, before_s, onset, edge, paced) in enumerate(
            zip(*map(np.ndarray.tolist, rows), strict=True)
        ):
            # A run that began in a clean signal may move the baseline by itself.
            self.wary_beats = _WARY_BEATS if onset and not self.run_beats else max(self.wary_beats - 1, 0)
            if self.wary_beats and (label == "N" or noise.own[index] > RESTLESS):
                levels[index] = max(levels[index], NOISY + 0.01)
            if (
                edge
                and label == "N"
                and (noise.height[index] > _FULL_HEIGHT or noise.likeness[index] > _ANY_QRS)
            ):
                edge = not abs(before_s / self.last_s - 1) < _ON_TIME
            if edge or label in "SV":
                verdict = "" if edge else self._verdict(label, index, float(levels[index]), ready, noise)
                if verdict != label:
                    false[index], label = not verdict, verdict
                    beats["label"][index], beats["doubtful"][index] = verdict or "Q", False
                    beats["confidence"][index] = ready.chances[index] * max(noise.likeness[index], 0.5)
            if (label in ("N", "S") or paced) and before_s > 0 and not self.run_beats:
                self.sinus_s = [*self.sinus_s[1 - _SINUS_INTERVALS :], before_s]
            if label:
                self.last_s = before_s if before_s > 0 else self.last_s
                self.run_beats = self.run_beats + 1 if label == "V" else 0
                self.since_atrial = 0 if label == "S" else self.since_atrial + 1
        return false, levels

    def heart_seen(self, noise: BeatNoise) -> NDArray[np.bool_]:
        """For each beat: whether beats have repeated by then. The spikes of putting a sensor on do not."""
        seen = np.ones(len(noise.own), bool)
        for index in range(len(seen)):
            if self.proof >= _PROOF:
                break
            repeats = noise.repeats[index] > _PROOF_LIKENESS and noise.own[index] < _RAGGED
            self.proof = self.proof + 1 + int(noise.own[index] < _COPY_NOISE) if repeats else 0
            seen[index] = self.proof >= _PROOF
        return seen

    def _verdict(self, label: str, index: int, level: float, ready: ReadyBeats, noise: BeatNoise) -> str:
        """Another label, the same, or "" for no beat."""
        if len(self.sinus_s) < _MIN_INTERVALS:
            if level < NOISY and ready.chances[index] > _SURE and not self.wary_beats:
                return label
            self.wary_beats = _WARY_BEATS
            return "Q"
        ranked_s, likeness = sorted(self.sinus_s), noise.likeness[index]
        sinus_s, before_s, after_s = (
            median(ranked_s),
            float(ready.before_s[index]),
            float(ready.after_s[index]),
        )
        in_exercise = sinus_s < 60 / _EXERCISE_BPM
        is_noisy = level >= NOISY
        slack = _ON_TIME_IN_NOISE if is_noisy or (in_exercise and level >= RESTLESS) else _ON_TIME

        def is_usual(interval_s: float, times: int = 1) -> bool:
            return interval_s > 0 and abs(math.log(interval_s / sinus_s / times)) < slack / times

        # In AF, any beat may be on time by chance.
        is_regular = ranked_s[-2] - ranked_s[1] < slack * sinus_s
        marches = is_regular and is_usual(before_s) and is_usual(after_s)
        if label == "S":
            # An atrial tachycardia begins with an early beat, and a climbing sinus rate does not.
            has_climbed = sinus_s < 60 / VT_BPM and self.since_atrial > _SINUS_INTERVALS
            return "N" if marches and (is_noisy or has_climbed) else label
        # The jolt with which a contact is lost or found again.
        if (
            math.isnan(before_s + after_s)
            and self.run_beats < 2
            and noise.sway[index] > _SWAY / 2
            and is_ragged(noise)[index]
        ):
            return "Q"
        # The rate may be climbing, so each interval is held against the one before.
        steps = np.abs(np.diff(np.log([self.last_s, before_s, after_s])))
        self.run_marches = bool(steps.max() < _ON_TIME_IN_NOISE) and (self.run_marches or not self.run_beats)
        # A ventricular rhythm at the sinus rate would by now be repeating itself.
        if self.run_marches and self.run_beats > 1 and noise.own[index] > NOISY and likeness > _ANY_QRS:
            self.wary_beats = _WARY_BEATS
            return "N"
        is_own_qrs = likeness > _PROOF_LIKENESS and noise.kinship[index] < _SAME_FOCUS
        if self.run_beats and is_own_qrs and noise.own[index] > _SUDDEN_NOISE:
            self.wary_beats = _WARY_BEATS
            return "N"
        # The next beat came as if this one had not been there.
        is_doubtful = noise.steepness[index] < _BLUNT or (is_noisy and ready.chances[index] < _SURE)
        if is_regular and is_usual(before_s + after_s) and is_doubtful and not self.run_beats:
            return ""
        if not is_noisy:
            needed = (
                (-1 if in_exercise else _SAME_QRS) if level >= RESTLESS else _ANY_QRS if in_exercise else 1
            )
            return "N" if marches and likeness > needed and not self.run_beats else label
        goes_on = self.run_beats and noise.kinship[index] > _SAME_FOCUS
        if (is_usual(before_s) and not goes_on) or likeness > _SAME_QRS:
            return "N"
        begins = before_s < sinus_s and (
            is_usual(before_s + after_s, 2) or abs(after_s / before_s - 1) < slack
        )
        is_clear = level < VERY_NOISY and ready.chances[index] > _SURE
        return label if is_clear and (goes_on or begins) else "Q"
