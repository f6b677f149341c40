"""Makers' MAT exports in both kinds of MAT file, sweeps, and variables that are no signals."""

import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stimrec.errors import InputError
from stimrec.formats import read
from tests.formats import samples
from tests.formats.samples import COUNTS, FS, NAMES, SIGNALS

SWEEPS = SIGNALS[:2].reshape(2, 4, 100)
"""Channels, sweeps and samples."""


def for_scipy(value):
    if isinstance(value, dict):
        return {key: for_scipy(each) for key, each in value.items()}
    if isinstance(value, list) and isinstance(value[0], dict):
        return np.array([tuple(each.values()) for each in value], [(key, "O") for key in value[0]])
    return np.array(value, dtype=object) if isinstance(value, list) else value


@pytest.fixture(params=["5", "7.3"])
def save(request, tmp_path):
    if request.param == "7.3":
        return lambda **variables: samples.write_mat73(tmp_path / "a.mat", **variables)
    return lambda **variables: samples.write_mat(tmp_path / "a.mat", **for_scipy(variables))


def described(recording):
    return recording.fs_hz, [(channel.name, channel.unit) for channel in recording.channels]


IN_MICROVOLTS = (FS, [(name, "uV") for name in NAMES])


def test_acqknowledge(save):
    path = save(data=SIGNALS.T / 1e3, labels=NAMES, units=["mV"] * 3, isi=0.5, isi_units="ms")
    assert described(read(path)) == IN_MICROVOLTS
    assert_allclose(read(path).read(), SIGNALS)


def labchart(data, **changes):
    """Three channels in two blocks, stored block by block."""
    firsts = 1.0 + 200 * np.arange(6).reshape(2, 3).T
    return {
        "data": data.reshape(3, 2, 200).transpose(1, 0, 2).ravel(),
        "datastart": firsts,
        "dataend": firsts + 199,
        "samplerate": np.full((3, 2), float(FS)),
        "titles": NAMES,
        "unittext": ["V", "mV"],
        "unittextmap": np.ones((3, 2)),
        "tickrate": np.full((2, 1), float(FS)),
        "com": np.array([[-1.0, 2, 50, 1, 1]]),
        "comtext": "stim",
    } | changes


def test_labchart_blocks_are_joined_and_its_channels_are_not(save):
    recording = read(save(**labchart(SIGNALS / 1e6)))
    assert described(recording) == IN_MICROVOLTS
    assert_allclose(recording.read(), SIGNALS)
    assert [(step.start_s, step.stop_s) for step in recording.steps] == [(0, 0.1), (0.1, 0.2)]
    assert [(note.t_s, note.text) for note in recording.notes] == [(0.125, "stim")]


def test_labchart_counts_are_scaled_and_a_channel_may_be_off(save):
    scale = {"scaleunits": np.full((3, 2), 1e-3), "scaleoffset": np.full((3, 2), 7.0)}
    variables = labchart(COUNTS - 7, unittextmap=np.full((3, 2), 2.0), **scale)
    for key in ("datastart", "dataend", "unittextmap"):
        variables[key][2, 0] = -1
    expected = COUNTS.astype(float)
    expected[2, :200] = np.nan
    assert_allclose(read(save(**variables)).read(), expected, atol=1e-9)


def test_a_labchart_block_at_another_rate_is_read_on_request(save):
    path = save(**labchart(SIGNALS, samplerate=np.tile([FS, 1000.0], (3, 1))))
    assert (read(path).samples, read(path, variable="2").fs_hz) == (200, 1000)
    assert "Left out block(s) 2" in read(path).warnings[0]


def test_spike2_scales_only_counts_and_keeps_its_events(save):
    def wave(row, values):
        fixed = {"interval": 1 / FS, "scale": 1e-3, "offset": 0.5, "units": "mV", "start": 10.0}
        return {"title": NAMES[row], "values": values[:, None], **fixed}

    path = save(
        a_Ch1=wave(0, COUNTS[0] - 500),
        a_Ch2=wave(1, COUNTS[1] / 1e3),
        a_Ch10=wave(2, (COUNTS[2] / 1e3).astype("f4")),
        a_Ch31={"title": "Keyboard", "times": 10.05, "codes": np.array([[74, 0, 0, 0]], "u1")},
        a_Ch4={
            "title": "Stim",
            "times": np.array([[10.1], [10.11]]),
            "level": np.array([[1], [0]]),
        },
    )
    recording = read(path)
    assert described(recording) == IN_MICROVOLTS
    assert_allclose(recording.read(), COUNTS, atol=1e-3)
    assert [(n.t_s, n.text) for n in recording.notes] == [(0.05, "Keyboard J"), (0.1, "Stim")]
    for variable in ("Triceps", "a_Ch2.values"):
        assert described(read(path, variable=variable))[1] == [("Triceps", "uV")]


