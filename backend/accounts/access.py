"""Who may see which patient. Every page finds its patients through here."""

from django.db.models import QuerySet

from backend.accounts.models import Patient, User


def patients_of(user: User) -> QuerySet[Patient]:
    return Patient.objects.filter(team__user=user)
