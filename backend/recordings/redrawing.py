"""Makes the stored episodes and roll-ups follow the edits, around the places where something changed."""

import math
from collections.abc import Iterable, Sequence
from functools import cache, partial
from itertools import groupby

import numpy as np
from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone

from analysis import findings, metrics
from analysis.findings import Kind, blank_beats
from analysis.streaming.grading import priority_of
from backend.recordings import episodes, minutes, selectors, thresholds
from backend.recordings.models import Episode, EpisodeReview, Recording, Recount
from backend.recordings.replay.beats import EditedBeats
from backend.recordings.replay.episodes import BY_BEATS, Replay
from backend.recordings.replay.steps import REJECTED, BeatStep, EditedEpisode, EpisodeStep, Scope

Span = tuple[float, float]
# More than this is left to a worker, so that an edit is shown within a second.
_PLACES_AT_ONCE, _MINUTES_AT_ONCE = 12, 180
_NEAR_S, _DAY_S = 120, 86_400
# A removed beat can change a rate, or a pattern, this far away.
_REACH_S = 20


def _joined(spans: Iterable[Span], gap_s: float) -> list[Span]:
    joined: list[Span] = []
    for start_s, end_s in sorted(spans):
        if joined and start_s - joined[-1][1] < gap_s:
            start_s, before_s = joined.pop()
            end_s = max(end_s, before_s)
        joined.append((start_s, end_s))
    return joined


def _hull(spans: Iterable[Span]) -> Span:
    return _joined(spans, math.inf)[0]