def test_spike2_events_alone_are_no_recording(save):
    events = {"title": "Keyboard", "resolution": 1e-6, "times": np.arange(50.0)}
    with pytest.raises(InputError, match="no waveform"):
        read(save(keys=events | {"codes": np.ones((50, 4), "u1")}), fs_hz=FS)


@pytest.mark.parametrize(("start", "pulses_s"), [(-0.01, [0.01, 0.06, 0.11, 0.16]), (0.0, [])])
def test_signal_frames_are_sweeps(save, start, pulses_s):
    wave = {"values": SWEEPS.transpose(2, 0, 1) / 1e3, "points": 100.0, "frames": 4.0}
    wave |= {"chaninfo": [{"title": name, "units": "mV"} for name in NAMES[:2]]}
    wave |= {"frameinfo": [{"state": float(state)} for state in (1, 2, 1, 2)]}
    recording = read(save(trial_wave_data=wave | {"interval": 1 / FS, "start": start}))
    assert described(recording) == (FS, IN_MICROVOLTS[1][:2])
    assert_allclose(recording.read(), SIGNALS[:2])
    assert [pulse.t_s for pulse in recording.pulses] == pytest.approx(pulses_s)
    assert [step.settings["state"] for step in recording.steps] == [1, 2, 1, 2]


@pytest.mark.parametrize("inside", [True, False])
def test_eeglab(save, tmp_path, inside):
    (tmp_path / "a.fdt").write_bytes(SIGNALS.T.astype("<f4").tobytes())
    fields = {"nbchan": 3.0, "pnts": 400.0, "trials": 1.0, "srate": float(FS), "subject": "Doe"}
    fields |= {"data": SIGNALS if inside else "a.fdt", "stats": {"kurt": np.ones((1, 3))}}
    fields |= {"chanlocs": [{"labels": name} for name in NAMES]}
    fields |= {"event": [{"type": "boundary", "latency": 200.5}, {"type": 7.0, "latency": 251.0}]}
    recording = read(save(**fields) if inside else save(EEG=fields))
    assert described(recording) == IN_MICROVOLTS
    assert_allclose(recording.read(), SIGNALS, rtol=1e-6)
    assert [(note.t_s, note.text) for note in recording.notes] == [(0.125, "7")]
    assert [step.start_s for step in recording.steps] == [0, 0.1]


@pytest.mark.parametrize("axes", [(2, 0, 1), (2, 1, 0), (0, 2, 1), (1, 0, 2)])
def test_an_array_of_sweeps_beside_its_times_and_intensities(save, axes):
    beside = {"time_ms": np.arange(-20, 80) / 2, "intensity_mA": np.arange(10.0, 14)}
    recording = read(save(emg_uV=SWEEPS.transpose(axes), **beside))
    assert recording.fs_hz == FS
    assert_allclose(recording.read(), SIGNALS[:2])
    assert [(p.t_s, p.current_ma) for p in recording.pulses[:2]] == [(0.01, 10), (0.06, 11)]


def test_sweeps_whose_axes_are_in_doubt_need_labels(save):
    with pytest.raises(InputError, match=r"emg has the shape \(100, 4, 2\).*`labels`"):
        read(save(emg=SWEEPS.T, fs=float(FS)))
    assert len(read(save(emg=SWEEPS.T, fs=float(FS), labels=list("abcd"))).steps) == 2


@pytest.mark.parametrize(
    "array", [SWEEPS.transpose(1, 0, 2), np.asfortranarray(SWEEPS.transpose(2, 0, 1))]
)
def test_sweeps_in_an_npy_file(tmp_path, array):
    recording = read(samples.write_npy(tmp_path / "a.npy", array), fs_hz=FS)
    assert_allclose(recording.read(), SIGNALS[:2])
    assert "4 sweeps of 100 samples, on 2 channel" in recording.warnings[0]


def test_what_is_passed_over_is_said(save):
    others = {"onsets": np.array([1.0, 2]), "gain": 1000.0, "spectrum": np.ones((2, 2, 2, 2))}
    said = " ".join(read(save(emg=SIGNALS.T, fs=float(FS), **others)).warnings)
    assert all(name in said for name in others)


