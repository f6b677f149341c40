"""Recordings from other equipment: finding the pulses, and removing their artifacts."""

import numpy as np
import pytest
from scipy import signal

from stimrec.analysis import analyze
from stimrec.errors import InputError
from stimrec.formats import read
from stimrec.recording import Channel, Note
from tests.dynamic.signals import bursting, cycles
from tests.evoked.signals import (
    ARTIFACTS,
    FOREIGN_TRAINS,
    Artifact,
    Wave,
    foreign,
    found_s,
    samples_of,
    train_times,
)

WAVE = Wave()


def assert_measured(recording, times_s, source, wave=WAVE, **options):
    (train,) = analyze(recording, **options).contractions
    assert (train.mode, train.pulses) == ("evoked", len(times_s))
    assert train.settings["pulses_from"] == source
    for epoch in train.epochs:
        assert epoch.cv_m_s == pytest.approx(wave.cv_m_s, rel=0.02)
        assert epoch.mdf_hz == pytest.approx(wave.mdf_hz, rel=0.03)
    return train


@pytest.mark.parametrize("artifact", ARTIFACTS)
@pytest.mark.parametrize(("fs_hz", "rate_hz", "wave"), FOREIGN_TRAINS)
def test_artifacts_20_times_the_m_wave(artifact, fs_hz, rate_hz, wave):
    times_s = train_times(rate_hz, 2, start_s=0.5003)
    data = samples_of(wave, times_s, fs_hz, artifact=ARTIFACTS[artifact], noise_uv=8)
    recording = foreign(data, fs_hz, wave.ied_mm)
    assert found_s(recording) == pytest.approx(times_s, abs=0.0002 + 1.5 / fs_hz)
    assert_measured(recording, times_s, "artifacts", wave)


@pytest.mark.parametrize(("order", "artifact"), [(1, "usual"), (2, "no tail")])
def test_artifacts_through_an_amplifiers_filters(order, artifact):
    fine_hz, times_s = 16 * 2048, train_times(30, 2, start_s=0.5003)
    band = [(order, 10, "highpass"), (2 * order, 500, "lowpass")]
    sos = np.vstack([signal.butter(*each, fs=fine_hz, output="sos") for each in band])
    wave, tails = Wave(centre_ms=8, channels=5), ARTIFACTS[artifact].tails
    data = samples_of(wave, times_s, fine_hz, artifact=Artifact(80_000, tails=tails), noise_uv=20)
    assert_measured(foreign(signal.sosfilt(sos, data)[:, ::16], 2048), times_s, "artifacts", wave)


def test_an_artifact_that_saturates_is_no_clipped_signal():
    times_s = train_times(30, 2)
    data = samples_of(WAVE, times_s, 4000, artifact=Artifact()).clip(-5000, 5000)
    train = assert_measured(foreign(data, 4000), times_s, "artifacts")
    assert train.epochs[0].flags == ()


def test_pulses_are_found_across_chunks_gaps_and_voluntary_activity():
    times_s = train_times(20, 18)
    data = samples_of(WAVE, times_s, 2048, artifact=Artifact())
    data += bursting([(0, 18.5)], channels=3, after_s=1)[:, : data.shape[1]]
    data[:, 10_000:10_120] = np.nan
    assert found_s(foreign(data, 2048)) == pytest.approx(times_s, abs=0.001)


@pytest.mark.parametrize("rate_hz", [50, 60, 100])
def test_a_tiring_train_at_a_mains_rate_is_found(rate_hz):
    times_s = train_times(rate_hz, 5)

    def tiring(number):
        share = number / len(times_s)
        return Wave(cv_m_s=4.5 - 1.8 * share, sigma_ms=1 + 0.8 * share, centre_ms=6 + 4 * share)

    data = samples_of(tiring, times_s, 2048, artifact=Artifact())
    assert found_s(foreign(data, 2048)) == pytest.approx(times_s, abs=0.001)


def test_uneven_single_pulses_are_one_series():
    times_s = np.array([0.4, 1.9, 2.7, 5.0, 5.6])
    recording = foreign(samples_of(WAVE, times_s, 4000, artifact=Artifact()), 4000)
    assert len(assert_measured(recording, times_s, "artifacts").epochs) == 5


def test_uneven_spikes_without_a_wave_are_pulses_only_when_asked_for():
    times_s = np.array([0.4, 1.9, 2.7, 5.0, 5.6])
    recording = foreign(samples_of(Wave(peak_uv=0), times_s, 4000, artifact=Artifact()), 4000)
    assert len(found_s(recording)) == 0
    assert found_s(recording, mode="evoked") == pytest.approx(times_s, abs=0.0005)


def test_a_train_with_uneven_intervals():
    times_s = 0.5 + np.cumsum(np.random.default_rng(0).uniform(0.036, 0.044, 50))
    recording = foreign(samples_of(WAVE, times_s, 2048, artifact=Artifact()), 2048)
    epoch = assert_measured(recording, times_s, "artifacts").epochs[0]
    assert epoch.flags == ()
    assert epoch.rms_uv == pytest.approx(WAVE.rms_uv(25), rel=0.02)


