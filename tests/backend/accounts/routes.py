from django.utils import timezone

from backend.accounts.models import Patient
from tests.backend.helpers import make_user
from tests.backend.route_table import (
    ADMINISTRATOR,
    ANY_CARDIOLOGIST,
    ANY_PATIENT,
    CARDIOLOGIST,
    EVERYONE,
    LOGGED_IN,
    PATIENT,
    Route,
)

_STAFF = ADMINISTRATOR | CARDIOLOGIST


def _person(world):
    return {"user_id": make_user("cardiologist", world.patient).pk}


def _member(world):
    return {"member_id": world.patient.team.get(user=world.caregiver).pk}


def _ended(world):
    Patient.objects.update(monitoring_ended_at=timezone.now())
    return {}


ROUTES = [
    Route("accounts:login", EVERYONE),
    Route("accounts:verify", EVERYONE),
    Route("accounts:forgotten", EVERYONE),
    Route("accounts:link", EVERYONE),
    Route("accounts:logout", LOGGED_IN, method="post"),
    Route("accounts:account", LOGGED_IN),
    Route("accounts:password", LOGGED_IN),
    Route("accounts:log_out_elsewhere", LOGGED_IN, method="post"),
    Route("accounts:totp_on", LOGGED_IN),
    Route("accounts:totp_off", LOGGED_IN),
    Route("accounts:recovery_codes", LOGGED_IN),
    Route("accounts:people", ADMINISTRATOR),
    Route("accounts:invite_staff", ADMINISTRATOR),
    Route("accounts:person", ADMINISTRATOR, _person),
    Route("accounts:person_link", ADMINISTRATOR, _person, method="post"),
    Route("accounts:switch_off", ADMINISTRATOR, _person, method="post"),
    Route("accounts:reset_totp", ADMINISTRATOR, _person),
    Route("accounts:audit", ADMINISTRATOR),
    Route("accounts:my_care", ANY_PATIENT),
    Route("accounts:patients", ADMINISTRATOR | ANY_CARDIOLOGIST),
    Route("accounts:enrol", ADMINISTRATOR | ANY_CARDIOLOGIST),
    Route("accounts:patient", _STAFF | PATIENT),
    Route("accounts:patient_audit", _STAFF | PATIENT),
    Route("accounts:edit_patient", _STAFF),
    Route("accounts:end_monitoring", _STAFF, method="post"),
    Route("accounts:resume_monitoring", _STAFF, _ended, method="post"),
    Route("accounts:export", CARDIOLOGIST | PATIENT, method="post"),
    Route("accounts:erase", ADMINISTRATOR, _ended, status=200),
    Route("accounts:add_cardiologist", _STAFF),
    Route("accounts:invite_caregiver", _STAFF, method="post", data={"name": "N", "email": "n@example.org"}),
    Route("accounts:invite_patient", _STAFF),
    Route("accounts:move_member", _STAFF, _member, method="post"),
    Route("accounts:remove_member", _STAFF, _member, method="post"),
    Route("accounts:member_link", _STAFF, _member, method="post"),
    Route("accounts:pair", _STAFF | PATIENT, method="post"),
    Route("accounts:revoke", _STAFF | PATIENT, lambda world: {"device_id": world.device.pk}, method="post"),
]
