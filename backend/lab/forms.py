from typing import Any

import numpy as np
from django import forms

from analysis.lab.experiment import FEATURES, LIMITS, Experiment, Options
from analysis.report import wording
from backend.accounts.access import patients_of
from backend.accounts.models import User
from backend.lab.candidates import Candidate
from backend.recordings.models import Recording

_RECORDINGS_LISTED = 200
_DEFAULTS = Options()


class SimulatorForm(forms.Form):
    rhythm = forms.ChoiceField(
        label="PVCs",
        choices=[
            ("multifocal_pvc", "Of several shapes"),
            ("trigeminy", "Of one shape"),
            ("pvc_r_on_t", "On the T wave"),
        ],
    )
    noise_mv = forms.TypedChoiceField(
        label="Noise",
        coerce=float,
        choices=[("0", "None"), ("0.1", "Light"), ("0.3", "Heavy"), ("0.6", "Very heavy")],
        initial="0.1",
    )
    seed = forms.IntegerField(
        min_value=0, max_value=9999, initial=1, help_text="The same seed gives the same beats."
    )


class RecordingForm(forms.Form):
    recording = forms.UUIDField(widget=forms.Select)
    from_minute = forms.IntegerField(
        min_value=0, max_value=100_000, initial=0, help_text="The search for PVCs starts this far into it."
    )

    def offer(self, user: User) -> bool:
        """List the user's newest recordings. False if there are none."""
        theirs = Recording.objects.filter(patient__in=patients_of(user)).select_related("patient")
        choices = [(each.uuid, describe(each)) for each in theirs.order_by("-pk")[:_RECORDINGS_LISTED]]
        self.fields["recording"].widget.choices = choices
        return bool(choices)


def describe(recording: Recording) -> str:
    day = wording.day(recording.started_at.astimezone(recording.patient.zone))
    return f"{recording.patient.name}, {day}, {wording.duration(recording.duration_s)}"


def _count_field(name: str, label: str, help_text: str) -> forms.IntegerField:
    least, most = LIMITS[name]
    initial = getattr(_DEFAULTS, name)
    return forms.IntegerField(
        label=label, min_value=least, max_value=most, initial=initial, help_text=help_text
    )


def _chance_field(name: str, label: str, least: float, help_text: str) -> forms.FloatField:
    initial = getattr(_DEFAULTS, name)
    return forms.FloatField(
        label=label, min_value=least, max_value=0.99, initial=initial, help_text=help_text
    )


class RunForm(forms.Form):
    beats = forms.MultipleChoiceField(
        required=False, error_messages={"invalid_choice": "The beats' labels have changed. Pick them again."}
    )
    features = forms.MultipleChoiceField(
        choices=FEATURES.items(),
        initial=list(FEATURES),
        widget=forms.CheckboxSelectMultiple,
        help_text="With both, you can compare them side by side.",
        error_messages={"required": "Choose at least one."},
    )
    states = _count_field("states", "States", "In a row, from left to right.")
    mixtures = _count_field("mixtures", "Mixtures", "Gaussians in each state.")
    iterations = _count_field("iterations", "Iterations", "Of Baum-Welch.")
    stay = _chance_field("stay", "Stay", 0.01, "In the same state.")
    skip = _chance_field("skip", "Skip", 0, "Over the next state.")

    def __init__(self, *args: Any, candidates: list[Candidate], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.candidates = candidates
        self.fields["beats"].choices = [(beat.key, beat.key) for beat in candidates]  # type: ignore[attr-defined]

    def clean(self) -> None:
        if self.errors:
            return
        options = {name: value for name, value in self.cleaned_data.items() if name != "beats"}
        picked = [beat for beat in self.candidates if beat.key in self.cleaned_data["beats"]]
        windows_mv = np.array([beat.window_mv - np.median(beat.window_mv) for beat in picked])
        try:
            options["features"] = tuple(name for name in FEATURES if name in options["features"])
            self.experiment = Experiment(
                windows_mv, "".join(beat.label for beat in picked), Options(**options)
            )
        except ValueError as error:
            raise forms.ValidationError(str(error)) from error
