from datetime import datetime
from typing import Any

from django import forms
from django.core.files.uploadedfile import UploadedFile
from django.http import QueryDict
from django.utils import timezone

from analysis.analyser import MIN_FS_HZ
from analysis.formats.export.extract import Extract
from analysis.formats.limits import MAX_FILE_BYTES, MAX_FS_HZ
from analysis.report.wording import duration
from backend.accounts.models import Patient
from backend.files import exporting
from backend.files.models import Import
from backend.recordings.models import Recording
from backend.recordings.selectors import recordings_between

MAX_FILES = 100
MAX_WAITING_IMPORTS = 300
MAX_EXPORTED_RECORDINGS = 500
_RECORDINGS_LISTED = 200
_UNITS = [("", "As the file says"), ("mV", "mV"), ("uV", "µV"), ("V", "V")]


def _time_field(label: str, help_text: str = "") -> forms.DateTimeField:
    widget = forms.DateTimeInput({"type": "datetime-local", "step": 1}, format="%Y-%m-%dT%H:%M:%S")
    return forms.DateTimeField(
        label=label, help_text=help_text, required=False, widget=widget, validators=[_real]
    )


def _real(when: datetime) -> None:
    if not 1971 <= when.year <= 2084:
        raise forms.ValidationError("Give a year from 1971 to 2084.")


class OptionsForm(forms.Form):
    """What a file may leave open."""

    lead = forms.CharField(required=False, max_length=100, help_text="Otherwise the first ECG lead.")
    fs_hz = forms.FloatField(
        label="Sampling rate (Hz)", required=False, min_value=MIN_FS_HZ, max_value=MAX_FS_HZ
    )
    unit = forms.ChoiceField(required=False, choices=_UNITS)
    high_pass_hz = forms.FloatField(
        label="High-pass filter (Hz)",
        help_text="If the signal was filtered. Above 0.05, ST and T are not judged.",
        required=False,
        min_value=0,
        max_value=MIN_FS_HZ,
    )
    started_at = _time_field("Start of the recording", "In the patient's time zone.")

    def clean_started_at(self) -> datetime | None:
        started_at: datetime | None = self.cleaned_data["started_at"]
        if started_at and started_at > timezone.now():
            raise forms.ValidationError("This time is in the future.")
        return started_at

    @property
    def options(self) -> dict[str, Any]:
        return {name: self.cleaned_data[name] for name in OptionsForm.base_fields if name in self.fields}


class _FilesInput(forms.FileInput):
    allow_multiple_selected = True


class _FilesField(forms.FileField):
    def clean(self, data: Any, initial: Any = None) -> list[UploadedFile]:
        return list(data or [])


class _AnnouncedField(forms.JSONField):
    def to_python(self, value: Any) -> Any:
        if len(value or "") > 2000 * MAX_FILES:
            raise forms.ValidationError(f"Choose {MAX_FILES} files at most.")
        try:
            return super().to_python(value)
        except (RecursionError, ValueError) as error:
            raise forms.ValidationError("Choose a file.") from error

    def bound_data(self, data: Any, initial: Any) -> None:
        """It is never shown again."""


class UploadForm(OptionsForm):
    """Carries the files, or, from the page's script, their names and sizes ahead of their parts."""

    ecg_files = _FilesField(
        label="ECG files", widget=_FilesInput, help_text="For WFDB, choose the .hea and .dat together."
    )
    announced = _AnnouncedField(required=False, widget=forms.HiddenInput)

    def __init__(self, patient: Patient, *args: Any) -> None:
        super().__init__(*args)
        self._patient = patient
        self.sizes: list[tuple[str, int]] = []

    def clean(self) -> None:
        announced = self.cleaned_data.get("announced") or [
            [file.name, file.size] for file in self.cleaned_data["ecg_files"]
        ]
        shapes = (
            [entry for entry in announced if isinstance(entry, list)] if isinstance(announced, list) else []
        )
        self.sizes = [(entry[0], entry[1]) for entry in shapes if list(map(type, entry)) == [str, int]]
        if not self.sizes or len(self.sizes) != len(announced) or min(size for _, size in self.sizes) < 0:
            raise forms.ValidationError("Choose a file.")
        if len(self.sizes) > MAX_FILES:
            raise forms.ValidationError(f"Choose {MAX_FILES} files at most.")
        if sum(size for _, size in self.sizes) > MAX_FILE_BYTES:
            raise forms.ValidationError(f"The files may hold {MAX_FILE_BYTES >> 30} GB in all.")
        if self._patient.imports.exclude(due_at=None).count() >= MAX_WAITING_IMPORTS:
            raise forms.ValidationError(
                f"{MAX_WAITING_IMPORTS} imports are waiting. Finish or remove some first."
            )


class AnswerForm(OptionsForm):
    """Asks for just what one import needs."""

    def __init__(self, row: Import, data: QueryDict | None = None) -> None:
        super().__init__(data, auto_id=f"import-{row.pk}-%s")
        self.fields = {name: field for name, field in self.fields.items() if name in row.needs}
        if "lead" in self.fields:
            # By position, since two signals may share a name.
            choices = [(str(place), name) for place, name in enumerate(row.leads, 1)]
            choices = [
                (name if row.leads.count(name) == 1 and name else place, name) for place, name in choices
            ]
            self.fields["lead"] = forms.ChoiceField(
                label="Signal to read", choices=[("", "Choose"), *choices]
            )
        if "unit" in self.fields:
            self.fields["unit"] = forms.ChoiceField(choices=[("", "Choose"), *_UNITS[1:]])
        for field in self.fields.values():
            field.required = True


class ExportForm(forms.Form):
    recording = forms.ChoiceField(required=False)
    start = _time_field("From")
    end = _time_field("To")
    format = forms.ChoiceField(choices=list(exporting.FORMATS.items()))

    def __init__(self, patient: Patient, *args: Any) -> None:
        super().__init__(*args)
        self._patient = patient
        newest = patient.recordings.filter(end_sample__gt=0).order_by("-started_at")[:_RECORDINGS_LISTED]
        self.recordings = {str(recording.uuid): recording for recording in newest}
        choices = [(key, self._describe(recording)) for key, recording in self.recordings.items()]
        self.fields["recording"] = forms.ChoiceField(
            required=False,
            choices=[*choices, ("", "All in the period")],
            initial=next(iter(self.recordings), ""),
        )
        self.extracts: list[Extract] = []

    def _describe(self, recording: Recording) -> str:
        started_at = recording.started_at.astimezone(self._patient.zone)
        when = f"{started_at.day} {started_at:%b %Y, %H:%M}"
        return f"{when} · {duration(recording.duration_s)} · {recording.get_sensor_display()}"

    def clean(self) -> None:
        if self.errors:
            return
        chosen, start, end = (self.cleaned_data[name] for name in ("recording", "start", "end"))
        if start and end and start >= end:
            raise forms.ValidationError("The period must end after it begins.")
        if chosen:
            recordings = [self.recordings[chosen]]
        elif start and end:
            recordings = list(recordings_between(self._patient, start, end)[: MAX_EXPORTED_RECORDINGS + 1])
        else:
            raise forms.ValidationError("Choose a recording, or give both ends of a period.")
        if len(recordings) > MAX_EXPORTED_RECORDINGS:
            raise forms.ValidationError(
                f"The period has over {MAX_EXPORTED_RECORDINGS} recordings. Shorten it."
            )
        self.extracts = [
            each for recording in recordings if (each := exporting.extract_of(recording, start, end))
        ]
        if not self.extracts:
            raise forms.ValidationError("Nothing was recorded in this period.")
