"""Amplitude and spectrum, with offsets, mains, gaps and clipping."""

import numpy as np
import pytest

from stimrec.analysis import analyze, analyze_block
from stimrec.recording import Channel, Recording
from tests.analysis.signals import FS, IED, column, emg_amplitude, epochs_of, noisy, travelling

pytestmark = pytest.mark.filterwarnings("error", "ignore:Taken as µV")  # Signals of unit RMS.
VARIABLES = ("cv_m_s", "mdf_hz", "mnf_hz", "arv_uv", "rms_uv")
T = np.arange(2048) / FS


@pytest.fixture
def rng():
    return np.random.default_rng(2)


def values(epoch):
    return [getattr(epoch, name) for name in VARIABLES]


def block(x, **options):
    return analyze_block(x, FS, montage="monopolar", ied_mm=IED, **options)


def test_a_sine_has_its_textbook_values():
    epoch = analyze_block(100 * np.sin(2 * np.pi * 84 * T) + 5000, FS)
    assert values(epoch)[1:] == pytest.approx([84, 84, 200 / np.pi, 100 / np.sqrt(2)], rel=0.003)
    assert (epoch.cv_m_s, epoch.flags) == (None, ("too_few_channels",))


def test_spectrum_and_amplitude_are_those_of_the_single_differential(rng):
    f = np.arange(0.05, 500, 0.1)
    power = (
        emg_amplitude(f) ** 2 / np.sum(emg_amplitude(f) ** 2) * 4 * np.sin(np.pi * f * 0.002) ** 2
    )
    rms = np.sqrt(power.sum())
    mdf = np.interp(0.5, power.cumsum() / power.sum(), f)
    epochs = epochs_of(travelling(rng, 4, batch=(100,)))
    found = [column(epochs, name).mean() for name in VARIABLES]
    assert found == pytest.approx(
        [4, mdf, f @ power / power.sum(), rms * np.sqrt(2 / np.pi), rms], rel=0.012
    )
    assert epochs[0].spectrum_channels == (2, 3)


def test_results_agree_at_2_4_and_8_khz():
    found = []
    for fs in (2000, 4000, 8000):
        x = travelling(np.random.default_rng(3), 6, fs=fs, seconds=3)
        found.append([values(epoch) for epoch in epochs_of(x, fs)])
    np.testing.assert_allclose(found[1:], [found[0]] * 2, rtol=0.005)


def test_offsets_and_drift_change_nothing(rng):
    x = noisy(rng, travelling(rng, 6), 25)
    each = rng.uniform(-1, 1, (3, 6, 1))
    drift = 1e5 * each[0] + 50 * each[1] * np.exp(-T / 0.5) + 10 * np.sin(8 * T + 3 * each[2])
    assert values(block(x + drift)) == pytest.approx(values(block(x)), rel=0.005)


@pytest.mark.parametrize("hz", [49.8, 50, 50.15, 60, 60.2])
@pytest.mark.parametrize("size", [1, 30])
def test_mains_and_its_harmonics_are_removed(rng, hz, size):
    x = noisy(rng, travelling(rng, 6), 25)
    hum = sum(
        rng.uniform(0.3, 1, (6, 1)) * np.sin(2 * np.pi * n * hz * T + rng.uniform(0, 6, (6, 1))) / n
        for n in (1, 3, 5)
    )
    epoch = block(x + size * hum)
    assert epoch.mains_hz == round(hz, -1)
    assert values(epoch) == pytest.approx(values(block(x)), rel=0.025)
    assert block(x + size * hum, mains_hz="off").mains_hz is None


def test_mains_is_removed_unasked_only_where_it_stands_out(rng):
    x = travelling(rng, 4, batch=(200,))
    assert np.isfinite(column(epochs_of(x), "mains_hz")).mean() < 0.02
    assert block(x[0], mains_hz=60).mains_hz == 60


