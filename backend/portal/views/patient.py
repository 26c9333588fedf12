from copy import copy
from datetime import datetime, timedelta
from typing import Any

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.core.paginator import Paginator
from django.db.models import Exists, Max, Min, OuterRef
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.views.decorators.http import require_http_methods

from backend.accounts.access import AuthenticatedRequest, patient_view
from backend.accounts.models import HOUSEHOLDER, Patient, Role
from backend.accounts.selectors import team_of
from backend.portal import timeline, trends, triage
from backend.portal.forms import RangeForm, ThresholdsForm
from backend.recordings.models import AnalysisPass, Event
from backend.recordings.spans import spans_between

_LONGEST_BY_MINUTE = timedelta(hours=25)
_SHORTEST = timedelta(minutes=2)


@require_http_methods(["GET", "HEAD", "POST"])
@patient_view(Role.CARDIOLOGIST, HOUSEHOLDER, saw="the overview", changed="thresholds")
def overview(request: AuthenticatedRequest, patient: Patient) -> HttpResponse:
    if request.method == "POST" and not request.user.is_cardiologist:
        raise PermissionDenied
    form = ThresholdsForm(request.POST if request.method == "POST" else None, instance=copy(patient))
    if form.is_valid():
        form.instance.save(update_fields=list(form.fields))
        messages.success(request, "The thresholds are saved. They apply to signal analysed from now on.")
        return redirect("portal:patient", patient.pk)
    busy = Exists(AnalysisPass.objects.filter(recording=OuterRef("pk")).exclude(due_at=None))
    recordings = patient.recordings.annotate(busy=busy).order_by("-ended_at", "pk")
    context = {
        "patient": patient,
        "row": triage.rows([patient])[0],
        "form": form,
        "team": team_of(patient),
        "page": Paginator(recordings, 5).get_page(request.GET.get("page")),
        "lacks_st": patient.recordings.filter(carries_st=False).exists(),
        **_charts(patient, RangeForm(request.GET)),
    }
    return render(request, "portal/patient.html", context)


def _charts(patient: Patient, asked: RangeForm) -> dict[str, Any]:
    extent = patient.recordings.filter(end_sample__gt=0).aggregate(
        first=Min("started_at"), last=Max("ended_at")
    )
    if extent["first"] is None:
        return {}
    first: datetime = extent["first"]
    last: datetime = extent["last"]
    monitor = getattr(patient, "monitor", None)
    if monitor and monitor.last_data_at and not patient.monitoring_ended_at:
        last = max(last, timezone.now())  # So that silence shows.
    asked.is_valid()
    hours = min(asked.cleaned_data.get("hours") or 24, 24 * trends.SHOWN_DAYS)
    length = timedelta(hours=hours)
    end = min(max(asked.cleaned_data.get("until") or last, first + _SHORTEST), last)
    start = min(max(end - length, first), end - timedelta(seconds=1))

    # The table stays put while the timeline moves within its days.
    last_day, end_day = (timezone.localdate(when - timedelta(microseconds=1)) for when in (last, end))
    if timezone.localdate(start) < last_day - timedelta(trends.SHOWN_DAYS):
        last_day = end_day
    first_day = max(last_day - timedelta(trends.SHOWN_DAYS), min(timezone.localdate(first), last_day))
    days = trends.days_of(patient, min(first_day, timezone.localdate(start)), last_day)
    total = trends.summed(days)
    if length > _LONGEST_BY_MINUTE:
        chart = timeline.build(patient, start, end, total.parts, trends.DAY_PART_S)
    else:
        minutes = trends.minutes_of(spans_between(patient, start - timedelta(minutes=1), end))
        chart = timeline.build(patient, start, end, minutes, 60)
    while len(days) > 1 and not days[0]["recorded_s"] and days[0].start > first:
        days.pop(0)
    for day in (*days, total):
        day.start, day.end = max(day.start, first, days[0].start), min(day.end, last)
    symptoms = patient.events.filter(type=Event.Type.SYMPTOM, at__gte=total.start).order_by("-at")
    return {
        "timeline": chart,
        "hours": hours,
        "ranges": RangeForm.CHOICES,
        "until": end if end < last else None,
        "earlier": start if start > first else None,
        "later": min(end + length, last) if end < last else None,
        "days": days[::-1],
        "total": total,
        "symptoms": symptoms[:8],
    }
