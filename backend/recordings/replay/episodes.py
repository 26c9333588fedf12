"""Episodes under edits. Only those that an edit touches are redrawn: the analyser knows more than beats."""

from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from analysis import metrics
from analysis.findings import Kind, Quality, Thresholds
from analysis.kinds import Trait, kinds_with, ventricular_term
from analysis.metrics import Floats
from backend.recordings.replay import from_beats
from backend.recordings.replay.beats import EDGE_S, SAME_BEAT_S, EditedBeats, mark_noise
from backend.recordings.replay.from_beats import Rhythm
from backend.recordings.replay.steps import (
    CONFIRMED,
    REJECTED,
    REPLACED,
    BeatStep,
    EditedEpisode,
    EpisodeStep,
    Scope,
)

VENTRICULAR = (Kind.VT, Kind.IVR, Kind.PVC_RUN)
_FIBRILLATION, _STANDSTILL = kinds_with(Trait.FIBRILLATION), kinds_with(Trait.STANDSTILL)
# An episode rests on its beats if they account for this share of it.
_BY_BEATS = 0.7
# A verdict covers only what its author had seen: an episode that has since doubled needs a new one.
_SEEN = 0.5
_SAME_S, _SHORTEST_S, _CONTEXT_BEATS = 0.001, 1.0, 60


@dataclass(frozen=True)
class _Group:
    kinds: tuple[Kind, ...]
    draw: Callable[[Rhythm], Iterator[EditedEpisode]]
    label: str = ""
    """The label that it depends on. With none, it depends on where there are beats."""
    is_run: bool = False
    gives_way_to: tuple[Kind, ...] = ()


_GROUPS = (
    _Group(VENTRICULAR, from_beats.ventricular_runs, "V", is_run=True),
    _Group((Kind.SVT,), from_beats.atrial_runs, "S", is_run=True),
    _Group((Kind.BIGEMINY, Kind.TRIGEMINY), from_beats.patterns, "V"),
    _Group(_STANDSTILL, from_beats.pauses),
    _Group((Kind.BRADYCARDIA, Kind.TACHYCARDIA), from_beats.rates, gives_way_to=(Kind.VT, Kind.SVT)),
)
BY_BEATS = frozenset({Kind.PACED, *(kind for group in _GROUPS for kind in group.kinds)})
"""The kinds that a change of beats can redraw."""


def _holds(episode: EditedEpisode, times_s: Floats, edge_s: float = EDGE_S) -> bool:
    first, end = times_s.searchsorted([episode.start_s - edge_s, episode.end_s + edge_s])
    return bool(end > first)


def _meeting(episodes: list[EditedEpisode], others: list[EditedEpisode]) -> list[EditedEpisode]:
    if not others:
        return []
    starts_s, ends_s = np.array([(each.start_s, each.end_s) for each in others]).T
    return [
        each
        for each in episodes
        if ((starts_s < each.end_s - EDGE_S) & (ends_s > each.start_s + EDGE_S)).any()
    ]


