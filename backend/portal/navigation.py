"""The links that each role sees. A link grants nothing: every view checks access itself."""

from typing import Any, NamedTuple

from django.http import HttpRequest
from django.urls import reverse

from backend.accounts.models import Role


class Entry(NamedTuple):
    label: str
    route: str
    roles: tuple[Role, ...]


class Link(NamedTuple):
    label: str
    url: str
    current: bool


_CARDIOLOGIST = (Role.CARDIOLOGIST,)

# A role's first entry is its home page.
MAIN = (
    Entry("Triage", "portal:triage", _CARDIOLOGIST),
    Entry("Alerts", "alerts:home", (Role.CARDIOLOGIST, Role.CAREGIVER)),
    Entry("My monitoring", "alerts:home", (Role.PATIENT,)),
    Entry("My care", "accounts:my_care", (Role.PATIENT,)),
    Entry("Patients", "accounts:patients", (Role.ADMINISTRATOR, Role.CARDIOLOGIST)),
    Entry("Notifications", "alerts:channels", (Role.CARDIOLOGIST, Role.CAREGIVER)),
    Entry("People", "accounts:people", (Role.ADMINISTRATOR,)),
    Entry("Audit log", "accounts:audit", (Role.ADMINISTRATOR,)),
    Entry("Lab", "lab:home", (Role.ADMINISTRATOR, Role.CARDIOLOGIST)),
    Entry("Account", "accounts:account", tuple(Role)),
)
# These routes take `patient_id`.
PATIENT = (
    Entry("Overview", "portal:patient", _CARDIOLOGIST),
    Entry("ECG", "portal:viewer", _CARDIOLOGIST),
    Entry("Review", "portal:review", _CARDIOLOGIST),
    Entry("Reports", "reports:list", _CARDIOLOGIST),
    Entry("Drug challenge", "challenges:list", _CARDIOLOGIST),
    Entry("Files", "files:files", _CARDIOLOGIST),
    Entry("Alerts", "alerts:history", _CARDIOLOGIST),
    Entry("Care team", "accounts:patient", (Role.ADMINISTRATOR, Role.CARDIOLOGIST, Role.PATIENT)),
    Entry("Access log", "accounts:patient_audit", (Role.ADMINISTRATOR, Role.CARDIOLOGIST, Role.PATIENT)),
)


def links(entries: tuple[Entry, ...], request: HttpRequest, **route_arguments: Any) -> list[Link]:
    role = getattr(request.user, "role", None)
    urls = {
        entry.label: reverse(entry.route, kwargs=route_arguments) for entry in entries if role in entry.roles
    }
    current = max((url for url in urls.values() if request.path.startswith(url)), key=len, default=None)
    return [Link(label, url, url == current) for label, url in urls.items()]
