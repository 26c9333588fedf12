from functools import cache
from typing import Any
from zoneinfo import available_timezones

from django import forms
from django.contrib.auth import authenticate, password_validation
from django.contrib.auth.forms import AuthenticationForm
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils import timezone

from backend.accounts.models import STAFF, Patient, Role, User
from backend.accounts.validators import one_line, phone_number


def _password_field(label: str, autocomplete: str, help_text: str = "") -> forms.CharField:
    widget = forms.PasswordInput(attrs={"autocomplete": autocomplete})
    return forms.CharField(label=label, strip=False, max_length=1000, widget=widget, help_text=help_text)


def _code_field(help_text: str = "") -> forms.CharField:
    attrs = {"autocomplete": "one-time-code", "autocapitalize": "none", "spellcheck": "false"}
    return forms.CharField(max_length=40, help_text=help_text, widget=forms.TextInput(attrs=attrs))


class EmailField(forms.EmailField):
    def __init__(self, **kwargs: Any) -> None:
        super().__init__(label="E-mail address", max_length=254, **kwargs)

    def to_python(self, value: Any) -> str:
        return User.normalize_username(super().to_python(value) or "")


class PhoneField(forms.CharField):
    widget = forms.TextInput(attrs={"type": "tel"})
    default_validators = [phone_number]

    def __init__(self, label: str = "Phone number", required: bool = False, **kwargs: Any) -> None:
        super().__init__(label=label, required=required, max_length=40, **kwargs)


class LoginForm(AuthenticationForm):
    username = forms.CharField(
        label="E-mail address",
        max_length=254,
        widget=forms.EmailInput(attrs={"autofocus": True, "autocomplete": "username"}),
    )
    error_messages = {
        **AuthenticationForm.error_messages,
        "invalid_login": "That e-mail address and password don't match.",
    }


class CodeForm(forms.Form):
    code = _code_field("Six digits from your authenticator app, or one of your recovery codes.")


class ForgottenPasswordForm(forms.Form):
    email = EmailField()


