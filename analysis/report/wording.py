"""How pages and PDFs write days, lengths of time and shares."""

import math
from datetime import date

from analysis.findings import Thresholds
from analysis.kinds import KINDS

NOTHING = "–"
SEXES = ("female", "male", "other")


def day(when: date) -> str:
    return f"{when.day} {when:%b %Y}"


def duration(seconds: float) -> str:
    """The two largest units: "3.2 s", "4 min 10 s", "2 h", "3 d 5 h"."""
    if round(seconds, 1) < 10:
        return f"{round(seconds, 1):g} s"
    if round(seconds) < 3600:
        counts, units = divmod(round(seconds), 60), ("min", "s")
    elif round(seconds / 60) < 48 * 60:
        counts, units = divmod(round(seconds / 60), 60), ("h", "min")
    else:
        counts, units = divmod(round(seconds / 3600), 24), ("d", "h")
    return " ".join(f"{count} {unit}" for count, unit in zip(counts, units, strict=True) if count)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def percent(part: float, whole: float) -> str:
    """A little is never written as none, nor nearly all as all."""
    if not whole:
        return NOTHING
    share = 100 * part / whole
    if 0 < share < 0.1:
        return "<0.1 %"
    return ">99.9 %" if 99.9 < share < 100 - 1e-6 else f"{round(share, 1):g} %"


def whole(value: float | None) -> str:
    return f"{value:,.0f}" if value is not None and math.isfinite(value) else NOTHING


def in_sentence(name: str) -> str:
    """ "Atrial flutter" loses its capital, and "ST depression" or "T-wave inversion" does not."""
    return (
        name[0].lower() + name[1:]
        if name[1:2].islower() and not name.startswith(("Brugada", "Mobitz"))
        else name
    )


def thresholds(limits: Thresholds) -> str:
    return (
        f"pause {limits.pause_s:g} s, asystole {limits.asystole_s:g} s, "
        f"bradycardia {limits.bradycardia_bpm:g} bpm, tachycardia {limits.tachycardia_bpm:g} bpm, "
        f"shortest AF {limits.af_min_s:g} s"
    )


def kind(name: str) -> str:
    """A kind of episode, within a sentence."""
    return in_sentence(KINDS[name].name)


def listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
