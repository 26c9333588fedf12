"""The RestingECG XML that GE's MUSE exports."""

import base64
import zlib
from contextlib import suppress
from datetime import datetime
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from analysis.formats.channels import WRONG_CHECKSUM, Channel, ecg_of, number
from analysis.formats.ecg import Ecg, Options, Samples, cut_short, unread_start
from analysis.formats.errors import FormatError
from analysis.formats.limits import check_rate
from analysis.formats.xml.document import read_tree


def open_muse(path: Path, options: Options) -> Ecg:
    root = read_tree(path)
    strips = [each for each in root.iter("Waveform") if _text(each, "WaveformType").lower() != "median"]
    if not strips:
        raise FormatError("the file holds no rhythm strip; export it with its waveforms")
    strip = strips[0]
    channels: list[Channel] = []
    exponent = min(number(_text(strip, "SampleExponent") or 0, "SampleExponent"), 9)
    check_rate(fs_hz := number(_text(strip, "SampleBase"), "the sampling rate") * 10**exponent)
    high_pass_hz = number(_text(strip, "HighPassFilter") or 0, "HighPassFilter") / 100
    stated = f"{_text(root, './/AcquisitionDate')} {_text(root, './/AcquisitionTime')}".strip()
    started_at = None
    with suppress(ValueError):
        started_at = datetime.strptime(stated, "%m-%d-%Y %H:%M:%S")  # noqa: DTZ007 (it has no zone)
    for lead in strip.iter("LeadData"):
        name = _text(lead, "LeadID").replace("AV", "aV") or f"signal {len(channels) + 1}"
        if _text(lead, "LeadSampleSize") not in ("", "2"):
            raise FormatError("its samples are not of 16 bits")
        try:
            data = base64.b64decode("".join(_text(lead, "WaveFormData").split()), validate=True)
        except ValueError as error:
            raise FormatError("the samples of a lead are damaged") from error
        declared = number(_text(lead, "LeadSampleCountTotal") or 0, "LeadSampleCountTotal")
        notes = cut_short(len(data) // 2 / fs_hz, declared / fs_hz)
        if not notes and _text(lead, "LeadDataCRC32") not in ("", str(zlib.crc32(data))):
            notes = (WRONG_CHECKSUM,)
        notes += unread_start(stated, started_at)
        step = number(_text(lead, "LeadAmplitudeUnitsPerBit"), "the scale of a lead")
        unit = _text(lead, "LeadAmplitudeUnits") or "uV"
        channels.append(
            Channel(name, fs_hz, partial(_codes, data), step, unit, 0, high_pass_hz, started_at, notes)
        )
    return ecg_of(path, "GE MUSE", channels, options)


def _text(element: Element, path: str) -> str:
    return (element.findtext(path) or "").strip()


def _codes(data: bytes) -> Samples:
    return np.frombuffer(data, "<i2", len(data) // 2).astype(float)
