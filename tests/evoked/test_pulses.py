"""Which pulses are found: every one of a train, none from hum, and what a file lists before all."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import signal

from stimrec.analysis import analyze
from stimrec.errors import InputError
from stimrec.recording import Channel, Note, Pulse, Step
from tests.dynamic.signals import bursting
from tests.evoked.signals import Artifact, Wave, foreign, found_s, samples_of, tiring, train_times

pytestmark = pytest.mark.filterwarnings("error")
FS = 2048
LONE = Wave(channels=1)
SINGLES_S = 0.5 + 0.6 * np.arange(6)


def marks(text, times_s, **fields):
    return tuple(Note(float(t_s), text, "marker", **fields) for t_s in times_s)


def harmonics(seconds, hz, sizes, channels=1, seed=0):
    phases = np.random.default_rng(seed).uniform(0, 7, (len(sizes), channels, 1))
    t_s = np.arange(round(seconds * FS)) / FS
    return sum(
        size * np.sin(2 * np.pi * n * hz * t_s + phase)
        for n, (size, phase) in enumerate(zip(sizes, phases, strict=True), 1)
    )


@pytest.mark.parametrize("rate_hz", [10, 23.7, 40, 50])
@pytest.mark.parametrize("size", [0, 0.03, 0.1, 0.4, 2, 20])
@pytest.mark.parametrize("channels", [1, 3])
def test_every_pulse_of_a_tiring_train_is_found(rate_hz, size, channels):
    times_s = train_times(rate_hz, 3, start_s=0.4003)
    artifact = Artifact(2000 * size, tails=((0.1, 1.5),))
    data = samples_of(tiring(rate_hz, channels), times_s, FS, artifact=artifact, noise_uv=8)
    assert found_s(foreign(data, FS)) == pytest.approx(times_s, abs=0.001 if size > 0.2 else 0.008)


def test_artifacts_that_show_only_in_a_part_give_the_whole_train_its_clock():
    times_s = train_times(30, 4)
    data = samples_of(tiring(30), times_s, FS)
    spikes = samples_of(Wave(peak_uv=0), times_s[20:70], FS, artifact=Artifact(800), after_s=3)
    data += spikes[:, : data.shape[1]]
    assert found_s(foreign(data, FS)) == pytest.approx(times_s, abs=0.0015)


def test_a_ringing_artifact_weaker_than_overlapping_waves_leaves_their_cv():
    fine_hz, times_s, waves = 8 * FS, train_times(40, 3), tiring(40, centre_ms=11)
    data = samples_of(waves, times_s, fine_hz, artifact=Artifact(2000, 0.4, ()), noise_uv=5)
    recording = foreign(signal.resample(data, data.shape[1] // 8, axis=1), FS)
    (train,) = analyze(recording).contractions
    assert (train.mode, train.pulses) == ("evoked", 120)
    true_m_s = [waves(20 + 40 * n).cv_m_s for n in range(3)]
    assert [epoch.cv_m_s for epoch in train.epochs] == pytest.approx(true_m_s, rel=0.02)


@pytest.mark.parametrize("rate_hz", [27, 50])
def test_a_file_cut_out_of_a_train_without_artifacts_is_not_voluntary(rate_hz):
    data = samples_of(Wave(), train_times(rate_hz, 3, 0.1), FS)[:, FS // 2 : 5 * FS // 2]
    (train,) = analyze(foreign(data, FS)).contractions
    assert (train.mode, train.pulses) == ("evoked", pytest.approx(2 * rate_hz, abs=1))


def test_a_train_that_cannot_be_told_from_hum_is_flagged_and_can_be_asked_for():
    data = samples_of(LONE, train_times(50, 3, 0.11), FS, artifact=Artifact())
    recording = foreign(data[:, FS // 2 : 5 * FS // 2], FS)
    assert analyze(recording).flags == ("train_or_hum",)
    assert len(found_s(recording, mode="evoked")) == 100


def test_trains_are_found_under_hum_and_beside_a_dead_channel():
    times_s = np.r_[train_times(20, 1.5), train_times(35, 1.5, start_s=3)]
    data = samples_of(Wave(), times_s, FS)
    data += harmonics(data.shape[1] / FS, 50, [200, 10, 20], 3)
    data[1] = 0
    assert found_s(foreign(data, FS)) == pytest.approx(times_s, abs=0.005)


@pytest.mark.parametrize("hz", [49.6, 50, 60.1])
@pytest.mark.parametrize("channels", [1, 3])
def test_no_pulse_comes_from_the_mains(hz, channels):
    t_s = np.arange(3 * FS) / FS
    noise = np.random.default_rng(0).normal(0, 3, (channels, len(t_s)))
    sine = np.sin(2 * np.pi * hz * t_s)
    hums = {
        "rich": harmonics(3, hz, [300, 400, 300, 200, 100, 100], channels),
        "ripple": 500 * sine**20,
        "half-wave": 500 * sine.clip(0) ** 20,
        "switched on": 500 * sine**21 * (t_s > 1),
        "ripple switched on": 500 * sine**20 * (t_s > 1),
        "breathing": 30_000 * np.sin(2 * t_s) + 3000 * sine**8 * (1.2 + np.sin(3 * t_s)),
        "dimmer": 300 * sine * (2 * hz * t_s % 1 > 0.4),
    }
    found = {name: len(found_s(foreign(noise + hum, FS))) for name, hum in hums.items()}
    assert found == dict.fromkeys(hums, 0)


def test_no_pulse_comes_from_a_line_that_is_not_emg():
    t_s = np.arange(4 * FS) / FS
    noise = np.random.default_rng(0).normal(0, 2, len(t_s))
    lines = {
        "sync": 5000.0 * (t_s % 0.2 < 0.01),
        "fast sync": 5000.0 * (t_s % 0.04 < 0.005),
        "force ripple": 3000 + 300 * np.sin(2 * np.pi * 20 * t_s) * (t_s > 1),
    }
    found = {name: len(found_s(foreign(line + noise, FS))) for name, line in lines.items()}
    assert found == dict.fromkeys(lines, 0)


@pytest.mark.parametrize("text", ["Trig", "Hreflex", "DigMark 1", "S 12"])
def test_markers_of_any_name_are_stimuli_if_a_response_follows(text):
    data = samples_of(lambda n: Wave(peak_uv=100 + 300 * (n % 3), channels=1), SINGLES_S, FS)
    notes = marks(text, SINGLES_S) + marks("Keyboard J", SINGLES_S + 0.27) + marks("go", [0.1])
    assert found_s(foreign(data, FS, notes=notes)) == pytest.approx(SINGLES_S)


def test_a_reflex_alone_is_a_response_and_outranks_what_another_channel_holds():
    soleus = samples_of(Wave(centre_ms=36, channels=1), SINGLES_S, FS)
    other = samples_of(LONE, train_times(20, 3.1), FS)[:, : soleus.shape[1]]
    recording = foreign(np.vstack([other, soleus]), FS, notes=marks("H", SINGLES_S))
    assert found_s(recording, separate=True, channels="2,1") == pytest.approx(SINGLES_S)


def test_markers_that_only_hum_or_effort_follows_are_no_stimuli():
    every_s = np.arange(0.5, 8, 1.0)
    efforts = bursting([(t_s, t_s + 0.4) for t_s in every_s], channels=3)
    for data in (efforts, harmonics(9, 50, [300, 0, 100], 3)):
        assert len(found_s(foreign(data, FS, notes=marks("Stimulus", every_s)))) == 0


def test_markers_at_the_starts_of_trains_do_not_hide_the_trains():
    starts_s = [0.5, 3, 5.5]
    times_s = np.concatenate([train_times(20, 1.5, start_s) for start_s in starts_s])
    data = samples_of(Wave(), times_s, FS, artifact=Artifact())
    recording = foreign(data, FS, notes=marks("Stim", starts_s))
    assert found_s(recording) == pytest.approx(times_s, abs=0.001)
    assert found_s(recording, trigger="Stim") == pytest.approx(starts_s)


def test_markers_with_artifacts_are_stimuli_though_nothing_responds():
    data = samples_of(Wave(peak_uv=0), SINGLES_S[:2], FS, artifact=Artifact())
    assert found_s(foreign(data, FS, notes=marks("stim", SINGLES_S[:2]))) == pytest.approx(
        [0.5, 1.1]
    )


def test_markers_give_their_currents_and_the_ends_of_levels_are_no_pulses():
    notes = [Note(t_s, "Stim", "marker", 10.0 + n, "mA") for n, t_s in enumerate(SINGLES_S)]
    data = samples_of(lambda n: Wave(peak_uv=200 * (n + 1), channels=1), SINGLES_S, FS)
    recording = foreign(data, FS, notes=(*notes, *marks("Stim off", SINGLES_S + 0.2)))
    for options in ({}, {"trigger": "Stim"}, {"trigger": "sti"}):
        (series,) = analyze(recording, **options).contractions
        assert [point.current for point in series.recruitment.points] == [10, 11, 12, 13, 14, 15]
    with pytest.raises(InputError, match="and the markers Stim, Stim off"):
        analyze(recording, trigger="TTL")


@pytest.mark.parametrize("options", [{}, {"trigger": "Status"}])
@pytest.mark.parametrize("rest", [0, 0xFF00])
def test_of_a_digital_word_the_bits_count_that_responses_follow(options, rest):
    data = samples_of(LONE, SINGLES_S, FS)
    word = np.zeros(data.shape[1], int)
    word[300:1200] |= 256  # A button, held across the first stimulus.
    for n, t_s in enumerate(SINGLES_S):
        word[round(t_s * FS) :][:10] |= 1 + n % 2
    channels = [Channel("EMG"), Channel("Status", "", "trigger")]
    recording = foreign(np.vstack([data, word ^ rest]), FS, channels=channels)
    assert found_s(recording, **options) == pytest.approx(SINGLES_S, abs=0.0003)


def test_doublets_on_a_trigger_line_stay_two_pulses():
    times_s = np.sort(np.r_[SINGLES_S, SINGLES_S + 0.01])
    data = samples_of(LONE, times_s, FS)
    line = np.zeros(data.shape[1])
    line[np.round(times_s * FS).astype(int)] = 4.7
    channels = [Channel("EMG"), Channel("TTL", "V", "trigger")]
    recording = foreign(np.vstack([data, line]), FS, channels=channels)
    assert found_s(recording) == pytest.approx(times_s, abs=0.0003)


def test_sweeps_that_state_no_stimulus_time_are_found_by_their_artifacts():
    times_s = 0.05 + 0.2 * np.arange(4)
    data = samples_of(LONE, times_s, 5000, artifact=Artifact(), after_s=0.15)
    steps = tuple(Step(f"sweep {n}", 0.2 * n, 0.2 * n + 0.2, "sweep") for n in range(4))
    assert found_s(foreign(data, 5000, steps=steps)) == pytest.approx(times_s, abs=0.0006)


@pytest.mark.parametrize(
    ("fs_hz", "spike_uv"), [(6000, 0), *product([10_000, 30_000], [0, 1500, 20_000])]
)
def test_an_early_steep_m_wave_is_no_spike_and_no_larger_than_its_sweep(fs_hz, spike_uv):
    """As in a rodent: it begins 0.8 ms after the pulse, and is over at 3 ms."""
    t_ms, rng = np.arange(round(0.008 * fs_hz)) / fs_hz * 1000 - 1, np.random.default_rng(0)
    wave = 2.6 * np.exp(-(((t_ms - 2) / 0.5) ** 2)) - 4.4 * np.exp(-(((t_ms - 1.3) / 0.28) ** 2))
    sizes = np.array([20, 100, 400, 800, 950, 1000])
    sweeps = sizes[:, None] * wave + rng.normal(0, 1, (len(sizes), len(t_ms)))
    spiked = sweeps + spike_uv * ((t_ms >= 0) & (t_ms < 0.2))
    starts_s = np.arange(len(sizes)) * len(t_ms) / fs_hz
    steps = tuple(Step("", t_s, t_s + len(t_ms) / fs_hz, "sweep") for t_s in starts_s)
    listed = foreign(spiked.ravel(), fs_hz, steps=steps)
    pulses = tuple(Pulse(t_s + 0.001, 1.0 + n, train=n) for n, t_s in enumerate(starts_s))
    (series,) = analyze(replace(listed, pulses=pulses)).contractions
    expected = pytest.approx(np.ptp(sizes[:, None] * wave, axis=1), rel=0.05, abs=6)
    assert [point.peak_to_peak for point in series.recruitment.points] == expected
    assert [epoch.m_wave.peak_to_peak for epoch in series.epochs] == expected
