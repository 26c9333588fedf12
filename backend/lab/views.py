from typing import Any
from urllib.parse import urlencode
from uuid import UUID

import numpy as np
from django.contrib import messages
from django.http import HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.template.loader import render_to_string
from django.views.decorators.http import require_GET

from analysis.lab.experiment import BEATS_A_CLASS, CLASSES
from backend.accounts import audit
from backend.accounts.access import AuthenticatedRequest, patient_for, role_required
from backend.accounts.models import STAFF, Role
from backend.lab import candidates, figures, forms, presenting, runs
from backend.lab.models import Run
from backend.recordings.models import Recording

_PICKED_AT_FIRST = 24
_staff_only = role_required(*STAFF)


def _check_access(request: AuthenticatedRequest, recording: Recording | None) -> None:
    if recording:
        patient_for(request, recording.patient_id, Role.CARDIOLOGIST, saw="beats in the teaching lab")


@_staff_only
@require_GET
def home(request: AuthenticatedRequest) -> HttpResponse:
    recording_form = forms.RecordingForm()
    if has_recordings := recording_form.offer(request.user):
        audit.record_view(request, None, "the teaching lab's list of recordings")
    earlier = (
        runs.runs_of(request.user).select_related("recording__patient").defer("experiment_json", "steps")
    )
    context = {"simulator_form": forms.SimulatorForm(), "recording_form": has_recordings and recording_form}
    return render(request, "lab/home.html", context | {"runs": earlier.order_by("-pk")})


@_staff_only
def pick(request: AuthenticatedRequest) -> HttpResponse:
    """The query names the source, and may hold an earlier run's choices."""
    source = (forms.RecordingForm if "recording" in request.GET else forms.SimulatorForm)(request.GET)
    if not source.is_valid():
        messages.error(request, f"Choose where the beats come from. Check: {', '.join(source.errors)}.")
        return redirect("lab:home")
    recording = None
    if isinstance(source, forms.RecordingForm):
        recording = get_object_or_404(Recording, uuid=source.cleaned_data["recording"])
        _check_access(request, recording)
        offered = candidates.recorded(recording, source.cleaned_data["from_minute"])
    else:
        offered = candidates.simulated(**source.cleaned_data)
    by_class = {label: [beat for beat in offered if beat.label == label] for label in CLASSES}

    initial: dict[str, Any] = {
        "beats": [b.key for beats in by_class.values() for b in beats[:_PICKED_AT_FIRST]]
    }
    if "states" in request.GET and (again := forms.RunForm(request.GET, candidates=offered)).is_valid():
        initial = again.cleaned_data
    form = forms.RunForm(
        request.POST if request.method == "POST" else None, candidates=offered, initial=initial
    )
    if form.is_valid():
        choices = {"source": {name: request.GET[name] for name in source.fields}, "model": form.cleaned_data}
        try:
            return redirect(runs.start(request.user, form.experiment, choices, recording))
        except runs.LimitError as error:
            form.add_error(None, str(error))
    context = {"form": form, "source": forms.describe(recording) if recording else "the simulator"}
    context |= {"is_recorded": bool(recording), "least": BEATS_A_CLASS[0]}
    if all(len(beats) >= BEATS_A_CLASS[0] for beats in by_class.values()):
        context["groups"] = _pictures(by_class, form["beats"].value())
    return render(request, "lab/pick.html", context)


def _pictures(by_class: dict[str, list[candidates.Candidate]], picked: list[str]) -> dict[str, Any]:
    centred = {b.key: b.window_mv - np.median(b.window_mv) for beats in by_class.values() for b in beats}
    span_mv = figures.span_of(list(centred.values()))
    return {
        CLASSES[label]: [
            (beat, beat.key in picked, figures.thumbnail(centred[beat.key], span_mv)) for beat in beats
        ]
        for label, beats in by_class.items()
    }


def _own_run(request: AuthenticatedRequest, run_id: UUID) -> Run:
    theirs = runs.runs_of(request.user).select_related("recording").defer("experiment_json")
    run = get_object_or_404(theirs, uuid=run_id)
    _check_access(request, run.recording)
    return run


def _revision(run: Run) -> str:
    return f"{run.state}-{len(run.steps)}"


@_staff_only
@require_GET
def run(request: AuthenticatedRequest, run_id: UUID) -> HttpResponse:
    run = _own_run(request, run_id)
    context = {"run": run, "status": presenting.status_of(run), "step_count": presenting.step_count(run)}
    context |= {
        "revision": _revision(run),
        "again": urlencode(run.choices["source"] | run.choices["model"], True),
    }
    context["source"] = forms.describe(run.recording) if run.recording else "the simulator"
    return render(request, "lab/run.html", context | presenting.results_of(run))


@_staff_only
@require_GET
def progress(request: AuthenticatedRequest, run_id: UUID) -> HttpResponse:
    run = _own_run(request, run_id)
    if request.GET.get("seen") == _revision(run):
        return HttpResponse(status=204)
    html = render_to_string("lab/results.html", {"run": run} | presenting.results_of(run))
    news = {"revision": _revision(run), "state": run.state, "status": presenting.status_of(run)}
    return JsonResponse(news | {"steps": len(run.steps), "html": html})
