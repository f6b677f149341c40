"""Choose the curve for a course: exponential only where the data show a bend and can measure it."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.polynomial import polyval

from stimrec.analysis.fatigue.regression import (
    Curves,
    Noise,
    best_rate,
    exponential_shapes,
    plausible_rates,
    polynomial,
    solve,
)
from stimrec.analysis.fatigue.results import Fit, Model
from stimrec.recording import Floats

MIN_POINTS = 3
MIN_CURVED_POINTS = 6
BEND_P = 0.02
"""Two-sided, and only a levelling bend counts: 1 % of straight courses pass this test."""
STILL_BENT_P = 0.2
"""The test that the bend must also pass without the first point."""
MAX_SLOPE_RATIO = 6.0
"""An exponential is used only if the ends of its slope's interval are within this factor."""
MAX_FIRST_POINT_SWAY = 0.5
"""Nor if its slope moves by this share, and out of its interval, without the first point."""
HIDDEN_BEND = 4.0
"""A line's interval allows for time constants down to the span over this (1990, Fig. 3: 4.8 s)."""
MAX_CHANGE_ERROR_PCT = 40
"""The most by which a short line may be unsure of the change from its start to its end."""
MAX_INITIAL_ERROR = 0.5
"""Nothing is normalised by an initial value whose interval reaches further than this share."""


@dataclass(frozen=True)
class Bend:
    """The best exponential through a course, whether or not it deserves to be used."""

    rate: float
    fastest: float
    curves: Curves
    noise: Noise
    gain: float
    """How much smaller its sum of squares is than the line's."""

    @classmethod
    def of(cls, t: Floats, y: Floats) -> "Bend":
        # A faster decay would be over before two points had seen it.
        fastest = 1 / max(float(t[0]), float(np.median(np.diff(t))))
        rate = best_rate(t, y, fastest)
        shapes = exponential_shapes(t, np.array([rate]))
        curves = solve(shapes, y)
        noise = Noise.of(y, curves.initial + curves.slope * shapes[0], 3)
        return cls(rate, fastest, curves, noise, float(solve(t[None], y).rss[0] - curves.rss[0]))

    @property
    def limit(self) -> float:
        return float(self.curves.rss[0]) + self.noise.allowance()

    def shows(self, p: float) -> bool:
        return self.gain > self.noise.allowance(p)


def fit_sustained(t: Floats, y: Floats) -> Fit:
    """An exponential or a line through finite values at rising times (Merletti 1990, Methods)."""
    line = fit_polynomial(t, y, 1)
    if len(t) < MIN_CURVED_POINTS:
        return _if_pinned_down(line)
    bend = Bend.of(t, y)
    if bend.shows(BEND_P):
        exponential = _exponential(t, y, bend)
        if exponential is not None:
            return exponential
        line = replace(line, flags=(*line.flags, "bend_unresolved"))
    return _allow_for_bend(line, t, y, bend)


def fit_polynomial(t: Floats, y: Floats, degree: int) -> Fit:
    """A line, or the quadratic of Farina 2004, with its ordinary intervals."""
    curves, coefficients = polynomial(t, y, degree)
    fitted = np.asarray(polyval(t, coefficients), dtype=np.float64)
    limit = float(curves.rss[0]) + Noise.of(y, fitted, degree + 1).allowance()
    fit = _describe("linear" if degree == 1 else "quadratic", t, y, curves, degree + 1)
    if degree == 2:
        fit = replace(fit, quadratic_per_s2=float(coefficients[2]))
    return _normalise(fit, curves, limit)


def _exponential(t: Floats, y: Floats, bend: Bend) -> Fit | None:
    """The exponential, if its initial slope is pinned down and does not hang on the first point."""
    rest = Bend.of(t[1:], y[1:])
    if bend.rate >= bend.fastest * 0.999 or not rest.shows(STILL_BENT_P):
        return None
    rates = plausible_rates(t, y, bend.rate, bend.fastest, bend.limit)
    family = solve(exponential_shapes(t, rates), y)
    low, high = family.slope_interval(bend.limit)
    if low * high <= 0 or max(low / high, high / low) > MAX_SLOPE_RATIO or rates[0] == 0:
        return None
    without_first = float(rest.curves.slope[0])
    moved = abs(without_first / float(bend.curves.slope[0]) - 1)
    if moved > MAX_FIRST_POINT_SWAY and not low <= without_first <= high:
        return None
    tau_s = 1 / bend.rate
    fit = replace(
        _describe("exponential", t, y, bend.curves, 3),
        tau_s=tau_s,
        tau_s_ci=(float(1 / rates[-1]), float(1 / rates[0])),
        asymptote=float(bend.curves.initial[0] + bend.curves.slope[0] * tau_s),
    )
    return _normalise(fit, family, bend.limit)


def _if_pinned_down(line: Fit) -> Fit:
    """A line through a few scattered points can have any slope; such a one is not given."""
    low, high = line.slope_pct_s_ci or (0, 0)
    if (high - low) / 2 * (line.until_s or 0) <= MAX_CHANGE_ERROR_PCT:
        return line
    return replace(line, slope_pct_s=None, slope_pct_s_ci=None, flags=("slope_uncertain",))


def _allow_for_bend(line: Fit, t: Floats, y: Floats, bend: Bend) -> Fit:
    """Widen a line's intervals to every exponential that fits about as well.

    A bend too weak to show still makes the initial slope steeper than the line's. Without this,
    the interval would miss the true initial slope of most noisy contractions.
    """
    if line.initial_ci is None or line.slope_pct_s_ci is None:
        return line
    fastest = min(HIDDEN_BEND / float(t[-1]), bend.fastest)
    if bend.shows(BEND_P):
        fastest = max(fastest, bend.rate)
    rate = min(bend.rate, fastest)
    limit = float(solve(exponential_shapes(t, np.array([rate])), y).rss[0]) + bend.noise.allowance()
    family = solve(exponential_shapes(t, plausible_rates(t, y, rate, fastest, limit)), y)
    initial = (*family.initial_interval(limit), line.initial or 0.0)
    slope = family.percent_interval(limit)
    if slope is None:
        return _refuse_initial(line)
    slope = (*slope, line.slope_pct_s or 0.0)
    return replace(
        line, initial_ci=(min(initial), max(initial)), slope_pct_s_ci=(min(slope), max(slope))
    )


def _describe(model: Model, t: Floats, y: Floats, curves: Curves, parameters: int) -> Fit:
    rss, total = float(curves.rss[0]), float(np.sum((y - y.mean()) ** 2))
    return Fit(
        model=model,
        initial=float(curves.initial[0]),
        slope_per_s=float(curves.slope[0]),
        r=max(1 - rss / total, 0.0) ** 0.5 if np.ptp(y) else None,
        residual_sd=(rss / (len(y) - parameters)) ** 0.5,
        points=len(y),
        until_s=float(t[-1]),
    )


def _normalise(fit: Fit, family: Curves, limit: float) -> Fit:
    initial = fit.initial or 0.0
    low, high = family.initial_interval(limit)
    fit = replace(fit, initial_ci=(low, high))
    if initial <= 0 or max(high - initial, initial - low) > MAX_INITIAL_ERROR * initial:
        return _refuse_initial(fit)
    return replace(
        fit,
        slope_pct_s=100 * (fit.slope_per_s or 0.0) / initial,
        slope_pct_s_ci=family.percent_interval(limit),
    )


def _refuse_initial(fit: Fit) -> Fit:
    flags = (*fit.flags, "initial_uncertain")
    return replace(fit, slope_pct_s=None, slope_pct_s_ci=None, flags=flags)