@dataclass
class Replay:
    episodes: list[EditedEpisode]
    beats: EditedBeats
    quality: NDArray[np.uint8]
    origin_s: int
    """Where `quality` begins."""
    limits_at: Callable[[float], Thresholds]

    def run(self, steps: Iterable[BeatStep | EpisodeStep]) -> list[EditedEpisode]:
        for step in sorted(steps, key=lambda step: step.edit):
            if isinstance(step, EpisodeStep):
                self._judge(step)
            else:
                self._relabel(step)
        return [each for each in self.episodes if each.row or each.verdict != REPLACED]

    def _judge(self, step: EpisodeStep) -> None:
        near = [
            each
            for each in self.episodes
            if each.start_s <= step.end_s and each.end_s >= step.start_s and each.verdict != REPLACED
        ]
        alike = [each for each in near if each.kind == (step.former_kind or step.kind)]
        if not step.former_kind:
            absorbed = [each for each in alike if each.stands and not each.ongoing]
            self._put(step, absorbed, [(each.start_s, each.end_s) for each in absorbed])
            return
        meant = [
            each
            for each in alike
            if abs(each.start_s - step.start_s) + abs(each.end_s - step.end_s) < _SAME_S
        ] or [each for each in alike if each.shared_s(step.start_s, step.end_s) >= _SEEN * each.length_s]
        if (step.new_start_s, step.new_end_s) != (step.start_s, step.end_s):
            self._put(step, meant)
        elif step.verdict == CONFIRMED and not alike:
            # A person saw it, though today's analysis does not.
            if not any(each.kind == step.kind and each.stands for each in near):
                self._put(step, [])
        else:
            for each in meant:
                each.evidence = each.evidence if each.kind == step.kind else {}
                each.kind, each.verdict, each.review = step.kind, step.verdict, step

    def _put(
        self, step: EpisodeStep, instead_of: list[EditedEpisode], also: Iterable[tuple[float, float]] = ()
    ) -> None:
        starts_s, ends_s = zip((step.new_start_s, step.new_end_s), *also, strict=True)
        new = EditedEpisode(
            step.kind, min(starts_s), max(ends_s), step.rate_bpm, verdict=CONFIRMED, review=step
        )
        if step.kind == Kind.VT:
            new.evidence = {"term": ventricular_term(Kind.VT, 0, new.length_s)}
        elif step.kind == step.former_kind and step.kind not in VENTRICULAR and instead_of:
            new.evidence = instead_of[0].evidence
        for each in instead_of:
            each.verdict = REPLACED
        self.episodes.append(new)

    def _relabel(self, step: BeatStep) -> None:
        chosen, former = self.beats.apply(step)
        if len(chosen) and step.scope in (Scope.BEAT, Scope.FAMILY, Scope.RANGE, Scope.NOISE):
            before = self.beats.labels.copy()
            before[chosen] = former
            part = self._around(chosen)
            earlier = self._rhythm(part, before)
            mark_noise(self.quality, self.origin_s, [step])
            rhythms = earlier, self._rhythm(part, self.beats.labels)
            times_s = self.beats.times_s[chosen]
            # A label for a whole family says nothing of one episode that its beats lie in.
            labelled_s = times_s[: len(times_s) * (step.scope in (Scope.BEAT, Scope.RANGE))]
            for group in _GROUPS:
                changed = (former == group.label) != (step.label == group.label)
                changed |= (former == "") != (step.label == "")
                overruled_s = labelled_s[: len(labelled_s) * (group.is_run and step.label != group.label)]
                if changed.any() or len(overruled_s):
                    self._redraw(group, *rhythms, times_s[changed], overruled_s)
            self._check_pacing(rhythms[1], times_s[former == "Q"])
            self._split_pauses(rhythms[1], times_s[(former == "") & bool(step.label)])
        if step.scope == Scope.NOISE:
            mark_noise(self.quality, self.origin_s, [step])
            self._cut_out(step)

    def _around(self, chosen: NDArray[np.intp]) -> slice:
        """These beats, the episodes that they lie in, and some beats on either side."""
        times_s = self.beats.times_s
        first_s, last_s = times_s[chosen.min()], times_s[chosen.max()]
        near = [
            each
            for each in self.episodes
            if each.kind in BY_BEATS
            and each.stands
            and each.shared_s(first_s, last_s) > -metrics.CONTEXT_S / 4
        ]
        span_s = min([first_s, *(e.start_s for e in near)]), max([last_s, *(e.end_s for e in near)])
        first, end = times_s.searchsorted(span_s)
        return slice(max(first - _CONTEXT_BEATS, 0), end + _CONTEXT_BEATS)

    def _rhythm(self, part: slice, labels: NDArray[np.str_]) -> Rhythm:
        present = labels[part] != ""
        times_s = self.beats.times_s[part][present]
        blind_s = (
            (each.start_s - self.origin_s, each.end_s - self.origin_s)
            for each in self.episodes
            if each.kind in _FIBRILLATION and each.verdict != REPLACED
        )
        blind = (self.quality != Quality.GOOD) | metrics.touched(blind_s, len(self.quality))
        intervals_s = metrics.seen_intervals_s(times_s - self.origin_s, blind)
        return Rhythm(
            times_s, labels[part][present], intervals_s, self.limits_at(self.beats.times_s[part][0])
        )

    def _redraw(
        self, group: _Group, before: Rhythm, after: Rhythm, changed_s: Floats, overruled_s: Floats
    ) -> None:
        was_drawn, drawn = list(group.draw(before)), list(group.draw(after))
        own = [each for each in self.episodes if each.kind in group.kinds and each.verdict != REPLACED]
        standing = [each for each in own if each.stands]
        # A reader's beat can end a pause or begin a run, and so lie on its very edge.
        fresh = [each for each in drawn if _holds(each, changed_s)]
        touched = [each for each in standing if _holds(each, changed_s) or _holds(each, overruled_s)]
        gone = []
        for each in dict.fromkeys(touched + _meeting(standing, fresh)):
            accounted_s = sum(max(other.shared_s(each.start_s, each.end_s), 0) for other in was_drawn)
            rests_on_beats = accounted_s >= _BY_BEATS * each.length_s
            is_redrawn = rests_on_beats and (_holds(each, changed_s) or bool(_meeting([each], fresh)))
            if not each.ongoing and (is_redrawn or _is_overruled(each, before, overruled_s)):
                gone.append(each)
        kept = [each for each in (standing if group.is_run else own) if each not in gone]
        kept += [each for each in self.episodes if each.kind in group.gives_way_to and each.stands]
        fresh = list(dict.fromkeys(fresh + _meeting(drawn, gone)))
        hidden = set(_meeting(fresh, kept))
        self._exchange(gone, [each for each in fresh if each not in hidden])

    def _exchange(self, gone: list[EditedEpisode], fresh: list[EditedEpisode]) -> None:
        """What is left of a confirmed episode stays confirmed."""
        for old in gone:
            for each in fresh if old.verdict else ():
                is_part = old.shared_s(each.start_s, each.end_s) > each.length_s - 2 * SAME_BEAT_S
                if each.kind == old.kind and is_part:
                    each.verdict, each.review = old.verdict, old.review
            old.verdict = REPLACED
        self.episodes += fresh

    def _closed(self, kinds: Container[str]) -> list[EditedEpisode]:
        return [each for each in self.episodes if each.kind in kinds and each.stands and not each.ongoing]

    def _split_pauses(self, rhythm: Rhythm, added_s: Floats) -> None:
        """For a standstill that no two beats bound, such as one that ends in a gap."""
        for each in self._closed(_STANDSTILL):
            if inside_s := added_s[
                (added_s > each.start_s + EDGE_S) & (added_s < each.end_s - EDGE_S)
            ].tolist():
                parts_s = pairwise([each.start_s, *inside_s, each.end_s])
                long_s = [
                    (start_s, end_s) for start_s, end_s in parts_s if end_s - start_s >= rhythm.limits.pause_s
                ]
                self._exchange([each], [from_beats.pause(*span_s, rhythm.limits) for span_s in long_s])

    def _check_pacing(self, rhythm: Rhythm, changed_s: Floats) -> None:
        left_s = rhythm.times_s[rhythm.labels == "Q"]
        gone = [e for e in self._closed([Kind.PACED]) if _holds(e, changed_s) and not _holds(e, left_s)]
        self._exchange(gone, [])

    def _cut_out(self, noise: BeatStep) -> None:
        """An episode may span noise, as it may a gap, but it cannot begin or end in it."""
        for each in self._closed(set(Kind) - {Kind.UNREADABLE}):
            if each.shared_s(noise.first_s, noise.last_s) <= 0:
                continue
            if each.kind in _STANDSTILL:
                self._exchange([each], [])
            elif noise.first_s <= each.start_s or each.end_s <= noise.last_s:
                cut = {"start_s": noise.last_s} if noise.first_s <= each.start_s else {"end_s": noise.first_s}
                rest = replace(each, row=None, **cut)  # type: ignore[arg-type]
                self._exchange([each], [rest] * (rest.length_s >= _SHORTEST_S))
        evidence = {"cause": "motion", "rule": "marked as noise in review"}
        self.episodes.append(EditedEpisode(Kind.UNREADABLE, noise.first_s, noise.last_s, evidence=evidence))


