"""The default estimator, and the interval of every CV."""

import pickle

import numpy as np
import pytest

from stimrec.analysis import analyze, estimate_cv
from stimrec.formats import read
from tests.analysis.scenes import source
from tests.analysis.signals import (
    FS,
    chain,
    column,
    delayed,
    emg_amplitude,
    epochs_of,
    noisy,
    travelling,
)
from tests.analysis.test_estimators import METHODS
from tools.population import TUNING, case

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def holds(interval, cv_m_s=4.0):
    low, high = np.moveaxis(np.asarray(interval), -1, 0)
    return (low < cv_m_s) & (cv_m_s < high)


def with_fibre_ends(rng, electrodes, ied_mm, size):
    """Each potential leaves a standing one 9 ms later, which falls off smoothly along the array."""
    at_mm = np.arange(electrodes) * ied_mm
    delays_ms = np.r_[at_mm / 4, 9]
    x = delayed(rng, delays_ms, batch=(4,), amplitude=lambda f: emg_amplitude(f, 40, 70))
    return noisy(rng, x[:, :-1] + size * np.c_[(at_mm / 30) ** 2] * x[:, -1:], 50)


def test_the_default_sheds_the_bias_of_fibre_ends(rng):
    x = 100 * with_fibre_ends(rng, 8, 5, 8)
    plain, default = (epochs_of(x, ied_mm=5, cv_method=name) for name in ("mle", None))
    assert column(plain, "cv_m_s").min() > 4.15
    np.testing.assert_allclose(column(default, "cv_m_s"), 4, rtol=0.01)
    assert holds(column([*plain, *default], "cv_ci_m_s")).all()


def test_four_bars_cannot_shed_it_and_say_so(rng):
    epochs = epochs_of(100 * with_fibre_ends(rng, 4, 10, 2), ied_mm=10)
    assert column(epochs, "cv_m_s").min() > 4.05
    assert holds(column(epochs, "cv_ci_m_s")).all()


@pytest.mark.parametrize(
    ("electrodes", "interval"), [(4, (2.88, 4.84)), (8, (3.80, 4.11)), (24, (3.80, 4.06))]
)
def test_a_perfect_signal_leaves_what_the_array_cannot_know(rng, electrodes, interval):
    found = estimate_cv(travelling(rng, electrodes), FS, 8, montage="monopolar")
    assert found.cv_ci_m_s == pytest.approx(interval, abs=0.01)


def test_unequal_channels_widen_the_interval_most_below_and_at_last_refuse(rng):
    x = 100 * travelling(rng, 6, ied=4)
    uneven, wild = (
        epochs_of(x * np.c_[[1, gain] * 3], montage="dd", ied_mm=4)[0] for gain in (1.4, 2.2)
    )
    below, above = np.abs(np.log(np.array(uneven.cv_ci_m_s) / uneven.cv_m_s))
    assert 0.2 < below < 0.35
    assert above == pytest.approx(0.75 * below, rel=0.1)
    assert (wild.cv_m_s, wild.cv_ci_m_s, wild.flags[0]) == (None, None, "uncertain_cv")


def test_a_run_cut_from_a_longer_array_is_less_sure(rng):
    x = 100 * chain(rng, [2, 2, 2, 2, 0.5], 0.97) * np.c_[[1, 1.1] * 3]
    cut, whole = (epochs_of(rows, montage="dd")[0] for rows in (x, x[:5]))
    assert cut.cv_channels == whole.cv_channels
    assert np.ptp(cut.cv_ci_m_s) > 1.1 * np.ptp(whole.cv_ci_m_s)


def test_a_random_error_over_a_tenth_is_refused(rng):
    x = noisy(rng, travelling(rng, 2, ied=4, seconds=0.1, batch=(200,)), 0)
    found = estimate_cv(x, FS, 4, montage="dd")
    assert 0.09 < np.nanmax(found.cv_sd_m_s / found.cv_m_s) <= 0.1
    assert (np.isnan(found.cv_ci_m_s) == np.isnan(found.cv_m_s)[:, None]).all()


