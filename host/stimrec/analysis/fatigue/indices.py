"""Every fatigue index of one variable, from its values over time."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stimrec.analysis.fatigue.models import (
    BEND_P,
    HIDDEN_BEND,
    MIN_CURVED_POINTS,
    MIN_POINTS,
    Bend,
    fit_exponential,
    fit_polynomial,
)
from stimrec.analysis.fatigue.results import Fit, Model
from stimrec.analysis.fatigue.screening import misfits, points_before_turn, stray_points
from stimrec.errors import InputError
from stimrec.recording import Floats

EARLY_S = 5.0
"""The span of the second measure of Merletti 1990."""
LATEST_START_SHARE = 1 / 3
"""Time zero is not extrapolated to from values that begin after this share of the contraction:
the fastest usual bend is three quarters over by then."""


@dataclass(frozen=True)
class Expected:
    """What is known of a course beforehand."""

    model: Model | None = None
    """The curve to fit, or `None` to choose between exponential and line."""
    falls: bool = False
    """Fatigue can only lower the variable, so a rise that levels off is an onset."""
    shortest_tau_s: float = 0
    held: slice | None = None
    """The values between an effort's rise and its release."""


def fit_course(t_s: ArrayLike, values: ArrayLike, *, quadratic: bool = False) -> Fit:
    """Fit the course of any variable over a contraction.

    Parameters
    ----------
    t_s
        Rising times since the contraction's start, in seconds.
    values
        One for each time, in any unit. NaN or ``None`` is a missing one.
    quadratic
        Fit the quadratic of Farina 2004, and not the exponential or line of Merletti 1990.

    Returns
    -------
    Fit
        Its intervals describe the scatter of these values alone.
    """
    t, y = np.asarray(t_s, dtype=np.float64), np.asarray(values, dtype=np.float64)
    if t.ndim != 1 or t.shape != y.shape:
        raise InputError(f"Give one time for each value, not {t.shape} for {y.shape}.")
    if not (np.all(np.isfinite(t)) and np.all(np.diff(t) > 0) and np.all(t >= 0)):
        raise InputError("Times must rise, and count from the contraction's start.")
    return fit_expected(t, y, Expected("quadratic" if quadratic else None))


def fit_expected(t_all: Floats, y_all: Floats, expected: Expected) -> Fit:
    """`fit_course` of checked arrays. No index includes the onset."""
    first, last, _ = (expected.held or slice(None)).indices(len(t_all))
    kept = first + np.flatnonzero(np.isfinite(y_all[first:last]))
    if len(kept) < MIN_POINTS:
        return Fit(points=len(kept), flags=("too_few_epochs",))
    if t_all[kept[0]] > LATEST_START_SHARE * t_all[kept[-1]] * (1 + 1e-9) and kept[0] > first:
        return Fit(points=len(kept), flags=("starts_late",))
    strays = 0
    if expected.model != "quadratic":
        strays = stray_points(
            t_all[kept], y_all[kept], expected.shortest_tau_s, falls=expected.falls
        )
    onset, t, y = first + strays, t_all[kept[strays:]], y_all[kept[strays:]]
    line = fit_polynomial(t, y, 1)
    if len(t) < MIN_CURVED_POINTS:
        fit = initial = line
    elif expected.model == "quadratic":
        fit = initial = fit_polynomial(t, y, 2)
    else:
        fit, initial = _sustained(t, y, expected)
    early = t <= EARLY_S
    covered = early.sum() >= MIN_POINTS and np.ptp(t[early]) >= EARLY_S / 3 < t[early][-1] / 2
    first_5s = fit_polynomial(t[early], y[early], 1) if covered else Fit()
    # One refused epoch at the start is usual, and changes little.
    referred = kept[0] <= first + 1 and y[0] > 0
    flags = {
        "first_epoch_left_out": onset == 1,
        "onset_left_out": onset > 1,
        "release_left_out": last < len(t_all),
        "no_5s_slope": first_5s.slope_pct_s is None,
        "no_reference": not referred,
    }
    return replace(
        fit,
        **_slope("initial", initial),
        **_slope("line", line),
        **_slope("5s", first_5s),
        area_ratio=area_ratio(t, y) if referred else None,
        flags=(*fit.flags, *(flag for flag, holds in flags.items() if holds)),
    )


def area_ratio(t: Floats, y: Floats) -> float:
    """Merletti 1992, Fig. 22. The trapezoids span any missing epochs."""
    return float(1 - np.trapezoid(y, t) / (y[0] * (t[-1] - t[0])))


def _slope(kind: str, fit: Fit) -> dict[str, Any]:
    return {f"slope_{kind}_pct_s": fit.slope_pct_s, f"slope_{kind}_pct_s_ci": fit.slope_pct_s_ci}


def _sustained(t: Floats, y: Floats, expected: Expected) -> tuple[Fit, Fit]:
    """The chosen curve (Merletti 1990, Methods), and the exponential in any case."""
    flags = []
    if stop := points_before_turn(t, y):
        t, y = t[:stop], y[:stop]
        flags.append("turns_back")
    bend = Bend.of(t, y, expected.shortest_tau_s)
    bends = bend.shows(BEND_P)
    resolved = bend.is_resolved(t, y) and not (expected.falls and bend.curves.slope[0] > 0)
    if not resolved:
        bend = Bend.of(t, y, max(expected.shortest_tau_s, t[-1] / HIDDEN_BEND))
    exponential = fit_exponential(t, y, bend)
    resolved &= exponential.tau_s_ci is not None and exponential.slope_pct_s is not None
    curved = expected.model == "exponential" if expected.model else resolved
    fit = exponential if curved else fit_polynomial(t, y, 1)
    if bends and not resolved:
        flags.append("bend_unresolved")
    elif (curved or not bends) and misfits(fit, t, y):
        flags.append("poor_fit")
    return replace(fit, flags=(*fit.flags, *flags)), exponential
