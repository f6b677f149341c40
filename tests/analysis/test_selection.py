"""Choosing channels, finding zones, and refusing a CV where there is none."""

import numpy as np
import pytest

from stimrec.analysis import FLAGS, QUALITIES, analyze_block
from tests.analysis.muscle import Bench
from tests.analysis.scenes import (
    NO_CV,
    astride,
    coloured_noise,
    moving_zone,
    narrow_noise,
    narrow_standing,
    source,
    white_noise,
)
from tests.analysis.signals import FS, chain, column, epochs_of, from_zone, noisy, travelling

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def block(x, ied_mm=8, montage="monopolar", **options):
    epoch = analyze_block(x, FS, montage=montage, ied_mm=ied_mm, **options)
    assert set(epoch.flags) <= set(FLAGS)
    assert set(epoch.quality) <= set(QUALITIES)
    return epoch


def refusal(dd):
    """The reason why DD channels give no CV, if any."""
    return block(50 * dd, montage="dd").flags[:-1]  # The last says that they are no SD channels.


def test_under_one_percent_of_epochs_with_no_cv_get_one(rng):
    cases = [(scene, 40, 4, 10) for scene in (*NO_CV, astride)]
    cases += [(scene, 15, 16, 5) for scene in NO_CV]
    epochs = [e for scene, *size in cases for e in epochs_of(scene(rng, *size), ied_mm=size[-1])]
    assert np.isfinite(column(epochs, "cv_m_s")).mean() < 0.01
    assert all(epoch.flags for epoch in epochs if epoch.cv_m_s is None)


@pytest.mark.parametrize("steps", [0, 1, 2])
def test_a_zone_is_followed_as_it_moves(rng, steps):
    x, zones_mm = moving_zone(rng)
    epochs = epochs_of(
        np.diff(x, steps, axis=1), montage=("monopolar", "sd", "dd")[steps], ied_mm=5
    )
    assert np.sqrt(np.mean((column(epochs, "cv_m_s") - 4) ** 2)) < 0.1
    assert np.abs(column(epochs, "iz_mm") - zones_mm).max() < 2.5
    assert np.median(np.abs(column(epochs, "iz_mm") - zones_mm)) < 0.3
    assert (epochs[0].direction, epochs[-1].direction) == (1, -1)


def test_the_zone_is_measured_from_the_first_chosen_electrode(rng):
    x = noisy(rng, from_zone(rng, 22), 25)
    there, back = block(x, 5), block(x, 5, channels="16-1")
    assert (there.iz_mm, back.iz_mm) == pytest.approx((22, 75 - 22), abs=0.5)
    assert back.cv_m_s == pytest.approx(there.cv_m_s, rel=1e-4)
    assert back.cv_channels == there.cv_channels[::-1]
    assert there.quality[4:6] == ("zone", "zone")


def test_two_zones_are_both_found(rng):
    x = np.vstack([from_zone(rng, 28, 12), from_zone(rng, 27, 12)])
    epoch = block(noisy(rng, x, 25), 5)
    assert epoch.zones_mm == pytest.approx((28, 87), abs=1)
    assert epoch.cv_m_s == pytest.approx(4, rel=0.01)


@pytest.mark.parametrize("zone_mm", [8, 12, 15, 18, 22])
def test_four_bars_astride_the_zone_say_so(rng, zone_mm):
    epoch = block(noisy(rng, from_zone(rng, zone_mm, 4, ied=10), 30), 10)
    assert (epoch.cv_m_s, epoch.flags) == (None, ("astride_zone",))
    assert epoch.iz_mm == pytest.approx(zone_mm, abs=5)


def test_a_lone_pair_beside_a_zone_gives_a_cv_with_a_wide_interval(rng):
    epoch = block(noisy(rng, from_zone(rng, 9.5, 7), 30), 5)
    assert (epoch.cv_channels, epoch.cv_m_s) == ((4, 5, 6, 7), pytest.approx(4, rel=0.01))
    assert epoch.cv_ci_m_s == pytest.approx((2.9, 4.8), abs=0.1)


def test_a_fading_end_is_left_out(rng):
    x = np.diff(travelling(rng, 9, ied=5), axis=0) * np.c_[[1, 1, 1, 1, 0.95, 0.7, 0.4, 0.2]]
    epoch = block(x, 5, "sd")
    assert (epoch.flags, epoch.quality[-2:], epoch.iz_mm) == ((), ("fading", "fading"), None)


