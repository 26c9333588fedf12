import uuid
from typing import Any

from django.conf import settings
from django.db import models
from django.urls import reverse
from django.utils import timezone

from backend.accounts.models import Patient
from backend.core.work import Work
from backend.recordings.models import Recording


class FrozenError(Exception):
    """A signed report never changes."""


class Report(Work):
    """As work, it is due while its PDF is to be made. Change it through `services`."""

    class State(models.TextChoices):
        MAKING = "making", "Being made"
        DRAFT = "draft"
        SIGNING = "signing", "Being signed"
        SIGNED = "signed"
        FAILED = "failed"

    uuid = models.UUIDField(unique=True, default=uuid.uuid4)
    patient = models.ForeignKey(Patient, models.CASCADE, related_name="reports")
    recording = models.ForeignKey(
        Recording, models.SET_NULL, null=True, blank=True, help_text="If set, no other recording counts."
    )
    starts_at = models.DateTimeField()
    ends_at = models.DateTimeField()
    state = models.CharField(max_length=7, choices=State, default=State.MAKING)
    amends = models.ForeignKey("self", models.SET_NULL, null=True, blank=True, related_name="amendments")
    interpretation = models.TextField(blank=True)
    drafted = models.TextField(blank=True, help_text="The interpretation that the figures give.")
    strips = models.JSONField(default=list, help_text="A key, a title and whether it is shown, for each.")
    headlines = models.JSONField(default=list, help_text="A name, a value and a remark for each.")
    cautions = models.JSONField(default=list)
    problem = models.CharField(max_length=300, blank=True)
    fingerprint = models.CharField(max_length=64, blank=True, help_text="Of all that the PDF states.")
    pdf = models.BinaryField(default=b"")
    pdf_sha256 = models.CharField(max_length=64, blank=True)
    made_at = models.DateTimeField(null=True, blank=True, help_text="When the findings were read.")
    created_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)
    signed_by = models.ForeignKey(
        settings.AUTH_USER_MODEL, models.PROTECT, null=True, blank=True, related_name="+"
    )
    signed_name = models.CharField(max_length=200, blank=True, help_text="The signer's name at the time.")
    signed_at = models.DateTimeField(null=True, blank=True)

    def __str__(self) -> str:
        return f"Report {self.uuid}"

    def save(self, *args: Any, **kwargs: Any) -> None:
        if self.pk and Report.objects.filter(pk=self.pk, state=self.State.SIGNED).exists():
            raise FrozenError
        super().save(*args, **kwargs)

    def get_absolute_url(self) -> str:
        return reverse("reports:report", args=[self.patient_id, self.uuid])

    @property
    def busy(self) -> bool:
        return self.state in (self.State.MAKING, self.State.SIGNING)
