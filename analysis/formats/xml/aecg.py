"""HL7's annotated ECG. It is read in the order of the document, since writers nest it differently."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from analysis.formats.channels import Channel, compact_time, ecg_of, number
from analysis.formats.ecg import Ecg, Options, Samples
from analysis.formats.errors import FormatError
from analysis.formats.units import millivolts_per
from analysis.formats.xml.document import read_tree

_LEAD, _FILTER = "MDC_ECG_LEAD_", "MDC_ECG_CTL_VBL_ATTR_FILTER_"
# A derived series is a median beat, and the subject is the patient.
_PASSED_OVER = ("derivation", "derivedSeries", "subjectOf", "componentOf")
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}


def open_aecg(path: Path, options: Options) -> Ecg:
    longest: dict[str, tuple[int, Channel]] = {}
    latest: dict[str, Element] = {}
    code = kind_of_filter = ""
    high_pass_hz, repeats = 0.0, False
    for element in _in_order(read_tree(path)):
        latest[element.tag] = element
        if element.tag == "code":
            code = element.get("code", "").upper()
            kind_of_filter = code if code.endswith(("_PASS", "_NOTCH")) else kind_of_filter
        elif element.tag == "value" and (kind_of_filter, code) == (
            f"{_FILTER}HIGH_PASS",
            f"{_FILTER}CUTOFF_FREQ",
        ):
            high_pass_hz = number(element.get("value", 0), "the high-pass filter")
        elif element.tag == "digits" and code.startswith(_LEAD):
            name, length = code.removeprefix(_LEAD).replace("AV", "aV"), len((element.text or "").split())
            repeats |= name in longest
            if length > longest.get(name, (-1,))[0]:
                longest[name] = length, _channel(name, latest, high_pass_hz)
            latest.pop("origin", None)
    several = ("The file holds some leads more than once. The longest stretch was read.",) * repeats
    channels = [replace(each, notes=each.notes + several) for _, each in longest.values()]
    return ecg_of(path, "HL7 aECG", channels, options)


def _in_order(root: Element) -> Iterator[Element]:
    waiting = [root]
    while waiting:
        yield (element := waiting.pop())
        waiting += [child for child in reversed(element) if child.tag not in _PASSED_OVER]


def _channel(name: str, latest: dict[str, Element], high_pass_hz: float) -> Channel:
    increment, scale, origin, head = (
        latest.get(tag, Element(tag)) for tag in ("increment", "scale", "origin", "head")
    )
    period_s = number(increment.get("value"), "the time between samples") * _SECONDS.get(
        increment.get("unit", "s"), 0
    )
    if period_s <= 0:
        raise FormatError("the time between samples is not above zero, or not in s or ms")
    unit = scale.get("unit", "")
    in_scales_unit = (millivolts_per(origin.get("unit", unit)) or 1) / (millivolts_per(unit) or 1)
    # A head with a unit is a time within the series.
    started_at, notes = compact_time("" if head.get("unit") else head.get("value", ""))
    return Channel(
        name,
        round(1 / period_s, 3),
        partial(_digits, latest["digits"].text or ""),
        number(scale.get("value"), f"the scale of lead {name}"),
        unit,
        number(origin.get("value", 0), f"the origin of lead {name}") * in_scales_unit,
        high_pass_hz,
        started_at,
        notes,
    )


def _digits(text: str) -> Samples:
    try:
        return np.array(text.split(), np.int64).astype(float)
    except (ValueError, OverflowError) as error:
        raise FormatError("something other than a whole number stands among the samples") from error
