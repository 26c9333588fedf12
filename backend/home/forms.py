from urllib.parse import urlsplit

from django import forms
from django.conf import settings

from analysis.criteria import PRESETS
from backend.accounts.forms import PatientForm
from backend.alerts.channels import addresses


class WearerForm(PatientForm):
    preset = forms.ChoiceField(
        label="When to be alerted",
        choices=[(name, preset.title) for name, preset in PRESETS.items()],
        help_text="Keep Standard, unless their doctor says otherwise.",
    )

    def __init__(self, *args: object) -> None:
        super().__init__(*args)  # type: ignore[arg-type]
        self.fields["time_zone"].widget.attrs["data-guess-zone"] = not self.is_bound


class HeartbeatForm(forms.Form):
    url = forms.URLField(
        label="The check's ping address", max_length=500, required=False, assume_scheme="https"
    )

    def clean_url(self) -> str:
        url: str = self.cleaned_data["url"]
        parts = urlsplit(url)
        is_secure = parts.scheme == "https" or (parts.scheme == "http" and settings.ALLOW_PRIVATE_CHANNELS)
        if url and (not is_secure or addresses.is_plainly_refused(parts.hostname or "")):
            raise forms.ValidationError("It must begin with https://, and be outside your home.")
        return url