def test_a_train_without_artifacts_is_found_by_its_waves():
    times_s = train_times(27, 3)
    recording = foreign(samples_of(WAVE, times_s, 2048), 2048)
    epoch = assert_measured(recording, times_s, "waves").epochs[0]
    assert (epoch.m_wave.latency_ms, epoch.flags) == (None, ("pulses_from_waves",))


def with_line(data, times_s, kind, rest=0.0, high=5.0, width_s=0.001):
    line = np.random.default_rng(0).normal(rest, 0.005, data.shape[1])
    for t_s in times_s:
        line[int(np.ceil(t_s * 2048)) :][: round(width_s * 2048)] += high
    channels = [Channel(f"SD{number}") for number in (1, 2, 3)] + [Channel("TTL", "V", kind)]
    return foreign(np.vstack([data, line]), 2048, channels=channels)


@pytest.mark.parametrize(
    ("rest", "high", "width_s"), [(0, 5, 0.001), (5, -5, 0.01), (0, 1, 0.0166), (0, 3, 0.02)]
)
def test_a_trigger_channel_gives_the_pulses(rest, high, width_s):
    times_s = train_times(30, 2, start_s=0.5003)
    data = samples_of(WAVE, times_s, 2048, artifact=Artifact())
    recording = with_line(data, times_s, "trigger", rest, high, width_s)
    assert found_s(recording) == pytest.approx(times_s, abs=1 / 2048)
    assert_measured(recording, times_s, "trigger")


def test_the_trigger_flag_names_a_channel_or_annotations():
    times_s = train_times(30, 1)
    data = samples_of(WAVE, times_s, 2048)
    recording = with_line(data, times_s, "other")
    assert_measured(recording, times_s, "trigger", trigger="TTL")
    notes = tuple(Note(t_s, "S 1", "marker") for t_s in times_s)
    assert_measured(foreign(data, 2048, notes=notes), times_s, "annotations", trigger="S 1")
    with pytest.raises(InputError, match=r"`trigger` .sync. is neither.*SD1, SD2"):
        analyze(recording, trigger="sync")
    with pytest.raises(InputError, match="holds no pulses"):
        analyze(with_line(data, [], "other"), trigger="4")


def test_annotations_that_name_stimuli_give_the_pulses():
    times_s = train_times(30, 1)
    notes = (Note(0.2, "Stim on", "marker"), *(Note(t_s, "Stimulus", "marker") for t_s in times_s))
    data = samples_of(WAVE, times_s, 2048, artifact=Artifact())
    assert_measured(foreign(data, 2048, notes=notes), times_s, "annotations")


def not_stimulated():
    rng = np.random.default_rng(3)
    t_s = np.arange(20 * 2048) / 2048
    emg = bursting([(0, 19.4)], channels=3)
    quiet = rng.normal(0, 3, emg.shape)
    pops, dimmer = emg.copy(), quiet + 100 * np.sin(2 * np.pi * 50 * t_s)
    pops[:, rng.integers(0, len(t_s), 60)] += 20_000
    dimmer[:, np.round(np.arange(0, 20, 0.01) * 2048).astype(int)] += 800
    radio = emg.copy()
    radio[:, ::128] += 1200
    unit_s = np.cumsum(rng.normal(0.08, 0.006, 240))
    return {
        "steady": emg,
        "bursts": bursting(cycles(20), channels=3),
        "noise": quiet,
        "silence": np.zeros_like(emg),
        "mains": quiet + sum(900 / k * np.sin(2 * np.pi * 50 * k * t_s) for k in (1, 3, 5)),
        "square mains": quiet + 500 * np.sign(np.sin(2 * np.pi * 60 * t_s)),
        "tones": quiet + sum(300 * np.sin(2 * np.pi * hz * t_s) for hz in (40, 80, 130)),
        "dimmer": dimmer,
        "pops": pops,
        "pops at rest": samples_of(Wave(peak_uv=0), unit_s[::9], 2048, artifact=Artifact()),
        "one motor unit, one channel": samples_of(Wave(sigma_ms=0.5, channels=1), unit_s, 2048),
        "radio packets": radio,
        "one motor unit": samples_of(Wave(sigma_ms=0.7), unit_s, 2048),
        "heartbeat": samples_of(Wave(sigma_ms=8, centre_ms=30), np.arange(1, 20, 0.9), 2048),
    }


def test_what_is_no_stimulation_gives_no_pulses():
    found = {name: len(found_s(foreign(data, 2048))) for name, data in not_stimulated().items()}
    assert found == dict.fromkeys(found, 0)


def test_a_sync_line_is_no_trigger():
    emg = bursting([(0, 9)], channels=3)
    assert len(found_s(with_line(emg, np.arange(0.1, 9, 0.2), "trigger"))) == 0


def test_real_voluntary_recordings_give_no_pulses(recordings):
    vastus = read(recordings / "vastus-grid" / "otb_testfile.mat")
    for channels in ("1-12", "13-25", "26-38", "27-34", "39-51", "52-64"):
        assert len(found_s(vastus, channels=channels, montage="monopolar", ied_mm=8)) == 0
    cyclic = read(recordings / "cyclic-fatigue" / "emg_fatigue.h5")
    assert len(found_s(cyclic)) == len(found_s(cyclic, mode="evoked")) == 0
    gait = read(recordings / "gait" / "5Nmar.txt", fs_hz=1000)
    assert [len(found_s(gait, channels=[number])) for number in range(1, 5)] == [0] * 4