@pytest.mark.parametrize("hz", [100, 120, 150])
def test_a_test_tone_is_not_taken_for_mains(hz):
    epoch = analyze_block(np.sin(2 * np.pi * hz * T), FS)
    assert (epoch.mains_hz, epoch.mdf_hz) == (None, pytest.approx(hz, abs=0.1))


@pytest.mark.parametrize("rate_hz", [10, 20, 25])
def test_a_steadily_firing_unit_is_not_taken_for_mains(rng, rate_hz):
    u = (1000 * (T % (1 / rate_hz)) - 12 - 2 * np.arange(5)[:, None]) / 1.5
    x = -u * np.exp(-(u**2) / 2)
    for signal in (x, np.round(x, 3), noisy(rng, x, 40)):
        epoch = block(signal)
        assert (epoch.mains_hz, epoch.cv_m_s) == (None, pytest.approx(4, rel=0.005))


def test_movement_does_not_pass_as_emg(rng):
    x = travelling(rng, 1)
    sway = np.sin(2 * np.pi * 14 * T)
    assert "movement" in analyze_block(x + sway, FS).flags
    epoch = analyze_block(x + 5 * sway, FS)
    assert (values(epoch), epoch.flags) == ([None] * 5, ("mostly_movement",))
    assert analyze_block(x + 5 * sway, FS, band_hz=(20, 500)).mdf_hz > 60


def test_rest_is_called_noise_and_a_weak_signal_is_not(rng):
    (rest,) = analyze(Recording.from_array(rng.standard_normal(3 * 2048), FS)).contractions
    assert rest.flags == ("noise_only",)
    assert all("noise_only" in epoch.flags and epoch.rms_uv for epoch in rest.epochs)
    assert "noise_only" not in analyze_block(noisy(rng, travelling(rng, 1), 0), FS).flags


def test_a_gap_costs_its_own_epoch_and_no_other(rng):
    x = travelling(rng, 5, seconds=3)
    whole = epochs_of(x)
    x[:, 3000:3004] = np.nan
    first, middle, last = epochs_of(x)
    assert values(first) + values(last) == values(whole[0]) + values(whole[2])
    assert (values(middle), middle.flags) == ([None] * 5, ("gap",))


def test_two_samples_at_a_stated_rail_are_clipping_and_one_is_not(rng):
    x = travelling(rng, 1, seconds=2)
    x[0, [100, 900, 2500, 3000]] = 10, 10, 10, -10
    recording = Recording.from_array(x, FS, [Channel("emg", clip=(-10, 10))])
    first, second = analyze(recording).contractions[0].epochs
    assert (first.rms_uv, first.flags) == (None, ("clipped",))
    assert second.rms_uv == pytest.approx(1, rel=0.2)


@pytest.mark.parametrize("steps", [0.7, 2, 10, 50])
def test_a_coarse_converter_is_neither_clipping_nor_a_gap(rng, steps):
    x = np.round(steps * travelling(rng, 1, batch=(40,)))
    assert all(epoch.rms_uv for epoch in epochs_of(x))


@pytest.mark.parametrize(
    ("fs", "flag"), [(100, "rate_too_low"), (250, "rate_too_low"), (512, "low_rate")]
)
def test_a_low_rate_is_flagged(rng, fs, flag):
    epoch = analyze_block(rng.standard_normal((4, fs)), fs, montage="sd", ied_mm=10)
    assert flag in epoch.flags
    assert (epoch.mdf_hz is None) == (flag == "rate_too_low")
    assert epoch.rms_uv == pytest.approx(1, rel=0.2)


@pytest.mark.parametrize("unit", ["", "counts"])
def test_an_unknown_unit_is_never_called_microvolts(rng, unit):
    recording = Recording.from_array(travelling(rng, 1), FS, [Channel("emg", unit)])
    (contraction,) = analyze(recording).contractions
    (epoch,) = contraction.epochs
    assert (epoch.arv_uv, epoch.rms_uv, contraction.amplitude_unit) == (None, None, unit)
    assert epoch.rms_raw == pytest.approx(1, rel=0.2)
    assert "unit_unknown" in epoch.flags
