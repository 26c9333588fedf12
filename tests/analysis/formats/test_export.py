import csv
import json
import re
import tracemalloc
import zipfile
from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import edfio
import numpy as np
import pandas as pd
import pyedflib
import pytest
import wfdb
from fhir.resources.R4B.bundle import Bundle

from analysis.findings import blank_beats
from analysis.formats import open_ecg
from analysis.formats.export.csv import write_csv
from analysis.formats.export.edf import write_edf
from analysis.formats.export.extract import Extract, Mark
from analysis.formats.export.fhir import write_fhir
from analysis.formats.export.wfdb import write_wfdb
from analysis.formats.export.zipping import write_zip

NOTE = "Symptom: 眩晕 " + "é" * 300
MARKS = [
    Mark(0, 9.5, "Atrial fibrillation", "af"),
    Mark(2, 3, "Ventricular tachycardia", "vt"),
    Mark(4, 0, NOTE),
]
# A round length, a prime one, and one whose records cannot last a round time.
shapes = pytest.mark.parametrize(("fs_hz", "count"), [(250, 5000), (513.625, 10_007), (360, 6500)])


def make(fs_hz=250, count=5000, peak=400, **fields):
    codes = np.random.default_rng(0).integers(-peak, peak, (count, 2)).astype(float)
    codes[:3] = codes[1000:1700] = codes[-5:] = np.nan
    beats = blank_beats(62)
    beats["time_s"] = [*np.linspace(1, 1.9, 60), 12, 17.5]  # more in a second than any record is sized for
    beats["label"] = list("NSVFQ" * 12 + "NV")
    extract = Extract(
        name="ecg_1",
        patient_id="0b9d5f9e-7c0f-4c53-9a52-3f6d1b0a7e11",
        patient_name="Zoë 王",
        started_at=datetime(2024, 3, 5, 10, 20, 30, 250_000, ZoneInfo("Europe/Berlin")),
        fs_hz=fs_hz,
        leads=["II", "V1"],
        uv_per_code=12.207,
        codes=lambda: np.array_split(codes, 4),
        beats=lambda: [beats[:10], beats[:0], beats[10:]],
        marks=MARKS,
    )
    return replace(extract, **fields), codes * 0.012207, beats


def saved(path, pieces):
    path.write_bytes(b"".join(pieces))
    return str(path)


@shapes
def test_edf_reads_back_with_every_sample_gap_and_annotation(tmp_path, fs_hz, count):
    extract, mv, beats = make(fs_hz, count)
    path = saved(tmp_path / "a.edf", write_edf(extract))
    with pyedflib.EdfReader(path) as reader:
        assert reader.getSampleFrequency(1) == pytest.approx(fs_hz, rel=1e-6)
        assert (reader.getSignalLabels(), reader.getEquipment()) == (
            ["ECG II", "ECG V1"],
            "Holterline-export-1",
        )
        samples = reader.readSignal(1) / 1000
        annotations = list(zip(*reader.readAnnotations(), strict=True))
    for start_s, duration_s, text in annotations:
        if text.startswith("Gap"):
            samples[round(start_s * fs_hz) : round((start_s + duration_s) * fs_hz)] = np.nan
    np.testing.assert_allclose(samples, mv[:, 1], atol=1e-5)
    found = [(start_s, text) for start_s, _, text in annotations if len(text) == 1]
    assert [text for _, text in found] == beats["label"].tolist()
    np.testing.assert_allclose([start_s for start_s, _ in found], beats["time_s"], atol=1e-5)
    assert (2, 3, "Ventricular tachycardia") in annotations
    assert "".join(text for start_s, _, text in annotations if start_s == 4 and text[0] != "G") == NOTE
    assert edfio.read_edf(path).startdatetime == extract.started_at.replace(tzinfo=None)
    np.testing.assert_allclose(open_ecg(path).read(), mv[:, 0], atol=1e-5)


def test_edf_scales_codes_of_more_than_16_bits_down(tmp_path):
    extract, mv, _ = make(peak=100_000)
    samples = open_ecg(saved(tmp_path / "a.edf", write_edf(extract))).read()
    np.testing.assert_allclose(samples, mv[:, 0], atol=2 * np.nanmax(mv) / 65_000)


def test_edf_marks_the_padding_where_no_record_length_fits(tmp_path):
    extract, _, _ = make(count=1_000_003)
    edf = edfio.read_edf(saved(tmp_path / "a.edf", write_edf(extract)))
    assert (edf.duration, edf.annotations[-1].text) == (4001, "Padding")
    assert edf.annotations[-1].onset == pytest.approx(1_000_003 / 250)


