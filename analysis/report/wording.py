"""How pages and PDFs write days and lengths of time."""

from datetime import date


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
