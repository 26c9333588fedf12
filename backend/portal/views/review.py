"""The review pages: episodes, shape families, plots, beats, full disclosure and the edit log."""

from copy import copy
from typing import Any
from urllib.parse import urlencode

from django.contrib import messages
from django.core.paginator import Paginator
from django.db.models import Max
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.views.decorators.http import require_http_methods, require_safe

from analysis.findings import Thresholds
from backend.accounts.access import AuthenticatedRequest, patient_view
from backend.accounts.models import Patient, Role
from backend.portal import (
    disclosure,
    doubtful_beats,
    episode_queue,
    families,
    plots,
    thumbnails,
    viewer_position,
)
from backend.portal.beat_day import BeatDay
from backend.portal.explanations import nearest
from backend.portal.forms import BeatListForm, PlaceForm, QueueForm, ThresholdsForm
from backend.recordings import corrections, selectors, thresholds
from backend.recordings.models import Recording, Recount

_PER_SCREEN, _EDITS_PER_PAGE = 12, 25
guard = patient_view(Role.CARDIOLOGIST, saw="the review queue")


def _page(
    request: AuthenticatedRequest, patient: Patient, name: str, context: dict[str, Any]
) -> HttpResponse:
    kinds = context.get("kinds") or episode_queue.counts(patient)
    frame = {
        "patient": patient,
        "section": name,
        "here": request.get_full_path(),
        "left": sum(each.left for each in kinds),
        "emergencies": sum(each.emergencies for each in kinds),
        "uncertain": doubtful_beats.count(patient),
        "catching_up": Recount.objects.filter(recording__patient=patient, episodes=True).exists(),
    }
    return render(request, f"portal/review_{name}.html", frame | context)


def _place(patient: Patient, form: PlaceForm) -> dict[str, Any]:
    form.is_valid()
    uuid = form.cleaned_data.get("recording")
    recording = get_object_or_404(patient.recordings, uuid=uuid) if uuid else viewer_position.newest(patient)
    if recording is None or not recording.end_sample:
        return {}
    recordings = list(dict.fromkeys([*patient.recordings.order_by("-ended_at")[:50], recording]))
    return {"recording": recording, "recordings": recordings, "time_s": form.cleaned_data.get("t") or 0}


@require_safe
@guard
def episodes(request: AuthenticatedRequest, patient: Patient) -> HttpResponse:
    """By default, the worst kind that has any left."""
    form, kinds = QueueForm(request.GET), episode_queue.counts(patient)
    form.is_valid()
    asked = form.cleaned_data
    kind = asked.get("kind") or next((each.kind for each in kinds if each.left), "")
    since, verdict = asked.get("since") or timezone.now(), asked.get("verdict", "")
    newest = patient.episodes.aggregate(newest=Max("pk"))["newest"]
    order = episode_queue.ordered(episode_queue.listed(patient, kind, verdict, since), kind)
    page = Paginator(order, _PER_SCREEN).get_page(request.GET.get("page"))
    rows = patient.episodes.select_related("recording").in_bulk([pk for pk, *_ in page])
    query = urlencode({"kind": kind, "verdict": verdict, "since": since.isoformat()})
    context = {
        "kinds": kinds,
        "kind": kind,
        "verdict": verdict,
        "count": next((each for each in kinds if each.kind == kind), None),
        "page": page,
        "cards": [(rows[pk], thumbnails.of_episode(rows[pk]), *rest) for pk, *rest in page if pk in rows],
        "newest": newest,
        "query": query,
        "here": f"{request.path}?{query}&page={page.number}" if kind else request.path,
    }
    return _page(request, patient, "episodes", context)


