import json
import struct
import sys
import tracemalloc

import numpy as np
import pytest
from scipy.io import wavfile

from stimrec.errors import InputError
from stimrec.formats import read
from stimrec.recording import Gap
from tests.formats import samples
from tests.formats.samples import FS, NAMES, SIGNALS


@pytest.fixture
def path(tmp_path):
    """A name that says nothing of the format."""
    return tmp_path / "recording.dat"


def patch(path, offset, new):
    raw = path.read_bytes()
    path.write_bytes(raw[:offset] + new + raw[offset + len(new) :])


@pytest.mark.parametrize(
    ("write", "name", "error_uv"),
    [
        (samples.write_mat, "mat", 0),
        (samples.write_compressed_mat, "mat", 0),
        (samples.write_mat73, "mat", 0),
        (samples.write_c3d, "c3d", 1e-3),
        (samples.write_xdf, "xdf", 0),
        (samples.write_smr, "spike2", 0.501),
    ],
)
def test_rates_units_and_names_come_from_the_file(path, write, name, error_uv):
    recording = read(write(path))
    assert (recording.format, recording.fs_hz) == (name, FS)
    assert [(c.name, c.unit) for c in recording.channels[:3]] == [(n, "uV") for n in NAMES]
    np.testing.assert_allclose(recording.read()[:3], SIGNALS, rtol=0, atol=error_uv)
    np.testing.assert_array_equal(
        recording.read(190, 210, [2, 0]), recording.read()[[2, 0], 190:210]
    )


@pytest.mark.parametrize(
    ("write", "markers"),
    [
        (samples.write_c3d, [(0.125, "Left Foot Strike")]),
        (samples.write_xdf, [(0.125, "stim")]),
        (samples.write_smr, [(0.05, "Stim"), (0.15, "Stim")]),
        (samples.write_edf, [(0.05, "Stim"), (0.1, "hold")]),
    ],
)
def test_events_become_markers(path, write, markers):
    assert [(round(note.t_s, 6), note.text) for note in read(write(path)).notes] == markers


@pytest.mark.parametrize("write", [samples.write_edf, samples.write_bdf])
def test_edf_matches_pyedflib_and_interpolates_slow_channels(path, write):
    pyedflib = pytest.importorskip("pyedflib")
    recording = read(write(path))
    with pyedflib.EdfReader(str(path)) as file:
        expected = np.array([file.readSignal(row) for row in range(3)]) * 1000
        assert recording.started == file.getStartdatetime()
    np.testing.assert_allclose(recording.read()[:3], expected, rtol=0, atol=1e-9)
    np.testing.assert_allclose(recording.read()[3, :392], np.arange(392) / 400, atol=1e-4)
    assert recording.channels[0].clip == pytest.approx((-2000, 2000))
    assert recording.metadata["rates_hz"] == [400, 400, 400, 50]
    assert [(s.name, s.start_s, s.stop_s) for s in recording.steps] == [("hold", 0.1, 0.6)]
    assert any("400 Hz is too slow" in warning for warning in recording.warnings)


def test_the_chosen_channels_set_the_rate_of_a_mixed_file(path):
    headers = [("fast", "mV", 400), ("slow", "mV", 200), ("trigger", "V", 800)]
    samples.write_edf(path, headers=headers)
    assert [channel.kind for channel in read(path).channels] == ["emg", "other", "trigger"]
    slow = read(path, emg="slow")
    assert (slow.fs_hz, slow.samples, slow.channels[1].unit) == (200, 200, "uV")
    np.testing.assert_allclose(slow.read()[0], SIGNALS[0].reshape(-1, 2).mean(1) / 1000, atol=1e-4)
    np.testing.assert_allclose(slow.read()[2], np.arange(3, 800, 4) / 800, atol=1e-4)
    with pytest.raises(InputError, match="different rates"):
        read(path, emg="1,2")


def test_a_discontinuous_edf_has_gaps(path):
    edfio = pytest.importorskip("edfio")
    signal = edfio.EdfSignal(np.arange(3000.0), 1000, label="EMG", physical_dimension="uV")
    edfio.Edf([signal], annotations=[edfio.EdfAnnotation(2.5, None, "late")]).write(path)
    raw = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    path.write_bytes(raw.replace(b"+2\x14\x14\0+2.5", b"+5\x14\x14\0+5.5"))
    recording = read(path)
    assert (recording.gaps, recording.samples) == ((Gap(2000, 3000),), 6000)
    assert recording.read(5000, 5001)[0, 0] == pytest.approx(2000, abs=0.1)
    assert recording.notes[0].t_s == 5.5


def test_an_edf_that_was_never_closed_opens(path):
    patch(samples.write_edf(path), 236, b"-1      ")
    assert (read(path).samples, read(path).complete) == (400, False)


