"""The language of the permission table. Each app lists its routes in `tests/backend/<app>/routes.py`."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field

from analysis.simulator import parse_script, simulate
from backend.accounts.devices import add_device
from backend.alerts.models import Alert
from backend.recordings.models import Episode, Recording
from tests.backend.helpers import Phone, make_patient, make_user

# Who asks. "Other" people and devices belong to another patient.
NOBODY = frozenset({"nobody", "switched-off cardiologist", "revoked device"})
ADMINISTRATOR = frozenset({"administrator"})
CARDIOLOGIST = frozenset({"cardiologist"})
CAREGIVER = frozenset({"caregiver"})
PATIENT = frozenset({"patient"})
TEAM = CARDIOLOGIST | CAREGIVER | PATIENT
OTHER_TEAM = frozenset({"other cardiologist", "other caregiver", "other patient"})
ANY_CARDIOLOGIST = CARDIOLOGIST | {"other cardiologist"}
ANY_CAREGIVER = CAREGIVER | {"other caregiver"}
ANY_PATIENT = PATIENT | {"other patient"}
ANY_TEAM = TEAM | OTHER_TEAM
LOGGED_IN = ANY_TEAM | ADMINISTRATOR
ANY_DEVICE = frozenset({"device", "other device"})
EVERYONE = LOGGED_IN | ANY_DEVICE | NOBODY


class World:
    """A patient with a team, a phone and 40 s of ECG that ends in an alert; and another patient's team."""

    def __init__(self):
        self.patient = make_patient(name="Watched Wearer")
        self.other_patient = make_patient(name="Someone Else")
        self.users = {role: make_user(role, self.patient) for role in sorted(TEAM)}
        self.users |= {f"other {role}": make_user(role, self.other_patient) for role in sorted(TEAM)}
        self.users["administrator"] = make_user("administrator")
        self.users["switched-off cardiologist"] = make_user("cardiologist", self.patient, is_active=False)
        self.cardiologist, self.caregiver = self.users["cardiologist"], self.users["caregiver"]

        self.device, token = add_device(self.patient, "Phone")
        revoked, revoked_token = add_device(self.patient, "Lost phone")
        revoked.revoked_at = revoked.paired_at
        revoked.save()
        other_token = add_device(self.other_patient, "Phone")[1]
        self.tokens = {"device": token, "other device": other_token, "revoked device": revoked_token}

        signal_mv = simulate(parse_script("sinus:25,vf:15")).signal_mv
        self.recording = Recording.objects.get(uuid=Phone(token).stream(signal_mv))
        self.episode = Episode.objects.filter(recording=self.recording).earliest("pk")
        self.alert = Alert.objects.filter(patient=self.patient).earliest("pk")


@dataclass(frozen=True)
class Route:
    """`allowed` get through, and everyone else is refused by GET and by POST, with nothing changed."""

    name: str
    allowed: Collection[str]
    # The URL's arguments. `patient_id` is filled in. It may create rows: they are rolled back.
    kwargs: Callable[[World], dict] = lambda world: {}
    method: str = "get"
    # The query or the body, or a function of the world that gives it.
    data: dict | Callable[[World], dict] = field(default_factory=dict)
    json: bool = False
    # What those who get through receive, if it is not simply a status below 400.
    status: int | None = None
    # An argument that is a UUID, or is named *_id, must not be reachable under another patient's URL.
    belongs_to_patient: bool = True