class NewPasswordForm(forms.Form):
    new_password1 = _password_field(
        "New password", "new-password", "At least 10 characters. A few unrelated words work well."
    )
    new_password2 = _password_field("New password again", "new-password")

    def __init__(self, *args: Any, user: User | None = None, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.user = user

    def clean_new_password1(self) -> str:
        password: str = self.cleaned_data["new_password1"]
        typed = User(name=self.cleaned_data.get("name", ""), email=self.cleaned_data.get("email", ""))
        password_validation.validate_password(password, self.user or typed)
        return password

    def clean_new_password2(self) -> None:
        if self.cleaned_data["new_password2"] != self.data.get("new_password1"):
            raise forms.ValidationError("The two passwords differ.")


class OwnPasswordForm(forms.Form):
    """Asks again, before something that a passer-by at an open page must not do. Guesses are throttled."""

    password = _password_field("Your password", "current-password")

    def __init__(self, request: HttpRequest, **kwargs: Any) -> None:
        super().__init__(request.POST if request.method == "POST" else None, **kwargs)
        self.request = request

    def clean_password(self) -> None:
        email = self.request.user.get_username()
        if not authenticate(self.request, username=email, password=self.cleaned_data["password"]):
            raise forms.ValidationError("That is not your password.")


class ChangePasswordForm(OwnPasswordForm, NewPasswordForm):
    field_order = ["password"]


class AuthenticatorForm(OwnPasswordForm):
    code = _code_field("The six digits that the app now shows.")
    field_order = ["code"]


class EraseForm(OwnPasswordForm):
    confirmation = forms.CharField(label="Type the patient's name", max_length=200)
    field_order = ["confirmation"]

    def __init__(self, request: HttpRequest, patient: Patient) -> None:
        super().__init__(request)
        self.patient = patient

    def clean_confirmation(self) -> None:
        if self.cleaned_data["confirmation"].casefold().split() != self.patient.name.casefold().split():
            raise forms.ValidationError("That is not this patient's name.")


class NewPersonForm(forms.Form):
    name = forms.CharField(max_length=200, validators=[one_line])
    email = EmailField()
    phone = PhoneField(help_text="Optional.")

    def clean_email(self) -> str:
        email: str = self.cleaned_data["email"]
        if User.objects.filter(email=email).exists():
            raise forms.ValidationError("Someone already has an account with this address.")
        return email


class FirstAdministratorForm(NewPersonForm, NewPasswordForm):
    phone = None  # type: ignore[assignment]
    field_order = ["name", "email"]


class HouseholderForm(NewPersonForm, NewPasswordForm):
    phone = PhoneField(help_text="Optional. The wearer's phone offers to call it in an emergency.")
    field_order = ["name", "email", "phone"]


class StaffForm(NewPersonForm):
    role = forms.ChoiceField(
        choices=[(role.value, role.label) for role in reversed(STAFF)],
        initial=Role.CARDIOLOGIST,
        widget=forms.RadioSelect,
        help_text="A cardiologist sees their own patients' ECG. An administrator only manages people.",
    )


class FamilyForm(NewPersonForm):
    """A caregiver, or the patient's own log-in. A caregiver may have an account already."""

    def __init__(self, *args: Any, role: Role, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.role = role
        self.existing: User | None = None
        if role == Role.CAREGIVER:
            self.fields[
                "phone"
            ].help_text = "Optional. The patient's phone offers to call it in an emergency."

    def clean_email(self) -> str:
        email: str = self.cleaned_data["email"]
        self.existing = user = User.objects.filter(email=email).first()
        if user and (user.role != self.role or (user.role == Role.PATIENT and user.memberships.exists())):
            raise forms.ValidationError(
                "This address belongs to another kind of account. Use a different one."
            )
        if user and not user.is_active:
            raise forms.ValidationError("This account is switched off. An administrator can switch it on.")
        return email


class ProfileForm(forms.ModelForm):  # type: ignore[type-arg]
    phone = PhoneField(help_text="Shown to others in the same care team.")

    class Meta:
        model = User
        fields = ["name", "phone"]

    def save(self, commit: bool = True) -> Any:
        # Only these: the rest of the row may have been switched off since it was read.
        self.instance.save(update_fields=list(self.fields))
        return self.instance


class PersonForm(ProfileForm):
    email = EmailField()

    class Meta:
        model = User
        fields = ["name", "email", "phone"]


def active_cardiologists() -> QuerySet[User]:
    return User.objects.filter(role=Role.CARDIOLOGIST, is_active=True).order_by("name")


class CardiologistField(forms.ModelChoiceField):  # type: ignore[type-arg]
    def __init__(self, **kwargs: Any) -> None:
        super().__init__(active_cardiologists(), empty_label="Choose…", **kwargs)

    def label_from_instance(self, obj: Any) -> str:
        return f"{obj.name} ({obj.email})"


class CardiologistForm(forms.Form):
    cardiologist = CardiologistField()


@cache
def _zones() -> list[tuple[str, str]]:
    names = sorted(name for name in available_timezones() if "/" in name and not name.startswith("Etc/"))
    return [(name, name.replace("_", " ")) for name in ("UTC", *names)]


class PatientForm(forms.ModelForm):  # type: ignore[type-arg]
    birth_date = forms.DateField(
        label="Date of birth",
        required=False,
        help_text="Optional.",
        widget=forms.DateInput(format="%Y-%m-%d", attrs={"type": "date"}),
    )
    time_zone = forms.ChoiceField(
        choices=_zones, help_text="Where the patient lives. Their times are shown in it."
    )
    phone = PhoneField(help_text="Optional. Caregivers get a button that calls it.")
    emergency_phone = PhoneField(
        "Emergency number", True, help_text="For an ambulance where they live, such as 112 or 911."
    )

    class Meta:
        model = Patient
        fields = ["name", "birth_date", "time_zone", "phone", "emergency_phone"]

    def clean_birth_date(self) -> Any:
        born = self.cleaned_data["birth_date"]
        # A day's grace, for zones ahead of the server's.
        if born and (born.year < 1900 or (born - timezone.localdate()).days > 1):
            raise forms.ValidationError("Give a date between 1900 and today.")
        return born


class EnrolmentForm(PatientForm):
    cardiologist = CardiologistField(
        help_text="Reviews the ECG, and gets the alerts that no caregiver answers."
    )
