import json
import uuid
from functools import lru_cache
from typing import ClassVar
from zoneinfo import ZoneInfo

from django.contrib.auth.base_user import AbstractBaseUser, BaseUserManager
from django.db import models
from django.utils import timezone
from django.utils.crypto import salted_hmac

from analysis.criteria import PRESETS, Criteria
from analysis.findings import Thresholds
from analysis.report.wording import SEXES
from backend.accounts.validators import one_line, phone_number
from backend.core.work import Work


class Role(models.TextChoices):
    ADMINISTRATOR = "administrator"
    CARDIOLOGIST = "cardiologist"
    CAREGIVER = "caregiver"
    PATIENT = "patient"


STAFF = (Role.ADMINISTRATOR, Role.CARDIOLOGIST)
# Not a role of its own: the caregiver who set up a family's server, and is its administrator too.
HOUSEHOLDER = "householder"


class UserManager(BaseUserManager["User"]):
    def get_by_natural_key(self, username: str | None) -> "User":
        return self.get(email=User.normalize_username(username or ""))

    def administrators(self) -> "models.QuerySet[User]":
        return self.filter(models.Q(role=Role.ADMINISTRATOR) | models.Q(is_householder=True), is_active=True)


class User(AbstractBaseUser):
    """A person who logs in. People are switched off, not deleted, because records name them."""

    email = models.EmailField("e-mail address", unique=True)
    name = models.CharField(max_length=200, validators=[one_line])
    role = models.CharField(max_length=16, choices=Role)
    phone = models.CharField(max_length=40, blank=True, validators=[phone_number])
    is_active = models.BooleanField(default=True)
    is_householder = models.BooleanField(default=False, help_text="Only `serve --home` makes one.")
    is_erased = models.BooleanField(default=False)
    session_epoch = models.PositiveIntegerField(default=0, help_text="Raising it ends every session.")

    objects: ClassVar[UserManager] = UserManager()

    USERNAME_FIELD = "email"
    REQUIRED_FIELDS = ["name", "role"]

    def __str__(self) -> str:
        return f"User {self.pk}"

    def has_role(self, *roles: str) -> bool:
        return self.role in roles or (
            self.is_householder and not {Role.ADMINISTRATOR, HOUSEHOLDER}.isdisjoint(roles)
        )

    @property
    def is_administrator(self) -> bool:
        return self.has_role(Role.ADMINISTRATOR)

    @property
    def is_cardiologist(self) -> bool:
        return self.role == Role.CARDIOLOGIST

    @classmethod
    def normalize_username(cls, username: str) -> str:
        # Phones capitalise the first letter, and no mail server in use tells the cases apart.
        return super().normalize_username(username).strip().lower()

    def get_session_auth_hash(self) -> str:
        value = f"{super().get_session_auth_hash()}:{self.session_epoch}"
        return salted_hmac("accounts.session", value, algorithm="sha256").hexdigest()


class Patient(models.Model):
    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    name = models.CharField(max_length=200, validators=[one_line])
    birth_date = models.DateField(null=True, blank=True)
    record_number = models.CharField(max_length=64, blank=True, validators=[one_line])
    sex = models.CharField(max_length=6, blank=True, choices=[(each, each.capitalize()) for each in SEXES])
    indication = models.CharField(max_length=300, blank=True, validators=[one_line])
    medication = models.CharField(max_length=500, blank=True, validators=[one_line])
    time_zone = models.CharField(max_length=64, default="UTC")
    phone = models.CharField(max_length=40, blank=True, validators=[phone_number])
    emergency_phone = models.CharField(max_length=40, default="112", validators=[phone_number])
    monitoring_ended_at = models.DateTimeField(null=True, blank=True)
    pause_s = models.FloatField(default=Thresholds.pause_s)
    asystole_s = models.FloatField(default=Thresholds.asystole_s)
    bradycardia_bpm = models.FloatField(default=Thresholds.bradycardia_bpm)
    tachycardia_bpm = models.FloatField(default=Thresholds.tachycardia_bpm)
    af_min_s = models.FloatField(default=Thresholds.af_min_s)
    preset = models.CharField(max_length=16, default="standard", help_text="Of alert criteria.")
    criteria_changes = models.JSONField(default=dict, blank=True, help_text="From the preset.")
    af_known = models.BooleanField(default=False, help_text="There is an AF episode that is not rejected.")

    def __str__(self) -> str:
        return f"Patient {self.pk}"

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.time_zone)

    @property
    def thresholds(self) -> Thresholds:
        chosen = Thresholds(
            self.pause_s, self.asystole_s, self.bradycardia_bpm, self.tachycardia_bpm, self.af_min_s
        )
        return self.criteria.widened(chosen)

    @property
    def criteria(self) -> Criteria:
        return _criteria(self.preset, json.dumps(self.criteria_changes), self.af_known)


@lru_cache(maxsize=1024)
def _criteria(preset: str, changes: str, af_known: bool) -> Criteria:
    """Every upload asks for them."""
    return Criteria(af_known=af_known).changed(PRESETS[preset].changes).changed(json.loads(changes))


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

    export_omit = ("token_hash",)

    def __str__(self) -> str:
        return f"Device {self.pk}"


class PairingCode(models.Model):
    patient = models.OneToOneField(Patient, models.CASCADE, related_name="+")
    code_hash = models.CharField(max_length=64, unique=True)
    expires_at = models.DateTimeField()

    export_omit = "__all__"

    def __str__(self) -> str:
        return f"Pairing code {self.pk}"


class OneTimeLink(models.Model):
    """Lets its holder choose `user`'s password or, with no user, become the first administrator."""

    user = models.ForeignKey(User, models.CASCADE, null=True, blank=True, related_name="links")
    token_hash = models.CharField(max_length=64, unique=True)
    expires_at = models.DateTimeField()

    def __str__(self) -> str:
        return f"One-time link {self.pk}"


class LinkMail(Work):
    """An e-mail still to be sent. Its link is made as it goes out, so that no token is ever stored."""

    user = models.ForeignKey(User, models.CASCADE, related_name="link_mails")

    time_limit_s = 120

    def __str__(self) -> str:
        return f"Link mail {self.pk}"


class Erasure(Work):
    """A patient whose rows are being deleted. This row goes last, with the patient's own."""

    patient = models.OneToOneField(Patient, models.CASCADE, related_name="erasure")

    export_omit = "__all__"

    def __str__(self) -> str:
        return f"Erasure {self.pk}"


class AuditEntry(models.Model):
    """Who saw or changed what. It holds no health data, so it can outlive the patient that it names."""

    at = models.DateTimeField(default=timezone.now)
    user = models.ForeignKey(User, models.PROTECT, null=True, blank=True, related_name="+", db_index=False)
    patient = models.ForeignKey(
        Patient, models.DO_NOTHING, null=True, blank=True, related_name="+", db_constraint=False
    )
    subject = models.ForeignKey(
        User, models.PROTECT, null=True, blank=True, related_name="+", help_text="The person acted upon."
    )
    action = models.CharField(max_length=200)
    is_change = models.BooleanField(default=False)
    address = models.CharField(max_length=45, blank=True)

    class Meta:
        indexes = [models.Index(fields=["user", "at"])]

    def __str__(self) -> str:
        return f"Audit entry {self.pk}"
