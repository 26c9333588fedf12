import numpy as np
import pytest
import wfdb

from analysis.formats import FormatError, open_ecg

CODES = np.random.default_rng(0).integers(-120, 120, (1001, 3))


def write(folder, name="rec", fmt="16", codes=CODES, names=("Resp", "ECG II", "V1"), units=None, **more):
    count = len(names)
    wfdb.wrsamp(
        name,
        fs=360,
        units=units or ["mV"] * count,
        sig_name=list(names),
        d_signal=codes[:, :count],
        fmt=[fmt] * count,
        adc_gain=[200.0] * count,
        baseline=[7] * count,
        write_dir=str(folder),
        **more,
    )
    return folder / name


@pytest.mark.parametrize("fmt", ["16", "212", "24", "32", "80", "516"])
def test_every_storage_format_gives_the_written_values(tmp_path, fmt):
    ecg = open_ecg(write(tmp_path, fmt=fmt))
    assert (ecg.source, ecg.lead, ecg.fs_hz, ecg.sample_count) == ("rec", "ECG II", 360, 1001)
    np.testing.assert_allclose(ecg.read(), (CODES[:, 1] - 7) / 200)


@pytest.mark.parametrize(
    "record", ["mitdb/100", "cudb/cu02", "cinc2017/A00005", "cinc2015/a161l", "ludb/1", "nstdb/em"]
)
def test_real_records_match_the_wfdb_library(ecg_data, record):
    expected = wfdb.rdrecord(str(ecg_data / record)).p_signal[:, 0]
    np.testing.assert_array_equal(open_ecg(ecg_data / record).read(), expected)


@pytest.mark.parametrize(("fmt", "code"), [("16", -32768), ("212", -2048), ("80", -128)])
def test_the_missing_code_is_a_gap(tmp_path, fmt, code):
    codes = CODES.copy()
    codes[10:20] = code
    missing = np.isnan(open_ecg(write(tmp_path, fmt=fmt, codes=codes)).read())
    assert np.flatnonzero(missing).tolist() == list(range(10, 20))


@pytest.mark.parametrize("suffix", ["", ".hea", ".dat"])
def test_a_record_goes_by_any_of_its_names(tmp_path, suffix):
    assert open_ecg(f"{write(tmp_path)}{suffix}").source == "rec"


def test_upper_case_file_names(tmp_path):
    write(tmp_path)
    for path in list(tmp_path.iterdir()):
        path.rename(path.with_name(path.name.upper()))
    assert open_ecg(tmp_path / "REC").read().shape == (1001,)


@pytest.mark.parametrize(("wanted", "lead"), [("v1", "V1"), ("ii", "ECG II"), ("3", "V1"), ("RESP", "Resp")])
def test_a_lead_is_chosen_by_name_in_any_case_or_by_position(tmp_path, wanted, lead):
    assert open_ecg(write(tmp_path), lead=wanted).lead == lead


def test_microvolts_become_millivolts(tmp_path):
    ecg = open_ecg(write(tmp_path, names=["ECG"], units=["uV"]))
    np.testing.assert_allclose(ecg.read(), (CODES[:, 0] - 7) / 200_000)


def test_blocks_have_the_size_asked_for(tmp_path):
    assert [len(block) for block in open_ecg(write(tmp_path)).blocks(400)] == [400, 400, 201]


def test_segments_are_joined_and_an_empty_one_is_a_gap(tmp_path):
    write(tmp_path, "one", names=["II", "V1"])
    write(tmp_path, "two", names=["V1"])
    (tmp_path / "all.hea").write_text("all/3 2 360 2102\none 1001\n~ 100\ntwo 1001\n")
    expected = np.concatenate([CODES[:, 1], np.full(100, np.nan), CODES[:, 0]])
    np.testing.assert_allclose(open_ecg(tmp_path / "all", lead="V1").read(), (expected - 7) / 200)


def test_a_signal_with_several_samples_a_frame_keeps_its_own_rate(tmp_path):
    CODES.astype("<i2").tofile(tmp_path / "rec.dat")
    (tmp_path / "rec.hea").write_text(
        "rec 2 125\nrec.dat 16 1/mmHg 16 0 0 0 0 ABP\nrec.dat 16x2 100/mV 16 0 0 0 0 II\n"
    )
    ecg = open_ecg(tmp_path / "rec")
    assert ecg.fs_hz == 250
    np.testing.assert_allclose(ecg.read(), CODES[:, 1:].ravel() / 100)


def test_the_header_outranks_a_given_rate_and_says_so(tmp_path):
    ecg = open_ecg(write(tmp_path), fs_hz=250)
    assert ecg.fs_hz == 360
    assert "in place of 250 Hz" in ecg.notes[0]


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("", "empty"),
        ("hello there", "damaged"),
        ("rec 0 250 0", "no signals"),
        ("rec 2 250 10\nrec.dat 16", "header is truncated"),
        ("rec 1 250 9999999999\nrec.dat 16", "rec.dat is truncated"),
        ("rec 1 250 -5\nrec.dat 16", "damaged"),
        ("rec 1 250 10\nother.dat 16", "other.dat, which the header names, is missing"),
        ("rec 1 250 10\n../rec.dat 16", "not a file in its own folder"),
        ("rec 1 250 10\nrec.dat 99", "format 99"),
        ("rec 1 nan 10\nrec.dat 16", "sampling rate"),
        ("rec 1 250 10\nrec.dat 16 1/mmHg 16 0 0 0 0 ABP", "no ECG channel.*'ABP'.*--lead"),
        ("rec 1 250 10\nrec.dat 16 1/uV 16 0 0 0 0 Fp1", "no ECG channel"),
        ("rec 1 250 10\nrec.dat 16 1/NU 16 0 0 0 0 ECG", "no voltage.*--unit"),
        ("rec/2 1 360 0\nreal 1001\n~ 99999999999", "limit is 31 days"),
    ],
)
def test_a_bad_record_is_refused_with_its_cause(tmp_path, header, cause):
    write(tmp_path, "real")
    (tmp_path / "rec.dat").write_bytes(bytes(100))
    (tmp_path / "rec.hea").write_text(header)
    with pytest.raises(FormatError, match=cause):
        open_ecg(tmp_path / "rec")


def test_a_name_like_a_url_is_a_local_path(tmp_path, monkeypatch):
    (tmp_path / "s3:" / "bucket").mkdir(parents=True)
    write(tmp_path / "s3:" / "bucket", fmt="24")
    monkeypatch.chdir(tmp_path)
    assert len(open_ecg("s3://bucket/rec").read()) == 1001
