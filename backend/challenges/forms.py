from decimal import Decimal
from typing import Any

from django import forms

from backend.challenges.models import Challenge

# The usual full dose: mg/kg, and the most in mg.
PROTOCOLS: dict[str, tuple[int, int | None]] = {
    Challenge.Drug.AJMALINE: (1, None),
    Challenge.Drug.FLECAINIDE: (2, 150),
    Challenge.Drug.PROCAINAMIDE: (10, None),
    Challenge.Drug.PILSICAINIDE: (1, None),
}
_LEAST_MG, _MOST_MG = Decimal("0.1"), Decimal(3000)


def usual_dose_mg(drug: str, weight_kg: Decimal) -> Decimal:
    mg_per_kg, most_mg = PROTOCOLS[drug]
    return min(mg_per_kg * weight_kg, Decimal(most_mg or _MOST_MG))


def _drug_name(drug: Challenge.Drug) -> str:
    mg_per_kg, most_mg = PROTOCOLS[drug]
    return f"{drug.label} (usually {mg_per_kg} mg/kg{f', at most {most_mg} mg' if most_mg else ''})"


class SetUpForm(forms.Form):
    drug = forms.ChoiceField(choices=[("", "Choose a drug"), *((d, _drug_name(d)) for d in Challenge.Drug)])
    weight_kg = forms.DecimalField(label="Weight, kg", min_value=2, max_value=300, decimal_places=1)
    planned_mg = forms.DecimalField(
        label="Planned dose, mg", min_value=_LEAST_MG, max_value=_MOST_MG, decimal_places=1
    )
    leads = forms.MultipleChoiceField(
        widget=forms.CheckboxSelectMultiple,
        help_text="What the sensor records. The Brugada pattern can be judged only on V1, V2 or V3.",
    )
    above_usual = forms.BooleanField(label="I mean to plan more than the usual dose", required=False)

    def __init__(self, data: Any, leads: list[str]) -> None:
        super().__init__(data, initial={"leads": leads}, label_suffix="")
        self._leads = list(dict.fromkeys(leads))
        self.fields["leads"].choices = [(lead, lead) for lead in self._leads]  # type: ignore[attr-defined]
        self.asks_to_confirm = False

    def clean_leads(self) -> list[str]:
        return [lead for lead in self._leads if lead in self.cleaned_data["leads"]]

    def clean(self) -> dict[str, Any]:
        data = self.cleaned_data
        confirmed = data.pop("above_usual", False)
        if {"drug", "weight_kg", "planned_mg"} <= data.keys():
            usual_mg = usual_dose_mg(data["drug"], data["weight_kg"])
            self.asks_to_confirm = data["planned_mg"] > usual_mg
            if self.asks_to_confirm and not confirmed:
                self.add_error("planned_mg", f"The usual dose at this weight is {float(usual_mg):g} mg.")
        return data


class DoseForm(forms.Form):
    mg = forms.DecimalField(label="Dose", min_value=_LEAST_MG, max_value=_MOST_MG, decimal_places=1)
    token = forms.UUIDField()


class StopForm(forms.Form):
    reason = forms.CharField(max_length=500, required=False)


class FinishForm(forms.Form):
    conclusion = forms.CharField(max_length=5000, required=False)


class RowForm(forms.Form):
    """Names a dose, or a doubtful beat with the verdict on it."""

    id = forms.IntegerField(min_value=1, max_value=2**63 - 1)
    is_pvc = forms.BooleanField(required=False)


class AnswerForm(forms.Form):
    alarms = forms.RegexField(r"^[0-9]{1,18}(,[0-9]{1,18}){0,499}$")

    def clean_alarms(self) -> list[int]:
        return [int(each) for each in self.cleaned_data["alarms"].split(",")]
