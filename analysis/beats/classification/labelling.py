"""From chances, votes and measurements to the beats that are reported."""

import numpy as np
from numpy.typing import NDArray

from analysis.beats.classification.classifier import CLASSES
from analysis.beats.classification.morphology import BeatMorphology
from analysis.beats.lookahead import ReadyBeats
from analysis.dsp.arrays import Rows
from analysis.findings import Beats, blank_beats
from analysis.streaming.signal_block import RATE_HZ

_UNCERTAIN = 0.35  # With no likelier class, a beat is Q.
_DOUBTFUL = 0.7  # Under this confidence a beat goes to review,
_OUTVOTED = 0.9  # or under this one if every voter disagrees.
# Bundle-branch block is a QRS of 120 ms. Our width errs by a sample or so, and the HMM's vote decides there.
_WIDE_MS, _WIDE_WITH_RBBB_VOTE_MS = 125, 115
# A width whose own standard deviation is larger is not reported.
_MAX_SPREAD_MS = 45


def labelled(ready: ReadyBeats, seen: BeatMorphology, chances: Rows, rr_votes: NDArray[np.str_]) -> Beats:
    count = len(ready)
    beats = blank_beats(count)
    beats["time_s"] = ready.fiducials[:count] / RATE_HZ
    beats["label"] = np.where(chances.max(axis=1) < _UNCERTAIN, "Q", CLASSES[chances.argmax(axis=1)])
    beats["paced"] = chances[:, -1] > 0.5
    beats["confidence"] = chances.max(axis=1) * ready.chances
    votes = seen.votes.wavelet[:count], seen.votes.haar[:count], rr_votes
    beats["vote_wavelet_hmm"], beats["vote_haar_hmm"], beats["vote_rr_model"] = votes
    outvoted = np.logical_and.reduce([(vote == "V") != (beats["label"] == "V") for vote in votes])
    beats["doubtful"] = beats["confidence"] < np.where(outvoted, _OUTVOTED, _DOUBTFUL)
    _add_measurements(beats, ready, seen)
    wide_ms = np.where(seen.votes.rbbb[:count], _WIDE_WITH_RBBB_VOTE_MS, _WIDE_MS)
    beats["bundle_branch_block"] = (beats["label"] == "N") & (
        1000 * (beats["qrs_offset_s"] - beats["qrs_onset_s"]) >= wide_ms
    )
    return beats


def _add_measurements(beats: Beats, ready: ReadyBeats, seen: BeatMorphology) -> None:
    count, waves = len(beats), seen.waves
    for name in ("r_mv", "p_mv", "pr_ms", "qt_ms"):
        beats[name] = getattr(waves, name)[:count]
    onset_ms, offset_ms = waves.qrs_onset_ms[:count], waves.qrs_offset_ms[:count]
    clear = (waves.qrs_spread_ms[:count] < _MAX_SPREAD_MS) & (offset_ms > onset_ms)
    beats["qrs_onset_s"] = np.where(clear, np.maximum(0, beats["time_s"] + onset_ms / 1000), np.nan)
    beats["qrs_offset_s"] = np.where(clear, beats["time_s"] + offset_ms / 1000, np.nan)
    # The baseline runs from this PR segment to the next, so wander is taken out with no filter to distort ST.
    rise_mv = np.diff(waves.isoelectric_mv, append=np.nan)[:count]
    drift = np.nan_to_num(np.where(ready.followed, rise_mv / (1000 * ready.after_s), 0))
    for name, at_ms in (
        ("st_j_mv", offset_ms),
        ("st_j80_mv", offset_ms + 80),
        ("t_mv", waves.t_peak_ms[:count]),
    ):
        beats[name] = getattr(waves, name)[:count] - drift * (at_ms - onset_ms)
    beats["qt_ms"][beats["qt_ms"] > 1000 * ready.after_s] = np.nan


def with_second_vote(beats: Beats, chances: Rows) -> Beats:
    """Gomes et al.: a beat on which two leads disagree goes to the physician.

    They leave every such beat without a class. Here it keeps the first lead's if that is the surer one,
    because a run of V beats that one lead barely shows must still raise its alarm.
    """
    votes = CLASSES[chances.argmax(axis=1)]
    disputed = votes != beats["label"]
    beats["vote_second_lead"] = votes
    beats["doubtful"] |= disputed
    beats["label"][disputed & (chances.max(axis=1) > beats["confidence"])] = "Q"
    beats["bundle_branch_block"] &= beats["label"] == "N"
    return beats
