"""What holds for every format: flags, recognition, and `stimrec info`."""

import numpy as np
import pytest

from stimrec.errors import InputError
from stimrec.formats import is_recording, labels, read
from tests.formats.samples import FS, SIGNALS, table, write_csv, write_edf, write_lines, write_npy


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        ("SD1 (µV)", ("SD1", "uV", "emg")),
        ("Biceps (left)", ("Biceps (left)", "", "emg")),
        ("EMG[3]", ("EMG[3]", "", "emg")),
        ("stim side VL [MV]", ("stim side VL", "mV", "emg")),
        ("Stim 1 (V)", ("Stim 1", "V", "trigger")),
        ("EMG 1: ACC X (g)", ("EMG 1: ACC X", "g", "other")),
        ("AccX", ("AccX", "", "other")),
        ("Torque (V)", ("Torque", "V", "force")),
        ("knee_deg", ("knee", "deg", "angle")),
        ("skin (°C)", ("skin", "degC", "temperature")),
    ],
)
def test_labels_give_names_units_and_kinds(label, expected):
    channel = labels.channel_of(*labels.split_label(label))
    assert (channel.name, channel.unit, channel.kind) == expected


def test_flags_supply_what_the_file_does_not_say(tmp_path):
    path = tmp_path / "a.npy"
    np.save(path, SIGNALS / 1000)
    bare = read(path, fs_hz=FS)
    assert (bare.channels[0].unit, bare.ied_mm, bare.montage) == ("", None, None)
    assert "`units`" in bare.warnings[0]
    full = read(path, fs_hz=FS, units="mv", ied_mm=8, montage="sd")
    assert (full.channels[0].unit, full.ied_mm, full.montage, full.warnings) == ("uV", 8, "sd", ())
    np.testing.assert_allclose(full.read(), SIGNALS)


def test_flags_override_with_a_warning_and_events_stay_on_their_samples(tmp_path):
    path = write_edf(tmp_path / "a.edf")
    recording = read(path, fs_hz=4000, units="uV")
    assert (recording.notes[0].t_s, recording.steps[0].stop_s) == pytest.approx((0.005, 0.06))
    np.testing.assert_allclose(recording.read(), read(path).read() / [[1e3], [1e3], [1e3], [1]])
    assert sum("overrides" in warning for warning in recording.warnings) == 2


def test_a_chosen_channel_is_emg_whatever_its_name(tmp_path):
    path = write_lines(tmp_path / "a.csv", table("time (s),AUX 1 (mV),EMG (mV),Force (V)"))
    assert [channel.unit for channel in read(path).channels] == ["mV", "uV", "V"]
    assert [channel.unit for channel in read(path, emg="1-3").channels] == ["uV", "uV", "V"]


@pytest.mark.parametrize(
    "flag",
    [("--fs", 0), ("--fs", "nan"), ("--units", "kg"), ("--ied-mm", -1), ("--channels", 9)],
)
def test_bad_flags_are_refused_by_name(tmp_path, cli, flag):
    outcome = cli("info", write_csv(tmp_path / "a.csv"), *flag)
    assert (outcome.status, outcome.out) == (2, "")
    assert flag[0] in outcome.err


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b"", "is empty"),
        (b"PK\3\4" + bytes(50), "XLSX"),
        (b"\x1f\x8b\x08", "Unpack"),
        (b'CEDFILE"' + bytes(50), "Export it from Signal as MAT"),
        (b"S64\0" + bytes(50), "Export it from Spike2"),
        (bytes(range(256)), "no known format"),
        (b"Dear reader,\nhello.\n", "no table of numbers"),
    ],
)
def test_other_files_are_named_for_what_they_are(tmp_path, content, said):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(InputError, match=said):
        read(tmp_path / "a.csv")


def test_a_folder_and_a_missing_file_are_refused(tmp_path):
    with pytest.raises(InputError, match="stimrec study"):
        read(tmp_path)
    with pytest.raises(InputError, match="Cannot read"):
        read(tmp_path / "absent")


def test_a_file_that_shrinks_after_opening_is_refused_when_read(tmp_path):
    recording = read(write_edf(tmp_path / "a.edf"))
    (tmp_path / "a.edf").write_bytes(b"0")
    with pytest.raises(InputError, match="cut short"):
        recording.read()


def test_recordings_are_told_from_other_files(tmp_path):
    for name in ("a.txt", "sub-1_events.tsv", ".hidden.csv"):
        write_csv(tmp_path / name)
    write_npy(tmp_path / "b")
    write_lines(tmp_path / "README", ["Recorded in 2024."] * 9)
    write_lines(tmp_path / "damaged.edf", ["?"])
    assert {path.name for path in tmp_path.iterdir() if is_recording(path)} == {
        "a.txt",
        "b",
        "damaged.edf",
    }


def test_info_json(tmp_path, cli):
    lines = table()
    lines[101:111], lines[5] = [], "0.0020,1,,3"
    outcome = cli("info", write_lines(tmp_path / "a.csv", lines), "--json")
    expected = {
        "fs_hz": 2000.0,
        "samples": 400,
        "channels": [{"name": name, "unit": "uV"} for name in ("Biceps", "Triceps", "Deltoid")],
        "pulses": 0,
        "gaps": [{"start": 4, "samples": 1, "channels": [2]}, {"start": 100, "samples": 10}],
        "complete": True,
    }
    assert {key: outcome.json[key] for key in expected} == expected
    assert "10 sample(s) are missing" in outcome.err


def test_info_shows_names_as_they_are(tmp_path, cli):
    path = write_lines(tmp_path / "a.csv", table("time (s),[bold]a[/x] b,c\x1b[2Jd,e"))
    outcome = cli("info", path)
    assert "[bold]a[/x] b" in outcome.out
    assert "\x1b" not in outcome.out + outcome.err
    assert "not stated (--ied-mm)" in outcome.out


@pytest.mark.parametrize(
    ("scale", "units", "doubt"),
    [(1, "uV", None), (1e-6, "V", None), (1, "mV", "too large"), (1e-6, "uV", "too small")],
)
def test_a_unit_that_makes_the_signal_unlike_emg_is_doubted(tmp_path, scale, units, doubt):
    values = SIGNALS + 50_000  # Neither an offset nor spikes count.
    values[:, ::20] = 1e6
    np.save(tmp_path / "a.npy", scale * values)
    warnings = read(tmp_path / "a.npy", fs_hz=FS, units=units).warnings
    assert [doubt in warning for warning in warnings] == [True] * bool(doubt)


def test_a_variable_in_a_format_that_has_none_is_not_ignored_in_silence(tmp_path):
    recording = read(write_npy(tmp_path / "a.npy"), fs_hz=FS, units="uV", variable="emg")
    assert "`variable` was ignored" in recording.warnings[0]


@pytest.mark.parametrize(("name", "warned"), [("b.bdf", False), ("b", False), ("b.EDF", True)])
def test_an_export_named_as_another_format_gets_a_warning(cli, tmp_path, name, warned):
    outcome = cli("export", write_edf(tmp_path / "a.edf"), "--to", "bdf", "--out", tmp_path / name)
    assert (outcome.status, "will hold BDF, not EDF" in outcome.err) == (0, warned)
