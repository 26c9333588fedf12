"""A day's beats in a few families of one shape.

The analyser's own families are narrow, and it forgets them, so a day has thousands. Here they are joined by
likeness. A family keeps its members when it is relabelled, so every such edit can be seen and taken back.
"""

import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from analysis.metrics import Floats
from analysis.report import paper
from backend.portal.beat_day import BeatDay
from backend.portal.beat_hours import waves_mv
from backend.recordings.replay.beats import EditedBeats, Indexes, nearest
from backend.recordings.replay.steps import Scope

# S beats differ from normal ones in timing, not in shape. Other labels never share a family unasked.
_MOST_FAMILIES = {"NS": 16, "V": 20, "F": 3, "Q": 6}
_ALIKE, _NEAR, _FEWEST_BEATS, _SHIFTS = 0.9, 0.75, 3, (-2, -1, 0, 1, 2)
_DRAWN = 16
# Thumbnails are 40 x 30 mm of paper at 50 mm/s.
_DRAWN_S, _MM_PER_S, _HEIGHT_MM = np.arange(-0.3, 0.5, 0.004), 50, 30


@dataclass
class Family:
    times_s: Floats
    own_labels: NDArray[np.str_]
    """Apart from any label that was given to a whole family."""
    labels: NDArray[np.str_]
    shape: Indexes
    is_mixed: bool
    """Its beats are those that resemble no family."""
    traces: list[str] = field(default_factory=list)
    mm_per_mv: float = 10

    @property
    def key(self) -> str:
        """Changes with its members, so that nobody labels beats that they were not shown."""
        return f"{len(self.times_s)}-{zlib.crc32(self.times_s.tobytes()):x}"

    @property
    def counts(self) -> list[tuple[str, int]]:
        labels, counts = np.unique(self.labels, return_counts=True)
        return Counter(dict(zip(labels.tolist(), counts.tolist(), strict=True))).most_common()

    @property
    def is_relabelled(self) -> bool:
        return bool((self.labels != self.own_labels).any())

    @property
    def example_s(self) -> float:
        return float(self.times_s[len(self.times_s) // 2])


def outlines(shapes: NDArray[np.float32]) -> NDArray[np.float32]:
    centred = shapes - shapes.mean(axis=1, keepdims=True)
    return np.asarray(centred / (np.linalg.norm(centred, axis=1, keepdims=True) + 1e-9))


def _clusters(shapes: NDArray[np.float32], counts: Indexes, most: int) -> Indexes:
    """The commonest shape that is left founds a cluster. -1 for those that resemble none."""
    rows, free, likeness = outlines(shapes), np.ones(len(shapes), bool), []
    sizes: list[int] = []
    for leader in np.argsort(-counts, kind="stable").tolist():
        if free[leader] and len(sizes) < 4 * most:
            likeness.append((rows @ np.array([np.roll(rows[leader], by) for by in _SHIFTS]).T).max(axis=1))
            joined = free & (likeness[-1] > _ALIKE)
            sizes.append(counts[joined].sum())
            free &= ~joined
    kept = [each for each in np.argsort(sizes, kind="stable")[::-1][:most] if sizes[each] >= _FEWEST_BEATS]
    scores = np.array([np.full(len(rows), _NEAR), *(likeness[each] for each in kept)])
    return np.asarray(scores.argmax(axis=0) - 1)


def families_of(day: BeatDay) -> list[Family]:
    """The largest first, and the mixed ones last."""
    own = EditedBeats(*day.found, (step for step in day.steps if step.scope != Scope.FAMILY))
    kept = own.labels != ""
    times_s, own_labels = own.times_s[kept], own.labels[kept]
    shape = np.append(day.found_shape, -1)[own.source[kept]]
    labels = np.append(day.edited.labels, "")[nearest(day.edited.times_s, times_s)[0]]
    group = np.zeros(len(times_s), np.intp)
    for number, (letters, most) in enumerate(_MOST_FAMILIES.items()):
        members = np.flatnonzero(np.isin(own_labels, list(letters)))
        shaped = members[shape[members] >= 0]
        rows, inverse, counts = np.unique(shape[shaped], return_inverse=True, return_counts=True)
        group[members] = 100 * number
        group[shaped] += 1 + _clusters(day.shapes[rows], counts, most)[inverse]
    groupings = day.recording.groupings.filter(day=day.index, edit__undone=False).order_by("pk")
    for pk, steps_ms in groupings.values_list("pk", "steps_ms"):
        chosen, found = nearest(times_s, np.frombuffer(zlib.decompress(steps_ms), "<i8").cumsum() / 1000)
        group[chosen[found]] = 100 * (len(_MOST_FAMILIES) + pk) + 1
    order = np.argsort(group, kind="stable")
    numbers, firsts = np.unique(group[order], return_index=True)
    families = [
        Family(times_s[members], own_labels[members], labels[members], shape[members], number % 100 == 0)
        for number, members in zip(numbers.tolist(), np.split(order, firsts[1:]), strict=False)
    ]
    return sorted(families, key=lambda each: (each.is_mixed, -len(each.times_s), each.times_s[0]))


def holding(families: Sequence[Family], time_s: float) -> Family | None:
    return next((each for each in families if nearest(each.times_s, np.array([time_s]))[1][0]), None)


def draw(day: BeatDay, families: Sequence[Family]) -> None:
    """Lay beats from all over each family on one another."""
    spread = (np.arange(_DRAWN) + 0.5) / _DRAWN
    samples_s = [np.unique(each.times_s[(spread * len(each.times_s)).astype(int)]) for each in families]
    waves = waves_mv(day.recording, np.concatenate([[], *samples_s]), _DRAWN_S)
    x_mm = (_DRAWN_S - _DRAWN_S[0]) * _MM_PER_S
    for family, beats_mv in zip(
        families, np.split(waves, np.cumsum(list(map(len, samples_s)))), strict=False
    ):
        beats_mv -= np.median(np.nan_to_num(beats_mv), axis=1, keepdims=True)
        family.mm_per_mv, zero_mm = paper.fit(beats_mv.ravel(), _HEIGHT_MM)
        family.traces = [paper.svg_path(x_mm, zero_mm - family.mm_per_mv * beat_mv) for beat_mv in beats_mv]
