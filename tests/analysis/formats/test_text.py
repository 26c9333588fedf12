from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.formats import FormatError, open_ecg
from analysis.simulator import parse_script, simulate

MV = simulate(parse_script("sinus:10")).signal_mv.astype(float).round(3)
UV = (1000 * MV).round().astype(int)
START = datetime(2024, 3, 5, 23, 59, 55, tzinfo=UTC)


def table(header, row, fs_hz=250, rows=None):
    """`row` is a format with n, t (s), ms, at, mv and uv."""
    lines = [
        row.format(
            n=n,
            t=n / fs_hz,
            ms=1000 * n / fs_hz,
            at=START + timedelta(seconds=n / fs_hz),
            mv=MV[n],
            uv=UV[n],
            v=MV[n] / 1000,
            ns=round(1e9 * n / fs_hz) + int(START.timestamp()) * 10**9,
        )
        for n in (range(len(MV)) if rows is None else rows)
    ]
    return "\n".join([header] * bool(header) + lines) + "\n"


CLEAN = table("time (s),ECG (mV)", "{t:.3f},{mv}")
GERMAN = table("Zeit [s];EKG [µV]", "{t:.3f};{uv}").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, name="ecg.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return open_ecg(tmp_path / name, **options)

    return read


SAME_AS_CLEAN = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": GERMAN.encode("utf-16"),
    "utf-16 without a mark": GERMAN.encode("utf-16-le"),
    "cp1252": GERMAN.encode("cp1252"),
    "cp850": GERMAN.encode("cp850"),
    "cp1251": table("Время, с;ЭКГ, мкВ", "{t:.3f};{uv}").encode("cp1251"),
    "shift-jis": table("時間(s),心電図(μV)", "{t:.3f},{uv}").encode("cp932"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": table("t,ecg_mv", '"{t:.3f}","{mv}"').replace(".", ","),
    "spaces and decimal commas": table("time (s)  ECG (mV)", " {t:.3f}   {mv}").replace(".", ","),
    "spaces": table("# t ecg/mV", "{t:.6e} {mv:.6e}"),
    "tabs": CLEAN.replace(",", "\t"),
    "title rows": "Holter export\nPatient,12345\n2024\n\n" + CLEAN,
    "comments": "# made by hand\n"
    + CLEAN.replace("\n1.000,", "\n# coughed\nnew page\n1.000,")
    + "End of data\n",
    "empty rows": CLEAN.replace("\n2.", "\n\n,\n2.") + ",\n,\n",
    "empty columns": table(",time (s),,ECG (mV),", ",{t:.3f},,{mv},"),
    "row of units": table("'Elapsed time','MLII'\n'seconds','mV'", "{t:.3f},{mv}"),
    "volts": table("time_ms,ecg (V)", "{ms:.0f},{v:.6f}"),
    "index, time and more": table(",hr,lead II [uV],note,Time", "{n},72,{uv},resting; calm,{t}"),
    "no header": table("", "{t:.3f},{mv}"),
    "ms without a name": table("time,ecg [mV]", "{ms:.0f},{mv}"),
    "iso times": table("timestamp,ecg_mV", "{at:%Y-%m-%d %H:%M:%S.%f},{mv}"),
    "times of day past midnight": table("time,ecg_mV", "{at:%d/%m/%Y %H:%M:%S.%f},{mv}"),
    "stated rate": table("Sampling rate: 250 Hz\nLow-pass filter: 100 Hz\nUnit: uV", "{uv}"),
    "stated rate and index": table("# fs=250\nsample,ECG (mV)", "{n},{mv}"),
    "one column, decimal commas": table("Abtastrate 250 Hz\nEKG (mV)", "{mv}").replace(".", ","),
    "row of totals": table("Phone time;t (s);ECG (mV)", "{at:%H:%M:%S};{t};{mv}") + "Total;12495;3.2\n",
    "dashes for units": table("t,ECG (mV)\n-,-", "{t},{mv}"),
    "title above one column": table('Visit, 250 Hz\n""\nECG (mV)', "{mv}"),
    "one name above one decimal": table("# fs=250\nEKG (µV)", "{uv},0"),
    "pandas' own header": table(",0", "{t},{mv}"),
    "a date above one column": table("fs=250\n2024-01-01 10:00:00", "{mv}"),
    "typographic minus": CLEAN.replace("-", "−"),
    "two files joined": CLEAN.replace("\n5.000,", "\ntime (s),ECG (mV)\n5.000,"),
}


