"""One signal as each device would write it, from the published layouts."""

import base64
import io
import json
import struct
import zipfile
import zlib

import numpy as np
from pydicom import Dataset
from pydicom.dataset import FileMetaDataset
from pydicom.uid import ExplicitVRLittleEndian, TwelveLeadECGWaveformStorage

from analysis.simulator import parse_script, simulate

FS_HZ = 250
# In steps of 5 µV, which every layout here can hold.
UV = 5 * np.round(simulate(parse_script("sinus:10"), seed=3).signal_mv.clip(-1.4, 1.4) * 200).astype(int)
CODES = (UV // 5).astype("<i2")
NAME, BIRTH = "Surname", "1950"


def dicom(padding=b"\0\0"):
    def coded(value, meaning):
        item = Dataset()
        item.CodeValue, item.CodeMeaning = value, meaning
        return [item]

    def group(frames):
        waveform = Dataset()
        waveform.NumberOfWaveformSamples, waveform.NumberOfWaveformChannels = frames.shape
        waveform.SamplingFrequency, waveform.WaveformBitsAllocated = FS_HZ, 16
        waveform.WaveformSampleInterpretation, waveform.ChannelDefinitionSequence = (
            "SS",
            [Dataset(), Dataset()],
        )
        for channel, name in zip(
            waveform.ChannelDefinitionSequence, ("Lead I (Einthoven)", "Lead II"), strict=True
        ):
            channel.ChannelSourceSequence = coded("1", name)
            channel.ChannelSensitivityUnitsSequence = coded("uV", "microvolt")
            channel.ChannelSensitivity, channel.ChannelSensitivityCorrectionFactor = 10, 0.5
        waveform.add_new("WaveformPaddingValue", "OW", padding)
        waveform.add_new("WaveformData", "OW", frames.tobytes())
        return waveform

    dataset, file, frames = Dataset(), io.BytesIO(), np.column_stack([CODES, 2 * CODES])
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
    dataset.SOPClassUID, dataset.SOPInstanceUID = TwelveLeadECGWaveformStorage, "1.2.3"
    dataset.PatientName, dataset.PatientBirthDate = NAME, f"{BIRTH}0101"
    dataset.AcquisitionDateTime = "20240314093000"
    dataset.WaveformSequence = [group(frames[:300]), group(frames)]
    dataset.save_as(file, enforce_file_format=True)
    return file.getvalue()


def atc():
    def block(name, content):
        data = struct.pack("<4sI", name, len(content)) + content
        return data + struct.pack("<I", sum(data))

    info, described = (
        b"2024-03-14T09:30:00.000".ljust(264, b"\0"),
        struct.pack("<BHHBH", 1, FS_HZ, 5000, 0, 0),
    )
    return (
        b"ALIVE\0\0\0\4\0\0\0"
        + block(b"info", info)
        + block(b"fmt ", described)
        + block(b"ecg ", CODES.tobytes())
    )


def aecg(high_pass_hz=0.05):
    def sequences(codes):
        return f"""<component><sequenceSet><component><sequence><code code="TIME_ABSOLUTE"/>
<value><head value="20240314093000.000"/><increment value="4" unit="ms"/></value></sequence></component>
<component><sequence><code code="MDC_ECG_LEAD_I"/><value><origin value="-0.05" unit="mV"/>
<scale value="5" unit="uV"/><digits>{" ".join(map(str, codes + 10))}</digits></value></sequence></component>
</sequenceSet></component>"""

    return f"""<?xml version="1.0" encoding="UTF-8"?>
<AnnotatedECG xmlns="urn:hl7-org:v3"><componentOf><name>{NAME}</name>
<birthTime value="{BIRTH}"/></componentOf>
<component><series><controlVariable><code code="MDC_ECG_CTL_VBL_ATTR_FILTER_HIGH_PASS"/><component>
<code code="MDC_ECG_CTL_VBL_ATTR_FILTER_CUTOFF_FREQ"/><value value="{high_pass_hz}" unit="Hz"/></component>
</controlVariable>{sequences(CODES)}<derivation>{sequences(CODES[:300])}</derivation></series></component>
</AnnotatedECG>"""


def muse():
    def waveform(kind, codes):
        return f"""<Waveform><WaveformType>{kind}</WaveformType><SampleBase>{FS_HZ}</SampleBase>
<HighPassFilter>16</HighPassFilter><LeadData><LeadID>I</LeadID>
<LeadAmplitudeUnitsPerBit>5</LeadAmplitudeUnitsPerBit><LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits>
<LeadDataCRC32>{zlib.crc32(codes.tobytes())}</LeadDataCRC32>
<WaveFormData>{base64.encodebytes(codes.tobytes()).decode()}</WaveFormData></LeadData></Waveform>"""

    return f"""<?xml version="1.0" encoding="ISO-8859-1"?>
<!DOCTYPE RestingECG SYSTEM "restecg.dtd">
<RestingECG><PatientLastName>{NAME}</PatientLastName><DateofBirth>01-01-{BIRTH}</DateofBirth>
<TestDemographics><AcquisitionTime>09:30:00</AcquisitionTime><AcquisitionDate>03-14-2024</AcquisitionDate>
</TestDemographics>{waveform("Median", CODES[:300])}{waveform("Rhythm", CODES)}</RestingECG>"""


def opensignals():
    device = {
        "sensor": ["RESP", "ECG"],
        "label": ["CH1", "CH2"],
        "column": ["nSeq", "DI", "CH1", "CH2"],
        "resolution": [16, 16],
        "device": "biosignalsplux",
        "sampling rate": FS_HZ,
        "date": "2024-3-14",
        "time": "9:30:0.0",
    }
    counts = np.round(UV / 1000 * 1019 / 3000 * 65536 + 32768).astype(int)
    rows = "".join(f"{number}\t0\t7\t{count}\t\n" for number, count in enumerate(counts))
    return f"# OpenSignals Text File Format\n# {json.dumps({'00:01': device})}\n# EndOfHeader\n{rows}"


def shimmer():
    names = ("Timestamp_FormattedUnix", "Accel_LN_X", "ECG_EMG_Status1", "ECG_LA-RA_24BIT")
    header = "\t".join(f"Shimmer_ecg_{name}_CAL" for name in names)
    rows = "".join(
        f"2024/03/14 09:30:{n / FS_HZ:06.3f}\t0.5\t128\t{uv / 1000}\t\n" for n, uv in enumerate(UV)
    )
    return f'"sep=\t"\n{header}\t\nyyyy/mm/dd hh:mm:ss.000\tm/(s^2)\tno_units\tmV\t\n{rows}'


def fitbit():
    samples = "  ".join(str(round(uv * 10.922)) for uv in UV)
    return f"reading_id,reading_time,waveform_samples,hr\n1,Thu Mar 14 09:30:00 UTC 2024,[{samples}],72\n"


def withings(count=1):
    rows = (
        f'"2024-03-{14 + n} 09:30:00",ECG,{FS_HZ},10,1,"{",".join(map(str, UV + 5 * n))}",{NAME}\n'
        for n in range(count)
    )
    return "date,type,frequency,duration,wearposition,signal,doctor_name\n" + "".join(rows)


def yaml():
    channels = "Channels:\n- name: Breath\n  unit: V\n- name: ECG\n  unit: uV\n"
    header = f"---\nname: {NAME}\nborn: {BIRTH}-01-01 08:00\n"
    header += f"start: 2024-03-14 09:30:00\nFs: {FS_HZ}\n{channels}---\n"
    return header + "".join(f"0.5,{uv}\n" for uv in UV)


def apple_watch(day=14):
    header = f"Name,{NAME}\nDate of Birth,{BIRTH}\nRecorded Date,2024-03-{day} 09:30:00 +0000\n"
    header += f'Device,"Watch6,2"\nSample Rate,{FS_HZ} hertz\nUnit,µV\n\n'
    return header + "".join(f"{uv + 5 * (day - 14)}\n" for uv in UV)


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return file.getvalue()


def apple_health(days=(14,), **others):
    ecgs = {f"export/electrocardiograms/ecg_2024-03-{day}.csv": apple_watch(day) for day in days}
    return zipped({"export/export.xml": "<HealthData/>", "export/export_cda.xml": "", **ecgs, **others})


WRITERS = {
    "DICOM": dicom,
    "Kardia ATC": atc,
    "HL7 aECG": aecg,
    "GE MUSE": muse,
    "OpenSignals": opensignals,
    "Shimmer": shimmer,
    "Fitbit": fitbit,
    "Withings": withings,
    "text": yaml,
    "Apple Watch": apple_health,
}


def as_bytes(content):
    return content.encode() if isinstance(content, str) else content
