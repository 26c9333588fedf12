"""A person's own ways of being alerted."""

from datetime import timedelta
from uuid import UUID

from django.conf import settings
from django.contrib import messages
from django.http import HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST, require_safe

from backend.accounts import audit
from backend.accounts.access import AuthenticatedRequest, role_required
from backend.alerts import services
from backend.alerts.channels import push
from backend.alerts.forms import AppriseForm, PushForm, QuietHoursForm
from backend.alerts.models import Channel, Delivery, QuietHours
from backend.alerts.recipients import RESPONDERS
from backend.alerts.views.alerts import refusal_shown

_TEST_SHOWN_FOR = timedelta(minutes=10)


def _page(request: AuthenticatedRequest, **forms: AppriseForm | QuietHoursForm) -> HttpResponse:
    channels = request.user.channels.order_by("pk")
    shown = list(channels if settings.EMAIL_HOST else channels.exclude(type=Channel.Type.EMAIL))
    tests = request.user.deliveries.filter(
        purpose=Delivery.Purpose.TEST, created_at__gt=timezone.now() - _TEST_SHOWN_FOR
    )
    latest_test = {test.channel_id: test for test in tests.order_by("pk")}
    quiet = QuietHours.objects.filter(user=request.user).values("start", "end", "time_zone").first()
    context = {
        "channels": [(channel, latest_test.get(channel.pk)) for channel in shown],
        "may_add_email": settings.EMAIL_HOST and all(c.type != Channel.Type.EMAIL for c in shown),
        "push_key": push.public_key(),
        "quiet": quiet,
        "apprise_form": AppriseForm(),
        "quiet_form": QuietHoursForm(initial=dict(quiet or {})),
    }
    return render(request, "alerts/channels.html", context | forms)


def _changed(request: AuthenticatedRequest, notice: str) -> HttpResponse:
    audit.record_change(request, None, "changed how they are alerted")
    messages.success(request, notice)
    return redirect("alerts:channels")


@require_safe
@never_cache
@role_required(*RESPONDERS)
def overview(request: AuthenticatedRequest) -> HttpResponse:
    return _page(request)


@require_POST
@role_required(*RESPONDERS)
def add_apprise(request: AuthenticatedRequest) -> HttpResponse:
    form = AppriseForm(request.POST)
    if form.is_valid():
        try:
            services.add_apprise_channel(request.user, form.cleaned_data["address"])
        except services.RefusedError as error:
            form.add_error("address", str(error))
        else:
            return _changed(request, "Added. Send a test alert to see that it works.")
    return _page(request, apprise_form=form)


@require_POST
@role_required(*RESPONDERS)
def add_push(request: AuthenticatedRequest) -> HttpResponse:
    form = PushForm(request.POST)
    try:
        if not form.is_valid():
            raise services.RefusedError("The browser's subscription is malformed.")
        services.add_push_channel(request.user, **form.cleaned_data)
    except services.RefusedError as error:
        return JsonResponse({"error": {"code": "invalid", "message": str(error)}}, status=400)
    _changed(request, "This device will now be notified. Send a test alert to see that it works.")
    return JsonResponse({})


@require_POST
@role_required(*RESPONDERS)
def add_email(request: AuthenticatedRequest) -> HttpResponse:
    with refusal_shown(request):
        services.add_email_channel(request.user)
        return _changed(request, "Alerts will come by e-mail.")
    return redirect("alerts:channels")


@require_POST
@role_required(*RESPONDERS)
def remove(request: AuthenticatedRequest, channel_id: UUID) -> HttpResponse:
    get_object_or_404(request.user.channels, uuid=channel_id).delete()
    return _changed(request, "Removed.")


@require_POST
@role_required(*RESPONDERS)
def quiet_hours(request: AuthenticatedRequest) -> HttpResponse:
    if "off" in request.POST:
        services.set_quiet_hours(request.user, None)
        return _changed(request, "Quiet hours are off.")
    form = QuietHoursForm(request.POST)
    if not form.is_valid():
        return _page(request, quiet_form=form)
    hours = form.cleaned_data
    services.set_quiet_hours(request.user, (hours["start"], hours["end"], hours["time_zone"]))
    return _changed(request, "Quiet hours are set. Urgent alerts still come at once.")


@require_POST
@role_required(*RESPONDERS)
def send_test(request: AuthenticatedRequest) -> HttpResponse:
    with refusal_shown(request):
        services.send_test(request.user)
    return redirect("alerts:channels")
