"""The links that each role sees. A link grants nothing: every view checks access itself."""

from typing import Any, NamedTuple

from django.http import HttpRequest
from django.urls import reverse


class Entry(NamedTuple):
    label: str
    route: str
    roles: tuple[str, ...]


class Link(NamedTuple):
    label: str
    url: str
    current: bool


_ADMINISTRATOR, _CARDIOLOGIST, _CAREGIVER, _PATIENT = "administrator", "cardiologist", "caregiver", "patient"
_HOUSEHOLDER = "householder"

# A role's first entry is its home page.
MAIN = (
    Entry("Triage", "portal:triage", (_CARDIOLOGIST,)),
    Entry("Alerts", "alerts:home", (_CARDIOLOGIST, _CAREGIVER)),
    Entry("My monitoring", "alerts:home", (_PATIENT,)),
    Entry("My care", "accounts:my_care", (_PATIENT,)),
    Entry("Patients", "accounts:patients", (_ADMINISTRATOR, _CARDIOLOGIST)),
    Entry("Notifications", "alerts:channels", (_CARDIOLOGIST, _CAREGIVER)),
    Entry("People", "accounts:people", (_ADMINISTRATOR,)),
    Entry("Audit log", "accounts:audit", (_ADMINISTRATOR,)),
    Entry("Server", "operations:status", (_ADMINISTRATOR,)),
    Entry("Set-up", "home:set_up", (_HOUSEHOLDER,)),
    Entry("Lab", "lab:home", (_ADMINISTRATOR, _CARDIOLOGIST)),
    Entry("Account", "accounts:account", (_ADMINISTRATOR, _CARDIOLOGIST, _CAREGIVER, _PATIENT)),
)
# These routes take `patient_id`.
PATIENT = (
    Entry("Overview", "portal:patient", (_CARDIOLOGIST, _HOUSEHOLDER)),
    Entry("ECG", "portal:viewer", (_CARDIOLOGIST, _HOUSEHOLDER)),
    Entry("Review", "portal:review", (_CARDIOLOGIST,)),
    Entry("Reports", "reports:list", (_CARDIOLOGIST, _HOUSEHOLDER)),
    Entry("Drug challenge", "challenges:list", (_CARDIOLOGIST,)),
    Entry("Files", "files:files", (_CARDIOLOGIST,)),
    Entry("Alerts", "alerts:history", (_CARDIOLOGIST, _HOUSEHOLDER)),
    Entry("Care team", "accounts:patient", (_ADMINISTRATOR, _CARDIOLOGIST, _PATIENT)),
    Entry("Access log", "accounts:patient_audit", (_ADMINISTRATOR, _CARDIOLOGIST, _PATIENT)),
)


def links(entries: tuple[Entry, ...], request: HttpRequest, **route_arguments: Any) -> list[Link]:
    has_role = getattr(request.user, "has_role", lambda *_: False)
    urls = {
        entry.label: reverse(entry.route, kwargs=route_arguments)
        for entry in entries
        if has_role(*entry.roles)
    }
    current = max((url for url in urls.values() if request.path.startswith(url)), key=len, default=None)
    return [Link(label, url, url == current) for label, url in urls.items()]
