"""The flags on a CV that may be biased beyond its standard error."""

import numpy as np
import pytest

from stimrec.analysis import analyze
from stimrec.formats import read
from tests.analysis.muscle import Bench
from tests.analysis.scenes import source
from tests.analysis.signals import column, delayed, emg_amplitude, epochs_of, noisy, travelling

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def deep(f):
    return emg_amplitude(f, 30, 50)


def with_standing_part(rng, channels, ied_mm, size, amplitude, way):
    x = travelling(rng, channels, ied=ied_mm, batch=(10,), amplitude=deep)
    x = noisy(rng, x + size * source(rng, 10, amplitude=amplitude), 30)
    epochs = epochs_of(x[:, ::way], montage="dd", ied_mm=ied_mm)
    bias = column(epochs, "cv_m_s").mean() / 4 - 1
    return bias, np.mean(["standing_part" in epoch.flags for epoch in epochs])


@pytest.mark.parametrize("way", [1, -1])
def test_a_standing_part_is_flagged_once_it_biases_cv(rng, way):
    bias, flagged = with_standing_part(rng, 4, 5, 0.2, deep, way)
    assert bias < 0.03
    assert flagged == 0
    bias, flagged = with_standing_part(rng, 4, 5, 0.45, deep, way)
    assert bias > 0.07
    assert flagged >= 0.8


@pytest.mark.parametrize("way", [1, -1])
def test_two_channels_show_a_standing_part_that_is_large_and_sharp(rng, way):
    bias, flagged = with_standing_part(rng, 2, 10, 0.5, emg_amplitude, way)
    assert bias > 0.2
    assert flagged >= 0.5


def test_delays_that_differ_along_the_array_are_flagged(rng):
    x = delayed(rng, np.cumsum([0, 2, 2.5, 2, 1.5, 2]), batch=(5,))
    assert all("uneven_delays" in e.flags for e in epochs_of(noisy(rng, x, 25), montage="dd"))


@pytest.mark.parametrize("epoch_s", [1, 0.125])
def test_noise_alone_seldom_raises_a_caution(rng, epoch_s):
    epochs = [
        epoch
        for electrodes, ied_mm in ((4, 10), (5, 8), (8, 5))
        for snr_db in (10, 20)
        for x in [noisy(rng, travelling(rng, electrodes, ied=ied_mm, seconds=20 * epoch_s), snr_db)]
        for epoch in epochs_of(x, ied_mm=ied_mm, epoch_s=epoch_s)
        if epoch.cv_m_s
    ]
    assert len(epochs) > 80
    assert np.mean([bool({"standing_part", "uneven_delays"} & set(e.flags)) for e in epochs]) < 0.02


def test_large_biases_along_one_deep_muscle_are_flagged():
    errors = []
    with Bench("pico-array8", "vastus", seed=7) as bench:
        for along_mm in range(0, 91, 10):
            bench.subject.place_array(along_mm)
            epoch, cv_m_s = bench.hold()
            if epoch.cv_m_s and abs(epoch.cv_m_s / cv_m_s - 1) > 0.1:
                errors.append(epoch.flags)
    assert errors
    assert all(errors)


def test_a_real_stretch_that_reads_half_too_fast_is_flagged(recordings):
    vastus = read(recordings / "vastus-grid" / "otb_testfile.mat")
    (hold,) = analyze(
        vastus, channels="20-25", montage="monopolar", ied_mm=8, start_s=8, stop_s=24
    ).contractions
    assert np.nanmean(column(hold.epochs, "cv_m_s")) > 5.5
    assert sum("uneven_delays" in epoch.flags for epoch in hold.epochs) >= 12
