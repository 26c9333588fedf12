from datetime import timedelta
from typing import Any

from django import forms
from django.utils import timezone

from backend.accounts.models import Patient
from backend.ui.fields import LocalTimeField

MAX_DAYS = 92
MAX_INTERPRETATION_CHARACTERS = 10_000


class PeriodForm(forms.Form):
    starts_at = LocalTimeField(label="From")
    ends_at = LocalTimeField(label="To", later=True)

    def clean(self) -> dict[str, Any]:
        start, end = self.cleaned_data.get("starts_at"), self.cleaned_data.get("ends_at")
        if start and end:
            if end <= start:
                self.add_error("ends_at", "The period must end after it starts.")
            elif start >= timezone.now():
                self.add_error("starts_at", "The period must start in the past.")
            elif min(end, timezone.now()) - start > timedelta(days=MAX_DAYS):
                self.add_error("ends_at", f"A report covers at most {MAX_DAYS} days.")
            else:
                self.cleaned_data["ends_at"] = min(end, timezone.now())
        return self.cleaned_data


class InterpretationForm(forms.Form):
    interpretation = forms.CharField(
        widget=forms.Textarea({"rows": 11, "dir": "auto"}),
        max_length=MAX_INTERPRETATION_CHARACTERS,
        required=False,
    )
    fingerprint = forms.CharField(widget=forms.HiddenInput, required=False)

    def clean_interpretation(self) -> str:
        return str(self.cleaned_data["interpretation"]).replace("\r\n", "\n")


class ParticularsForm(forms.ModelForm):  # type: ignore[type-arg]
    """Kept with the patient, for their next report too."""

    class Meta:
        model = Patient
        fields = ["record_number", "sex", "indication", "medication"]
