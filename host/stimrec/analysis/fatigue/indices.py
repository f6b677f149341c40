"""Every fatigue index of one variable, from its values over time."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from stimrec.analysis.fatigue.models import (
    MIN_CURVED_POINTS,
    MIN_POINTS,
    fit_polynomial,
    fit_sustained,
)
from stimrec.analysis.fatigue.results import Fit
from stimrec.analysis.fatigue.screening import first_is_stray, misfits, points_before_turn
from stimrec.errors import InputError
from stimrec.recording import Floats

EARLY_S = 5.0
"""The span of the second measure of Merletti 1990."""
LATEST_START = 1 / 3
"""Time zero is not extrapolated to from values that begin after this share of their span."""


def fit_course(t_s: ArrayLike, values: ArrayLike, *, quadratic: bool = False) -> Fit:
    """Fit values (points,) at times since the contraction's start. NaN or `None` is missing.

    The curve is the exponential or line of Merletti 1990, or with `quadratic` that of Farina 2004.
    """
    t_all, y_all = np.asarray(t_s, dtype=np.float64), np.asarray(values, dtype=np.float64)
    if t_all.ndim != 1 or t_all.shape != y_all.shape:
        raise InputError(f"Give one time for each value, not {t_all.shape} for {y_all.shape}.")
    if not (np.all(np.isfinite(t_all)) and np.all(np.diff(t_all) > 0) and np.all(t_all >= 0)):
        raise InputError("Times must rise, and count from the contraction's start.")
    kept = np.flatnonzero(np.isfinite(y_all))
    t, y = t_all[kept], y_all[kept]
    if len(t) < MIN_POINTS:
        return Fit(points=len(t), flags=("too_few_epochs",))
    if t[0] > LATEST_START * t[-1] * (1 + 1e-9):
        return Fit(points=len(t), flags=("starts_late",))
    if quadratic and len(t) >= MIN_CURVED_POINTS:
        fit = fit_polynomial(t, y, 2)
    else:
        fit = _screened_curve(t, y)
    line = fit if len(t) < MIN_CURVED_POINTS else fit_polynomial(t, y, 1)
    fit = replace(fit, slope_line_pct_s=line.slope_pct_s, slope_line_pct_s_ci=line.slope_pct_s_ci)
    fit = _with_early_slope(fit, t, y)
    if kept[0] > 1 or y[0] <= 0:  # One refused epoch at the onset is usual, and changes little.
        return _flagged(fit, "no_reference")
    return replace(fit, area_ratio=area_ratio(t, y))


def area_ratio(t: Floats, y: Floats) -> float:
    """Merletti 1992, Fig. 22. The trapezoids span any missing epochs."""
    return float(1 - np.trapezoid(y, t) / (y[0] * (t[-1] - t[0])))


def _screened_curve(t: Floats, y: Floats) -> Fit:
    flags = []
    if stop := points_before_turn(t[1:], y[1:]):
        t, y = t[: stop + 1], y[: stop + 1]
        flags.append("turns_back")
    # Leaving the first point out is right only if the rest then follow one curve.
    if first_is_stray(t, y) and "bend_unresolved" not in (fit := fit_sustained(t[1:], y[1:])).flags:
        t, y = t[1:], y[1:]
        flags.append("first_epoch_left_out")
    else:
        fit = fit_sustained(t, y)
    if "bend_unresolved" not in fit.flags and misfits(fit, t, y):
        flags.append("poor_fit")
    return _flagged(fit, *flags)


def _with_early_slope(fit: Fit, t: Floats, y: Floats) -> Fit:
    early = t <= EARLY_S
    if early.sum() < MIN_POINTS or t[early][-1] < EARLY_S * 2 / 3 or t[0] > EARLY_S / 2:
        return _flagged(fit, "no_5s_slope")
    line = fit_polynomial(t[early], y[early], 1)
    if line.slope_pct_s is None:
        return _flagged(fit, "no_5s_slope")
    return replace(fit, slope_5s_pct_s=line.slope_pct_s, slope_5s_pct_s_ci=line.slope_pct_s_ci)


def _flagged(fit: Fit, *flags: str) -> Fit:
    return replace(fit, flags=(*fit.flags, *flags))
