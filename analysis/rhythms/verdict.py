"""The verdict on a whole recording."""

from typing import TYPE_CHECKING

import numpy as np

from analysis.findings import Kind

if TYPE_CHECKING:
    from analysis.summary import Result

_VENTRICULAR = {Kind.VF, Kind.VFL}
# These describe the beat's shape, not the rhythm.
_NOT_RHYTHMS = {
    Kind.UNREADABLE,
    Kind.ST_DEPRESSION,
    Kind.ST_ELEVATION,
    Kind.T_INVERSION,
    Kind.BRUGADA_TYPE1,
    Kind.BRUGADA_TYPE2,
}
_UNMISTAKABLE = {Kind.VT, Kind.ASYSTOLE, Kind.PAUSE, Kind.SVT, Kind.AV_BLOCK_2, Kind.BIGEMINY, Kind.TRIGEMINY}
_MIN_BEATS = 3
_MIN_READABLE_SHARE, _ENOUGH_READABLE_S = 0.25, 300
_MAX_OTHER_BEATS = 0.1


def verdict(result: "Result") -> str:
    """`sinus`, `af`, `other` or `unreadable`. A short file has a model's word; a long one, its episodes'."""
    kinds = {episode.kind for episode in result.episodes} - _NOT_RHYTHMS
    if kinds & _VENTRICULAR:
        return "other"
    if Kind.AF in kinds:
        return "af"
    if result.rhythm is not None:
        return "other" if result.rhythm == "sinus" and kinds & _UNMISTAKABLE else result.rhythm
    if kinds:
        return "other"
    needed_s = min(_MIN_READABLE_SHARE * result.duration_s, _ENOUGH_READABLE_S)
    if len(result.beats) < _MIN_BEATS or result.readable_s < needed_s:
        return "unreadable"
    return "other" if np.mean(result.beats["label"] != "N") > _MAX_OTHER_BEATS else "sinus"
