"""How pages and PDFs write days, lengths of time and shares."""

import math
from datetime import date

NOTHING = "–"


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
