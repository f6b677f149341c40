"""The fits on closed-form courses: the paper's figures, coverage, and what must be refused."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stimrec.analysis.fatigue import fit_course
from stimrec.errors import InputError

T = np.arange(20) + 0.5


def decay(a, tau_s, c):
    return a * np.exp(-T / tau_s) + c


def holds(interval, value):
    return interval is not None and interval[0] <= value <= interval[1]


@pytest.mark.parametrize(
    ("curve", "initial", "slope_hz_s", "slope_pct_s", "slope_5s_pct_s"),
    [
        ((48.9, 4.8, 53.7), 102.6, -10.13, -9.85, -5.8),
        ((47.1, 5.5, 69.9), 117.0, -8.61, -7.36, -5.2),
    ],
)
def test_figure_3_of_1990(curve, initial, slope_hz_s, slope_pct_s, slope_5s_pct_s):
    fit = fit_course(T, decay(*curve))
    assert fit.model == "exponential"
    assert fit.flags == ()
    assert (fit.tau_s, fit.asymptote) == pytest.approx(curve[1:], rel=1e-4)
    assert fit.initial == pytest.approx(initial, rel=1e-5)
    assert fit.slope_per_s == pytest.approx(slope_hz_s, rel=0.01)
    assert fit.slope_pct_s == pytest.approx(slope_pct_s, rel=0.01)
    # The paper drew this line through its measured points, which it does not print.
    assert fit.slope_5s_pct_s == pytest.approx(slope_5s_pct_s, abs=0.5)
    slope, intercept = np.polyfit(T[:5], decay(*curve)[:5], 1)
    assert fit.slope_5s_pct_s == pytest.approx(100 * slope / intercept)
    assert fit.curve(T) == pytest.approx(decay(*curve), rel=1e-5)


@pytest.mark.parametrize("y", [decay(48.9, 4.8, 53.7), 50 + T, np.full(20, 4.0)])
def test_area_ratio_is_figure_22_of_1992(y):
    expected = 1 - sum(y[i] + y[i + 1] for i in range(19)) / (2 * 19 * y[0])
    assert fit_course(T, y).area_ratio == pytest.approx(expected)


def test_a_line_is_a_line_whatever_is_missing():
    y = np.where(np.isin(np.arange(20), [3, 9, 10]), np.nan, 5 - 0.1 * T)
    fit = fit_course(T, y)
    assert (fit.model, fit.tau_s, fit.points) == ("linear", None, 17)
    assert (fit.slope_pct_s, fit.slope_5s_pct_s, fit.slope_line_pct_s) == pytest.approx([-2] * 3)
    assert fit.area_ratio == pytest.approx(fit_course(T, 5 - 0.1 * T).area_ratio)


def test_quadratic():
    fit = fit_course(T, 4.5 - 0.05 * T + 0.001 * T**2, quadratic=True)
    assert fit.model == "quadratic"
    assert (fit.initial, fit.slope_per_s, fit.quadratic_per_s2) == pytest.approx((4.5, -0.05, 1e-3))


def noise(rng, serial):
    values = rng.normal(size=len(T))
    for i in range(1, len(T)):
        values[i] = serial * values[i - 1] + np.sqrt(1 - serial**2) * values[i]
    return values


COURSES = {
    "figure 3A": (decay(48.9, 4.8, 53.7), 102.6, -48.9 / 4.8, 0.6),
    "figure 3B": (decay(47.1, 5.5, 69.9), 117.0, -47.1 / 5.5, 4.4),
    "hidden bend": (decay(30, 12, 70), 100, -2.5, 3),
    "line": (100 - 0.8 * T, 100, -0.8, 3),
    "level": (100 + 0 * T, 100, 0, 6),
}


def coverage(course, runs, serial=0.0):
    y, initial, slope, sd = COURSES[course]
    rng = np.random.default_rng(1)

    def own(fit):
        """The true value of the slope that it gives."""
        mean_rate, start = np.polyfit(T, y, 1)
        return 100 * (mean_rate / start if fit.model == "linear" else slope / initial)

    fits = [fit_course(T, y + sd * noise(rng, serial)) for _ in range(runs)]
    return (
        np.mean([holds(fit.slope_initial_pct_s_ci, 100 * slope / initial) for fit in fits]),
        np.mean([holds(fit.slope_pct_s_ci, own(fit)) for fit in fits]),
        np.mean([fit.model == "exponential" for fit in fits]),
    )


@pytest.mark.parametrize("runs", [120, pytest.param(1000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("course", COURSES)
def test_intervals_cover_the_truth(course, runs):
    initial, own, exponential = coverage(course, runs)
    print(f"{course}: initial slope {initial:.1%}, slope {own:.1%}, exponential {exponential:.1%}")
    sampling_error = 0.015 if runs < 1000 else 0.005
    assert 0.90 <= initial <= 0.98 + sampling_error
    assert 0.90 <= own <= 0.98 + sampling_error
    if course in ("line", "level"):
        assert exponential <= 0.01 + sampling_error


@pytest.mark.slow
def test_intervals_allow_for_wandering_noise():
    initial, own, _ = coverage("line", 1000, serial=0.5)
    print(f"serial correlation 0.5: initial slope {initial:.1%}, slope {own:.1%}")
    # Twenty values cannot fix their serial correlation, and a line has no bend to take it up.
    assert (initial > 0.9, own > 0.8) == (True, True)


def test_time_constant_and_line_intervals_cover_the_truth():
    rng = np.random.default_rng(2)
    curved = [fit_course(T, decay(48.9, 4.8, 53.7) + rng.normal(0, 1, 20)) for _ in range(120)]
    lines = [fit_course(T, 100 - T + rng.normal(0, 2, 20)) for _ in range(120)]
    assert 0.9 <= np.mean([holds(fit.tau_s_ci, 4.8) for fit in curved]) < 1
    assert 0.9 <= np.mean([holds(fit.slope_5s_pct_s_ci, -1) for fit in lines]) < 1
    assert 0.9 <= np.mean([holds(fit.slope_line_pct_s_ci, -1) for fit in lines]) < 1


@pytest.mark.parametrize("jump", [-40, -10, 10, 40])
def test_one_stray_first_epoch_makes_no_steep_slope(jump):
    rng = np.random.default_rng(3)
    for _ in range(15):
        fit = fit_course(T, 100 - 0.5 * T + rng.normal(0, 1, 20) + jump * (T < 1))
        assert fit.slope_pct_s == pytest.approx(-0.5, abs=0.5)
        assert "first_epoch_left_out" in fit.flags


def test_a_fast_fall_that_several_epochs_show_is_kept():
    fit = fit_course(T, decay(40, 1.5, 60) + np.random.default_rng(4).normal(0, 0.3, 20))
    assert fit.slope_pct_s == pytest.approx(-40 / 1.5, rel=0.1)
    assert fit.flags == ()


@pytest.mark.parametrize("top_s", [8, 11, 14, 16])
def test_a_dome_is_fitted_up_to_its_top(top_s):
    y = 100 + 8 * T - 4 * T**2 / top_s
    fit = fit_course(T, y + np.random.default_rng(5).normal(0, 0.3, 20))
    assert "turns_back" in fit.flags
    assert fit.until_s <= top_s
    assert fit.initial == pytest.approx(100, rel=0.015)
    assert fit.slope_pct_s == pytest.approx(8, rel=0.25)


def test_a_shape_that_no_model_has_is_flagged():
    assert "poor_fit" in fit_course(T, 100 - 0.005 * T**3).flags


@pytest.mark.parametrize(
    ("y", "flag"),
    [
        ([None] * 20, "too_few_epochs"),
        ([1.0, 2.0] + [None] * 18, "too_few_epochs"),
        (np.where(T > 12, 100 - T, np.nan), "starts_late"),
        (5 * T + np.resize([1, -1], 20), "initial_uncertain"),
        (np.zeros(20), "initial_uncertain"),
        (-3 - T, "initial_uncertain"),
    ],
)
def test_no_slope_without_support(y, flag):
    fit = fit_course(T, y)
    assert fit.slope_pct_s is None
    assert flag in fit.flags


def test_early_indices_need_early_epochs():
    fit = fit_course(T, np.where(T > 4, 100 - T, np.nan))
    assert fit.slope_pct_s == pytest.approx(-1)
    assert (fit.slope_5s_pct_s, fit.area_ratio) == (None, None)
    assert fit.flags == ("no_5s_slope", "no_reference")


@pytest.mark.parametrize("t", [[1, 2], [2, 1, 3], [-1, 0, 1], [1, np.nan, 3]])
def test_bad_times_are_refused(t):
    with pytest.raises(InputError):
        fit_course(t, [1, 2, 3])


@settings(max_examples=120)
@given(st.lists(st.none() | st.floats(1, 1000), max_size=25))
@pytest.mark.filterwarnings("error")
def test_any_course_gives_a_bounded_slope_inside_its_interval(values):
    fit = fit_course(np.arange(len(values)) + 0.5, values)
    if fit.slope_pct_s is None:
        assert fit.flags
        return
    known = [value for value in values if value is not None]
    assert abs(fit.slope_per_s) <= 2 * (max(known) - min(known)) + 1e-6
    assert fit.slope_pct_s_ci[0] - 1e-6 <= fit.slope_pct_s <= fit.slope_pct_s_ci[1] + 1e-6


def test_units_do_not_matter():
    y = decay(30, 6, 70) + np.random.default_rng(6).normal(0, 1, 20)
    assert fit_course(T, y * 1e-6).slope_pct_s_ci == pytest.approx(fit_course(T, y).slope_pct_s_ci)


def test_three_scattered_points_give_no_slope():
    assert fit_course(T[:3], [100, 97.9, 96]).slope_pct_s == pytest.approx(-2, abs=0.1)
    fit = fit_course(T[:3], [100, 88, 84])
    assert fit.slope_pct_s is fit.slope_line_pct_s is None


def test_an_early_hump_gives_no_steep_fall():
    y = 100 + 10 * np.exp(-T / 4) - 14 * np.exp(-T / 0.9)
    assert abs(fit_course(T, y).slope_pct_s) < 1.2