@pytest.mark.parametrize("method", METHODS)
def test_every_method_has_an_interval_about_its_cv(rng, method):
    x = 100 * noisy(rng, travelling(rng, 6, ied=12, batch=(2,)), 35)
    found = estimate_cv(x, FS, 12, montage="monopolar", method=method)
    epochs = epochs_of(x, ied_mm=12, cv_method=method)
    assert holds(found.cv_ci_m_s, found.cv_m_s).all()
    np.testing.assert_allclose(column(epochs, "cv_ci_m_s"), found.cv_ci_m_s, rtol=0.01)


def test_a_velocity_unpacks_as_four_and_keeps_its_interval_through_a_pickle(rng):
    x = travelling(rng, 4, batch=(2, 3))
    found = estimate_cv(x, FS, 8, montage="dd", method="mle")
    x[:] = 0
    cv_m_s, _, _, _ = copy = pickle.loads(pickle.dumps(found))
    assert copy.cv_ci_m_s.shape == (2, 3, 2)
    assert holds(copy.cv_ci_m_s, cv_m_s).all()


@pytest.mark.parametrize(
    ("spectrum", "size"),
    [
        (lambda f: 1.0 * (f < 60), 1),
        (lambda f: 1.0 * (f < 60), 5),
        (lambda f: 1 / (1 + (f / 15) ** 4), 30),
    ],
)
def test_noise_below_the_band_of_the_delay_costs_no_cv(rng, spectrum, size):
    x = noisy(rng, travelling(rng, 8, ied=5, batch=(3,)), 30)
    noise = size * source(rng, 3, 8, amplitude=spectrum)
    epochs, quiet = (epochs_of(100 * y, ied_mm=5) for y in (x + noise, x))
    np.testing.assert_allclose(column(epochs, "cv_m_s"), 4, rtol=0.01)
    assert {len(epoch.cv_channels) for epoch in epochs} == {8}
    for epoch, without in zip(epochs, quiet, strict=True):
        assert "mostly_movement" in epoch.flags or epoch.mdf_hz < 0.8 * without.mdf_hz


def test_a_slow_muscle_is_not_taken_for_such_noise(rng):
    x = travelling(rng, 8, cv=2.5, ied=10, amplitude=lambda f: emg_amplitude(f, 20, 40))
    (epoch,) = epochs_of(100 * noisy(rng, x, 15), ied_mm=10)
    assert epoch.cv_m_s == pytest.approx(2.5, rel=0.01)
    assert epoch.correlation > 0.8


@pytest.mark.parametrize(
    ("name", "ied_mm", "cv_m_s", "error"),
    [
        ("low_frequency_noise", 5, 4.4, 0.005),
        ("fat_eight_electrodes", 5, 4, 0.03),
        ("fat_four_bars", 10, 4, 0.25),
    ],
)
def test_signals_of_another_muscle_model(recordings, name, ied_mm, cv_m_s, error):
    (file,) = (recordings.parent / "cases").rglob(f"{name}.npy")
    recording = read(file, fs_hz=2048, units="uV")
    (contraction,) = analyze(recording, montage="monopolar", ied_mm=ied_mm).contractions
    np.testing.assert_allclose(column(contraction.epochs, "cv_m_s"), cv_m_s, rtol=error)
    assert holds(column(contraction.epochs, "cv_ci_m_s"), cv_m_s).all()


@pytest.mark.slow
@pytest.mark.parametrize("board", ["pico-bar4", "pico-array8"])
@pytest.mark.parametrize("mode", ["voluntary", "evoked"])
def test_the_interval_holds_the_truth_on_rough_muscles_anywhere(board, mode):
    held = [
        holds(epoch.cv_ci_m_s, truth.cv_m_s(epoch.t_s - 0.5, epoch.t_s + 0.5))
        for recording, truth in (case(n, mode, board, "anywhere") for n in TUNING[:70])
        for epoch in analyze(recording).contractions[0].epochs
        if epoch.cv_m_s
    ]
    assert len(held) > 100
    assert np.mean(held) >= 0.9
