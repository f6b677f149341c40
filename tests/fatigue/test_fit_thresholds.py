"""A case on each side of the thresholds of the fits."""

import numpy as np
import pytest

from stimrec.analysis import Contraction, Epoch, Options
from stimrec.analysis.fatigue import add_fatigue, fit_course, zero_crossing_ms
from stimrec.analysis.fatigue.models import Bend
from stimrec.analysis.fatigue.regression import Noise
from stimrec.analysis.fatigue.screening import held_part, stray_points
from stimrec.analysis.fatigue.temperature import correct_temperature

T = np.arange(20) + 0.5
ZIGZAG = np.resize([1.0, -1, -1, 1], 20)
"""Scatter of one unit, with no trend and no serial correlation."""


def fitted(mode="voluntary", **columns):
    rows = zip(T, *columns.values(), strict=False)
    epochs = tuple(Epoch(t_s=t, **dict(zip(columns, row, strict=True))) for t, *row in rows)
    return add_fatigue(Contraction(mode=mode, start_s=0, stop_s=20, epochs=epochs), Options())


def test_how_many_points_each_curve_needs():
    y = 60 + 40 * np.exp(-T / 4)
    models = [fit_course(T[:count], y[:count]).model for count in (2, 3, 5, 6)]
    assert models == [None, "linear", "linear", "exponential"]


@pytest.mark.parametrize(
    ("size", "first", "resolved"),
    [(4.9, 1, False), (5.05, 0, False), (5.65, 0, True), (5, 4, False), (5.9, 4, True)],
)
def test_how_clear_a_bend_must_be_with_and_without_its_first_point(size, first, resolved):
    y = 100 + size * np.exp(-T / 5) + ZIGZAG + first * (T < 1)
    assert Bend.of(T, y).is_resolved(T, y) == resolved


def test_how_fast_a_hidden_bend_may_be():
    fit = fit_course(T, 100 - T / 10 + 3 * ZIGZAG)
    assert fit.slope_initial_pct_s_ci == pytest.approx((-1.6, 0.8), abs=0.2)


@pytest.mark.parametrize(("scatter", "given"), [(45, True), (65, False)])
def test_how_uncertain_an_initial_value_may_be(scatter, given):
    assert (fit_course(T, 100 + scatter * ZIGZAG).slope_pct_s is not None) == given


@pytest.mark.parametrize(("from_s", "fitted"), [(5, True), (8, False)])
def test_how_late_the_values_may_start(from_s, fitted):
    assert bool(fit_course(T, np.where(from_s < T, 100 - T, np.nan)).model) == fitted


def test_how_much_serial_correlation_is_allowed_for():
    smooth = np.sin(np.arange(200) / 30)
    assert Noise.of(smooth, 0 * smooth, 0).variance / np.mean(smooth**2) == pytest.approx(
        12.33, 0.01
    )


@pytest.mark.parametrize(("share", "left_out"), [(0.7, 1), (0.85, 0)])
def test_how_low_a_rising_effort_is(share, left_out):
    assert held_part(T, np.where(T < 1, share, 1)).start == left_out


@pytest.mark.parametrize(
    ("count", "off", "scatter", "left_out"),
    [(3, 30, 1, 3), (5, 30, 1, 0), (1, 1.6, 0.01, 0), (1, 3.2, 0.01, 1)],
)
def test_how_long_and_how_large_an_onset_is(count, off, scatter, left_out):
    y = 100 - off * (count > T) + scatter * ZIGZAG
    assert stray_points(T, y, 0, falls=True) == left_out


@pytest.mark.parametrize(("off", "left_out"), [(17.2, 0), (18.4, 1)])
def test_how_clearly_a_first_value_strays(off, left_out):
    assert stray_points(T, 100 - off * (T < 1) + 3 * ZIGZAG, 0, falls=True) == left_out


def test_how_free_the_curve_is_that_finds_a_poor_fit():
    assert "poor_fit" in fit_course(T, 100 + 4 * np.cos(T / 2.5)).flags
    assert "poor_fit" not in fit_course(T, 100 + 4 * np.sin(T * 1.1)).flags


@pytest.mark.parametrize(("fall", "flags"), [(0.25, ()), (0.45, ("force_varies",))])
def test_how_much_force_may_vary(fall, flags):
    assert fitted(force=1 + fall * (0.5 - T / 20) / 0.72).flags == flags


@pytest.mark.parametrize(("waver", "steady"), [(7, True), (14, False)])
def test_how_evenly_pulses_must_come(waver, steady):
    train = fitted("evoked", mdf_hz=100 - T, pulse_count=10 * T + waver * ZIGZAG)
    assert (train.fatigue["mdf_hz"].slope_pct_pulse is not None) == steady


def test_which_skin_temperatures_are_believed():
    epochs = [Epoch(t_s=0, mdf_hz=100, temperature_degc=each) for each in (18, 22, 40, 44)]
    corrected = [correct_temperature(epoch, 32).mdf_hz for epoch in epochs]
    assert corrected == [None, pytest.approx(100 / 0.65), pytest.approx(100 / 1.28), None]


@pytest.mark.parametrize("hz", [8, 1800])
def test_which_zero_crossings_can_be_found(hz):
    assert zero_crossing_ms(np.array([hz * 1.0]), np.ones(1)) == pytest.approx(250 / hz, rel=0.001)


def test_how_much_the_intervals_allow_for_bias():
    def half_widths(fit):
        return [np.ptp(ends) / 2 for ends in (fit.slope_line_pct_s_ci, fit.slope_initial_pct_s_ci)]

    exact = fitted(mdf_hz=100 - T, cv_m_s=4 + 0 * T, cv_ci_m_s=[(3.6, 4.4)] * 20).fatigue
    assert half_widths(exact["mdf_hz"]) == pytest.approx([0.1, 0.2], rel=0.01)
    assert half_widths(exact["cv_m_s"]) == pytest.approx([0.13, 0.26], rel=0.02)
    assert exact["cv_m_s"].initial_ci == pytest.approx((3.6, 4.4), abs=0.01)
    level = fitted("evoked", mdf_hz=100 + ZIGZAG).fatigue["mdf_hz"]
    assert half_widths(level) == pytest.approx(
        half_widths(fit_course(T, 100 + ZIGZAG)) * np.array([1, 1.5]), 0.05
    )