def test_a_signal_common_to_all_single_differentials_does_no_harm(rng):
    x = np.diff(travelling(rng, 5), axis=0) + 3 * source(rng, 1)[0]
    assert block(noisy(rng, x, 30), montage="sd").cv_m_s == pytest.approx(4, rel=0.005)


def test_channels_that_do_not_propagate_are_left_out(rng):
    x = travelling(rng, 10)
    x[7:] = x[6] * np.array([[0.8], [0.6], [0.4]])
    epoch = block(noisy(rng, x, 30))
    assert epoch.cv_m_s == pytest.approx(4, rel=0.01)
    assert epoch.cv_channels[0] == 1
    assert epoch.cv_channels[-1] <= 8


@pytest.mark.parametrize(
    ("spoil", "word", "flag"),
    [
        (lambda row: 0 * row + 7, "dead", "dead_channel"),
        (lambda row: 0.01 * row[::-1], "dead", "dead_channel"),
        (lambda row: 20 * row[::-1], "noisy", "noisy_channel"),
        (lambda row: np.clip(row, -2, 2), "clipped", "clipped"),
        (lambda row: np.where(np.arange(len(row)) == 9, np.nan, row), "gap", "gap"),
        (lambda row: np.where(np.arange(len(row)) == 9, np.inf, row), "gap", "gap"),
        (lambda row: np.where(np.arange(len(row)) // 300 == 2, 0, row), "gap", "gap"),
    ],
)
@pytest.mark.parametrize("montage", ["monopolar", "sd", "dd"])
def test_a_faulty_channel_is_named_and_left_out(rng, spoil, word, flag, montage):
    x = noisy(rng, travelling(rng, 9), 25)
    sound = block(x, montage=montage)
    x[2] = spoil(x[2])
    epoch = block(x, montage=montage)
    assert (epoch.quality[2], epoch.flags[0]) == (word, flag)
    assert epoch.cv_channels == (4, 5, 6, 7, 8, 9)
    assert 3 not in epoch.spectrum_channels
    assert epoch.iz_mm is None
    for name in ("cv_m_s", "mdf_hz", "rms_uv"):
        assert getattr(epoch, name) == pytest.approx(getattr(sound, name), rel=0.02)


def test_a_wrong_spacing_is_refused_and_the_range_can_be_widened(rng):
    x = noisy(rng, travelling(rng, 6), 25)
    assert block(x, 25).flags == ("cv_out_of_range",)
    assert block(x, 25, cv_range_m_s=(2, 15)).cv_m_s == pytest.approx(12.5, rel=0.01)


def test_a_refused_cv_keeps_its_correlation_and_direction(rng):
    epoch = block(noisy(rng, travelling(rng, 6, cv=-4), 10), min_correlation=0.99)
    assert (epoch.cv_m_s, epoch.direction, epoch.flags) == (None, -1, ("low_correlation",))
    assert 0.8 < epoch.correlation < 0.99


@pytest.mark.parametrize(
    ("delays_ms", "correlations", "channels"),
    [
        ([2.2, 2, 2, 2, 2], 1, (1, 6)),
        ([2.5, 2, 2, 2, 2], 1, (2, 6)),
        ([2, 2.6, 2, 2, 2], 1, (1, 6)),
        ([2, 3.1, 2, 2, 2], 1, (3, 6)),
        ([2] * 5, [0.86, 1, 1, 1, 1], (1, 6)),
        ([2] * 5, [0.68, 1, 1, 1, 1], (2, 6)),
        ([2] * 5, [1, 0.58, 1, 1, 1], (1, 6)),
        ([2] * 5, [1, 0.33, 1, 1, 1], (3, 6)),
    ],
)
def test_a_run_keeps_pairs_as_rough_as_real_ones_and_no_rougher(
    rng, delays_ms, correlations, channels
):
    found = block(50 * chain(rng, delays_ms, correlations, seconds=4), montage="dd").cv_channels
    assert (found[0], found[-1]) == channels


@pytest.mark.parametrize(
    ("channels", "correlation", "flags"),
    [
        (2, 0.75, ()),
        (3, 0.65, ("low_correlation",)),
        (4, 0.65, ()),
        (4, 0.54, ("low_correlation",)),
    ],
)
def test_a_long_run_may_correlate_less(rng, channels, correlation, flags):
    x = chain(rng, [2] * (channels - 1), correlation, seconds=4)
    assert refusal(x) == flags


def test_a_single_pair_that_its_neighbours_contradict_gives_no_cv(rng):
    x = 50 * chain(rng, [0, 2, 0])
    assert refusal(x) == ("not_propagating",)
    assert block(x[1:3], montage="dd").cv_m_s == pytest.approx(4, rel=0.001)


@pytest.mark.parametrize(("zone_mm", "first"), [(15.5, 5), (17.5, 6)])
def test_electrodes_within_3_5_mm_of_a_zone_are_left_out(rng, zone_mm, first):
    assert block(noisy(rng, from_zone(rng, zone_mm), 30), 5).cv_channels[0] == first


@pytest.mark.parametrize(
    ("scene", "flag"),
    [
        (white_noise, "low_correlation"),
        (coloured_noise, "low_correlation"),
        (narrow_standing, "not_propagating"),
    ],
)
def test_noise_and_standing_signals_are_told_apart(rng, scene, flag):
    epochs = epochs_of(50 * scene(rng, 12, 8, 5), ied_mm=5)
    assert np.mean([flag in epoch.flags for epoch in epochs]) > 0.5


def test_a_delay_too_short_for_any_spacing_is_not_blamed_on_the_spacing(rng):
    flags = [refusal(chain(rng, [ms] * 4)) for ms in (0.2, 0.45)]
    assert flags == [("not_propagating",), ("cv_out_of_range",)]


@pytest.mark.parametrize(("share", "given"), [(0.015, True), (0.006, False)])
def test_differences_as_small_as_rounding_errors_give_no_cv(rng, share, given):
    x = np.cumsum(share * travelling(rng, 5), axis=0) + source(rng, 1)[0]
    assert (block(1000 * x, montage="sd").cv_m_s is not None) == given


def test_short_epochs_give_a_cv_for_signal_and_none_for_chance(rng):
    def given(x):
        return np.isfinite(column(epochs_of(50 * x, ied_mm=10, epoch_s=0.1), "cv_m_s")).mean()

    assert given(np.cumsum(np.cumsum(chain(rng, [2.5] * 3, 0.85, seconds=10), 0), 0)) > 0.9
    assert given(np.concatenate([scene(rng, 15, 4, 10) for scene in NO_CV])) < 0.01


@pytest.mark.parametrize(
    ("gains", "fading"),
    [
        ([1, 0.88, 0.77, 0.68, 0.6], 0),
        ([1, 0.78, 0.6, 0.47, 0.36], 2),
        ([1, 1, 1, 1, 0.36], 0),
        ([1, 0.6, 0.3, 0.33, 0.34], 3),
    ],
)
def test_a_steady_halving_within_20_mm_is_a_tendon(rng, gains, fading):
    x = np.diff(travelling(rng, 10, ied=5), axis=0) * np.c_[[1, 1, 1, 1, *gains]]
    assert block(50 * x, 5, "sd").quality.count("fading") == fading


@pytest.mark.parametrize(("zone_mm", "found"), [(4.1, True), (2.5, False)])
def test_a_zone_under_the_end_channel_shows_by_its_silence(rng, zone_mm, found):
    epoch = block(noisy(rng, from_zone(rng, zone_mm, 6, ied=10), 30), 10)
    assert (epoch.iz_mm is not None) == found


@pytest.mark.parametrize(("ratio", "found"), [(1.7, True), (3, False)])
def test_an_inverted_signal_that_fades_is_no_zone(rng, ratio, found):
    x = source(rng, 1)[0] * np.c_[[ratio, 0.5 * (ratio - 1), -1]]
    assert (block(50 * noisy(rng, x, 30), 10, "sd").iz_mm is not None) == found


def test_noise_and_standing_signals_seldom_show_a_zone(rng):
    x = np.concatenate([scene(rng, 10, 8, 5) for scene in (coloured_noise, narrow_standing)])
    assert np.isfinite(column(epochs_of(50 * x, ied_mm=5), "iz_mm")).sum() <= 1


def test_a_zone_too_deep_for_a_run_is_found_from_the_sd_signals(rng):
    """What stands makes the delays beside it half of what travels would have."""
    x = from_zone(rng, 12.5, 6, cv=10)
    assert block(50 * noisy(rng, x, 40), 5).iz_mm == pytest.approx(12.5, abs=1)


@pytest.mark.parametrize(("apart_mm", "zones"), [(12, 1), (30, 2)])
def test_end_plates_in_two_bands_are_one_zone_unless_far_apart(rng, apart_mm, zones):
    first = from_zone(rng, 26, 20)
    x = np.where(
        np.arange(20)[:, None] * 5 < 26 + apart_mm / 2, first, from_zone(rng, 26 + apart_mm, 20)
    )
    assert len(block(50 * noisy(rng, x, 30), 5).zones_mm) == zones


def test_a_narrow_band_is_told_from_its_side_lobe_in_short_epochs(rng):
    def given(x, montage):
        epochs = epochs_of(50 * x, montage=montage, ied_mm=10, epoch_s=0.1)
        return np.isfinite(column(epochs, "cv_m_s")).mean()

    wave = chain(rng, [2.5], 0.9, seconds=10, amplitude=lambda f: np.exp(-(((f - 160) / 70) ** 2)))
    assert given(wave, "dd") > 0.85
    assert given(narrow_noise(rng, 30, 4, 10), "monopolar") < 0.01


@pytest.mark.parametrize(("share", "found"), [(0.45, True), (0.75, False)])
def test_a_valley_from_which_delays_part_is_a_zone(rng, share, found):
    """The two sides are unrelated, and each too short for a run."""
    before, middle, after = travelling(rng, 2, -4), source(rng, 1)[0], travelling(rng, 2)
    epoch = block(50 * np.vstack([before, share * middle, after]), montage="sd")
    assert epoch.iz_mm == (pytest.approx(20, abs=2) if found else None)


def test_a_slow_fade_is_no_tendon_and_a_dip_with_a_rim_is_none_either(rng):
    for gains in (0.87 ** np.arange(9), [1, 1, 1, 1, 1, 0.6, 0.3, 0.45, 0.6]):
        x = np.diff(travelling(rng, 10, ied=5), axis=0) * np.c_[gains]
        assert "fading" not in block(50 * x, 5, "sd").quality


def test_a_cv_just_under_the_range_is_seen_and_refused(rng):
    assert refusal(chain(rng, [6.5] * 3)) == ("cv_out_of_range",)


def test_a_zone_is_followed_on_the_muscle_model():
    errors = []
    with Bench("pico-array16") as bench:
        for along_mm in np.linspace(-15, 15, 7):
            bench.subject.place_array(along_mm)
            epoch, cv_m_s = bench.hold()
            assert epoch.iz_mm == pytest.approx(bench.subject.truth().zone_mm, abs=2.5)
            errors.append(epoch.cv_m_s - cv_m_s)
    assert np.sqrt(np.mean(np.square(errors))) < 0.1


def test_four_bars_on_the_muscle_model_tell_why_there_is_no_cv():
    with Bench("pico-bar4") as bench:
        epoch, cv_m_s = bench.hold()
        assert epoch.cv_m_s == pytest.approx(cv_m_s, rel=0.02)
        assert (epoch.flags, epoch.spectrum_channels) == ((), (2,))

        bench.subject.lift_electrode(2)
        epoch = bench.hold()[0]
        assert (epoch.cv_m_s, epoch.quality[:2]) == (None, ("noisy", "noisy"))
        bench.subject.repair()

        for along_mm, flag in ((0, "astride_zone"), (-66, "over_tendon"), (75, "over_tendon")):
            bench.subject.place_array(along_mm)
            for epoch, _ in (bench.hold(), bench.stimulate()):
                assert (epoch.cv_m_s, epoch.flags[0]) == (None, flag)
                assert (epoch.iz_mm is not None) == (flag == "astride_zone")


def test_a_deep_zone_with_no_clear_reversal_is_still_found():
    with Bench("pico-array8", "vastus", seed=3) as bench:
        bench.subject.place_array(2)
        for _ in range(3):
            epoch = bench.hold(0.2)[0]
            assert epoch.iz_mm == pytest.approx(bench.subject.truth().zone_mm, abs=2.5)