def follow(recording: Recording, spans: Iterable[Span], with_episodes: bool = True) -> None:
    """The caller holds the recording's lock."""
    places = _joined(((max(a - _REACH_S, 0), b + _REACH_S) for a, b in spans), _NEAR_S)
    if len(places) > _PLACES_AT_ONCE or sum(b - a for a, b in places) > 60 * _MINUTES_AT_ONCE:
        for _, of_day in groupby(places, key=lambda place: place[0] // _DAY_S):
            _leave_to_worker(recording, _hull(of_day), with_episodes)
        return
    for place in places:
        if with_episodes:
            redraw(recording, place)
        minutes.refresh_span(recording, *place)


def _leave_to_worker(recording: Recording, span: Span, with_episodes: bool) -> None:
    last = int((span[1] + metrics.CONTEXT_S) // 60)
    recording.recounts.create(first=max(int(span[0] // 60), 0), last=last, episodes=with_episodes).enqueue()


def after_analysis(recording: Recording, spans: Iterable[Span]) -> None:
    """New findings may lie under old edits. No alert waits for this."""
    for start_s, end_s in _joined(spans, _NEAR_S):
        near = recording.episodes.filter(start_s__lte=end_s, end_s__gte=start_s - _REACH_S)
        if (
            _reviews(recording, (start_s, end_s)).exists()
            or recording.corrections.filter(last_s__gte=start_s - _REACH_S, first_s__lte=end_s).exists()
            or near.filter(Q(verdict=REJECTED) | (Q(ongoing=False) & ~Q(verdict=""))).exists()
        ):
            _leave_to_worker(recording, (start_s - _REACH_S, end_s), True)


@transaction.atomic
def advance(recount: Recount) -> None:
    """The episodes, and then the newest minutes first, since those are the ones being looked at."""
    recording = Recording.objects.select_for_update().get(pk=recount.recording_id)
    if recount.episodes:
        redraw(recording, (recount.first * 60, (recount.last + 1) * 60))
        recount.release(timezone.now(), episodes=False, attempts=0)
        return
    first = max(recount.first, recount.last - minutes.AT_ONCE + 1)
    minutes.refresh(recording, first, recount.last)
    recount.release(timezone.now() if first > recount.first else None, last=first - 1, attempts=0)
    if recount.due_at is None:
        recount.delete()


def catch_up(recording: Recording) -> None:
    """For whoever must not read episodes that still wait for a worker."""
    for recount in recording.recounts.filter(episodes=True):
        with transaction.atomic():
            locked = Recording.objects.select_for_update().get(pk=recording.pk)
            if recording.recounts.filter(pk=recount.pk, episodes=True).update(episodes=False):
                redraw(locked, (recount.first * 60, (recount.last + 1) * 60))


def _reviews(recording: Recording, span: Span) -> QuerySet[EpisodeReview]:
    before = Q(start_s__lte=span[1], end_s__gte=span[0])
    after = Q(new_start_s__lte=span[1], new_end_s__gte=span[0])
    return recording.reviews.filter(before | after, edit__undone=False)


def redraw(recording: Recording, span: Span) -> None:
    """Replay the edits. The span grows until it holds every episode that its beats have a say in."""
    while True:
        rows, replayed = _replay(recording, span)
        by_beats = [(row.start_s, row.end_s) for row in rows if {row.kind, row.found_kind} & BY_BEATS]
        by_beats += [(each.start_s, each.end_s) for each in replayed if each.kind in BY_BEATS]
        grown = next(each for each in _joined([span, *by_beats], 1) if each[1] >= span[1])
        if (
            grown == span
            or not recording.corrections.filter(last_s__gte=grown[0], first_s__lte=grown[1]).exists()
        ):
            break
        span = grown
    _store(
        recording,
        [row for row in rows if row.start_s <= span[1] and row.end_s >= span[0]],
        [each for each in replayed if each.start_s <= span[1] and each.end_s >= span[0]],
    )


def _replay(recording: Recording, span: Span) -> tuple[list[Episode], list[EditedEpisode]]:
    origin_s, end_s = max(math.floor(span[0]) - _NEAR_S, 0), math.ceil(span[1]) + _NEAR_S
    # What happens to a long episode here depends on the edits anywhere along it.
    near = recording.episodes.filter(start_s__lte=end_s, end_s__gte=origin_s).values_list("start_s", "end_s")
    wide = _hull([(origin_s, end_s), *near, *_reviews(recording, span).values_list("start_s", "end_s")])
    rows = list(recording.episodes.filter(start_s__lte=wide[1], end_s__gte=wide[0]).order_by("start_s", "pk"))
    wide = _hull([wide, *((row.start_s, row.end_s) for row in rows)])
    beat_steps = [
        step for step in selectors.beat_steps(recording, origin_s, end_s) if step.scope != Scope.NOISE
    ]
    beat_steps += selectors.beat_steps(recording, *wide, scope=Scope.NOISE)
    beats, quality = blank_beats(), np.zeros(0, np.uint8)
    if any(step.scope in (Scope.BEAT, Scope.FAMILY, Scope.RANGE, Scope.NOISE) for step in beat_steps):
        beats = selectors.read_beats(recording, origin_s, end_s, corrected=False)
        quality = selectors.read_quality(recording, origin_s, end_s, corrected=False)
    found = [
        EditedEpisode(row.found_kind, row.start_s, row.end_s, row.rate_bpm, row.evidence, row.ongoing, row.pk)
        for row in rows
        if row.found_kind
    ]
    limits_at = cache(partial(thresholds.used_at, recording))
    replay = Replay(found, EditedBeats(beats["time_s"], beats["label"]), quality, origin_s, limits_at)
    reviews = _reviews(recording, wide).order_by("pk").values_list(*EpisodeStep._fields)
    return rows, replay.run([*map(EpisodeStep._make, reviews), *_whole(beat_steps)])


def _whole(steps: Sequence[BeatStep]) -> Iterable[BeatStep]:
    """An edit of many beats is stored by the hour, and a run may cross from one to the next."""
    for (_, scope, _), group in groupby(steps, key=lambda step: (step.edit, step.scope, step.label)):
        parts = list(group)
        if scope in (Scope.BEAT, Scope.FAMILY):
            yield parts[0]._replace(times_s=np.concatenate([part.times_s for part in parts]))
        else:
            yield from parts


def _store(recording: Recording, rows: list[Episode], replayed: list[EditedEpisode]) -> None:
    unclaimed: dict[object, list[Episode]] = {}
    for row in rows:
        unclaimed.setdefault(row.pk if row.found_kind else (row.kind, row.start_s, row.end_s), []).append(row)
    changed: list[tuple[Episode, str]] = []
    for each in replayed:
        known = unclaimed.get(each.row or (each.kind, each.start_s, each.end_s))
        row, review = known.pop() if known else _new_row(recording, each), each.review
        values = {"kind": each.kind, "verdict": each.verdict}
        values |= {"reviewed_by_id": review and review.made_by, "reviewed_at": review and review.made_at}  # type: ignore[dict-item]
        if not each.row:
            values |= {"rate_bpm": each.rate_bpm, "evidence": each.evidence}  # type: ignore[dict-item]
        if not row.pk or any(getattr(row, name) != value for name, value in values.items()):
            changed.append((row, row.kind))
            vars(row).update(values)
            row.save(update_fields=list(values) if row.pk else None)
    left = [row for rows in unclaimed.values() for row in rows]
    Episode.objects.filter(pk__in=[row.pk for row in left]).delete()
    episodes_changed(recording, [*changed, *((row, row.kind) for row in left)])


def episodes_changed(recording: Recording, changed: Sequence[tuple[Episode, str]]) -> None:
    """Each with the kind that it had before."""
    beatless = [row for row, kind in changed if {row.kind, row.found_kind, kind} & {*selectors.BEATLESS}]
    follow(recording, [(row.start_s, row.end_s) for row in beatless], with_episodes=False)
    episodes.announce(recording, changed)


def _new_row(recording: Recording, each: EditedEpisode) -> Episode:
    whole = findings.Episode(Kind(each.kind), each.start_s, each.end_s, each.end_s, rate_bpm=each.rate_bpm)
    return Episode(
        recording=recording,
        patient_id=recording.patient_id,
        kind=each.kind,
        start_s=each.start_s,
        end_s=each.end_s,
        raised_s=each.end_s,
        started_at=selectors.time_at(recording, each.start_s),
        ended_at=selectors.time_at(recording, each.end_s),
        priority=priority_of(whole, recording.patient.criteria),
    )