@require_safe
@guard
def shape_families(request: AuthenticatedRequest, patient: Patient) -> HttpResponse:
    if context := _place(patient, PlaceForm(request.GET)):
        day = BeatDay(context["recording"], context["time_s"])
        found = families.families_of(day)
        meant = families.holding(found, context["time_s"]) if "family" in request.GET else None
        first = next((place for place, each in enumerate(found) if each is meant), 0)
        page = Paginator(found, _PER_SCREEN).get_page(request.GET.get("page", first // _PER_SCREEN + 1))
        families.draw(day, list(page))
        context |= {"day": day, "page": page, "meant": meant and meant.key}
    return _page(request, patient, "families", context)


@require_safe
@guard
def interval_plots(request: AuthenticatedRequest, patient: Patient) -> HttpResponse:
    if context := _place(patient, PlaceForm(request.GET)):
        day = BeatDay(context["recording"], context["time_s"])
        context |= {"day": day, "plots": plots.plots(day)}
    return _page(request, patient, "plots", context)


@require_safe
@guard
def beats(request: AuthenticatedRequest, patient: Patient) -> HttpResponse:
    form = BeatListForm(request.GET)
    context, asked = _place(patient, form), form.cleaned_data
    after = next(iter(asked.get("after", ())), (0, -1.0))
    if context and asked.get("recording"):
        recording = context["recording"]
        day = BeatDay(recording, context["time_s"])
        family = families.holding(families.families_of(day), context["time_s"]) if asked["family"] else None
        times_s = family.times_s if family else plots.selected(day, asked)[: 0 if asked["family"] else None]
        found = [(recording, time_s) for time_s in times_s[times_s > after[1]][: _PER_SCREEN + 1].tolist()]
        context |= {"selected": len(times_s), "is_family": asked["family"], "is_selection": True}
    else:
        found = doubtful_beats.page(patient, _PER_SCREEN + 1, after)
    shown = found[:_PER_SCREEN]
    # A beat that has just been labelled stays on the screen, though it may have left the list.
    if kept := asked.get("shown", ())[:_PER_SCREEN]:
        own = patient.recordings.in_bulk([pk for pk, _ in kept])
        shown = [(own[pk], time_s) for pk, time_s in kept if pk in own]
    cards, query = [_beat_card(*each) for each in shown], request.GET.copy()
    query.setlist("shown", [card["key"] for card in cards])
    has_more = bool(shown and found) and (found[-1][0].pk, found[-1][1]) > (shown[-1][0].pk, shown[-1][1])
    context |= {"cards": cards, "has_more": has_more, "here": f"{request.path}?{query.urlencode()}"}
    return _page(request, patient, "beats", context)


def _beat_card(recording: Recording, time_s: float) -> dict[str, Any]:
    near = selectors.read_beats(recording, time_s - 5, time_s + 1)
    index = nearest(near, time_s)
    return {
        "key": f"{recording.pk}:{time_s:.3f}",
        "recording": recording,
        "time_s": time_s,
        "at": selectors.time_at(recording, time_s),
        "label": "" if index is None else near["label"][index],
        "doubtful": index is not None and near["doubtful"][index],
        "rr_ms": 1000 * (near["time_s"][index] - near["time_s"][index - 1]) if index else None,
        "strip": thumbnails.around(recording, time_s, time_s),
    }


@require_safe
@guard
def full_disclosure(request: AuthenticatedRequest, patient: Patient) -> HttpResponse:
    form = PlaceForm(request.GET)
    if context := _place(patient, form):
        recording, length_s = context["recording"], disclosure.ROWS * disclosure.ROW_S
        time_s = (
            selectors.seconds_at(recording, at) if (at := form.cleaned_data.get("at")) else context["time_s"]
        )
        start_s = int(max(min(time_s, recording.duration_s - 1), 0))
        context |= {
            "rows": disclosure.rows(recording, start_s),
            "row_s": disclosure.ROW_S,
            "earlier_s": max(start_s - length_s, 0) if start_s else None,
            "later_s": start_s + length_s if start_s + length_s < recording.duration_s - 1 else None,
        }
    return _page(request, patient, "disclosure", context)


@require_http_methods(["GET", "HEAD", "POST"])
@patient_view(Role.CARDIOLOGIST, saw="the edit log", changed="thresholds of a recording")
def log(request: AuthenticatedRequest, patient: Patient) -> HttpResponse:
    if context := _place(patient, PlaceForm(request.GET)):
        recording = context["recording"]
        used = vars(thresholds.used_at(recording, recording.duration_s))
        form = ThresholdsForm(request.POST or None, instance=copy(patient), initial=used)
        if form.is_valid():
            corrections.reanalyse(recording, Thresholds(**form.cleaned_data), request.user)
            messages.success(request, "The recording is being analysed again. Your edits stay.")
            return redirect(request.get_full_path())
        context |= {
            "form": form,
            "analysing": recording.passes.filter(quiet=True).exclude(due_at=None).exists(),
        }
    edits = patient.edits.select_related("made_by").order_by("-pk")
    context["page"] = Paginator(edits, _EDITS_PER_PAGE).get_page(request.GET.get("page"))
    return _page(request, patient, "log", context)
