"""Units of voltage, as files spell them."""

import re
import unicodedata

from analysis.formats.errors import OptionNeededError, quoted

# NFKC turns the micro sign into Greek mu; "Âµ" is what a spreadsheet makes of it after a wrong code page.
_SPELLINGS = {
    1e3: r"v|volts?|в",
    1.0: r"mv|mill?i ?volts?|мв|毫伏",
    1e-3: r"â?μv|uv|mcv|mi[ck]ro ?volts?|мкв|微伏",
    1e-6: r"nv|nano ?volts?",
}


def millivolts_per(unit: str) -> float | None:
    """How many mV one `unit` is, or None if it is no voltage."""
    spelled = unicodedata.normalize("NFKC", unit).strip().lower()
    return next((mv for mv, pattern in _SPELLINGS.items() if re.fullmatch(pattern, spelled)), None)


def header_scale_mv(lead: str, stated: str, given: str | None) -> float:
    """The size of a signal's unit in mV: from its header, or else from the user."""
    scale_mv = millivolts_per(stated) or millivolts_per(given or "")
    if scale_mv is None:
        problem = f"is in {quoted(stated)}, which is no voltage" if stated else "has no unit"
        raise OptionNeededError(f"signal {quoted(lead)} {problem}", "unit")
    return scale_mv
