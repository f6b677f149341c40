"""The model's roughness against the real vastus recording, by a measure of these tests' own."""

import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt, welch

import stimrec
from stimrec.emulator.subject import FrontEnd, load_muscle
from tools.population import Grid
from tools.population.signals import Trial, on_grid

FS_HZ = 2048


def traits(monopolar):
    """Neighbouring DD channels' correlation and the scatter of their delays; SD's RMS and MDF."""
    single = sosfiltfilt(
        butter(2, (20, 500), "band", fs=FS_HZ, output="sos"), np.diff(monopolar.T).T
    )
    double = np.diff(single, axis=0)
    spectra = np.fft.rfft(double / np.linalg.norm(double, axis=1, keepdims=True))
    by_lag = 8 * np.fft.irfft(spectra[1:] * spectra[:-1].conj(), 8 * double.shape[1])[:, :80]
    hz, power = welch(single, FS_HZ, nperseg=512)
    below = power.sum(axis=0).cumsum()
    delays = by_lag.argmax(axis=1)
    mdf_hz = np.interp(below[-1] / 2, below, hz)
    return by_lag.max(axis=1).mean(), delays.std() / delays.mean(), single.std(), mdf_hz


def test_the_vastus_preset_is_as_rough_as_a_real_vastus(recordings):
    file = stimrec.read(recordings / "vastus-grid" / "otb_testfile.mat")
    real = traits(file.read(8 * FS_HZ, 24 * FS_HZ, range(33, 25, -1)))
    trials = [Trial(load_muscle("vastus"), FrontEnd(), seed, 42, 0, 2, 0.26) for seed in range(4)]
    model = np.mean([traits(on_grid(each, Grid(8), [])[0][:, FS_HZ // 2 :]) for each in trials], 0)
    assert model[0] == pytest.approx(real[0], abs=0.04)
    assert model[1] == pytest.approx(real[1], rel=0.3)
    assert model[2:] == pytest.approx(real[2:], rel=0.1)
