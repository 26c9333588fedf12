import binascii
import gc
import struct
import tempfile
import zipfile
from datetime import datetime

import numpy as np
import pyedflib
import pytest

from analysis.formats import FormatError, open_ecg

CODES = np.random.default_rng(0).integers(-2000, 2000, (2000, 2))
START = datetime.fromisoformat("2024-03-05T10:20:30")


def write_edf(path, labels=("EEG Fpz-Cz", "ECG II"), unit="uV", prefilter="", kind=pyedflib.FILETYPE_EDFPLUS):
    ranges = {"physical_min": -8000, "physical_max": 8000, "digital_min": -4000, "digital_max": 4000}
    with pyedflib.EdfWriter(str(path), len(labels), kind) as writer:
        signal = {"dimension": unit, "sample_frequency": 200, "prefilter": prefilter, "transducer": ""}
        writer.setSignalHeaders([{"label": label} | signal | ranges for label in labels])
        writer.setStartdatetime(START)
        writer.writeSamples([column.astype(np.int32) for column in CODES.T[-len(labels) :]], digital=True)
    return path


def patched(path, old, new):
    data = path.read_bytes()
    assert old in data
    path.write_bytes(data.replace(old, new))
    return path


@pytest.mark.parametrize("name", ["EDF", "EDF+", "BDF", "BDF+"])
def test_edf_and_bdf_give_the_first_ecg_lead(tmp_path, name):
    kind = getattr(pyedflib, f"FILETYPE_{name.replace('+', 'PLUS')}")
    ecg = open_ecg(write_edf(tmp_path / "a.REC", kind=kind))
    assert (ecg.format, ecg.lead, ecg.fs_hz, ecg.started_at) == (name, "ECG II", 200, START)
    np.testing.assert_allclose(ecg.read(), CODES[:, 1] * 0.002, atol=1e-12)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"uV      ", "µV".encode("latin-1").ljust(8)),
        (b"uV      ", "µV".encode().ljust(8)),
        (b"-8000   ", b"-8000,0 "),
        (b"10      1       ", b"-1      1       "),
    ],
)
def test_headers_that_bend_the_standard(tmp_path, old, new):
    ecg = open_ecg(patched(write_edf(tmp_path / "a.edf"), old, new))
    np.testing.assert_allclose(ecg.read(), CODES[:, 1] * 0.002, atol=1e-12)


def test_a_discontinuous_file_has_gaps(tmp_path):
    path = patched(write_edf(tmp_path / "a.edf"), b"EDF+C", b"EDF+D")
    patched(patched(path, b"+9\x14\x14\0\0\0", b"+21.5\x14\x14"), b"+8\x14\x14\0\0\0", b"+20.5\x14\x14")
    expected = np.insert(CODES[:, 1] * 0.002, 1600, np.full(2500, np.nan))
    ecg = open_ecg(path)
    assert ecg.sample_count == len(expected)
    np.testing.assert_allclose(ecg.read(), expected, atol=1e-12)


@pytest.mark.parametrize(("prefilter", "carries_st"), [("HP:0.05Hz LP:150Hz", True), ("HP:0.5Hz", False)])
def test_a_high_pass_filter_rules_out_st_findings(tmp_path, prefilter, carries_st):
    assert open_ecg(write_edf(tmp_path / "a.edf", prefilter=prefilter)).carries_st == carries_st


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:1100]), "truncated: it holds 0 of the 10"),
        (lambda path: path.write_bytes(path.read_bytes()[:300]), "truncated within its header"),
        (lambda path: patched(path, b"10      1       ", b"10      0       "), "header is damaged"),
        (lambda path: patched(path, b"200     ", b"99999999"), "past belief"),
        (lambda path: patched(path, b"-8000   ", b"lots    "), "header is damaged"),
        (lambda path: patched(path, b"ECG II", b"EMG   "), "no ECG channel.*'EMG'"),
        (lambda path: patched(path, b"uV      ", b"        "), "has no unit; give --unit"),
        (lambda path: patched(patched(path, b"EDF+C", b"EDF+D"), b"+9\x14\x14", b"+3\x14\x14"), "overlaps"),
        (
            lambda path: patched(
                patched(path, b"EDF+C", b"EDF+D"), b"+9\x14\x14" + bytes(7), b"+99999999\x14\x14"
            ),
            "limit is 31 days",
        ),
        (lambda path: path.write_bytes(b"<html>"), "damaged or misnamed"),
    ],
)
def test_a_bad_edf_file_is_refused_with_its_cause(tmp_path, spoil, cause):
    spoil(path := write_edf(tmp_path / "a.edf"))
    with pytest.raises(FormatError, match=cause):
        open_ecg(path)


def write_ishne(path, declared=2000, codes=CODES, fs_hz=200):
    header = bytearray(530)
    struct.pack_into("<4i", header, 10, 8, declared, 522, 530)
    struct.pack_into("<9h", header, 138, 5, 3, 2024, 0, 0, 0, 10, 20, 30)
    struct.pack_into("<3h", header, 156, 2, 6, 15)
    struct.pack_into("<2h", header, 206, 1000, 2500)
    struct.pack_into("<h", header, 272, fs_hz)
    struct.pack_into("<8sH", header, 0, b"ISHNE1.0", binascii.crc_hqx(header[10:], 0xFFFF))
    path.write_bytes(header + codes.astype("<i2").tobytes())
    return path


