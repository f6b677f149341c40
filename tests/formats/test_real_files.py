"""The public recordings, each against a reader that shares no code with ours."""

import csv

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat

from stimrec.formats import is_recording, read

FILES = {
    "cyclic-fatigue/emg_fatigue.h5": ("opensignals", 1000, 2, 126900),
    "exports/labchart/labchart_file.example.txt": ("labchart", 100, 9, 36000),
    "exports/openbci/OpenBCI_GUI-v6-blinks-jawClench-alpha.txt": ("openbci", 250, 22, 22490),
    "exports/opensignals/1_1.txt": ("opensignals", 1000, 4, 6600),
    "exports/trigno/truncated_trigno_sample.csv": ("trigno", 1259.259, 14, 2519),
    "exports/vicon/analogs.csv": ("vicon", 2000, 38, 11600),
    "exports/vicon/markers_analogs.c3d": ("c3d", 2000, 38, 11600),
    "gait/5Nmar.txt": ("datalog", 1000, 5, 6580),
    "graded-m-waves/Example Data 2.csv": ("sweeps", 10000, 1, 6400),
    "m-wave-sweeps/example-waveforms.csv": ("sweeps", 3200, 1, 7913),
    "vastus-grid/otb_testfile.mat": ("otbiolab", 2048, 75, 66560),
}


@pytest.fixture
def load(recordings):
    """Open the file whose name holds `part` with no flags; give its recording and its path."""

    def run(part):
        (name,) = (name for name in FILES if part in name)
        if extra := {".h5": "h5py", "c3d": "ezc3d"}.get(name[-3:]):
            pytest.importorskip(extra)
        recording = read(recordings / name)
        found = (recording.format, recording.fs_hz, len(recording.channels), recording.samples)
        assert found == FILES[name]
        return recording, recordings / name

    return run


def test_these_are_all_the_recordings(recordings):
    found = filter(is_recording, recordings.rglob("*"))
    assert sorted(path.relative_to(recordings).as_posix() for path in found) == sorted(FILES)


def test_otbiolab(load):
    recording, path = load("vastus")
    assert_array_equal(recording.read().T, loadmat(path)["Data"][0, 0])
    assert [c.kind for c in recording.channels] == ["emg"] * 64 + ["other"] * 10 + ["force"]
    assert recording.channels[26].name.endswith("(27)")


def test_opensignals_hdf5(load):
    recording, path = load("cyclic")
    with pytest.importorskip("h5py").File(path) as file:
        counts = file["00:07:80:4C:01:B1/raw/channel_2"][:, 0]
    values, (low, high) = recording.read()[0], recording.channels[0].clip
    assert_allclose(values, (counts / 4096 - 0.5) * 3000, atol=1e-9)
    assert np.count_nonzero((values <= low) | (values >= high)) == 38


def test_opensignals_text(load):
    recording, path = load("1_1")
    counts = np.loadtxt(path).T
    assert_allclose(recording.read()[:2], (counts[2:4] / 65536 - 0.5) * 3000, atol=1e-9)
    assert_array_equal(recording.read()[2], counts[4])


def test_labchart(load):
    recording, path = load("labchart")
    rows = [line.split("\t") for line in path.read_text().splitlines() if line[0].isdigit()]
    expected = np.array([row[1:10] for row in rows], dtype=float)
    expected[:, 2] *= 1000
    assert_array_equal(recording.read().T, expected)
    assert [step.start_s for step in recording.steps] == [0, 60, 120, 180, 240, 300]
    assert len(recording.notes) == path.read_text().count("#")
    assert (recording.notes[0].t_s, recording.notes[0].text) == (1.93, "INSPI")
    assert any("too slow" in warning for warning in recording.warnings)


def test_openbci(load):
    recording, path = load("openbci")
    expected = np.loadtxt(path, delimiter=",", skiprows=5, usecols=range(1, 12))
    assert_array_equal(recording.read()[:11].T, expected)
    assert [channel.kind for channel in recording.channels].count("emg") == 8


def test_trigno_has_mixed_rates_and_is_cut_short(load):
    recording, path = load("trigno")
    table = np.genfromtxt(path, delimiter=",", skip_header=18, encoding="utf-8").T
    assert_array_equal(recording.read()[[0, 7]], table[[1, 15]] * 1e6)
    slow = np.isfinite(table[2])
    expected = np.interp(table[0], table[2, slow], table[3, slow])
    assert_allclose(recording.read()[1], expected, atol=1e-4)
    assert not recording.complete
    assert "declares 81141 samples" in recording.warnings[0]


def test_vicon_c3d_and_csv_agree(load):
    text, path = load("analogs.csv")
    assert_array_equal(text.read().T, np.loadtxt(path, delimiter=",", skiprows=5)[:, 2:] * 1e6)
    binary, _ = load("c3d")
    names = [c.name if "Voltage" in c.name else c.name.partition(".")[2] for c in binary.channels]
    order = [names.index(channel.name) for channel in text.channels]
    # A spreadsheet left three digits of the CSV's small values.
    assert_allclose(text.read(), binary.read()[order], rtol=5.1e-3)


def test_gait_opens_though_its_count_is_wrong(load):
    recording, path = load("gait")
    expected = np.genfromtxt(path, delimiter="\t", skip_header=7)[:6580] * ([1000] * 4 + [1])
    assert_array_equal(recording.read().T, expected)
    assert "declares 6563 samples" in recording.warnings[0]


def test_sweeps_in_wide_form(load):
    recording, path = load("m-wave-sweeps")
    table = np.loadtxt(path, delimiter=",")
    assert_array_equal(recording.read().reshape(41, -1), table[1:, 1:].T)
    assert [step.settings["level"] for step in recording.steps] == table[0, 1:].tolist()
    assert [pulse.t_s for pulse in recording.pulses] == [s.start_s for s in recording.steps]


def test_sweeps_in_long_form(load):
    recording, path = load("graded")
    rows = list(csv.DictReader(path.read_text().splitlines()))
    assert recording.read()[0].tolist() == [float(row["amplitude_mV"]) * 1000 for row in rows]
    levels = [{"level": float(row["stimulus_V"]), "level_unit": "V"} for row in rows[::80]]
    assert [step.settings for step in recording.steps] == levels
    assert recording.pulses[1].t_s == pytest.approx(0.009)
