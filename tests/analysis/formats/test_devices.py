import json
from contextlib import suppress
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import butter, lfilter

import holterline
from analysis.formats import FormatError, open_ecg
from analysis.formats.ecg import Options
from analysis.formats.errors import OptionNeededError
from analysis.formats.opening import Contents
from analysis.simulator import parse_script, simulate
from tests.analysis.formats import samples
from tests.analysis.formats.samples import FS_HZ, UV, WRITERS, as_bytes
from tests.analysis.formats.test_binary import write_edf, write_ishne

TEXTS = [name for name, write in WRITERS.items() if isinstance(write(), str)]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "file").write_bytes(as_bytes(content))
        return open_ecg(tmp_path / "file", **options)

    return read


def column(values, header=f"Sampling rate: {FS_HZ} Hz\nECG (mV)"):
    return "\n".join([header, *map(str, values)])


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_is_known_by_its_content_and_gives_the_signal(read, name):
    ecg = read(WRITERS[name]())
    assert (ecg.format, ecg.fs_hz, f"{ecg.started_at:%F %T}") == (name, FS_HZ, "2024-03-14 09:30:00")
    assert ecg.carries_st == (name in ("DICOM", "HL7 aECG", "GE MUSE", "Shimmer", "text"))
    np.testing.assert_allclose(ecg.read(), UV / 1000, atol=1e-4)


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize(
    ("encoding", "line_end"), [("utf-16", "\r\n"), ("utf-8-sig", "\r"), ("cp1252", "\r\n")]
)
def test_another_encoding_or_line_end_changes_nothing(read, name, encoding, line_end):
    saved = WRITERS[name]().replace("\n", line_end).encode(encoding)
    np.testing.assert_allclose(read(saved).read(), UV / 1000, atol=1e-4)


@pytest.mark.parametrize("name", WRITERS)
def test_no_name_or_birth_date_is_put_out(tmp_path, capsys, caplog, name):
    (tmp_path / "file").write_bytes(as_bytes(WRITERS[name]()))
    assert holterline.main(["screen", "--json", str(tmp_path / "file")]) == 0
    said = "".join(capsys.readouterr()) + caplog.text
    assert (samples.NAME in said, samples.BIRTH in said) == (False, False)


