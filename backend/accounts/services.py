from django.contrib.auth.hashers import make_password
from django.db.models import Max

from backend.accounts.models import CareTeamMember, Patient, User


def create_user(email: str, name: str, role: str, password: str | None = None, *, phone: str = "") -> User:
    """With no password, the person cannot log in until they have followed an invitation."""
    email = User.normalize_username(email)
    user = User(email=email, name=name, role=role, phone=phone, password=make_password(password))
    user.full_clean()
    user.save()
    return user


def add_to_team(patient: Patient, user: User) -> None:
    """Put a person last in the order of alerts. Adding a member again changes nothing."""
    last = patient.team.aggregate(last=Max("position", default=-1))["last"]
    CareTeamMember.objects.get_or_create(patient=patient, user=user, defaults={"position": last + 1})
