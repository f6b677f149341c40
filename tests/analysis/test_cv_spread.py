"""The spread of CV, on motor units in closed form and on a real muscle."""

import numpy as np
import pytest
from scipy import fft

from stimrec.analysis import analyze
from stimrec.formats import read
from stimrec.recording import Pulse, Recording
from tests.analysis.signals import FS, IED, chain, noisy
from tools.population import Grid, case

CV = 4.0


def units(sd, channels=11, seconds=3, fs=FS, slowing=0.0, snr_db=25, seed=0):
    """DD signals of like potentials, 60 a second at random, whose CVs have the deviation `sd`.

    All CVs fall by the share `slowing` each second.
    """
    rng, count, size = np.random.default_rng(seed), round(60 * seconds), round(seconds * fs)
    at_s = rng.uniform(0, seconds, count)
    cv = rng.standard_normal(count)
    cv = (CV + sd * (cv - cv.mean()) / cv.std()) * (1 - slowing * at_s)
    f = np.arange(int(450 * seconds)) / seconds
    shape = (f / 130) ** 2 * np.exp(-((f / 130) ** 2))
    spectra = np.exp(-2j * np.pi * np.outer(at_s, f)) * shape
    step = np.exp(-2j * np.pi * np.outer(IED / 1000 / cv, f))
    lines = []
    for _ in range(channels):
        lines.append(spectra.sum(axis=0))
        spectra *= step
    x = fft.irfft(lines, size)
    return 100 * noisy(rng, x / x.std(), snr_db)


def given(recording, **options):
    (contraction,) = analyze(recording, **options).to_dict()["contractions"]
    assert any(epoch["cv_m_s"] for epoch in contraction["epochs"])
    return contraction["cv_spread_m_s"]


def spread(x, fs=FS, montage="dd", **options):
    recording = Recording.from_array(x, fs, montage=montage, ied_mm=IED)
    return given(recording, mode="voluntary", **options)


@pytest.fixture(scope="module")
def x():
    return units(0.3)


@pytest.mark.parametrize("sd", [0.1, 0.2, 0.4])
def test_a_known_spread_comes_back(sd):
    assert spread(units(sd)) == pytest.approx(sd, rel=0.15)


@pytest.mark.parametrize("fs", [1000, 4000])
def test_the_rate_does_not_matter(fs, x):
    assert spread(units(0.3, fs=fs), fs) == pytest.approx(spread(x), rel=0.05)


def test_neither_do_direction_montage_gain_offset_and_hum(x):
    expected = spread(x)
    single = np.cumsum(np.vstack([np.zeros_like(x[0]), x]), axis=0)
    hum = 200 * np.sin(2 * np.pi * 50 * np.arange(x.shape[1]) / FS) * np.cos(np.arange(11))[:, None]
    assert spread(x[::-1]) == pytest.approx(expected, rel=1e-3)
    assert spread(single, montage="sd") == pytest.approx(expected, rel=0.02)
    assert spread(x * np.linspace(1, 2, 11)[:, None] + 5000) == pytest.approx(expected, rel=0.02)
    assert spread(x + hum) == pytest.approx(expected, rel=0.05)


def test_fatigue_within_an_epoch_is_no_spread():
    assert spread(units(0.1, seconds=4, slowing=0.06), epoch_s=2) == pytest.approx(0.09, rel=0.2)


def test_a_grid_pools_its_columns(x):
    both = np.vstack([x, units(0.3, seed=1)])
    assert spread(both, grid="11x2") == pytest.approx(0.3, rel=0.15)


def test_a_gap_costs_only_its_epoch(x):
    broken = x.copy()
    broken[:, 3000:3100] = np.nan
    assert spread(broken) == pytest.approx(0.3, rel=0.2)


@pytest.mark.parametrize("snr_db", [5, 15, 40])
def test_units_of_one_cv_get_no_number(snr_db):
    assert spread(units(0, snr_db=snr_db)) is None


@pytest.mark.parametrize("correlation", [0.8, 0.95])
def test_a_wave_that_only_changes_shape_gets_no_number(correlation):
    wave = chain(np.random.default_rng(0), [IED / CV] * 10, correlation, seconds=3)
    assert spread(100 * wave) is None


def test_it_takes_64_mm_and_two_seconds(x):
    assert spread(x[:9], stop_s=2) == pytest.approx(0.3, rel=0.2)
    assert spread(x[:8]) is None
    assert spread(x, stop_s=1.5) is None


def test_it_takes_a_long_run_in_half_of_the_epochs():
    x = units(0.3, seconds=5)
    x[5, round(2 * FS) :] = np.nan
    assert spread(x) is None
    assert spread(x, stop_s=4) == pytest.approx(0.3, rel=0.2)


def test_a_low_rate_gets_no_number():
    assert spread(units(0.3, fs=850), 850) is None


def test_stimulated_epochs_do_not_count(x):
    pulses = tuple(Pulse(t_s, 10, 100) for t_s in (0.5, 1.5))
    recording = Recording.from_array(x, FS, montage="dd", ied_mm=IED, pulses=pulses)
    assert given(recording, mode="voluntary") is None


def test_m_waves_get_no_number():
    assert given(case(0, "evoked", Grid(13))[0]) is None


def test_the_real_vastus_has_too_short_a_run(recordings):
    vastus = read(recordings / "vastus-grid" / "otb_testfile.mat")
    assert given(vastus, montage="monopolar", start_s=8, stop_s=12) is None
