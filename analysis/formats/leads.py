"""Which of a file's signals is the ECG."""

import re
from collections.abc import Sequence

from analysis.formats.errors import OptionNeededError, quoted

_ECG_WORD = re.compile(r"(?<![a-z])(e[ck]g|экг)|心电|心電|ele[ck]tro[ck]ardio", re.IGNORECASE)
_LEAD_WORD = re.compile(r"^(e[ck]g|lead|ableitung|d[eé]rivation|derivaci[oó]n)[\s_:.-]*", re.IGNORECASE)
_LEAD_NAME = re.compile(r"(ml|d)?i{1,3}|av[rlf]|(m?v|mcl)[1-9]?r?|c[cms]5|ml[1-5]|d[1-3]", re.IGNORECASE)
_OTHER_SIGNAL = re.compile(
    r"(?<![a-z])(e[emo]g|eda|gsr|ppg|pleth|resp|[ai]?bp|art|pap|cvp|s[ap]o2|co2|temp|acc|gyro|pulse|hr|rr"
    r"|bpm|flow|thor|abd|snore|chin|leg|marker|event|status|annotations?|label|battery|quality|heart.?rate"
    r"|(fp|af|fc|cp|po|[fcpot])(z|\d{1,2}))(?![a-z])|respir|accel|temperat|airflow",
    re.IGNORECASE,
)
_CAP = re.compile(r"eeg|^((fp|af|fc|cp|po|[a-cefopt])(z|\d+)|d([4-9]|\d\d+))$", re.IGNORECASE)


def bare_name(name: str) -> str:
    """'ECG II' and 'Lead II' are both lead II."""
    name = name.strip()
    while (rest := _LEAD_WORD.sub("", name)) and rest != name:
        name = rest
    return name


def is_other_signal(name: str) -> bool:
    return bool(_OTHER_SIGNAL.search(name))


def is_ecg(name: str) -> bool:
    if _ECG_WORD.search(name):
        return not re.search(
            r"(?<![a-z])(hr|rr|rate|quality|status|time|accel|gyro|batt)", name, re.IGNORECASE
        )
    return bool(_LEAD_NAME.fullmatch(bare_name(name)) or re.fullmatch(r"lead[\s_]*\d*", name, re.IGNORECASE))


def choose_lead(names: Sequence[str], wanted: str | None, *, unnamed: Sequence[int] = ()) -> int:
    """The index of the signal to read.

    `wanted` is a name in any letter case, or a position from 1. Without it the first signal named as an
    ECG is taken, or else the first of `unnamed`: those that the format lets one take for an ECG.
    """
    if wanted is None:
        # D1 to D3 are the limb leads in French, but also electrodes of an EEG cap, and a board's pins.
        has_others = any(_ECG_WORD.search(name) or _CAP.search(name.strip()) for name in names)
        found = [
            index
            for index, name in enumerate(names)
            if is_ecg(name) and not (has_others and re.fullmatch(r"[Dd]\d", name.strip()))
        ]
        found += [index for index in unnamed if not is_other_signal(names[index])]
        problem = "no ECG channel was recognised"
    else:
        key = wanted.strip().casefold()
        found = [index for index, name in enumerate(names) if name.casefold() == key]
        found += [index for index, name in enumerate(names) if _same_lead(name, key)]
        found += [index for index in range(len(names)) if str(index + 1) == key]
        problem = f"there is no lead {quoted(wanted)}"
    if found:
        return found[0]
    listed = ", ".join(quoted(name) for name in names[:16]) + (", …" if len(names) > 16 else "")
    raise OptionNeededError(f"{problem} among {listed}", "lead", leads=names)


def _same_lead(name: str, wanted: str) -> bool:
    return bare_name(name).casefold() == bare_name(wanted)
