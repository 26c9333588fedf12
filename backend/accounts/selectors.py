from backend.accounts.models import Patient, Role, User


def team_of(patient: Patient, *roles: Role) -> list[User]:
    """The care team's active members, in the order in which they are alerted."""
    members = User.objects.filter(memberships__patient=patient, is_active=True, role__in=roles or Role.values)
    return list(members.order_by("memberships__position", "memberships__pk"))


def contacts_of(patient: Patient) -> list[dict[str, str]]:
    """Whom the patient's phone offers to call."""
    return [
        {"name": user.name, "phone": user.phone} for user in team_of(patient, Role.CAREGIVER) if user.phone
    ]
