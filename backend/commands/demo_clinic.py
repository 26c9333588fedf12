"""The demo's made-up people, and the stand-in for a caregiver's phone that prints what it is sent."""

import json
import secrets
import threading
from dataclasses import dataclass
from datetime import date
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from django.db import transaction
from django.db.models import F, Sum
from django.utils import timezone

from backend.accounts.devices import add_device
from backend.accounts.models import Patient, Role, User
from backend.accounts.services import add_to_team, create_user
from backend.alerts.selectors import alert_outcomes
from backend.alerts.services import add_apprise_channel
from backend.challenges.models import Watcher
from backend.core.work import work_models
from backend.recordings.models import AnalysisPass, Chunk


@dataclass(frozen=True)
class Clinic:
    patient: Patient
    token: str
    log_ins: list[tuple[User, str]]


class _Inbox(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        # One write, so that two messages at once do not run into each other.
        print(f"{message['title']}\n  {' '.join(message['message'].split())}\n", end="", flush=True)
        self.send_response(200)
        self.end_headers()

    def log_message(self, format: str, *args: Any) -> None:
        pass


def _log_in(role: Role) -> tuple[User, str]:
    email, password = f"{role}@demo.example", secrets.token_urlsafe(9)
    user = User.objects.filter(email=email).first()
    if user is None:
        return create_user(email, f"Demo {role.label}", role, password), password
    if role == Role.PATIENT:
        user.memberships.all().delete()
    user.set_password(password)
    user.save(update_fields=["password"])
    return user, password


@transaction.atomic
def create() -> Clinic:
    # A kept data folder holds the patients of earlier runs, whose sensors are gone.
    Patient.objects.filter(monitoring_ended_at=None).update(monitoring_ended_at=timezone.now())
    patient = Patient.objects.create(name="Demo Patient", birth_date=date(1951, 5, 17), phone="+1 555 0100")
    log_ins = [_log_in(role) for role in (Role.CARDIOLOGIST, Role.CAREGIVER, Role.PATIENT)]
    for user, _ in log_ins:
        add_to_team(patient, user)
    inbox = ThreadingHTTPServer(("127.0.0.1", 0), _Inbox)
    threading.Thread(target=inbox.serve_forever, daemon=True).start()
    add_apprise_channel(log_ins[1][0], f"json://127.0.0.1:{inbox.server_port}")
    return Clinic(patient, add_device(patient, "Virtual wearable")[1], log_ins)


def is_settled() -> bool:
    """Everything is analysed, and nothing else is due now. Reminders that are due later do not count."""
    # A row that a worker holds is due only when its lease ends.
    if any(model.objects.exclude(due_at=None).exists() for model in (AnalysisPass, Watcher)):
        return False
    # One transaction, because finishing one row can make another due.
    with transaction.atomic():
        return not any(m._base_manager.filter(due_at__lte=timezone.now()).exists() for m in work_models())


def outcome(patient: Patient) -> dict[str, Any]:
    stored = Chunk.objects.filter(recording__patient=patient).aggregate(count=Sum(F("end") - F("start")))
    return {"samples_stored": stored["count"] or 0, "alerts": alert_outcomes(patient)}
