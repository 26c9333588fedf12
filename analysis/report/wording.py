"""How pages and PDFs write days and lengths of time."""

from datetime import date


def day(when: date) -> str:
    return f"{when.day} {when:%b %Y}"


def duration(seconds: float) -> str:
    """The two largest units: "3.2 s", "4 min 10 s", "2 h", "3 d 5 h"."""
    if round(seconds, 1) < 10:
        return f"{round(seconds, 1):g} s"
    for large_s, large, small_s, small in (
        (60, "min", 1, "s"),
        (3600, "h", 60, "min"),
        (86400, "d", 3600, "h"),
    ):
        whole, rest = divmod(round(seconds / small_s), large_s // small_s)
        if whole < (60 if large == "min" else 48) or large == "d":
            break
    return " ".join(f"{count} {unit}" for count, unit in ((whole, large), (rest, small)) if count)
