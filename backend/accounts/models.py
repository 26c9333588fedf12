import uuid

from django.contrib.auth.models import AbstractUser
from django.db import models

from analysis.findings import Thresholds


class Role(models.TextChoices):
    ADMINISTRATOR = "administrator"
    CARDIOLOGIST = "cardiologist"
    CAREGIVER = "caregiver"
    PATIENT = "patient"


class User(AbstractUser):
    name = models.CharField(max_length=200)
    role = models.CharField(max_length=16, choices=Role)
    phone = models.CharField(max_length=40, blank=True)


class Patient(models.Model):
    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    name = models.CharField(max_length=200)
    birth_date = models.DateField(null=True, blank=True)
    time_zone = models.CharField(max_length=64, default="UTC")
    phone = models.CharField(max_length=40, blank=True)
    emergency_phone = models.CharField(max_length=40, default="112")
    monitoring_ended_at = models.DateTimeField(null=True, blank=True)
    pause_s = models.FloatField(default=Thresholds.pause_s)
    asystole_s = models.FloatField(default=Thresholds.asystole_s)
    bradycardia_bpm = models.FloatField(default=Thresholds.bradycardia_bpm)
    tachycardia_bpm = models.FloatField(default=Thresholds.tachycardia_bpm)
    af_min_s = models.FloatField(default=Thresholds.af_min_s)

    def __str__(self) -> str:
        return f"Patient {self.pk}"

    @property
    def thresholds(self) -> Thresholds:
        return Thresholds(
            self.pause_s, self.asystole_s, self.bradycardia_bpm, self.tachycardia_bpm, self.af_min_s
        )


class CareTeamMember(models.Model):
    """The only thing that lets a person see a patient. A patient's own log-in is a member too."""

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="team")
    user = models.ForeignKey(User, models.CASCADE, related_name="memberships")
    position = models.PositiveSmallIntegerField(default=0, help_text="Lower positions are alerted first.")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["patient", "user"], name="one_place_in_a_team")]

    def __str__(self) -> str:
        return f"Care team member {self.pk}"


class Device(models.Model):
    patient = models.ForeignKey(Patient, models.CASCADE, related_name="devices")
    name = models.CharField(max_length=100)
    token_hash = models.CharField(max_length=64, unique=True)
    paired_at = models.DateTimeField(auto_now_add=True)
    revoked_at = models.DateTimeField(null=True, blank=True)

    def __str__(self) -> str:
        return f"Device {self.pk}"
