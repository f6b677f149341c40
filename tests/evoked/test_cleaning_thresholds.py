"""How well the spoiled samples and the artifact's tail are estimated, against closed forms.

Their settings trade one error for another, so each error has a bound just above its present size.
"""

import numpy as np
import pytest

from stimrec.analysis import analyze
from stimrec.analysis.evoked import between, measure_m_wave
from stimrec.analysis.evoked.bridge import bridge
from stimrec.analysis.evoked.responses import _baseline
from stimrec.analysis.evoked.tail import fit_tail
from stimrec.recording import Pulse
from tests.evoked.signals import Artifact, Wave, blanked, foreign, samples_of, tiring, train_times

FS = 2000
T_S = (np.arange(100) - 2) / FS


def bridged(x):
    x = x.copy()
    bridge(x, slice(0, 8), 2, FS)
    return x[:, :8]


def bridge_errors():
    """In µV, of waves of 1000 that begin or end in the span; and the gain of white noise."""
    waves = [Wave(8, *shape, channels=1)(T_S) for shape in ((4, 1), (6, 1.5), (9, 3))]
    waves.append(Wave(8, 45, 3, channels=1)(T_S) + Wave(8, -5, 3, channels=1)(T_S))
    errors = [np.abs(bridged(wave) - wave[:, :8]).max() for wave in waves]
    return [*errors, np.linalg.norm(bridged(np.eye(100)), axis=0).max()]


def tail_errors():
    """In µV, under an M-wave of 2000 from peak to peak."""
    t_s = T_S[4:] - T_S[4]
    tails = [
        0 * t_s,
        2e4 * np.exp(-t_s / 0.0003),
        300 * np.exp(-t_s / 0.002),
        5e3 * np.exp(-t_s / 0.04),
        5e3 * np.exp(-t_s / 0.006) * np.cos(t_s / 0.006),
        5e3 * np.exp(-t_s / 0.04) * np.sin(1 + t_s / 0.04),
        2e4 * np.exp(-t_s / 0.0006) - 2e3 * np.exp(-t_s / 0.012),
        2e4 * np.exp(-t_s / 0.0005) - 9e3 * np.exp(-t_s / 0.002) + 5e3 * np.exp(-t_s / 0.03),
    ]
    errors = []
    for tail in tails:
        x = Wave()(T_S) + np.random.default_rng(0).normal(0, 3, (3, len(T_S)))
        x[:, 4:] += tail
        model = fit_tail(x, slice(0, 4), 2, FS)
        errors.append(np.ptp(tail - (model.tails(x[:, None, 4:]) if model else 0), axis=-1).max())
    return errors


def test_the_spoiled_samples_are_bridged():
    assert np.all(np.array(bridge_errors()) < [136, 43, 15, 99, 4.7])


def test_tails_of_every_kind_are_fitted():
    assert np.all(np.array(tail_errors()) < [1, 11, 22, 15, 60, 27, 176, 65])


@pytest.mark.parametrize(("tail_uv", "removed"), [(45, False), (95, True)])
def test_how_small_a_tail_is_left_alone(tail_uv, removed):
    wave, artifact = Wave(centre_ms=14, channels=1), Artifact(tails=((tail_uv / 40_000, 2.0),))
    x = samples_of(wave, [0.1], 8000, artifact=artifact, noise_uv=0.3)
    shapes = analyze(foreign(x, 8000, pulses=(Pulse(0.1),))).contractions[0].shapes
    assert (np.interp(2, shapes.m_wave_ms, shapes.m_waves_uv[0, 0]) < tail_uv / 4) == removed


def test_a_trains_tail_is_removed_though_its_waves_slow_into_the_next_artifact():
    times_s, waves = train_times(40, 12), tiring(80, centre_ms=11)
    x = samples_of(waves, times_s, FS, artifact=Artifact())
    epochs = analyze(foreign(x, FS)).contractions[0].epochs[5:]
    true_hz = [waves(20 + 40 * n).mdf_hz for n in range(5, 12)]
    assert [epoch.mdf_hz for epoch in epochs] == pytest.approx(true_hz, rel=0.02)


@pytest.mark.parametrize(("noise_uv", "aligned"), [(100, True), (220, False)])
def test_in_how_much_noise_responses_are_aligned_by_their_shape(noise_uv, aligned):
    times_s = train_times(20, 10) + np.resize([0.45, -0.45], 200) / 1000
    x = samples_of(Wave(channels=1), times_s, 1000, noise_uv=noise_uv)
    recording = foreign(x, 1000, pulses=tuple(map(Pulse, train_times(20, 10))))
    size = measure_m_wave(recording, recording.pulses).peak_to_peak
    assert (size > 1930) == aligned


@pytest.mark.parametrize(
    ("silent", "scatter", "taken"), [(50, 0.0019, 1), (50, 0.004, 0.5), (50, 0.007, 0), (30, 0, 0)]
)
def test_how_long_and_how_quiet_a_silence_gives_the_baseline(silent, scatter, taken):
    wave = np.r_[np.hanning(100 - silent), scatter * np.resize([1, -1], silent)]
    assert _baseline(wave[None]).item() / wave.mean() == pytest.approx(1 - taken, abs=0.05)


def test_how_early_a_pulse_may_be_for_its_epoch():
    assert [len(between([Pulse(1 - ms / 1000)], 1, 2)) for ms in (0.7, 1.4)] == [1, 0]


def test_an_electrodes_slow_noise_in_a_single_sweep_is_no_m_wave():
    recording = blanked(Wave(peak_uv=0), 0.25 * np.arange(1, 21), FS, noise_uv=1)
    t_s = np.arange(recording.samples) / FS
    swaying = foreign(
        recording.read() + 25 * np.sin(2 * np.pi * 13 * t_s), FS, pulses=recording.pulses
    )
    assert not any(measure_m_wave(swaying, [pulse]).present for pulse in swaying.pulses)