@shapes
@pytest.mark.parametrize("peak", [400, 100_000])
def test_wfdb_reads_back(tmp_path, fs_hz, count, peak):
    extract, mv, beats = make(fs_hz, count, peak)
    path = saved(tmp_path / "a.zip", write_zip(write_wfdb(extract)))
    with zipfile.ZipFile(path) as archive:
        archive.extractall(tmp_path)
    record, notes = wfdb.rdrecord(str(tmp_path / "ecg_1")), wfdb.rdann(str(tmp_path / "ecg_1"), "atr")
    assert (record.fs, record.sig_name, record.comments[0]) == (fs_hz, ["II", "V1"], "Holterline export 1")
    assert record.base_datetime == extract.started_at.replace(tzinfo=None)
    np.testing.assert_allclose(record.p_signal, mv)
    is_beat = np.isin(notes.symbol, list("NSVFQ"))
    assert np.array(notes.symbol)[is_beat].tolist() == beats["label"].tolist()
    np.testing.assert_array_equal(notes.sample[is_beat], np.round(beats["time_s"] * fs_hz))
    assert [text for text in notes.aux_note if text[:1] == "("] == ["(AFIB", "(VT", "(AFIB", "(N"]
    assert "Atrial fibrillation (9.500 s)" in notes.aux_note
    np.testing.assert_allclose(open_ecg(path).read(), mv[:, 0])


@shapes
def test_csv_reads_back(tmp_path, fs_hz, count):
    extract, mv, beats = make(fs_hz, count)
    path = saved(tmp_path / "a.csv", write_csv(extract))
    table = pd.read_csv(path)
    np.testing.assert_allclose(table[["II (mV)", "V1 (mV)"]], mv, atol=1e-9)
    assert table["beat"].dropna().tolist() == beats["label"].tolist()
    assert table["note"][0].startswith("Holterline export 1")
    assert NOTE in table["note"].tolist()
    ecg = open_ecg(path)
    assert ecg.fs_hz == fs_hz
    np.testing.assert_allclose(ecg.read(), mv[:, 0], atol=1e-9)


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", "a\r\n=1", 'a;=1;"=2', 'a",=1'])
@pytest.mark.parametrize("separator", ",;")
def test_users_text_is_no_formula_in_csv(text, separator):
    extract, _, _ = make(leads=[text, "V1"], marks=[Mark(1, 0, text)])
    lines = b"".join(write_csv(extract)).decode("utf-8-sig").splitlines()
    assert len(lines) == 5001
    cells = [cell for row in csv.reader([lines[0], lines[251]], delimiter=separator) for cell in row]
    formulas = [cell for cell in cells if cell.strip().startswith(tuple("=+-@"))]
    assert all(re.fullmatch(r"-\d+\.\d{6}", cell) for cell in formulas)  # negative samples only


def test_fhir_is_valid_and_reads_back():
    extract, mv, _ = make(count=80_000)
    text = b"".join(write_fhir(extract))
    bundle = Bundle.model_validate_json(text)
    assert bundle.meta.tag[0].code == "1"
    patient, *observations, report = [entry.resource for entry in bundle.entry]
    assert patient.name[0].text == "Zoë 王"
    assert [each.reference for each in report.result] == [entry.fullUrl for entry in bundle.entry[1:-1]]
    first, second, counts, episode, *_ = observations
    assert (second.effectivePeriod.start - extract.started_at).total_seconds() == 300
    assert [part.code.coding[0].code for part in first.component] == ["131330", "131331"]
    sampled = [each.component[1].valueSampledData for each in (first, second)]
    codes = np.array(" ".join(each.data for each in sampled).replace("E", "nan").split(), float)
    np.testing.assert_allclose(codes * float(sampled[0].factor), mv[:, 1])
    assert sampled[0].period == 4
    assert [part.valueInteger for part in counts.component] == [13, 12, 13, 12, 12]
    assert episode.valueCodeableConcept.coding[0].code == "af"
    assert json.loads(text)["entry"][-1]["resource"]["resourceType"] == "DiagnosticReport"


@pytest.mark.slow
@pytest.mark.parametrize("write", [write_edf, lambda extract: write_zip(write_wfdb(extract))])
def test_a_day_of_signal_is_written_in_little_memory(write):
    block = np.zeros((216_000, 1))
    extract, _, _ = make(leads=["II"], codes=lambda: [block] * 100)
    tracemalloc.start()
    size = sum(map(len, write(extract)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert size > 100_000
    assert peak < 30e6