@pytest.mark.parametrize("way", SAME_AS_CLEAN)
def test_a_file_as_people_save_it_reads_as_the_clean_one(read, way):
    ecg = read(SAME_AS_CLEAN[way], "ECG.TXT")
    assert ecg.fs_hz == 250
    np.testing.assert_allclose(ecg.read(), MV, atol=1e-9)


@pytest.mark.parametrize(
    ("lines", "encoding", "decimal"),
    [
        (["Recorded Date", "Sample Rate,513.625 hertz", "Lead,Lead I", "Unit,µV"], "utf-8", "."),
        (
            ["Aufzeichnungsdatum", "Messrate,513,625 Hertz", "Ableitung,Ableitung I", "Einheit,µV"],
            "cp1252",
            ",",
        ),
        (["Дата", 'Частота,"513,625 герца"', "Отведение,Отведение I", "Единица,мкВ"], "utf-8", ","),
        (["記録日", "サンプルレート,513.625ヘルツ", "リード,リードI", "単位,µV"], "utf-16", "."),
        (["Päivä", "Taajuus,513,625 värähdystä", "Kytkentä,I", "Yksikkö,µV"], "utf-8", ","),
    ],
)
def test_apple_watch_in_any_language(read, lines, encoding, decimal):
    date, rate, lead, unit = lines
    head = f'N,A B\nB,"1 Jan 1960"\n{date},2021-12-17 12:58:58 +0800\nC,Heart Rate Over 120\nS,\nV,1.90\n'
    body = "\n".join(f"{uv + 0.25:.3f}".replace(".", decimal) for uv in UV)
    ecg = read(f'{head}D,"Watch5,1"\n{rate}\n\n\n{lead}\n{unit}\n\n{body}\n'.encode(encoding))
    assert (ecg.format, ecg.lead, ecg.fs_hz, ecg.carries_st, ecg.notes) == (
        "Apple Watch",
        "I",
        513.625,
        False,
        (),
    )
    assert ecg.started_at.isoformat() == "2021-12-17T12:58:58+08:00"
    np.testing.assert_allclose(ecg.read(), MV + 0.00025)


def test_polar_sensor_logger_goes_by_the_sensors_clock_and_keeps_gaps(read):
    header = "Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]"
    rows = [*range(730), *range(1460, len(MV))]
    ecg = read(table(header, "{at:%Y-%m-%dT%H:%M:%S}.000;{ns};{ms:.6f};{uv}", 129.93, rows))
    assert (ecg.format, ecg.fs_hz, ecg.carries_st) == ("Polar Sensor Logger", 129.93, False)
    assert ecg.started_at == START.replace(tzinfo=None)
    np.testing.assert_allclose(ecg.read(), np.where(np.isin(range(len(MV)), rows), MV, np.nan))


@pytest.mark.parametrize("value", ["{mv}", "{uv}"])
def test_ecglogger_with_ragged_rows_and_a_cut_off_time(read, value):
    lines = table("time,ecg,hr,rr,marker", "{ns}," + value, 130).splitlines()
    lines[100] += ",61,984"
    lines[200] = lines[200][:9] + lines[200][19:]
    ecg = read("\n".join(lines))
    assert (ecg.format, ecg.fs_hz, ecg.started_at) == ("ECGLogger", 130, START)
    np.testing.assert_allclose(ecg.read(), MV)


@given(
    fs_hz=st.sampled_from([100, 128, 130.2, 250, 360, 500, 512.5, 1000]),
    decimals=st.sampled_from([3, 4, 6]),
    gaps=st.lists(st.tuples(st.integers(5, 2000), st.integers(3, 100)), max_size=3),
)
def test_rounded_stamps_give_the_rate_and_the_gaps(tmp_path_factory, fs_hz, decimals, gaps):
    expected = MV.copy()
    for start, count in gaps:
        expected[start : start + count] = np.nan
    path = tmp_path_factory.getbasetemp() / "stamps.csv"
    path.write_text(
        table("t (s),ECG (mV)", f"{{t:.{decimals}f}},{{mv}}", fs_hz, np.flatnonzero(~np.isnan(expected)))
    )
    ecg = open_ecg(path)
    assert ecg.fs_hz == pytest.approx(fs_hz, rel=1e-3 if fs_hz % 1 else 1e-12)
    np.testing.assert_allclose(ecg.read(), expected)