def test_a_limb_lead_that_is_left_out_is_worked_out(read):
    ecg = read(samples.dicom(), lead="avr")
    np.testing.assert_allclose(ecg.read(), -1.5 * UV / 1000)
    assert ecg.notes == ("Lead aVR was worked out from leads I and II.",)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\0" * 128 + b"DICM", "DICOM"),
        (b"ALIVE\0\0\0\4\0\0\0", "Kardia ATC"),
        (samples.muse()[:-300], "truncated.*MUSE XML"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><AnnotatedECG>&b;</AnnotatedECG>', "never expanded.*aECG"),
        ("<?xml version='1.0'?><other>1</other>", "neither HL7 aECG nor GE MUSE"),
        (" ".join(map(str, UV)), "lie in one row"),
        (samples.apple_health(days=()), "Apple Health that holds no ECG"),
        (samples.withings(3), "3 recordings"),
        (samples.zipped({"signal.csv": "0" * (65 << 20)}), "would swell"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_refusal_names_its_cause_and_the_format(read, content, cause):
    with pytest.raises(FormatError, match=cause):
        read(content)


def test_the_rest_of_a_health_export_is_never_unpacked(read):
    assert read(samples.apple_health(workouts="0" * (65 << 20))).sample_count == len(UV)


def test_a_file_of_several_recordings_gives_a_result_for_each_that_can_be_read(tmp_path, capsys, read):
    (tmp_path / "export.zip").write_bytes(samples.apple_health((14, 15), **{"ecg_2024-03-13.csv": ""}))
    (tmp_path / "signal.csv").write_text(samples.withings(2))
    files = [str(tmp_path / name) for name in ("export.zip", "signal.csv")]
    assert holterline.main(["screen", *files, "--out", str(tmp_path / "out")]) == 1
    assert "export.zip, ecg_2024-03-13: the file is empty" in capsys.readouterr().err
    days = {
        path.stem: json.loads(path.read_text())["started_at"][8:10] for path in (tmp_path / "out").iterdir()
    }
    assert days == {
        "export-ecg_2024-03-14": "14",
        "export-ecg_2024-03-15": "15",
        "signal-1": "14",
        "signal-2": "15",
    }
    assert read(samples.withings(2), recording=2).started_at.day == 15


@pytest.mark.parametrize(
    ("damaged", "note"),
    [
        (samples.atc()[:-1004], "end of the file is missing: it holds 8.0 s"),
        (samples.atc()[:-10] + b"\1" * 10, "checksum"),
        (samples.muse().replace("<LeadDataCRC32>", "<LeadDataCRC32>1"), "checksum"),
        (samples.muse().replace("03-14-2024", "14.3.24"), "start time"),
        (column(UV / 1000, "Date: 01/02/2024\nfs: 250\nECG (mV)"), "start time"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_is_repaired_or_left_out_is_noted(read, damaged, note):
    assert any(note in each for each in read(damaged).notes)


def test_a_wrong_unit_is_asked_about_and_can_be_overridden(tmp_path):
    path = write_edf(tmp_path / "a.edf", unit="mV")
    with pytest.raises(OptionNeededError, match="uV would fit"):
        Contents(path).open(1, Options())
    assert "unlike an ECG" in open_ecg(path).notes[0]
    right = open_ecg(write_edf(tmp_path / "b.edf"))
    np.testing.assert_allclose(open_ecg(path, unit="uV").read(), right.read())
    assert (open_ecg(path, unit="uV").carries_st, open_ecg(path, unit="mV").carries_st) == (True, False)
    np.testing.assert_array_equal(open_ecg(tmp_path / "b.edf", unit="V").read(), right.read())


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (column(UV // 5 + 512, "ECG"), {"fs_hz": FS_HZ, "unit": "uV"}),
        (column(UV / 1000), {"high_pass_hz": 0.5}),
        (column(UV / 1000, "Filter: 0.5-40 Hz\nfs: 250\nECG (mV)"), {}),
        (column(lfilter(*butter(2, 4, "high", fs=FS_HZ), UV / 1000).round(3)), {}),
        (samples.aecg(high_pass_hz=0.67), {}),
    ],
    ids=["counts", "option", "header", "signal", "aecg"],
)
def test_st_is_withheld_without_a_true_scale_or_after_a_high_pass_filter(read, content, options):
    assert read(column(UV / 1000)).carries_st
    assert "ST and T were not judged" in read(content, **options).caveats[-1]


@pytest.mark.parametrize("wander_mv", [0, 0.05])
@pytest.mark.parametrize("rate_bpm", [50, 72, 110])
@pytest.mark.parametrize("shape", ["coved_mv=0.25", "coved_mv=0.4", "st_mv=-0.2", "st_mv=0.3"])
def test_a_shifted_st_segment_is_not_taken_for_a_filter(read, shape, rate_bpm, wander_mv):
    script = parse_script(f"sinus@{rate_bpm}:30:{shape}:wander_mv={wander_mv}")
    assert read(column(simulate(script, FS_HZ, lead="V2").signal_mv.round(3))).carries_st


@pytest.mark.parametrize(
    ("labels", "lead"),
    [(("D1", "ECG"), "ECG"), (("D1", "D2"), "D1"), (("C1", "D1"), None), (("Fp1", "D2"), None)],
)
def test_d1_is_a_limb_lead_only_where_it_can_be_nothing_else(tmp_path, labels, lead):
    found = None
    with suppress(OptionNeededError):
        found = open_ecg(write_edf(tmp_path / "a.edf", labels)).lead
    assert found == lead


@pytest.mark.parametrize("fs_hz", [512, 900, 960, 990, 1010, 1024, 1200, 2048])
@pytest.mark.parametrize("lost", [0, 500])
def test_whole_milliseconds_give_the_rate_and_only_true_gaps(read, fs_hz, lost):
    rows = np.delete(np.arange(10 * fs_hz), slice(3000, 3000 + lost))
    ecg = read(column((f"{1000 * n // fs_hz},{UV[n % len(UV)]}" for n in rows), "time (ms),ECG (uV)"))
    missing = np.isnan(ecg.read())
    assert (ecg.fs_hz, np.count_nonzero(np.diff(missing)), missing.sum()) == (
        fs_hz,
        2 * bool(lost),
        pytest.approx(lost, abs=2),
    )


def test_packet_stamps_that_jump_both_ways_make_no_gap_but_a_true_one_stays(read):
    stamps_ms = 4 * np.arange(len(UV)) + np.repeat(np.random.default_rng(0).choice([-300, 0, 300], 50), 50)
    stamps_ms[1500:] += 10_000
    ecg = read(column(map("{},{}".format, stamps_ms + 1000, UV), "time (ms),ECG (uV)"))
    missing = np.isnan(ecg.read())
    assert (ecg.fs_hz, np.count_nonzero(np.diff(missing)), missing.sum()) == (
        FS_HZ,
        2,
        pytest.approx(2500, abs=150),
    )


def arduino(line="ECG:{uv}"):
    lines = ["!" if 1000 <= n < 1100 else line.format(uv=uv, ms=4 * n) for n, uv in enumerate(UV)]
    return "\n".join(["Starting", *lines])


@pytest.mark.parametrize(
    "line", ["{uv}", "ECG:{uv}", "BPM:70,signal:{uv}", ">ECG:{uv}\n>BPM:70", "t:{ms} ECG: {uv}"]
)
def test_an_arduino_log_with_labels_and_lead_off(read, line):
    expected = np.where(np.arange(len(UV)) // 100 == 10, np.nan, UV / 1000)
    np.testing.assert_allclose(read(arduino(line), fs_hz=FS_HZ, unit="uV").read(), expected)


@cache
def whole_files(folder):
    binary = {
        "EDF": write_edf(folder / "a.edf").read_bytes(),
        "ISHNE": write_ishne(folder / "a.ecg", 2000).read_bytes(),
    }
    return (
        binary
        | {"Arduino": as_bytes(arduino())}
        | {name: as_bytes(write()) for name, write in WRITERS.items()}
    )


@pytest.mark.parametrize("name", [*WRITERS, "EDF", "ISHNE", "Arduino", "WFDB"])
@settings(max_examples=60, derandomize=True, deadline=None)
@given(data=st.data())
def test_damage_gives_a_clear_error_or_samples(tmp_path_factory, name, data):
    folder = tmp_path_factory.getbasetemp()
    path = folder / ("damaged.hea" if name == "WFDB" else "damaged")
    (folder / "d.dat").write_bytes(samples.CODES.tobytes())
    header = b"damaged 1 250 2500 9:30:00 14/03/2024\nd.dat 16 200(0)/mV 16 0 0 0 0 II\n"
    content = bytearray(header if name == "WFDB" else whole_files(folder)[name])
    places = st.integers(0, min(len(content), 900) - 1) | st.integers(0, len(content) - 1)
    pieces = st.binary(max_size=3) | st.sampled_from(
        [b"0", b"-1", b"9" * 30, b"1e999", b"nan", b'"', b"\n", b"\xff\xff"]
    )
    for place, piece, cut in data.draw(
        st.lists(st.tuples(places, pieces, st.booleans()), min_size=1, max_size=4)
    ):
        content[place : place + (len(piece) if cut else 1)] = piece
    path.write_bytes(content[: data.draw(st.none() | places)])
    try:
        ecg = open_ecg(
            path, fs_hz=FS_HZ if name == "Arduino" else None, unit="uV" if name == "Arduino" else None
        )
        outcome = sum(map(len, ecg.blocks())) == ecg.sample_count
    except FormatError as error:
        outcome = "\n" not in str(error)
    assert outcome
