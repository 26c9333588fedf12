from collections.abc import Callable
from itertools import product
from typing import Any

from django import forms

from analysis.kinds import KINDS
from backend.accounts.models import Patient
from backend.portal.family_edits import AS_FOUND
from backend.portal.urgency import FINDINGS
from backend.portal.window import MAX_WINDOW_S
from backend.recordings.corrections import BEAT_NAMES
from backend.recordings.models import Episode, Event
from backend.recordings.replay.steps import CONFIRMED, REJECTED
from backend.ui.fields import LocalTimeField

KIND_CHOICES = [(kind.value, KINDS[kind].name) for kind in FINDINGS]
# A form cannot tell an empty label from a missing one, so "not a beat" travels as X.
LABEL_CHOICES = [(label or "X", name) for label, name in BEAT_NAMES.items()]
_MAX_S = 1e9
_MOST_CHOSEN = 100


def _seconds(required: bool = True) -> forms.FloatField:
    return forms.FloatField(min_value=0, max_value=_MAX_S, required=required)


def first_error(form: forms.BaseForm) -> str:
    name, errors = next(iter(form.errors.items()))
    return f"{form[name].label}: {errors[0]}" if name in form.fields else str(errors[0])


class ThresholdsForm(forms.ModelForm):  # type: ignore[type-arg]
    pause_s = forms.FloatField(label="Pause, from (s)", min_value=1.5, max_value=10)
    asystole_s = forms.FloatField(label="Asystole, from (s)", min_value=2, max_value=15)
    bradycardia_bpm = forms.FloatField(label="Slow, under (bpm)", min_value=20, max_value=70)
    tachycardia_bpm = forms.FloatField(label="Fast, over (bpm)", min_value=90, max_value=250)
    af_min_s = forms.FloatField(label="Shortest AF (s)", min_value=10, max_value=3600)

    class Meta:
        model = Patient
        fields = ["bradycardia_bpm", "tachycardia_bpm", "pause_s", "asystole_s", "af_min_s"]

    def get_initial_for_field(self, field: forms.Field, field_name: str) -> str:
        return f"{super().get_initial_for_field(field, field_name):g}"

    def clean(self) -> dict[str, Any]:
        pause_s, asystole_s = self.cleaned_data.get("pause_s"), self.cleaned_data.get("asystole_s")
        if pause_s and asystole_s and asystole_s <= pause_s:
            self.add_error("asystole_s", "Must be longer than a pause.")
        return self.cleaned_data


class RangeForm(forms.Form):
    """The stretch that the patient page's timeline shows."""

    CHOICES = ((1, "1 h"), (6, "6 h"), (24, "24 h"), (168, "7 days"), (336, "14 days"))

    hours = forms.IntegerField(min_value=1, required=False)
    until = LocalTimeField(required=False)


class PlaceForm(forms.Form):
    """Where the viewer opens: second `t` of a recording or the time `at`, and from there perhaps a jump."""

    recording = forms.UUIDField(required=False)
    t = _seconds(required=False)
    at = LocalTimeField(label="Time", required=False)
    go = forms.ChoiceField(choices=[("next", "next"), ("previous", "previous")], required=False)
    kind = forms.ChoiceField(choices=[*KIND_CHOICES, (Event.Type.SYMPTOM, "Symptom")], required=False)
    reach_s = forms.FloatField(min_value=0, max_value=86_400, required=False)


class WindowForm(forms.Form):
    start_s = _seconds()
    length_s = forms.FloatField(min_value=1, max_value=MAX_WINDOW_S)
    lead = forms.IntegerField(min_value=0, required=False)
    raw = forms.BooleanField(required=False)


class TimeForm(forms.Form):
    time_s = _seconds()


def _label(choices: list[tuple[str, str]] = LABEL_CHOICES, required: bool = True) -> forms.TypedChoiceField:
    return forms.TypedChoiceField(
        choices=choices, coerce=lambda label: label.replace("X", ""), required=required, empty_value=None
    )


class ListField(forms.Field):
    """A field that is given several times."""

    widget = forms.MultipleHiddenInput

    def __init__(self, item: Callable[[str], Any], **options: Any) -> None:
        super().__init__(**options)
        self.item = item

    def to_python(self, value: Any) -> list[Any]:
        if len(value or ()) > _MOST_CHOSEN:
            raise forms.ValidationError(f"Choose at most {_MOST_CHOSEN}.")
        try:
            return [self.item(each) for each in value or ()]
        except ValueError:
            raise forms.ValidationError("That is not one of those shown.") from None


def _id(text: str) -> int:
    if not 0 <= int(text) < 2**63:
        raise ValueError(text)
    return int(text)


def _beat(text: str) -> tuple[int, float]:
    """A recording's id and a time, with a colon between."""
    recording, _, time_s = text.partition(":")
    if not 0 <= float(time_s) < _MAX_S:
        raise ValueError(text)
    return _id(recording), float(time_s)


class BeatForm(TimeForm):
    label = _label()


class BeatsForm(forms.Form):
    chosen = ListField(_beat)
    label = _label()


class BeatListForm(PlaceForm):
    """Which beats to list: those in a part of a plot, or a family's, or else the uncertain ones."""

    after = ListField(_beat, required=False)
    shown = ListField(_beat, required=False)
    family = forms.BooleanField(required=False)

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        for name in product(("time", "rr", "before"), ("from", "to")):
            self.fields["_".join(name)] = _seconds(required=False)


class FamiliesForm(forms.Form):
    chosen = ListField(str)
    start_s = _seconds()
    end_s = _seconds()
    label = _label([*LABEL_CHOICES, (AS_FOUND, "As found")], required=False)
    action = forms.ChoiceField(choices=[("merge", "Merge"), ("split", "Split")], required=False)


class QueueForm(forms.Form):
    kind = forms.ChoiceField(choices=KIND_CHOICES, required=False)
    verdict = forms.ChoiceField(choices=Episode.Verdict.choices, required=False)
    since = forms.DateTimeField(required=False)


class VerdictForm(forms.Form):
    verdict = forms.ChoiceField(choices=[(CONFIRMED, "Confirm"), (REJECTED, "Reject")])
    kind = forms.ChoiceField(choices=KIND_CHOICES, required=False)
    chosen = ListField(_id, required=False)
    rest_of = forms.ChoiceField(choices=KIND_CHOICES, required=False)
    newest = forms.IntegerField(min_value=0, max_value=2**63 - 1, required=False)


class ChosenForm(forms.Form):
    chosen = ListField(_id)


class StretchForm(forms.Form):
    """What to do between the calipers."""

    start_s = _seconds()
    end_s = _seconds()
    action = forms.ChoiceField(
        choices=[(each, each) for each in ("add", "move", "noise", "strip")], required=False
    )
    label = _label(required=False)
    kind = forms.ChoiceField(choices=KIND_CHOICES, required=False)


class UndoForm(forms.Form):
    action = forms.ChoiceField(choices=[("undo", "Undo"), ("redo", "Redo")])
    edit = forms.IntegerField(min_value=0, max_value=2**63 - 1, required=False)
