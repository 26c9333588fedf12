import json

import numpy as np
import pytest

from analysis.simulator import parse_script, simulate
from holterline import main

both_commands = pytest.mark.parametrize("command", ["analyze", "screen"])


def record(path, script="sinus@72:20", signal_mv=None):
    signal_mv = simulate(parse_script(script)).signal_mv if signal_mv is None else signal_mv
    path.parent.mkdir(exist_ok=True)
    codes = np.nan_to_num(np.column_stack([signal_mv, -0.8 * signal_mv]) * 1000, nan=-32768)
    codes.astype("<i2").tofile(f"{path}.dat")
    lines = [f"{path.name}.dat 16 1000/mV 16 0 0 0 0 {lead}\n" for lead in ("II", "V5")]
    path.with_suffix(".hea").write_text(f"{path.name} 2 250 {len(codes)}\n" + "".join(lines))
    return str(path)


def strict(line):
    return json.loads(line, parse_constant=pytest.fail)


@both_commands
def test_json_has_one_object_a_file_with_the_promised_fields(tmp_path, capsys, command):
    calm, bad = record(tmp_path / "calm"), record(tmp_path / "bad", "sinus:20,vf:20")
    assert main([command, calm, f"{bad}.hea", "--json"]) == 0
    first, second = map(strict, capsys.readouterr().out.splitlines())
    assert [first[key] for key in ("source", "lead", "fs", "duration")] == ["calm", "II", 250, 20]
    assert first["summary"]["rhythm"] == "sinus"
    assert first["summary"]["heart_rate"] == pytest.approx(72, abs=4)
    episode = next(each for each in second["episodes"] if each["kind"] in ("vf", "vfl"))
    assert 15 < episode["start"] < episode["raised"] <= episode["end"] <= 40
    assert second["summary"]["rhythm"] == "other"


def test_beats_lie_where_they_were_simulated(tmp_path, capsys):
    truth = simulate(parse_script("sinus@72:20"))
    main(["analyze", record(tmp_path / "a"), "--json", "--lead", "v5", "--second-lead", "ii"])
    result = strict(capsys.readouterr().out)
    assert (result["lead"], result["second_lead"]) == ("V5", "II")
    assert len(result["beats"]) >= len(truth.beat_times_s) - 2
    for beat in result["beats"]:
        assert np.abs(truth.beat_times_s - beat["time"]).min() < 0.1
        assert {"label", "qrs_onset", "qrs_offset", "confidence"} <= beat.keys()


def test_the_second_lead_must_be_another_one(tmp_path, capsys):
    assert main(["analyze", record(tmp_path / "a"), "--second-lead", "II"]) == 1
    assert "the same as the first" in capsys.readouterr().err


@both_commands
@pytest.mark.parametrize("signal_mv", [np.zeros(5000), np.full(5000, np.nan), np.zeros(3)])
def test_no_usable_ecg_is_a_result(tmp_path, capsys, command, signal_mv):
    assert main([command, record(tmp_path / "a", signal_mv=signal_mv), "--json"]) == 0
    result = strict(capsys.readouterr().out)
    assert (result["summary"]["rhythm"], result["summary"]["heart_rate"]) == ("unreadable", None)
    assert result["beats"] == []


@both_commands
def test_a_bad_file_gets_one_line_and_the_others_go_on(tmp_path, capsys, command):
    assert main([command, str(tmp_path / "nothing"), record(tmp_path / "good")]) == 1
    printed = capsys.readouterr()
    assert printed.err == f"{tmp_path / 'nothing'}: there is no such file\n"
    assert printed.out.startswith("good: lead II, 250 Hz, 0:00:20\n  Rhythm      sinus\n")


def test_files_with_one_stem_each_keep_their_result(tmp_path, capsys):
    scripts = {"x/a": "sinus:5", "y/a": "sinus:6", "y/a-2": "sinus:7"}
    files = [record(tmp_path / name, script) for name, script in scripts.items()]
    out = tmp_path / "new" / "folder"
    assert main(["screen", *files, f"{files[0]}.hea", "--out", str(out)]) == 0
    durations = {path.name: strict(path.read_text())["duration"] for path in out.iterdir()}
    assert durations == {"a.json": 5, "a-3.json": 6, "a-2.json": 7}
    assert "a-3.json" in capsys.readouterr().err


def test_an_output_folder_that_cannot_be_made_is_named(tmp_path, capsys):
    file = record(tmp_path / "a")
    assert main(["screen", file, "--out", f"{file}.dat"]) == 1
    assert "the folder cannot be made" in capsys.readouterr().err


@pytest.mark.parametrize("option", [["--fs", "0"], ["--fs", "nan"], ["--fs", "fast"], ["--unit", "mmHg"]])
def test_a_wrong_option_is_refused_before_any_file(option):
    with pytest.raises(SystemExit, match="2"):
        main(["screen", "anything", *option])


@both_commands
def test_a_gap_of_an_hour_in_a_fast_csv_file_is_one_unreadable_episode(tmp_path, capsys, command):
    signal_mv = simulate(parse_script("sinus@72:30"), fs_hz=2000).signal_mv
    times_s = np.arange(60_000) / 2000 + np.repeat([0, 3600], 30_000)
    np.savetxt(tmp_path / "a.csv", np.column_stack([times_s, signal_mv]), "%.4f", ",", header="t,ecg")
    assert main([command, str(tmp_path / "a.csv"), "--json"]) == 0
    printed = capsys.readouterr()
    result = strict(printed.out)
    assert (result["fs"], result["duration"]) == (2000, 3630)
    assert result["summary"]["heart_rate"] == pytest.approx(72, abs=4)
    (episode,) = result["episodes"]
    assert episode["kind"] == "unreadable"
    assert (episode["start"], episode["end"]) == pytest.approx((15, 3615), abs=3)
    assert "a.csv: note: The file states no unit" in printed.err


def test_a_source_that_cannot_carry_st_says_so(tmp_path, capsys):
    signal_mv = simulate(parse_script("sinus:10"), fs_hz=130).signal_mv
    rows = [f"{n / 130:.6f},{mv:.3f}\n" for n, mv in enumerate(signal_mv)]
    (tmp_path / "a.csv").write_text("time,ecg,hr,rr\n" + "".join(rows))
    main(["analyze", str(tmp_path / "a.csv"), "--json"])
    result = strict(capsys.readouterr().out)
    assert result["carries_st"] is False
    assert result["notes"] == ["This device filters the ST segment, so ST and T were not judged."]