def test_a_long_bdf_is_read_in_little_memory(path):
    edfio = pytest.importorskip("edfio")
    counts = np.arange(2_000_000, dtype=np.int32)
    edfio.Bdf([edfio.BdfSignal.from_digital(counts, 4000, physical_dimension="uV")]).write(path)
    read(path)
    tracemalloc.start()
    values = read(path).read(1_234_567, 1_234_569)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert values.tolist() == [[1_234_567, 1_234_568]]
    assert peak < path.stat().st_size / 10


def test_bids_sidecars_give_types_geometry_and_events(tmp_path):
    folder = tmp_path / "sub-1" / "emg"
    folder.mkdir(parents=True)
    (tmp_path / "dataset_description.json").write_text("{}")
    (tmp_path / "task-a_emg.json").write_text(json.dumps({"InterelectrodeDistance": 5}))
    (tmp_path / "task-b_emg.json").write_text(json.dumps({"InterelectrodeDistance": 9}))
    table = ["name type units reference status", "Biceps EMG mV R good", "Triceps EMG mV R bad"]
    table += ["Deltoid ECG mV n/a good", "Force MISC N n/a good"]
    events = ["onset duration trial_type", "0.05 n/a Stim", "0.7 0 Stim"]
    for suffix, lines in (("channels", table), ("events", events)):
        rows = [line.replace(" ", "\t") for line in lines]
        samples.write_lines(folder / f"sub-1_task-a_{suffix}.tsv", rows)
    recording = read(samples.write_edf(folder / "sub-1_task-a_emg.edf"))
    assert [channel.kind for channel in recording.channels] == ["emg", "emg", "other", "force"]
    assert (recording.montage, recording.ied_mm) == ("monopolar", 5)
    assert [note.t_s for note in recording.notes if note.text == "Stim"] == [0.05, 0.7]
    assert "marks Triceps as bad" in recording.warnings[0]


def test_mat_vectors_lie_side_by_side_and_a_time_vector_gives_the_rate(path):
    samples.write_mat(path, time_s=np.arange(400) / FS, emg_mV=SIGNALS[0], force_N=SIGNALS[1])
    recording = read(path)
    assert (recording.fs_hz, [c.kind for c in recording.channels]) == (FS, ["emg", "force"])
    np.testing.assert_array_equal(recording.read(), SIGNALS[:2] * [[1000], [1]])


def test_a_mat_file_with_several_matrices_needs_the_flag(path):
    samples.write_mat(path, before={"x": SIGNALS, "fs": 1000}, after={"x": -SIGNALS, "fs": FS})
    with pytest.raises(InputError, match=r"`variable` one of: before\.x, after\.x"):
        read(path)
    recording = read(path, variable="after.x")
    assert recording.fs_hz == FS
    np.testing.assert_array_equal(recording.read(), -SIGNALS)


def test_an_otbiolab_export(path):
    data = np.empty((1, 1), dtype=object)
    data[0, 0] = SIGNALS.T
    labels = np.array(["VL (1)[mV]", "VL (2)[mV]", "acquired data[ %(MVC)]"], dtype=object)
    recording = read(samples.write_mat(path, Data=data, Description=labels, SamplingFrequency=FS))
    assert [(c.name, c.kind) for c in recording.channels][1:] == [
        ("VL (2)", "emg"),
        ("acquired data", "force"),
    ]
    np.testing.assert_array_equal(recording.read(), SIGNALS * [[1000], [1000], [1]])


@pytest.mark.parametrize(
    "array",
    [SIGNALS, SIGNALS.T, SIGNALS.T.copy(), SIGNALS.astype(">f8")[None], np.rec.fromarrays(SIGNALS)],
)
def test_npy_in_any_layout(path, array):
    samples.write_npy(path, array)
    np.testing.assert_array_equal(read(path, fs_hz=FS).read(), SIGNALS)
    with pytest.raises(InputError, match="`fs_hz`"):
        read(path)


@pytest.mark.parametrize(
    ("array", "said"),
    [(np.array([{}, {}]), "pickled"), (np.ones((2, 3, 4)), "shape"), (np.ones(9, complex), "real")],
)
def test_npy_that_holds_no_signal(path, array, said):
    with pytest.raises(InputError, match=said):
        read(samples.write_npy(path, array), fs_hz=FS)


@pytest.mark.parametrize("width", [2, 3, 4])
def test_wav_integers_are_as_stored(path, width):
    recording = read(samples.write_wav(path, width))
    np.testing.assert_array_equal(recording.read(), SIGNALS.round())
    assert (recording.fs_hz, recording.channels[0].clip[0]) == (FS, -(2 ** (8 * width - 1)))
    assert "`units`" in recording.warnings[0]


@pytest.mark.parametrize(("dtype", "zero"), [("f4", 0), ("f8", 0), ("u1", 128)])
def test_wav_floats_and_bytes(path, dtype, zero):
    wavfile.write(path, FS, (np.arange(-5, 5) + zero).astype(dtype))
    assert read(path).read().tolist() == [list(range(-5, 5))]


