"""The full-disclosure viewer: its page, and what its script asks for."""

from datetime import UTC, datetime, timedelta
from typing import Any
from uuid import UUID

from django.contrib import messages
from django.http import HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404, render
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.http import require_POST, require_safe

from analysis.findings import Kind
from backend.accounts.access import AuthenticatedRequest, patient_view
from backend.accounts.models import HOUSEHOLDER, Patient, Role
from backend.portal import explanations, viewer_position
from backend.portal.forms import KIND_CHOICES, PlaceForm, TimeForm, WindowForm, first_error
from backend.portal.window import read_window
from backend.recordings import monitor, selectors
from backend.recordings.models import Recording
from backend.recordings.replay.beats import SAME_BEAT_S

_LIVE_MODE_S = 30
guard = patient_view(Role.CARDIOLOGIST, HOUSEHOLDER, saw="the ECG")


def _wearable_recording(patient: Patient) -> Recording | None:
    if patient.monitoring_ended_at:
        return None
    return patient.recordings.exclude(sensor=Recording.FILE).order_by("-ended_at").first()


@require_safe
@guard
def viewer(request: AuthenticatedRequest, patient: Patient) -> HttpResponse:
    form = PlaceForm(request.GET)
    if not form.is_valid():
        messages.error(request, first_error(form))
    asked = form.cleaned_data
    named = get_object_or_404(patient.recordings, uuid=asked["recording"]) if asked.get("recording") else None
    recording = named or viewer_position.newest(patient)
    context: dict[str, Any] = {"patient": patient}
    if recording:
        place = _find(request, patient, recording, asked)
        recording = place.recording if place else recording
        time_s = min(max(place.time_s, 0), recording.duration_s) if place else None
        opening_s = time_s if place else 0 if recording.is_import else recording.duration_s
        context |= {
            "recording": recording,
            "recordings": list(dict.fromkeys([*patient.recordings.order_by("-ended_at")[:50], recording])),
            "cursor_s": time_s,
            "opening_s": opening_s,
            "opening_at": timezone.localtime(selectors.time_at(recording, opening_s or 0)),
            "other_pass": _other_pass(asked.get("at")),
            "kind": asked.get("kind"),
            "kinds": KIND_CHOICES,
            "can_follow": _wearable_recording(patient) is not None,
        }
    return render(request, "portal/viewer.html", context)


def _find(
    request: AuthenticatedRequest, patient: Patient, recording: Recording, asked: dict[str, Any]
) -> viewer_position.Place | None:
    if when := asked.get("at"):
        reach = timedelta(seconds=asked.get("reach_s") or 0)
        marked = (
            viewer_position.nearest_of_kind(patient, when, asked["kind"], reach)
            if asked.get("kind")
            else None
        )
        if place := marked or viewer_position.at_time(patient, when, recording):
            return place
        messages.warning(request, "Nothing was recorded at that time. This is the nearest ECG.")
        return viewer_position.nearest_signal(patient, when)
    if asked.get("t") is None:
        return None
    here = viewer_position.Place(recording, asked["t"])
    if not asked.get("go"):
        return here
    found = viewer_position.next_episode(here, asked["go"] == "next", asked.get("kind", ""))
    if not found:
        messages.info(request, f"There is no {'later' if asked['go'] == 'next' else 'earlier'} episode.")
    return found or here


def _other_pass(when: datetime | None) -> datetime | None:
    """The second time that the clocks showed this, on the night when they go back."""
    other = timezone.localtime(when).replace(fold=1).astimezone(UTC) if when else None
    return other if other != when else None


@require_safe
@guard
def window(request: AuthenticatedRequest, patient: Patient, recording_id: UUID) -> HttpResponse:
    recording, form = get_object_or_404(patient.recordings, uuid=recording_id), WindowForm(request.GET)
    if not form.is_valid():
        return JsonResponse({"error": first_error(form)}, status=400)
    asked = form.cleaned_data
    lead = min(asked["lead"] or 0, len(recording.leads) - 1)
    return JsonResponse(read_window(recording, asked["start_s"], asked["length_s"], lead, not asked["raw"]))


@require_safe
@guard
def selection(request: AuthenticatedRequest, patient: Patient, recording_id: UUID) -> HttpResponse:
    """The side panel: the beat and the episodes at the cursor, why they were found, and their buttons."""
    recording, form = get_object_or_404(patient.recordings, uuid=recording_id), TimeForm(request.GET)
    if not form.is_valid():
        return JsonResponse({"error": first_error(form)}, status=400)
    time_s = form.cleaned_data["time_s"]
    near = selectors.episodes_between(recording, time_s - SAME_BEAT_S, time_s + SAME_BEAT_S)
    context = {
        "patient": patient,
        "recording": recording,
        "beat": explanations.beat_story(recording, time_s),
        "at": selectors.time_at(recording, time_s),
        "episodes": near.exclude(kind=Kind.UNREADABLE).select_related("reviewed_by"),
    }
    return render(request, "portal/selection.html", context)


@require_POST
@guard
def live(request: AuthenticatedRequest, patient: Patient) -> HttpResponse:
    """Keep the phone in live mode, and say how far its newest recording has got."""
    recording, now = _wearable_recording(patient), timezone.now()
    if recording is None:
        return JsonResponse({"error": "No wearable is sending for this patient."}, status=409)
    known = getattr(patient, "monitor", None)
    if not (known and known.live_until and known.live_until > now + timedelta(seconds=_LIVE_MODE_S / 2)):
        monitor.request_live_mode(patient, _LIVE_MODE_S)
    return JsonResponse(
        {
            "recording": recording.uuid,
            "address": f"{reverse('portal:viewer', args=[patient.pk])}?recording={recording.uuid}&live=1",
            "duration_s": recording.duration_s,
            "age_s": (
                now - (known.last_data_at if known and known.last_data_at else recording.ended_at)
            ).total_seconds(),
        }
    )
