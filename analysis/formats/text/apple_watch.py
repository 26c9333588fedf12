"""The CSV of an Apple Watch's ECG."""

import re
from collections.abc import Sequence

from analysis.formats.text.cells import date_in, is_number
from analysis.formats.text.meaning import DECIMAL, Statement, stated_rate
from analysis.formats.units import millivolts_per


def apple_watch_statement(lines: Sequence[str]) -> Statement | None:
    """Its keys and verdicts are translated, so its lines are known by their values."""
    pairs = [re.split(r"[,;\t]", line, maxsplit=1) for line in lines[:24] if re.match(r'\s*"?[^\W\d]', line)]
    values = [pair[1].strip(' ",;\t') for pair in pairs if len(pair) == 2]
    unit = next((value for value in values if millivolts_per(value)), None)
    started_at = next((when for when in map(date_in, values) if when and when.tzinfo), None)
    if not any(re.fullmatch(r"Watch\d+[,.]\d+", value) for value in values) and not (
        started_at and millivolts_per(unit or "") == 1e-3 and len(values) >= 7
    ):
        return None
    # Where the word for hertz is not one that we know, the watch's own rate of about 512 gives it away.
    worded = [re.fullmatch(rf"\D*{DECIMAL}\D*", value) for value in values if not is_number(value)]
    near = [
        rate for rate in (float(found[1].replace(",", ".")) for found in worded if found) if 490 < rate < 530
    ]
    fs_hz = stated_rate(values) or next(iter(near), None)
    return Statement("Apple Watch", fs_hz, unit, "uV", "I", started_at, carries_st=False)