def test_xdf_puts_other_streams_on_the_emg_clock_and_finds_losses(path):
    recording = read(samples.write_xdf(path, 500 + np.r_[0:100, 107:407] / FS))
    values = recording.read()
    assert np.flatnonzero(np.isnan(values[0])).tolist() == list(range(100, 107))
    np.testing.assert_allclose(values[3], 0.1 + np.arange(407) / FS, atol=1e-6)


def test_xdf_with_jitter_has_no_false_gap_and_says_so(path):
    jitter = np.random.default_rng(0).uniform(0, 0.004, 400)
    recording = read(samples.write_xdf(path, 500 + np.arange(400) / FS + jitter))
    np.testing.assert_array_equal(recording.read()[:3], SIGNALS)
    assert any("jitter" in warning for warning in recording.warnings)


def test_spike2_pauses_part_blocks(path):
    recording = read(samples.write_smr(path, pause_ticks=5_000_000))
    assert [(step.start_s, step.stop_s) for step in recording.steps] == [(0, 0.1), (0.1, 0.2)]
    assert [note.t_s for note in recording.notes] == pytest.approx([0.05, 0.15])
    np.testing.assert_allclose(recording.read(), SIGNALS.round(), atol=1e-3)


@pytest.mark.parametrize(
    ("write", "module"),
    [
        (samples.write_mat73, "h5py"),
        (samples.write_c3d, "ezc3d"),
        (samples.write_xdf, "pyxdf"),
        (samples.write_acq, "bioread"),
        (samples.write_xlsx, "python_calamine"),
    ],
)
def test_without_its_library_the_error_names_the_extra(path, monkeypatch, write, module):
    write(path)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=r"stimrec\[formats\]"):
        read(path)


@pytest.mark.parametrize(
    ("write", "offset", "lie"),
    [
        (samples.write_edf, 236, b"99999999"),
        (samples.write_edf, 252, b"9999"),
        (samples.write_bdf, 252, b"4000"),
        (samples.write_wav, 40, struct.pack("<I", 2**31)),
        (samples.write_wav, 22, struct.pack("<H", 60000)),
        (samples.write_mat, 132, struct.pack("<I", 2**31)),
        (samples.write_mat, 160, struct.pack("<I", 2**30)),
        (samples.write_mat, 176, struct.pack("<I", 999)),
        (
            samples.write_npy,
            10,
            b"{'descr':'<f8','fortran_order':False,'shape':(99999999999999, 3)}",
        ),
        (samples.write_c3d, 8, struct.pack("<H", 60000)),
        (samples.write_poly5, 121, struct.pack("<i", 2**30)),
        (samples.write_acq, 2976 + 88, struct.pack("<i", 2**30)),
        (samples.write_xdf, 5, struct.pack("<I", 2**31)),
        (samples.write_smr, 1536 + 18, struct.pack("<h", 30000)),
    ],
)
def test_a_header_that_lies_is_refused_before_anything_is_loaded(path, write, offset, lie):
    patch(write(path), offset, lie)
    with pytest.raises(InputError, match=r"damaged: |limit") as refusal:
        read(path, fs_hz=FS)
    assert refusal.value.__cause__ is None


def test_hdf5_that_declares_values_it_does_not_hold(path):
    with pytest.importorskip("h5py").File(path, "w") as file:
        file.create_dataset("emg", shape=(8, 10**9), dtype="f8", chunks=True)
    with pytest.raises(InputError, match="declares more values"):
        read(path, fs_hz=FS)


@pytest.mark.parametrize("write", samples.BINARY)
def test_a_cut_file_is_refused_or_incomplete_and_holds_no_false_sample(path, write):
    raw, whole = write(path).read_bytes(), read(path, fs_hz=FS).read()
    for share in (0.01, 0.1, 0.3, 0.6, 0.8) if write is not samples.write_c3d else (0.1, 0.8):
        path.write_bytes(raw[: int(share * len(raw))])
        try:
            recording = read(path, fs_hz=FS)
        except InputError:
            continue
        assert not recording.complete or np.array_equal(recording.read(), whole)
        if recording.channels[0].kind == "emg":
            values = recording.read()
            known = np.isfinite(values)
            assert np.isclose(values, whole[: len(values), : recording.samples])[known].all()


@pytest.mark.parametrize("rounds", [1, pytest.param(14, marks=pytest.mark.slow)])
@pytest.mark.parametrize("write", [*samples.BINARY, samples.write_csv, samples.write_opensignals])
def test_damage_anywhere_gives_a_recording_or_a_refusal(path, cli, write, rounds):
    raw = np.frombuffer(write(path).read_bytes(), np.uint8)
    random = np.random.default_rng(1)
    for _ in range(rounds * (2 if write is samples.write_c3d else 15)):
        damaged = raw.copy()
        damaged[random.integers(0, min(len(raw), random.choice([300, 2000, 10**6])), 3)] = (
            random.choice([0, 57, 255])
        )
        path.write_bytes(damaged.tobytes())
        outcome = cli("info", path, "--json", "--fs", FS)
        assert outcome.status == 2 or outcome.json["samples"] > 0
