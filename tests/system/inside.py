"""Functions that run in a process of their own against a real server's database. See `processes.ask`."""

import json
import os
import sys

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


def chunks():
    """Every stored chunk, with its sample block in hex."""
    from backend.recordings.models import Chunk

    rows = Chunk.objects.order_by("recording", "start")
    fields = ("recording__uuid", "start", "end", "previous_end", "started_at", "lead_off", "last", "samples")
    return [row | {"samples": bytes(row["samples"]).hex()} for row in rows.values(*fields)]


def events():
    from backend.recordings.models import Event

    return list(Event.objects.order_by("at").values())


if __name__ == "__main__":
    os.environ["DJANGO_SETTINGS_MODULE"] = "backend.settings"
    django.setup()
    print(json.dumps(globals()[sys.argv[1]](*json.loads(sys.argv[2])), default=str))