def _is_overruled(episode: EditedEpisode, before: Rhythm, labelled_s: Floats) -> bool:
    """A run that was found in the signal goes when the reader gives most of its beats another label."""
    span_s = [episode.start_s - EDGE_S, episode.end_s + EDGE_S]
    beats, labelled = (np.diff(times_s.searchsorted(span_s))[0] for times_s in (before.times_s, labelled_s))
    return bool(labelled >= metrics.RUN_BEATS and 2 * labelled > beats)


def beat_steps_for(
    former_kind: str, was_rejected: bool, verdict: str, kind: str
) -> list[tuple[Scope, str, str]]:
    """What a verdict says of the episode's beats: a scope, their label, and the only one that it changes."""
    if verdict == REJECTED:
        # A false run is artefact or aberration. Either way its beats are not known to be normal.
        of_kind = {Kind.SVT: ("N", "S"), **dict.fromkeys(VENTRICULAR, ("Q", "V"))}
        return [(Scope.REJECTION, *of_kind[Kind(kind)])] if kind in of_kind and not was_rejected else []
    steps = [(Scope.RESTORE, "", "")] * (was_rejected and former_kind in (Kind.SVT, *VENTRICULAR))
    if kind in VENTRICULAR and former_kind not in VENTRICULAR:
        steps.append((Scope.VERDICT, "V", ""))
    elif former_kind in VENTRICULAR and kind not in (
        *VENTRICULAR,
        *_FIBRILLATION,
        Kind.BIGEMINY,
        Kind.TRIGEMINY,
    ):
        steps.append((Scope.VERDICT, {Kind.SVT: "S", Kind.PACED: "Q"}.get(Kind(kind), "N"), "V"))
    elif former_kind == Kind.SVT and kind != Kind.SVT:
        steps.append((Scope.VERDICT, "N", "S"))
    elif kind == Kind.SVT and not former_kind:
        steps.append((Scope.VERDICT, "S", "N"))
    return steps
