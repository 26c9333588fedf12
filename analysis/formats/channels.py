"""For the formats that are read whole: from a list of channels to one `Ecg`."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from analysis.formats.ecg import UNREAD_START, Ecg, Options, Samples, unused_rate
from analysis.formats.errors import FormatError, quoted
from analysis.formats.leads import bare_name, choose_lead
from analysis.formats.limits import MAX_SIGNALS
from analysis.formats.units import header_scale_mv

# An electrocardiograph's own baseline filter is made for diagnosis up to here. Above, it is for monitoring.
_MAX_CART_HIGH_PASS_HZ = 0.32
# The limb leads that follow from I and II, which is why many files leave them out.
_DERIVED = {"III": (-1, 1), "aVR": (-0.5, -0.5), "aVL": (1, -0.5), "aVF": (-0.5, 1)}
WRONG_CHECKSUM = "The samples do not match their checksum, so some may be wrong."


@dataclass(frozen=True)
class Channel:
    name: str
    fs_hz: float
    codes: Callable[[], Samples]
    step: float
    unit: str
    offset: float = 0
    high_pass_hz: float = 0
    started_at: datetime | None = None
    notes: tuple[str, ...] = ()


def number(text: object, what: str) -> float:
    try:
        value = float(str(text).replace(",", "."))
    except ValueError:
        value = math.nan
    if not abs(value) < 1e15:
        raise FormatError(f"{what} is missing, or is no number")
    return value


def ecg_of(path: Path, format_name: str, channels: Sequence[Channel], options: Options) -> Ecg:
    if not channels:
        raise FormatError("the file holds no ECG channel")
    if len(channels) > MAX_SIGNALS:
        raise FormatError(f"the file has {len(channels)} signals; the limit is {MAX_SIGNALS}")
    channels = [*channels, *_derived(channels)]
    index = choose_lead([each.name for each in channels], options.lead, unnamed=[0] * (len(channels) == 1))
    chosen = channels[index]
    unit_mv = header_scale_mv(chosen.name, chosen.unit, options.unit)
    if not 1e-12 < abs(chosen.step * unit_mv) < 1e6:
        raise FormatError(f"the file gives lead {quoted(chosen.name)} no scale")
    codes = chosen.codes()
    samples_mv = (codes * chosen.step + chosen.offset) * unit_mv
    ecg = Ecg(
        source=path.stem,
        format=format_name,
        lead=chosen.name,
        lead_index=index,
        fs_hz=chosen.fs_hz,
        sample_count=len(samples_mv),
        started_at=chosen.started_at,
        carries_st=chosen.high_pass_hz <= _MAX_CART_HIGH_PASS_HZ,
        resolution_mv=abs(chosen.step * unit_mv) if np.all(np.nan_to_num(codes) % 1 == 0) else None,
        _unit_mv=unit_mv,
        _pieces=lambda: [samples_mv.copy()],
    )
    return replace(ecg, notes=chosen.notes + unused_rate(options, ecg.fs_hz))


def _derived(channels: Sequence[Channel]) -> list[Channel]:
    by_name = {bare_name(each.name).upper(): each for each in reversed(channels)}
    one, two = by_name.get("I"), by_name.get("II")
    if not one or not two or (one.fs_hz, one.step, one.unit) != (two.fs_hz, two.step, two.unit):
        return []

    def lead(name: str, of_one: float, of_two: float) -> Channel:
        def codes() -> Samples:
            first, second = one.codes(), two.codes()
            if len(first) != len(second) or one.started_at != two.started_at:
                raise FormatError(f"lead {name} is not in the file, and I and II were not taken together")
            return of_one * first + of_two * second

        notes = (*dict.fromkeys(one.notes + two.notes), f"Lead {name} was worked out from leads I and II.")
        return replace(
            one, name=name, codes=codes, offset=of_one * one.offset + of_two * two.offset, notes=notes
        )

    return [lead(name, *shares) for name, shares in _DERIVED.items() if name.upper() not in by_name]


def compact_time(text: str) -> tuple[datetime | None, tuple[str, ...]]:
    """DICOM's and HL7's 20021122091000.000+0100, and a note if there is one that cannot be read."""
    for layout in ("%Y%m%d%H%M%S", "%Y%m%d%H%M%S.%f", "%Y%m%d%H%M%S%z", "%Y%m%d%H%M%S.%f%z"):
        if text[:14].isdecimal() and len(text) >= 14:
            with suppress(ValueError):
                return datetime.strptime(text, layout), ()  # noqa: DTZ007 (the zone is optional)
    return None, (UNREAD_START,) * bool(text)
