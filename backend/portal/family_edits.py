"""Relabelling, merging and splitting shape families."""

import zlib
from collections.abc import Sequence

import numpy as np
from django.db import transaction
from django.utils import timezone

from analysis.metrics import Floats, Mask
from analysis.report import wording
from backend.accounts.models import User
from backend.portal.beat_day import BeatDay
from backend.portal.beat_hours import HOUR_S
from backend.portal.families import Family, families_of, outlines
from backend.portal.models import FamilyRelabelling
from backend.recordings import beat_codec, corrections, edit_log
from backend.recordings.edit_log import EditError
from backend.recordings.models import Edit
from backend.recordings.replay.beats import nearest
from backend.recordings.replay.steps import Scope
from backend.recordings.selectors import read_beats

AS_FOUND = "O"
_DISTINCT = 0.05


def chosen(day: BeatDay, keys: Sequence[str]) -> list[Family]:
    families = [each for each in families_of(day) if each.key in keys]
    if not families or len(families) < len(set(keys)):
        raise EditError("The families have changed since the page was loaded. Look at them again.")
    return families


def relabel(day: BeatDay, families: Sequence[Family], label: str, user: User) -> Edit:
    """N says that the shape is a conducted one, so its premature beats stay S."""
    times_s, own, now = (
        np.concatenate([getattr(each, name) for each in families])
        for name in ("times_s", "own_labels", "labels")
    )
    wanted = np.where((label == AS_FOUND) | ((label == "N") & (own == "S")), own, label)
    doubtful_s = day.found[0][day.found_doubtful]
    needed = (wanted != now) | (nearest(doubtful_s, times_s)[1] & (label != AS_FOUND))
    if not needed.any():
        raise EditError("They have that label already.")
    labels = {each: times_s[needed & (wanted == each)] for each in np.unique(wanted[needed]).tolist()}
    what = (
        f"{wording.count(len(times_s), 'beat')} of {'one shape' if len(families) == 1 else 'several shapes'}"
    )
    words = f"{what} given back their labels" if label == AS_FOUND else corrections.marked(what, label)
    if spared := int(((own == "S") & (label == "N")).sum()):
        words += f", except {spared:,} supraventricular"
    return corrections.label_beats({day.recording: labels}, Scope.FAMILY, words, user)


@transaction.atomic
def _group(day: BeatDay, groups_s: Sequence[Floats], words: str, user: User) -> Edit:
    edit = edit_log.begin(user, words, {day.recording: (day.start_s, day.end_s)})
    for times_s in groups_s:
        steps_ms = np.diff(np.sort(beat_codec.to_ms(times_s)), prepend=0).astype("<i8")
        day.recording.groupings.create(
            edit=edit, day=day.index, steps_ms=zlib.compress(steps_ms.tobytes(), 1)
        )
    return edit


def merge(day: BeatDay, families: Sequence[Family], user: User) -> Edit:
    if len(families) < 2:
        raise EditError("Select two families or more to merge them.")
    every_s = np.concatenate([each.times_s for each in families])
    return _group(day, [every_s], f"{len(families)} families merged", user)


def split(day: BeatDay, families: Sequence[Family], user: User) -> Edit:
    """By label if it has several; else by shape; else by the beats' own measurements."""
    family, *others = families
    if others:
        raise EditError("Split one family at a time.")
    side = family.own_labels == family.own_labels[0]
    if side.all():
        rows = outlines(np.vstack([day.shapes, np.zeros(day.shapes.shape[1], np.float32)]))[family.shape]
        side = _sides(rows) if rows.var(axis=0).sum() > _DISTINCT else side
    if side.all() or not side.any():
        side = _sides(_measurements(day, family.times_s))
    if side.all() or not side.any():
        raise EditError("These beats are too much alike to be split.")
    words = f"A family split into {side.sum():,} and {(~side).sum():,} beats"
    return _group(day, [family.times_s[side], family.times_s[~side]], words, user)


def _measurements(day: BeatDay, times_s: Floats) -> Floats:
    beats = read_beats(day.recording, times_s[0] - 1, times_s[-1] + 1, corrected=False)
    if not len(beats):
        return np.zeros((len(times_s), 1))
    # In mV, with 100 ms of width counting as 1.
    columns = (
        beats["r_mv"],
        beats["t_mv"],
        beats["st_j80_mv"],
        10 * (beats["qrs_offset_s"] - beats["qrs_onset_s"]),
    )
    rows = np.column_stack(columns)[nearest(beats["time_s"], times_s)[0]]
    usual = np.nansum(rows, axis=0) / np.maximum(np.isfinite(rows).sum(axis=0), 1)
    return np.asarray(np.where(np.isnan(rows), usual, rows))


def _sides(rows: np.ndarray) -> Mask:
    """Two means, along the direction in which the rows differ most."""
    centred = rows - rows.mean(axis=0)
    places = (centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1]).round(4)
    side: Mask = places > 0
    for _ in range(10):
        if side.any() and not side.all():
            side = places > (places[side].mean() + places[~side].mean()) / 2
    return side


@transaction.atomic
def finish_relabelling(job: FamilyRelabelling) -> None:
    recording, next_s = job.recording, job.position_s + HOUR_S
    sample = read_beats(recording, job.sample_s - 0.1, job.sample_s + 0.1, corrected=False)["family"]
    beats = read_beats(recording, job.position_s, min(next_s, job.end_s))
    own = np.isin(beats["family"], sample[sample >= 0]) & ~((beats["label"] == "S") & job.keep_s)
    if own.any():
        words = corrections.marked(f"{wording.count(int(own.sum()), 'beat')} of one shape", job.label)
        corrections.label_beats(
            {recording: {job.label: beats["time_s"][own]}}, Scope.FAMILY, words, job.made_by
        )
    job.release(timezone.now() if next_s < job.end_s else None, position_s=next_s, attempts=0)
