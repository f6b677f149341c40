import numpy as np
import pytest

from stimrec import Channel, InputError, Recording, analyze


def test_reads_are_cut_to_the_recording_and_are_copies():
    data = np.arange(12.0).reshape(3, 4)
    recording = Recording.from_array(data, 2)
    assert (recording.samples, recording.duration_s) == (4, 2)
    part = recording.read(-5, 99, [2, 0])
    np.testing.assert_array_equal(part, data[[2, 0]])
    part[:] = 0
    assert data[2, 0] == 8


@pytest.mark.parametrize(
    ("shape", "fs_hz", "words"),
    [((4096, 8), 2048, r"\(channels, samples\)"), ((2, 9), 0, "sampling rate")],
)
def test_a_wrong_array_is_refused(shape, fs_hz, words):
    with pytest.raises(InputError, match=words):
        Recording.from_array(np.zeros(shape), fs_hz)


@pytest.mark.parametrize(("units", "per_uv"), [("V", 1e-6), ("mV", 1e-3), ("µV", 1), ("uV", 1)])
def test_emg_in_any_unit_is_held_in_microvolts_and_other_channels_are_left(units, per_uv):
    data = np.array([[100 * per_uv, -50 * per_uv], [3.0, 4.0]])
    channels = ["TA", Channel("load", "N", "force")]
    recording = Recording.from_array(data, 2000, channels, units=units)
    np.testing.assert_allclose(recording.read(), [[100, -50], [3, 4]])
    assert recording.channels == (Channel("TA", "uV"), Channel("load", "N", "force"))
    assert data[0, 0] == 100 * per_uv


def test_a_channel_in_millivolts_is_converted_with_its_range():
    recording = Recording.from_array([[1.0, 2.0]], 2000, [Channel("TA", "mV", clip=(-5, 5))])
    assert recording.read().tolist() == [[1000, 2000]]
    assert recording.channels[0] == Channel("TA", "uV", clip=(-5000, 5000))


@pytest.mark.parametrize("rms", [1e-4, 0.1])
def test_volts_or_millivolts_without_a_unit_are_warned_of(rms):
    data = np.random.default_rng(0).normal(0, rms, (2, 9000))
    with pytest.warns(UserWarning, match='`units="V"`'):
        assert "less than an amplifier's noise" in Recording.from_array(data, 2000).warnings[0]
    assert Recording.from_array(data, 2000, units="uV").warnings == ()
    assert Recording.from_array(data * 3 / rms, 2000).warnings == ()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"data": [["a", "b"]]}, "real numbers"),
        ({"data": [[1, 2], [3]]}, "real numbers"),
        ({"data": [[1j, 2]]}, "real numbers"),
        ({"fs_hz": "2048"}, "`fs_hz`"),
        ({"units": "volt"}, "`units` must be uV, mV or V"),
        ({"montage": "bipolar"}, "`montage` must be"),
        ({"channels": ["a", "b"]}, "2 channels were named for 1 rows"),
        ({"sfreq": 2048}, "no 'sfreq'"),
    ],
)
def test_a_wrong_argument_is_named(arguments, words):
    with pytest.raises(InputError, match=words):
        Recording.from_array(**{"data": [[10, 20]], "fs_hz": 2048} | arguments)


def test_a_span_is_read_in_samples_or_in_seconds_and_channels_by_name():
    recording = Recording.from_array(np.arange(40.0).reshape(2, 20), 10, ["TA", "SOL"])
    assert recording.read(start_s=0.5, stop_s=0.8, channels="SOL").tolist() == [[25, 26, 27]]
    assert recording.read(18, np.inf, [-1, "TA"]).tolist() == [[38, 39], [18, 19]]
    with pytest.raises(InputError, match=r"read\(start_s=0.5, stop_s=1.0\)"):
        recording.read(0.5, 1.0)
    for wrong in ("GM", 2):
        with pytest.raises(InputError, match="from 0 to 1, or names such as 'TA'"):
            recording.read(channels=[wrong])


def test_analyze_says_what_it_takes():
    with pytest.raises(InputError, match=r"stimrec\.read"):
        analyze("session.stimrec")


def test_masked_samples_are_missing():
    recording = Recording.from_array(np.ma.masked_greater([10, 9999, 30], 100), 2000)
    np.testing.assert_array_equal(recording.read(), [[10, np.nan, 30]])


@pytest.mark.parametrize(
    "wrong", [{"ied_mm": -8}, {"ied_mm": "8"}, {"pulses": np.array([1.0, 2.0])}, {"grids": "8x1"}]
)
def test_a_wrong_field_is_refused_by_its_name(wrong):
    with pytest.raises(InputError, match=f"`{next(iter(wrong))}`"):
        Recording.from_array(np.zeros((2, 9)), 2000, **wrong)


@pytest.mark.parametrize("channels", [[True, False], slice(0, 2), 1.5])
def test_what_is_no_index_reads_no_channel(channels):
    with pytest.raises(InputError, match="not one channel"):
        Recording.from_array(np.zeros((2, 9)), 2000).read(channels=channels)
