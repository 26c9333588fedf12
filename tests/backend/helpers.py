import base64
import itertools
import uuid
from datetime import timedelta

import numpy as np
from django.contrib.auth.hashers import make_password
from django.test import Client
from django.utils import timezone

from analysis import sample_codec
from backend.accounts.models import CareTeamMember, Patient, User
from backend.work import work_models

PASSWORD = "a long test password"
UV_PER_CODE = 12.207
_numbers = itertools.count(1)


def make_patient(**fields):
    return Patient.objects.create(**{"name": f"Test Patient {next(_numbers)}"} | fields)


def make_user(role, *patients, **fields):
    """A user in the care team of each of `patients`, after those who are there already."""
    email = fields.pop("email", f"{role}{next(_numbers)}@example.org")
    fields = {"name": f"Test {role.title()}", "role": role} | fields
    user = User.objects.create(email=email, password=make_password(PASSWORD), **fields)
    for patient in patients:
        CareTeamMember.objects.create(patient=patient, user=user, position=patient.team.count())
    return user


def log_in(page, user):
    """Log in through the form, in Chromium."""
    page.goto("/accounts/login/")
    page.get_by_label("E-mail address").fill(user.email)
    page.get_by_label("Password").fill(PASSWORD)
    page.get_by_role("button", name="Log in").click()
    page.wait_for_url(lambda url: "/accounts/login/" not in url)


def run_due_work():
    """Do all the work that is due, in this thread, as the workers would."""
    while due := [(m, pk) for m in work_models() for pk in m.claimable().values_list("pk", flat=True)]:
        for model, pk in due:
            model.run(pk)


class Phone:
    """Speaks the device API through Django's test client."""

    def __init__(self, token):
        self.client = Client(headers={"Authorization": f"Bearer {token}"})

    def post(self, route, **body):
        body.setdefault("sent_at", timezone.now())
        return self.client.post(f"/api/v1/{route}/", body, content_type="application/json")

    def event(self, type, **fields):
        return self.post("events", **{"id": uuid.uuid4(), "type": type, "at": timezone.now()} | fields)

    def stream(self, signal_mv, **options):
        """Upload a signal as a new recording, analyse it, and return the recording's id."""
        recording, chunks = cut(signal_mv, **options)
        for first in range(0, len(chunks), 100):
            response = self.post("uploads", recording=recording, chunks=chunks[first : first + 100])
            assert response.status_code == 200, response.content
        run_due_work()
        return recording["id"]


def cut(signal_mv, *, fs_hz=250, leads=("II",), lead_off=None, ended_at=None, chunk_s=10, last=False):
    """The `recording` and `chunks` of uploads for a signal that ends at `ended_at` (now). NaN is a gap."""
    signal_mv = np.asarray(signal_mv).reshape(len(signal_mv), -1)
    started_at = (ended_at or timezone.now()) - timedelta(seconds=len(signal_mv) / fs_hz)
    recording = {"id": str(uuid.uuid4()), "started_at": started_at.isoformat(), "sensor": "ads1198"}
    recording |= {"fs_hz": fs_hz, "uv_per_code": UV_PER_CODE, "leads": list(leads)}
    chunks, previous_end, size = [], 0, int(chunk_s * fs_hz)
    for run_start, run_end in _runs(~np.isnan(signal_mv[:, 0])):
        for start in range(run_start, run_end, size):
            end = min(start + size, run_end)
            codes = np.round(signal_mv[start:end] * 1000 / UV_PER_CODE).astype(np.int16)
            chunks.append(
                {
                    "start": start,
                    "previous_end": previous_end,
                    "started_at": (started_at + timedelta(seconds=start / fs_hz)).isoformat(),
                    "samples": base64.b64encode(sample_codec.encode(codes)).decode(),
                    "lead_off": [] if lead_off is None else _runs(lead_off[start:end]),
                    "last": last and end == len(signal_mv),
                }
            )
            previous_end = end
    return recording, chunks


def _runs(mask):
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).tolist()
