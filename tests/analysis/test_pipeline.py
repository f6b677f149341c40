"""`analyze`: options, channels, contractions, modes, and its agreement with a stream."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stimrec.analysis import FLAGS, analyze, analyze_epoch
from stimrec.analysis.probe import CHUNK_SAMPLES
from stimrec.errors import InputError
from stimrec.recording import ArraySource, Channel, Pulse, Recording, Step
from tests.analysis.signals import FS, IED, column, noisy, travelling

pytestmark = pytest.mark.filterwarnings("error")


def emg(seconds, active=None, channels=5, seed=0, cv=4.0):
    rng = np.random.default_rng(seed)
    x, t = travelling(rng, channels, cv, seconds=seconds), np.arange(round(seconds * FS)) / FS
    if active is not None:
        x = x * sum((level * ((t >= a) & (t < b)) for a, b, level in active), 0 * t)
    return noisy(rng, x, 40)


def array(x, **fields):
    return Recording.from_array(
        x, FS, **{"montage": "monopolar", "ied_mm": IED, "units": "uV", **fields}
    )


def with_train(x, start_s, stop_s):
    """Add M-waves at 16 Hz, and return their pulses."""
    t = np.arange(x.shape[1]) / FS
    u = (1000 * ((t - start_s) % (1 / 16)) - 10 - 2 * np.arange(len(x))[:, None]) / 1.5
    x += -5 * u * np.exp(-(u**2) / 2) * ((t >= start_s) & (t < stop_s))
    return tuple(Pulse(float(t_s), 20.0, train=0) for t_s in np.arange(start_s, stop_s, 1 / 16))


def outline(analysis):
    return [(c.mode, round(c.start_s, 1), round(c.stop_s, 1)) for c in analysis.contractions]


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"mode": "static"}, "`mode"),
        ({"cv_method": "best"}, "`cv_method"),
        ({"montage": "bipolar"}, "`montage"),
        ({"mains_hz": 55}, "`mains_hz"),
        ({"ied_mm": 0.008}, "`ied_mm"),
        ({"ied_mm": float("nan")}, "`ied_mm"),
        ({"ied_mm": "8"}, "`ied_mm"),
        ({"start_s": -1}, "`start_s"),
        ({"start_s": 9}, "`start_s=9` is not before"),
        ({"start_s": 1, "stop_s": 1}, "`stop_s"),
        ({"stop_s": 0}, "`stop_s"),
        ({"epoch_s": 0}, "`epoch_s"),
        ({"band_hz": (400, 20)}, "`band_hz"),
        ({"band_hz": (1500, 2000)}, "`band_hz"),
        ({"channels": "1-9"}, "`channels` 1-9"),
        ({"channels": "1,2,4,5"}, "`ied_mm"),
        ({"reference_degc": 32}, "`reference_degc` needs"),
        ({"mode": "evoked"}, "`trigger`"),
        ({"ied": 8}, "ied_mm"),
    ],
)
def test_a_wrong_option_is_refused_by_name(options, named):
    with pytest.raises(InputError, match=named):
        analyze(array(emg(2)), **options)


@pytest.mark.parametrize(("missing", "named"), [("montage", "`montage"), ("ied_mm", "`ied_mm")])
def test_montage_and_spacing_are_never_guessed(missing, named):
    recording = array(emg(1), **{missing: None})
    with pytest.raises(InputError, match=named):
        analyze(recording)
    assert len(analyze(recording, separate=True).contractions) == 5
    assert analyze(recording, channels="2").contractions[0].epochs[0].mdf_hz


def test_undescribed_channels_are_analysed_one_by_one_and_say_so():
    analysis = analyze(Recording.from_array(100 * emg(1, channels=3), FS))
    assert [c.array for c in analysis.contractions] == ["ch1", "ch2", "ch3"]
    assert {c.epochs[0].flags for c in analysis.contractions} == {("no_array",)}


def test_a_whole_grid_needs_its_column_named():
    with pytest.raises(InputError, match="`grid`"):
        analyze(array(np.zeros((64, 2048))))


def test_two_arrays_are_never_joined():
    x = np.vstack([emg(1, channels=4, cv=3), emg(1, channels=4, cv=5, seed=1)])
    recording = array(x, channels=[Channel(f"{a}{n}", array=a) for a in "AB" for n in range(4)])
    first, second = analyze(recording).contractions
    assert (first.array, second.array, second.channels) == ("A", "B", (5, 6, 7, 8))
    assert [c.epochs[0].cv_m_s for c in (first, second)] == pytest.approx([3, 5], rel=0.01)


def test_force_angle_and_temperature_are_means_over_each_epoch():
    t = np.arange(4096) / FS
    others = [
        Channel("f", "N", "force"),
        Channel("a", "rad", "angle"),
        Channel("t", "degF", "temperature"),
    ]
    channels = [Channel(f"e{n}") for n in range(5)] + others
    recording = array(np.vstack([emg(2), 10 * t, np.pi + 0 * t, 86 + 0 * t]), channels=channels)
    (contraction,) = analyze(recording).contractions
    last = contraction.epochs[1]
    assert (last.force, last.angle_deg, last.temperature_degc) == pytest.approx(
        (15, 180, 30), rel=1e-3
    )
    assert contraction.force_unit == "N"
    with pytest.raises(InputError, match="force, not EMG"):
        analyze(recording, channels="1-6")


def test_auto_finds_strong_and_weak_efforts_between_rests():
    recording = array(emg(14, [(1, 4, 1), (6, 10, 0.15), (12, 12.3, 1)]))
    assert outline(analyze(recording)) == [("voluntary", 1, 4), ("voluntary", 6, 10)]
    assert [len(c.epochs) for c in analyze(recording).contractions] == [3, 4]
    assert outline(analyze(recording, mode="voluntary")) == [("voluntary", 0, 14)]


def test_a_gap_does_not_split_a_contraction():
    x = emg(7, [(1, 6, 1)])
    x[:, 6000:8000] = np.nan
    assert outline(analyze(array(x))) == [("voluntary", 1, 6)]


def test_auto_tells_the_three_modes_apart():
    bursts = array(emg(6, [(k + 0.3, k + 0.7, 1) for k in range(6)]))
    assert [c.mode for c in analyze(bursts).contractions] == ["dynamic"]
    assert outline(analyze(array(emg(3)))) == [("voluntary", 0, 3)]
    x = emg(4, [])
    assert outline(analyze(array(x, pulses=with_train(x, 1, 3)))) == [("evoked", 1, 3)]


def test_an_unmarked_effort_beside_a_train_is_found_too():
    x = emg(10, [(1, 4, 1)])
    recording = array(x, pulses=with_train(x, 6, 8))
    assert outline(analyze(recording)) == [("voluntary", 1, 4), ("evoked", 6, 8)]
    assert outline(analyze(recording, mode="evoked")) == [("evoked", 6, 8)]
    epochs = analyze(recording, mode="voluntary").contractions[0].epochs
    assert [e.t_s for e in epochs if "stimulated" in e.flags] == [6.5, 7.5]


def test_steps_are_analysed_under_their_names():
    x = emg(8, [(0, 3, 1)])
    steps = (
        Step("hold", 0, 3, "hold", "voluntary", {"effort_pct_mvc": 20}),
        Step("pause", 3, 5, "rest"),
        Step("train", 5, 7, "train", "evoked"),
    )
    recording = array(x, steps=steps, pulses=with_train(x, 5, 7))
    hold, train = analyze(recording).contractions
    assert (hold.name, hold.settings, hold.flags) == ("hold", {"effort_pct_mvc": 20}, ())
    assert (train.name, train.pulses) == ("train", 32)
    assert [c.name for c in analyze(recording, mode="voluntary").contractions] == ["hold"]
    assert ["cut" in c.flags for c in analyze(recording, start_s=1).contractions] == [True, False]


def test_no_epoch_joins_two_blocks_of_a_file():
    recording = array(emg(4), steps=(Step("one", 0, 1.5), Step("two", 1.5, 4)))
    found = [(c.name, column(c.epochs, "t_s").tolist()) for c in analyze(recording).contractions]
    assert found == [("one", [0.5]), ("two", [2, 3])]


def test_a_span_shorter_than_an_epoch_says_so():
    (contraction,) = analyze(array(emg(1)), stop_s=0.5).contractions
    assert (contraction.epochs, contraction.flags) == ((), ("too_short",))


def test_one_epoch_of_a_stream_equals_the_offline_one():
    x = emg(7, [(0, 3, 1)])
    steps = (Step("hold", 0.25, 2.25, mode="voluntary"),)
    recording = array(x, steps=steps, pulses=with_train(x, 4, 6))
    epochs = [epoch for c in analyze(recording).contractions for epoch in c.epochs]
    assert len(epochs) == 4
    for epoch in epochs:
        recent = np.where(np.abs(np.arange(x.shape[1]) / FS - epoch.t_s) < 0.65, x, np.nan)
        stream = replace(recording, source=ArraySource(recent))
        (live,) = analyze_epoch(stream, epoch.t_s - 0.5, epoch.t_s + 0.5)
        assert live.cv_m_s
        assert live == replace(epoch, pulse_count=None, scale_k=None, scale_h=None)


def test_a_long_recording_is_read_in_pieces_with_progress():
    sizes, shares = [], []

    class Counting(ArraySource):
        def read(self, start, stop, channels):
            sizes.append((stop - start) * len(channels))
            return super().read(start, stop, channels)

    x = np.tile(emg(10, channels=16), 6)
    analyze(replace(array(x), source=Counting(x)), progress=shares.append)
    assert max(sizes) <= 2.2 * CHUNK_SAMPLES < x.size
    assert shares == sorted(shares)
    assert 0 < shares[-2] < shares[-1] == 1


@settings(max_examples=80)
@given(
    channels=st.integers(1, 7),
    samples=st.sampled_from([1, 2, 40, 230, 1000, 2500]),
    fs=st.sampled_from([50, 130, 400, 999.5, 2048]),
    montage=st.sampled_from(["monopolar", "sd", "dd"]),
    method=st.sampled_from(["mle", "mle-windowed", "spectral-matching", "xcorr", "dips", "phase"]),
    epoch_s=st.sampled_from([0.1, 0.37, 1]),
    fill=st.sampled_from([None, 0, np.nan, np.inf, 1e9]),
    where=st.tuples(st.slices(7), st.slices(2500)),
)
def test_any_signal_gives_json_with_a_reason_for_every_missing_value(
    channels, samples, fs, montage, method, epoch_s, fill, where
):
    x = emg(2, channels=channels)[:, :samples]
    if fill is not None:
        x[where] = fill
    recording = Recording.from_array(
        x, fs, units="uV", montage=montage, ied_mm=IED * FS / max(fs, 400)
    )
    analysis = analyze(recording, cv_method=method, epoch_s=epoch_s)
    for contraction in json.loads(json.dumps(analysis.to_dict(), allow_nan=False))["contractions"]:
        for epoch in contraction["epochs"]:
            assert set(epoch["flags"]) <= set(FLAGS)
            assert epoch["flags"] or None not in (epoch["cv_m_s"], epoch["mdf_hz"], epoch["rms_uv"])
