"""DICOM waveforms. pydicom parses the file; the patient's module is never looked at."""

import logging
import re
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pydicom

from analysis.formats.channels import Channel, compact_time, ecg_of, number
from analysis.formats.ecg import Ecg, Options, Samples, cut_short
from analysis.formats.errors import FormatError
from analysis.formats.limits import check_loadable, check_rate

_SAMPLE_TYPES = {"SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4", "UL": "u4"}
# Its complaints quote the values of a file, which may be a name.
logging.getLogger("pydicom").propagate = False


def open_dicom(path: Path, options: Options) -> Ecg:
    check_loadable(path)
    try:
        with warnings.catch_warnings(action="ignore"):
            channels = _channels(path)
    except FormatError:
        raise
    except Exception as error:  # pydicom raises a dozen kinds, and only once a value is asked for.
        raise FormatError(f"the file is truncated or damaged ({type(error).__name__})") from error
    return ecg_of(path, "DICOM", channels, options)


def _channels(path: Path) -> list[Channel]:
    if pydicom.filereader.read_file_meta_info(path).get("TransferSyntaxUID", "").endswith(".1.2.1.99"):
        raise FormatError("the file is deflated, and could swell to any size; save it uncompressed")
    dataset = pydicom.dcmread(path, stop_before_pixels=True)
    groups = [each for each in dataset.get("WaveformSequence", []) if "WaveformData" in each]
    if not groups:
        raise FormatError("the file holds no waveform; it may be a picture or a PDF of an ECG")
    # A median beat is a group too, and a short one.
    groups.sort(key=lambda each: -each.NumberOfWaveformSamples / float(each.SamplingFrequency))
    group, order = groups[0], "<" if dataset.original_encoding[1] else ">"
    if group.WaveformSampleInterpretation not in _SAMPLE_TYPES:
        raise FormatError("its samples are not stored as linear whole numbers")
    dtype = np.dtype(order + _SAMPLE_TYPES[group.WaveformSampleInterpretation])
    width, declared = int(group.NumberOfWaveformChannels), int(group.NumberOfWaveformSamples)
    if width != len(group.ChannelDefinitionSequence):
        raise FormatError("the file is damaged: it disagrees with itself on the number of channels")
    held = min(declared, len(group.WaveformData) // (width * dtype.itemsize))
    frames = np.frombuffer(group.WaveformData, dtype, held * width).reshape(-1, width)
    padding = np.frombuffer(group.get("WaveformPaddingValue") or b"", dtype)[:1]
    check_rate(fs_hz := number(group.SamplingFrequency, "the sampling rate"))
    started_at, notes = compact_time(str(dataset.get("AcquisitionDateTime") or ""))
    notes += cut_short(held / fs_hz, declared / fs_hz)
    if any(each.get("WaveformOriginality") == "ORIGINAL" for each in groups[1:]):
        notes += ("The file holds several groups of signals. The longest was read.",)

    def codes(place: int) -> Samples:
        is_padding = np.isin(frames[:, place], padding)
        if not padding.any():  # Zero is a sample too, except in a run at either end.
            is_padding = np.minimum.accumulate(is_padding) | np.minimum.accumulate(is_padding[::-1])[::-1]
        return np.where(is_padding, np.nan, frames[:, place])

    return [
        Channel(
            _lead_name(each) or f"signal {place + 1}",
            fs_hz,
            partial(codes, place),
            _value(each, "ChannelSensitivity", 1) * _value(each, "ChannelSensitivityCorrectionFactor", 1),
            _code(each, "ChannelSensitivityUnitsSequence", "CodeValue"),
            _value(each, "ChannelBaseline", 0),
            _value(each, "FilterLowFrequency", 0),
            started_at,
            notes,
        )
        for place, each in enumerate(group.ChannelDefinitionSequence)
    ]


def _value(channel: Any, keyword: str, default: float) -> float:
    return number(channel.get(keyword) or default, keyword)


def _code(channel: Any, sequence: str, keyword: str) -> str:
    return next((str(item.get(keyword) or "") for item in channel.get(sequence) or ()), "")


def _lead_name(channel: Any) -> str:
    """'Lead I (Einthoven)' is I, and 'aVR, augmented voltage, right' is aVR."""
    name = _code(channel, "ChannelSourceSequence", "CodeMeaning") or str(channel.get("ChannelLabel") or "")
    return re.sub(r"(?i)^lead[ _]*(?=\w)|\s*[(,].*", "", name)