@pytest.mark.parametrize(
    "stamp",
    [
        lambda n: round(n / 250, 2),
        lambda n: n // 250,
        lambda n: n // 25 * 0.1 + n % 25 * 1e-5,
        lambda n: n / 250 + np.random.default_rng(n).uniform(-0.0015, 0.0015),
        lambda n: max(n, 104) / 250 if n >= 100 else n / 250,
    ],
    ids=["hundredths", "whole seconds", "bursts", "jitter", "late, then catching up"],
)
def test_rough_stamps_make_no_gaps(read, stamp):
    ecg = read("time (s),ECG (mV)\n" + "".join(f"{stamp(n)},{mv}\n" for n, mv in enumerate(MV)))
    assert ecg.fs_hz == 250
    np.testing.assert_allclose(ecg.read(), MV)


def test_a_long_file_keeps_its_gaps_across_batches(read):
    rows = np.setdiff1d(np.arange(140_000), [65_535, 65_537, *range(131_000, 131_500)])
    samples = read("t,ECG (mV)\n" + "".join(f"{n / 360:.4f},{MV[n % 2500]}\n" for n in rows)).read()
    np.testing.assert_array_equal(np.flatnonzero(np.isfinite(samples)), rows)


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#N/A", "inf", '""'])
def test_an_empty_cell_is_one_missing_sample(read, cell):
    samples = read(CLEAN.replace(f"\n0.400,{MV[100]}", f"\n0.400,{cell}")).read()
    np.testing.assert_allclose(samples, np.where(np.arange(len(MV)) == 100, np.nan, MV))


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        (table("ECG (mV)", "{mv}"), "no sampling rate.*--fs", {"fs_hz": 250}),
        (table("", "{n},{mv}"), "counts its samples.*--fs", {"fs_hz": 250}),
        (table("time,ecg", "{t},{uv}"), "states no unit.*--unit", {"unit": "uV"}),
        (table("time,ecg (mV)", "{t},{uv}"), "unit is mV, but.*--unit", {"unit": "uV"}),
        (table("time,a,b", "{t},{uv},{mv}"), "no ECG channel.*'a', 'b'.*--lead", {"lead": "B"}),
        (table("time,ecg", "1.71E+18,{mv}"), "does not advance.*--fs", {"fs_hz": 250}),
        (CLEAN.replace("\n9.", "\n3."), "goes back by 6.0 s at sample 2,251.*--fs", {"fs_hz": 250}),
    ],
    ids=["rate", "index", "unit", "wrong unit", "lead", "ruined stamps", "clock set back"],
)
def test_what_cannot_be_known_is_asked_for_and_the_answer_works(read, content, message, options):
    with pytest.raises(FormatError, match=message):
        read(content)
    ecg = read(content, **options)
    assert ecg.fs_hz == 250
    np.testing.assert_allclose(ecg.read(), MV)


def test_a_unit_that_follows_from_the_size_is_announced(read):
    assert read(table("time,ecg", "{t},{v:.6f}")).notes == (
        "The file states no unit. It was read as V, the only one that gives an ECG's size.",
    )


REFUSED = {
    "is empty": "",
    "holds no samples": "time,ecg\n",
    "no rows of numbers": "Dear doctor,\nhere is my ECG.\n",
    "line 102, '0.400,about": CLEAN.replace("\n0.400,", "\n0.400,about "),
    "line 2, '0.000,about": CLEAN.replace("\n0.000,", "\n0.000,about "),
    "line 3, 'about 0.1'": table("fs=250\nECG (mV)\nabout 0.1", "{mv}"),
    "no ECG channel": table("time,heart rate,SpO2", "{t},{mv},98"),
    "limit is 31 days": table("t,ECG (mV)", "{t},{mv}").replace("\n9.", "\n99999999."),
    "no ECG sampling rate": "t (s),ECG (mV)\n0,1\n9,2\n20,1\n",
    "backwards": table("t,ECG (mV)", "{t},{mv}", rows=range(2000, 0, -1)),
    "both the separator and the decimal mark": CLEAN.replace(".", ","),
    "thousands separators": table("t;ECG (uV)", "{t};{uv:,}"),
    "down a column": ",".join(["0.125"] * 20_000),
    "none of the formats": bytes(range(256)),
    "this is a PDF": "%PDF-1.7",
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_bad_file_is_refused_with_its_cause(read, message):
    with pytest.raises(FormatError, match=message):
        read(REFUSED[message])


@given(
    st.lists(st.tuples(st.integers(0, 400), st.sampled_from([*'\n,;."-e9 :#\t', "", "1e999"])), max_size=12)
)
def test_damage_gives_samples_or_a_format_error(tmp_path_factory, edits):
    characters = list(CLEAN[:420])
    for place, replacement in edits:
        characters[place] = replacement
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_text("".join(characters))
    try:
        ecg = open_ecg(path)
    except FormatError:
        return
    assert sum(map(len, ecg.blocks())) == ecg.sample_count
