"""Edits. The pages' scripts post them, and get a sentence to show or an error."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any
from uuid import UUID

from django import forms
from django.db.models import Count
from django.http import HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404
from django.views.decorators.http import require_POST

from analysis.report import wording
from backend.accounts.access import AuthenticatedRequest, patient_view
from backend.accounts.models import Patient, Role
from backend.portal import episode_queue, family_edits
from backend.portal import forms as portal_forms
from backend.portal.beat_day import BeatDay
from backend.portal.urgency import FINDINGS, WORST_FIRST
from backend.recordings import corrections, edit_log, selectors
from backend.recordings.edit_log import EditError
from backend.recordings.models import Edit, Episode, Recording

changes_beats = patient_view(Role.CARDIOLOGIST, saw="the ECG", changed="beat labels")
changes_episodes = patient_view(Role.CARDIOLOGIST, saw="the ECG", changed="episodes")
changes_record = patient_view(Role.CARDIOLOGIST, saw="the ECG", changed="the record")


def _answer(form: forms.Form, edit: Callable[..., Edit], watched: Patient | None = None) -> HttpResponse:
    """With `watched`, it also says which of their episodes came or went because of the edit."""
    if not form.is_valid():
        return JsonResponse({"error": portal_forms.first_error(form)}, status=400)
    before = _standing(watched)
    try:
        words = edit(**form.cleaned_data).description
    except EditError as error:
        return JsonResponse({"error": str(error)}, status=400)
    after = _standing(watched)
    changes = [(kind, after.get(kind, 0) - before.get(kind, 0)) for kind in WORST_FIRST]
    news = (f"{abs(n)} {'more' if n > 0 else 'fewer'}: {wording.kind(kind)}" for kind, n in changes if n)
    return JsonResponse({"done": ". ".join([words, *news])})


def _standing(patient: Patient | None) -> dict[str, int]:
    rows = Episode.objects.filter(patient=patient).standing().values_list("kind")
    return dict(rows.annotate(Count("pk"))) if patient else {}


def _episodes(patient: Patient, chosen: list[int]) -> list[Episode]:
    episodes = list(patient.episodes.filter(pk__in=chosen, kind__in=FINDINGS))
    if not episodes or len(episodes) < len(set(chosen)):
        raise EditError("An episode has changed since the page was loaded. Look at it again.")
    return episodes


@require_POST
@changes_beats
def label_beat(request: AuthenticatedRequest, patient: Patient, recording_id: UUID) -> HttpResponse:
    recording = get_object_or_404(patient.recordings, uuid=recording_id)

    def edit(time_s: float, label: str) -> Edit:
        return corrections.correct_beats(recording, [time_s], label, request.user)

    return _answer(portal_forms.BeatForm(request.POST), edit, patient)


@require_POST
@changes_beats
def label_beats(request: AuthenticatedRequest, patient: Patient) -> HttpResponse:
    def edit(chosen: list[tuple[int, float]], label: str) -> Edit:
        times_s = defaultdict(list)
        for recording_id, time_s in chosen:
            times_s[recording_id].append(time_s)
        own = {get_object_or_404(patient.recordings, pk=pk): each for pk, each in times_s.items()}
        return corrections.correct_chosen(own, label, request.user)

    return _answer(portal_forms.BeatsForm(request.POST), edit, patient)


@require_POST
@changes_beats
def edit_families(request: AuthenticatedRequest, patient: Patient, recording_id: UUID) -> HttpResponse:
    recording = get_object_or_404(patient.recordings, uuid=recording_id)

    def edit(chosen: list[str], start_s: float, end_s: float, label: str | None, action: str) -> Edit:
        day = BeatDay(recording, start_s, end_s)
        families = family_edits.chosen(day, chosen)
        if label is not None:
            return family_edits.relabel(day, families, label, request.user)
        if not action:
            raise EditError("Choose a label, or merge or split.")
        return (family_edits.merge if action == "merge" else family_edits.split)(day, families, request.user)

    return _answer(portal_forms.FamiliesForm(request.POST), edit, patient)


@require_POST
@changes_episodes
def judge_episodes(request: AuthenticatedRequest, patient: Patient) -> HttpResponse:
    def edit(verdict: str, kind: str, chosen: list[int], rest_of: str, newest: int | None) -> Edit:
        if not rest_of:
            return corrections.review_episodes(_episodes(patient, chosen), verdict, request.user, kind)
        if not (
            rest := list(episode_queue.the_rest(patient, rest_of, newest or 0, chosen).only("recording"))
        ):
            raise EditError("None is left that can be decided unseen.")
        return corrections.review_episodes(rest, verdict, request.user)

    return _answer(portal_forms.VerdictForm(request.POST), edit)


@require_POST
@changes_episodes
def choose_strip(request: AuthenticatedRequest, patient: Patient) -> HttpResponse:
    def edit(chosen: list[int]) -> Edit:
        episode, *others = _episodes(patient, chosen)
        if others:
            raise EditError("Choose one strip at a time.")
        span_s = episode.start_s, min(max(episode.end_s, episode.start_s + 0.1), episode.recording.duration_s)
        return corrections.choose_strip(episode.recording, *span_s, episode.title, request.user)

    return _answer(portal_forms.ChosenForm(request.POST), edit)


@require_POST
@changes_record
def edit_stretch(request: AuthenticatedRequest, patient: Patient, recording_id: UUID) -> HttpResponse:
    recording, user = get_object_or_404(patient.recordings, uuid=recording_id), request.user

    def edit(action: str, label: str | None, kind: str, **span: Any) -> Edit:
        if label is not None:
            return corrections.label_range(recording, label=label, user=user, **span)
        if action == "noise":
            return corrections.mark_noise(recording, user=user, **span)
        if action == "strip":
            return corrections.choose_strip(recording, title="Chosen in review", user=user, **span)
        if action == "move":
            return corrections.move_episode(_meant(recording, kind, **span), user=user, **span)
        if not kind:
            raise EditError("Choose the kind of episode.")
        return corrections.add_episode(recording, kind, user=user, **span)

    return _answer(portal_forms.StretchForm(request.POST), edit, patient)


def _meant(recording: Recording, kind: str, start_s: float, end_s: float) -> Episode:
    near = selectors.episodes_between(recording, start_s, end_s).standing()
    found = list(near.filter(kind__in=[kind] if kind else FINDINGS)[:2])
    if len(found) != 1:
        raise EditError("The calipers must touch exactly one episode. If there are several, choose its kind.")
    return found[0]


@require_POST
@changes_record
def undo(request: AuthenticatedRequest, patient: Patient) -> HttpResponse:
    def reverse(action: str, edit: int | None) -> Edit:
        latest = edit_log.to_undo if action == "undo" else edit_log.to_redo
        meant = patient.edits.filter(pk=edit).first() if edit else latest(patient, request.user)
        if meant is None:
            raise EditError(f"You have nothing to {action}.")
        return edit_log.reverse(meant, request.user, action == "undo")

    return _answer(portal_forms.UndoForm(request.POST), reverse)
