from datetime import time, timedelta
from functools import cache
from typing import Any
from zoneinfo import available_timezones

from django import forms

from backend.alerts.services import MAX_ADDRESS

SNOOZES = {"1": timedelta(hours=1), "8": timedelta(hours=8), "24": timedelta(hours=24)}


@cache
def _zones() -> list[tuple[str, str]]:
    names = (name for name in available_timezones() if "/" in name or name == "UTC")
    return [(name, name.replace("_", " ")) for name in sorted(names)]


class AppriseForm(forms.Form):
    address = forms.CharField(
        label="Apprise address",
        max_length=MAX_ADDRESS,
        help_text="For the ntfy app: ntfys://ntfy.sh/ and then a long topic name that nobody could guess.",
        widget=forms.TextInput({"autocomplete": "off", "autocapitalize": "none", "spellcheck": "false"}),
    )


class PushForm(forms.Form):
    endpoint = forms.CharField(max_length=MAX_ADDRESS)
    p256dh = forms.CharField(max_length=100)
    auth = forms.CharField(max_length=30)
    label = forms.CharField(max_length=100)
    replaces = forms.CharField(max_length=MAX_ADDRESS, required=False)


class QuietHoursForm(forms.Form):
    start = forms.TimeField(label="From", initial=time(22), widget=forms.TimeInput({"type": "time"}, "%H:%M"))
    end = forms.TimeField(label="Until", initial=time(7), widget=forms.TimeInput({"type": "time"}, "%H:%M"))
    time_zone = forms.ChoiceField(label="Your time zone", choices=_zones, initial="UTC")

    def clean(self) -> dict[str, Any]:
        if "start" in self.cleaned_data and self.cleaned_data["start"] == self.cleaned_data.get("end"):
            raise forms.ValidationError("Quiet hours must end at another time than they begin.")
        return self.cleaned_data


class PauseForm(forms.Form):
    minutes = forms.IntegerField(min_value=0, max_value=120)
