"""What to do about an alert, in words for a relative. The first step is the one to read if only one is."""

from analysis.findings import Priority
from analysis.kinds import KINDS
from backend.alerts import kinds
from backend.alerts.kinds import Category
from backend.alerts.models import Alert

_IF_UNWELL = "If they are faint, short of breath or have chest pain, call {emergency}."
_IF_COLLAPSED = (
    "If they don’t respond and aren’t breathing normally, call {emergency} and push hard and fast on the "
    "middle of the chest. The operator will guide you."
)
_IF_NO_ANSWER = "If you can’t reach them, call {emergency}."
_EMERGENCY = (
    "Call or go to them now.",
    _IF_COLLAPSED,
    "If you can’t reach them, or they are faint, short of breath or have chest pain, call {emergency}.",
    "If they feel well, stay with them and call the cardiologist now. It may be a false alarm.",
)
_AFTER_AN_EMERGENCY = (
    "Call them now, and ask how they are.",
    "If you can’t reach them, or they fainted or feel unwell, call {emergency}.",
    "Tell the cardiologist straight away, even if they feel well.",
)
_SEVERE_SYMPTOM = (
    "Call them now, and ask what is happening.",
    "If they fainted or have chest pain, call {emergency}. Don’t wait for the ECG.",
    _IF_NO_ANSWER,
)
_CHECK = ("Call them, and ask how they feel.", _IF_UNWELL, "If they feel well, tell the cardiologist today.")
_NOTE = ("There is no need to hurry. Ask how they feel when you next speak.", _IF_UNWELL)
_SKIN = "Ask them to press the sensor firmly on, or to use fresh electrodes."
_CHECK_ON_THEM = "If you can’t reach them, have someone go and see. Their heart is not being watched."
_TECHNICAL = {
    kinds.SIGNAL_LOST: ("Call them, and ask how they feel.", _IF_UNWELL, _CHECK_ON_THEM),
    kinds.NO_DATA: (
        "Call them, and check that they are all right.",
        "Ask whether the phone is charged, online and near the sensor, with the Holterline app running.",
        _CHECK_ON_THEM,
    ),
    kinds.LEAD_OFF: ("Call them, and check that they are all right.", _SKIN, _CHECK_ON_THEM),
    kinds.UNREADABLE: ("Call them, and check that they are all right.", _SKIN, _CHECK_ON_THEM),
    kinds.LOW_BATTERY: ("Ask them to charge the sensor, or change its battery.",),
    kinds.ANALYSIS_FAILED: (
        "Tell whoever runs the server. The fault is there, not in the sensor.",
        "They should keep the sensor on: the ECG is being saved, and the phone still gives its own warnings.",
    ),
}


def steps_for(alert: Alert) -> list[str]:
    steps = [step.format(emergency=alert.patient.emergency_phone) for step in _steps(alert)]
    return [*steps, KINDS[alert.kind].advice] if alert.about.category is Category.HEART else steps


def _steps(alert: Alert) -> tuple[str, ...]:
    if alert.is_technical:
        return _TECHNICAL[alert.kind]
    if alert.priority != Priority.HIGH:
        return _CHECK if alert.priority == Priority.MEDIUM else _NOTE
    if alert.is_past:
        return _AFTER_AN_EMERGENCY
    return _SEVERE_SYMPTOM if alert.kind == kinds.SEVERE_SYMPTOM else _EMERGENCY
