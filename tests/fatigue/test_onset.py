"""An onset sets no slope, a slope lies within its own interval, and like gets like."""

from dataclasses import replace

import numpy as np
import pytest

from stimrec.analysis import Contraction, Epoch, Options
from stimrec.analysis.fatigue import add_fatigue, fit_course, with_like_curves

T = np.arange(30) + 0.5
SLOPES = ("slope_pct_s", "slope_line_pct_s", "slope_initial_pct_s")


def fitted(mode="voluntary", **columns):
    rows = zip(T, *columns.values(), strict=False)
    epochs = tuple(Epoch(t_s=t, **dict(zip(columns, row, strict=True))) for t, *row in rows)
    return add_fatigue(Contraction(mode=mode, start_s=0, stop_s=30, epochs=epochs), Options())


def scattered(y, sd, seed=0):
    return y + np.random.default_rng(seed).normal(0, sd, len(y))


@pytest.mark.parametrize("onset", [(70, 79), (60,), (65, 72, 85), (85, 93), (180, 140), (135,)])
def test_the_onset_of_a_level_hold_sets_no_slope(onset):
    for seed in range(8):
        y = scattered(np.r_[onset, np.full(30 - len(onset), 102.0)], 4, seed)
        fit = fitted(mdf_hz=y).fatigue["mdf_hz"]
        assert (fit.model, fit.slope_pct_s) == ("linear", pytest.approx(0, abs=0.5))


@pytest.mark.parametrize("rise", [(0.7,), (0.2, 0.6), (0.1, 0.25, 0.4, 0.55, 0.7), (0.4,) * 6])
def test_a_rising_and_a_released_effort_set_no_index_of_any_variable(rise):
    effort = np.r_[rise, np.ones(29 - len(rise)), 0.5]
    hold = fitted(rms_uv=100 * effort, cv_m_s=4 - 0.02 * T - (effort < 1) * 0.05)
    flag = "onset_left_out" if len(rise) > 1 else "first_epoch_left_out"
    for name, slope in (("rms_uv", 0), ("cv_m_s", -0.5)):
        fit = hold.fatigue[name]
        assert [getattr(fit, each) for each in SLOPES] == pytest.approx([slope] * 3, abs=0.01)
        assert (fit.from_s, fit.until_s) == (len(rise) + 0.5, 28.5)
        assert {flag, "release_left_out"} <= set(fit.flags)
    assert hold.fatigue["rms_uv"].area_ratio == pytest.approx(0)


def test_a_ramp_of_the_force_is_an_onset_though_the_amplitude_is_level():
    level, ramp = np.full(30, 50.0), np.minimum(T / 6, 1)
    hold = fitted(rms_uv=level, force=-200 * ramp)
    assert (hold.fatigue["rms_uv"].from_s, hold.flags) == (5.5, ())
    unplugged = fitted(rms_uv=level, force=np.r_[0.1, scattered(np.zeros(29), 1)])
    assert unplugged.fatigue["rms_uv"].points == 30


def test_an_amplitude_that_fatigue_raises_is_no_onset():
    fit = fitted(rms_uv=100 + 60 * -np.expm1(-T / 8)).fatigue["rms_uv"]
    assert (fit.from_s, fit.slope_pct_s) == (0.5, pytest.approx(7.5, rel=0.01))


def test_a_slope_lies_well_within_its_own_interval():
    for seed in range(20):
        fit = fit_course(T, scattered(100 + 8 * -np.expm1(-T / 1.5) - 0.2 * T, 3, seed))
        low, high = fit.slope_pct_s_ci
        assert 0.15 < (fit.slope_pct_s - low) / (high - low) < 0.85
        if fit.model == "linear":
            assert fit.slope_pct_s_ci == fit.slope_line_pct_s_ci


def test_contractions_that_are_compared_get_the_same_kind_of_slope():
    bent = fitted(mdf_hz=scattered(60 + 40 * np.exp(-T / 7), 1))
    straight = fitted(mdf_hz=scattered(100 - 0.5 * T, 1))

    def models(*contractions):
        return [one.fatigue["mdf_hz"].model for one in with_like_curves(contractions)]

    assert models(bent) + models(straight) == ["exponential", "linear"]
    assert models(bent, straight) == ["exponential"] * 2
    assert models(bent, straight, straight) == ["linear"] * 3
    assert models(bent, replace(straight, channels=(5,))) == ["exponential", "linear"]
    assert fitted("evoked", mdf_hz=100 - 0.5 * T).fatigue["mdf_hz"].model == "exponential"
    as_line = with_like_curves([bent, straight, straight])[0].fatigue["mdf_hz"]
    assert as_line.slope_pct_s == as_line.slope_line_pct_s
    assert as_line.slope_initial_pct_s == bent.fatigue["mdf_hz"].slope_pct_s