@pytest.mark.parametrize("declared", [2000, 4000])
def test_ishne_counts_samples_by_lead_or_in_all(tmp_path, declared):
    codes = np.where(np.arange(2000)[:, None] == 7, -32768, CODES)
    ecg = open_ecg(write_ishne(tmp_path / "a.ecg", declared, codes), lead="v5")
    assert (ecg.format, ecg.lead, ecg.fs_hz, ecg.started_at, ecg.notes) == ("ISHNE", "V5", 200, START, ())
    np.testing.assert_allclose(ecg.read(), np.where(np.arange(2000) == 7, np.nan, CODES[:, 1] * 0.0025))


def test_a_file_that_is_cut_short_is_read_as_far_as_it_goes(tmp_path):
    edf = write_edf(tmp_path / "a.edf")
    edf.write_bytes(edf.read_bytes()[:-100])
    (tmp_path / "rec.hea").write_text(HEADER.replace("rec.dat", "C:\\data\\rec.dat"))
    (tmp_path / "rec.dat").write_bytes(SIGNAL[: 4 * 1800 + 1])
    for path in (edf, write_ishne(tmp_path / "a.ecg", codes=CODES[:1800]), tmp_path / "rec.hea"):
        ecg = open_ecg(path)
        assert len(ecg.read()) == 1800
        assert ecg.notes[0] == "The end of the file is missing: it holds 9.0 s, and declares 10.0 s."


@pytest.mark.parametrize("fmt", [16, 160])
@pytest.mark.parametrize(
    "written", ["05-Mar-2024 10:20:30", "2024-03-05T10:20:30", "10:20:30 5/3/2024", "0:0:0 2006"]
)
def test_a_wfdb_start_is_read_in_any_order_or_said_to_be_left_out(tmp_path, written, fmt):
    (tmp_path / "rec.hea").write_text(f"day/rec 1 200 4000 {written}\nday/rec.dat {fmt} 10000 16 0 0 0 0 I\n")
    (tmp_path / "rec.dat").write_bytes((CODES + 32768 * (fmt == 160)).astype("<u2").tobytes())
    ecg = open_ecg(tmp_path / "rec.hea")
    np.testing.assert_allclose(ecg.read(), CODES.ravel() / 10000)
    assert (ecg.started_at, "start time" in ecg.notes[0]) == (
        (None, True) if "2006" in written else (START, False)
    )


def test_a_fast_file_is_slowed_by_averaging(tmp_path):
    slow = open_ecg(write_ishne(tmp_path / "a.ecg", fs_hz=2000)).slowed(1000)
    assert (slow.fs_hz, slow.sample_count) == (1000, 1000)
    np.testing.assert_allclose(slow.read(), (CODES[::2, 0] + CODES[1::2, 0]) / 2000, atol=1e-12)


HEADER = "rec 2 200 2000\nrec.dat 16 1000 16 0 0 0 0 I\nrec.dat 16 1000 16 0 0 0 0 II\n"
SIGNAL = CODES.astype("<i2").tobytes()


def write_zip(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return path


@pytest.mark.parametrize("folder", ["", "holter/", "../../", "a\\b\\"])
def test_a_zipped_record_is_read_and_leaves_nothing_behind(tmp_path, monkeypatch, folder):
    (scratch := tmp_path / "a" / "b").mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    members = {
        f"{folder}rec.hea": HEADER,
        f"{folder}rec.dat": SIGNAL,
        "__MACOSX/._rec.hea": "x",
        "README.txt": "x",
    }
    ecg = open_ecg(write_zip(tmp_path / "visit.ZIP", members))
    gc.collect()
    assert ecg.source == "visit"
    np.testing.assert_allclose(ecg.read(), CODES[:, 0] / 1000)
    del ecg
    gc.collect()
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["a", "b", "visit.ZIP"]


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        (lambda: {"rec.hea": HEADER}, "rec.dat, which the header names, is missing"),
        (lambda: {"rec.dat": SIGNAL}, "holds no recording"),
        (lambda: {"rec.hea": HEADER, "other.hea": HEADER}, "holds 2 recordings"),
        (lambda: {"rec.hea": HEADER, "rec.dat": bytes(70 << 20)}, "would swell to 70 MB"),
        (lambda: {"xl/workbook.xml": ""}, "save the sheet as CSV"),
        (lambda: {"inner.csv": b"PK\x03\x04"}, "another zip file"),
    ],
)
def test_a_bad_zip_file_is_refused_with_its_cause(tmp_path, members, cause):
    with pytest.raises(FormatError, match=cause):
        open_ecg(write_zip(tmp_path / "a.zip", members()))


def test_a_zip_file_that_is_cut_short(tmp_path):
    path = write_zip(tmp_path / "a.zip", {"rec.hea": HEADER, "rec.dat": SIGNAL})
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(FormatError, match="truncated or damaged"):
        open_ecg(path)


def test_a_signal_file_without_its_header(tmp_path):
    (tmp_path / "rec.dat").write_bytes(SIGNAL)
    with pytest.raises(FormatError, match=r"rec\.hea is missing"):
        open_ecg(tmp_path / "rec.dat")
