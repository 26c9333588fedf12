from itertools import pairwise

from django.contrib.auth.hashers import make_password
from django.contrib.sessions.backends.db import SessionStore
from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import Max
from django.utils import timezone

from backend.accounts import links, second_factor, sessions
from backend.accounts.models import CareTeamMember, OneTimeLink, PairingCode, Patient, Role, User


def create_user(email: str, name: str, role: str, password: str | None = None, *, phone: str = "") -> User:
    """With no password, the person cannot log in until they have followed an invitation."""
    email = User.normalize_username(email)
    user = User(email=email, name=name, role=role, phone=phone, password=make_password(password))
    user.full_clean()
    user.save()
    return user


def first_administrator_link() -> str | None:
    """A link that makes its holder the administrator, for as long as there is none."""
    return None if links.has_administrator() else links.new_link(None)


def follow_link(link: OneTimeLink, user: User, password: str) -> bool:
    """Give the link's user, or the unsaved first administrator, a password. False if the link has gone."""
    user.set_password(password)  # Slow, so not while the database is locked.
    with transaction.atomic():
        if not links.use_up(link):
            return False
        user.save(update_fields=["password"] if user.pk else None)
        links.withdraw(user)
    return True


def set_password(user: User, password: str) -> None:
    """This ends the person's sessions, whose hash covers the password."""
    user.set_password(password)
    user.save(update_fields=["password"])
    links.withdraw(user)


@transaction.atomic
def switch_off(user: User) -> None:
    """Take away a person's log-in and patients. Switching them on again brings back neither."""
    user.is_active = False
    user.set_unusable_password()
    user.save(update_fields=["is_active", "password"])
    user.memberships.all().delete()
    second_factor.remove(user)
    links.withdraw(user)


def switch_on(user: User) -> None:
    user.is_active = True
    user.save(update_fields=["is_active"])


@transaction.atomic
def reset_second_factor(user: User) -> None:
    second_factor.remove(user)
    sessions.end_all(user)


def add_to_team(patient: Patient, user: User) -> None:
    """Put a person last in the order of alerts. Adding a member again changes nothing."""
    last = patient.team.aggregate(last=Max("position", default=-1))["last"]
    CareTeamMember.objects.get_or_create(patient=patient, user=user, defaults={"position": last + 1})


def _locked_team(patient: Patient) -> list[CareTeamMember]:
    members = patient.team.select_for_update(of=["self"]).select_related("user")
    return list(members.order_by("position", "pk"))


@transaction.atomic
def remove_from_team(member: CareTeamMember) -> None:
    cardiologists = [m for m in _locked_team(member.patient) if m.user.role == Role.CARDIOLOGIST]
    is_family = member.patient.team.filter(user__is_householder=True).exists()
    if member.user.is_householder and not member.patient.monitoring_ended_at:
        raise ValidationError("Whoever runs a family's server stays in the team: they are always alerted.")
    if cardiologists == [member] and not (is_family or member.patient.monitoring_ended_at):
        raise ValidationError("Add another cardiologist first: alerts that nobody answers go to one.")
    member.delete()
    # A code that they fetched while in the team must not outlast their place in it.
    PairingCode.objects.filter(patient=member.patient).delete()


@transaction.atomic
def move_in_team(member: CareTeamMember, *, earlier: bool) -> None:
    """Change places with the neighbour in the same role: caregivers always come before cardiologists."""
    team = _locked_team(member.patient)
    places = [place for place, other in enumerate(team) if other.user.role == member.user.role]
    for first, second in pairwise(places):
        if team[second if earlier else first] == member:
            team[first], team[second] = team[second], team[first]
            break
    for position, other in enumerate(team):
        other.position = position
    CareTeamMember.objects.bulk_update(team, ["position"])


def set_monitoring(patient: Patient, *, on: bool) -> None:
    patient.monitoring_ended_at = None if on else patient.monitoring_ended_at or timezone.now()
    patient.save(update_fields=["monitoring_ended_at"])


def delete_expired() -> None:
    """The sweeper calls this."""
    SessionStore.clear_expired()
    OneTimeLink.objects.filter(expires_at__lt=timezone.now()).delete()
    PairingCode.objects.filter(expires_at__lt=timezone.now()).delete()
