"""Functions that run in a process of their own against a real server's database. See `processes.ask`."""

import base64
import json
import os
import sys
import time
from pkgutil import resolve_name

import django


def enrol(count=1, channel_url=None):
    """Patients with a device each, and a caregiver if there is a channel. `{}` in it is their number."""
    from backend.accounts.devices import add_device
    from backend.accounts.models import Patient
    from backend.accounts.services import add_to_team, create_user
    from backend.alerts.services import add_apprise_channel

    tokens = []
    for _ in range(count):
        number = Patient.objects.count()
        patient = Patient.objects.create(name=f"Patient {number}")
        tokens.append(add_device(patient, "Phone")[1])
        if channel_url:
            caregiver = create_user(f"caregiver{number}@example.org", f"Caregiver {number}", "caregiver")
            add_to_team(patient, caregiver)
            add_apprise_channel(caregiver, channel_url.format(number))
    return tokens


def pairing_code():
    """For the newest patient."""
    from backend.accounts.devices import new_pairing_code
    from backend.accounts.models import Patient

    return new_pairing_code(Patient.objects.latest("pk"))


def acknowledge_all():
    """The caregivers that `enrol` made answer every alert."""
    from backend.accounts.models import User
    from backend.alerts.models import Alert
    from backend.alerts.services import acknowledge

    for alert in Alert.objects.all():
        acknowledge(alert, User.objects.get(name=alert.patient.name.replace("Patient", "Caregiver")))


def chunks():
    """Every stored chunk, with its sample block in hex."""
    from backend.recordings.models import Chunk

    rows = Chunk.objects.order_by("recording", "start")
    fields = ("recording__uuid", "start", "end", "previous_end", "started_at", "lead_off", "last", "samples")
    return [row | {"samples": bytes(row["samples"]).hex()} for row in rows.values(*fields)]


def every_row():
    from django.core import serializers

    tables = (model._base_manager.all() for model in django.apps.apps.get_models(include_auto_created=True))
    rows = [row for table in tables for row in serializers.serialize("python", table)]
    return sorted(json.dumps(row, default=str, sort_keys=True) for row in rows)


def events():
    from backend.recordings.models import Event

    return list(Event.objects.order_by("at").values())


def outcome(recording_id, timeout_s=0):
    """A recording's samples, findings and alerts, once its patient's work is done or the time is up."""
    from django.utils import timezone

    from backend.alerts.models import Delivery
    from backend.recordings.models import Recording
    from backend.recordings.selectors import read_beats, read_quality

    recording = Recording.objects.get(uuid=recording_id)
    deliveries = Delivery.objects.filter(alert__patient=recording.patient)
    deadline = time.monotonic() + timeout_s
    while time.monotonic() < deadline and (
        recording.passes.exclude(due_at=None).exists()
        or deliveries.filter(due_at__lte=timezone.now()).exists()
    ):
        time.sleep(0.1)
    episodes = recording.episodes.order_by("start_s", "kind")
    return {
        "samples": [
            [start, base64.b64encode(samples).decode()]
            for start, samples in recording.chunks.order_by("start").values_list("start", "samples")
        ],
        "beats": read_beats(recording, 0, recording.duration_s).tobytes().hex(),
        "quality": read_quality(recording, 0, recording.duration_s).tolist(),
        "episodes": list(episodes.values_list("kind", "start_s", "end_s", "raised_s", "ongoing")),
        "alerts": [
            {"kind": alert.kind, "sent": alert.deliveries.filter(purpose="alert", state="sent").exists()}
            for alert in recording.patient.alerts.order_by("kind")
        ],
    }


def outcomes(recording_ids, timeout_s):
    deadline = time.monotonic() + timeout_s
    return [outcome(recording_id, deadline - time.monotonic()) for recording_id in recording_ids]


if __name__ == "__main__":
    os.environ["DJANGO_SETTINGS_MODULE"] = "backend.settings"
    django.setup()
    function = resolve_name(sys.argv[1]) if ":" in sys.argv[1] else globals()[sys.argv[1]]
    print(json.dumps(function(*json.loads(sys.argv[2])), default=str))