def add_table(path, name):
    """What MATLAB stores under the name of a table: a handle of six numbers."""
    handle = np.array([[0xDD000000, 2, 1, 1, 1, 1]], "<u4")
    if path.read_bytes().startswith(b"MATLAB 7.3"):
        with pytest.importorskip("h5py").File(path, "r+") as file:
            file.create_dataset(name, data=handle).attrs["MATLAB_object_decode"] = 3
        return path

    def element(kind, body):
        return struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8)

    inner = element(6, struct.pack("<II", 13, 0)) + element(5, struct.pack("<ii", 6, 1))
    inner += element(1, b"") + element(6, handle.tobytes())
    texts = b"".join(element(1, text) for text in (name.encode(), b"MCOS", b"table"))
    opaque = element(14, element(6, struct.pack("<II", 17, 0)) + texts + element(14, inner))
    path.write_bytes(path.read_bytes() + opaque)
    return path


def test_the_handle_of_a_table_is_no_signal(save):
    for variables, name in (({}, "trial"), ({"force": SIGNALS[0]}, "emgTable")):
        with pytest.raises(InputError, match=f"{name} is a MATLAB table or object"):
            read(add_table(save(fs=float(FS), **variables), name))
    recording = read(add_table(save(fs=float(FS), emg=SIGNALS.T), "notes"))
    assert (len(recording.channels), "notes" in recording.warnings[0]) == (3, True)


@pytest.mark.parametrize(("channels", "stated_frames"), [(2, 1), (2, 2), (2, 8), (1, 2)])
def test_the_frames_that_signal_holds_count_and_not_those_it_declares(
    save, channels, stated_frames
):
    wave = {"values": SWEEPS[:channels].transpose(2, 0, 1).squeeze(), "interval": 1 / FS}
    wave |= {"points": 100.0, "frames": float(stated_frames), "chans": float(channels)}
    wave |= {"chaninfo": [{"title": name, "units": "uV"} for name in NAMES[:channels]]}
    recording = read(save(trial_wave_data=wave))
    assert_allclose(recording.read(), SIGNALS[:channels])
    assert (len(recording.steps), "holds 4" in recording.warnings[0]) == (4, True)


def test_megawin_gives_its_rate_its_sources_and_their_sides(tmp_path):
    beside = {"sources": ["Soleus"] * 2, "sideinfo": ["R", "L"], "units": ["uV"] * 2}
    path = samples.write_mat(
        tmp_path / "a.mat", datablock1={"data": SIGNALS[:2].T}, sampfreq=float(FS), **beside
    )
    # MegaWin counts the padding as a part of each name.
    path.write_bytes(path.read_bytes().replace(b"\7\0\0\0sources", b"\x08\0\0\0sources"))
    assert described(read(path)) == (FS, [("Soleus R", "uV"), ("Soleus L", "uV")])


def write_version_4(path, order, **variables):
    with path.open("wb") as file:
        for name, value in variables.items():
            is_text = isinstance(value, str | list)
            if is_text:
                value = [list(text.ljust(8).encode()) for text in np.atleast_1d(value).tolist()]
            matrix = np.atleast_2d(value).astype(f"{order}f8")
            code = {"<": 0, ">": 1000}[order] + (1 if is_text else 0)
            file.write(struct.pack(f"{order}5i", code, *matrix.shape, 0, len(name) + 1))
            file.write(name.encode() + b"\0" + matrix.tobytes("F"))
    return path


@pytest.mark.parametrize("order", "<>")
def test_labchart_in_version_4(tmp_path, order):
    recording = read(write_version_4(tmp_path / "a", order, **labchart(SIGNALS / 1e6)))
    assert described(recording) == IN_MICROVOLTS
    assert_allclose(recording.read(), SIGNALS)
    assert [(note.t_s, note.text) for note in recording.notes] == [(0.125, "stim")]


def test_a_cut_file_of_version_4_keeps_its_whole_variables(tmp_path):
    path = write_version_4(tmp_path / "a", "<", fs=FS, left=SIGNALS[0], right=SIGNALS[1])
    raw = path.read_bytes()
    path.write_bytes(raw[:-100])
    assert (described(read(path)), read(path).complete) == ((FS, [("left", "")]), False)
    path.write_bytes(raw[:1000])
    with pytest.raises(InputError, match="main variable declares more bytes"):
        read(path)


def test_bioreads_export_reads_as_the_acq_file_does(tmp_path):
    original = samples.write_acq(tmp_path / "a.acq")
    writer = pytest.importorskip("bioread.writers.matlabwriter").MatlabWriter
    writer.write_file(pytest.importorskip("bioread").read(str(original)), tmp_path / "a.mat")
    recording = read(tmp_path / "a.mat")
    assert described(recording) == IN_MICROVOLTS
    assert_allclose(recording.read(), COUNTS)
    assert recording.notes == read(original).notes != ()
    assert described(read(tmp_path / "a.mat", variable="Triceps"))[1] == [("Triceps", "uV")]
