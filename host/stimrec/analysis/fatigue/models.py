"""The curves through a course. Each one's interval is that of its own slope at time zero."""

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
"""A line through fewer has no residual, and so no interval."""
MIN_CURVED_POINTS = 6
"""Twice the parameters of an exponential or a quadratic."""
BEND_P = 0.02
"""Two-sided, and only a levelling bend counts: 1 % of straight courses pass this test."""
STILL_BENT_P = 0.2
"""The test that the bend must also pass without the first point."""
HIDDEN_BEND = 4.0
"""A bend that does not show may have a time constant down to the span over this. The fastest in
Merletti 1990 (Fig. 3) is 4.8 s in 20 s."""
MAX_RELATIVE_ERROR = 0.5
"""Of a line's value at its start, or of its change up to its end, over that initial value. An
interval that reaches further says nothing, so no slope is given."""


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
    def of(cls, t: Floats, y: Floats, shortest_tau_s: float = 0) -> "Bend":
        # A faster decay would be over before two points had seen it.
        fastest = 1 / max(float(t[0]), float(np.median(np.diff(t))), shortest_tau_s)
        rate = best_rate(t, y, fastest)
        shapes = exponential_shapes(t, np.array([rate]))
        curves = solve(shapes, y)
        noise = Noise.of(y, curves.initial + curves.slope * shapes[0], 3)
        return cls(rate, fastest, curves, noise, float(solve(t[None], y).rss[0] - curves.rss[0]))

    def shows(self, p: float) -> bool:
        return self.gain > self.noise.allowance(p)

    def is_resolved(self, t: Floats, y: Floats) -> bool:
        """Whether it shows, is slow enough to be followed, and does not hang on the first point."""
        followed = self.shows(BEND_P) and self.rate < 0.999 * self.fastest
        return followed and Bend.of(t[1:], y[1:]).shows(STILL_BENT_P)


def fit_polynomial(t: Floats, y: Floats, degree: int) -> Fit:
    """A line, or the quadratic of Farina 2004, with its ordinary intervals."""
    curves, coefficients = polynomial(t, y, degree)
    fitted = np.asarray(polyval(t, coefficients), dtype=np.float64)
    limit = float(curves.rss[0]) + Noise.of(y, fitted, degree + 1).allowance()
    fit = _describe("linear" if degree == 1 else "quadratic", t, y, curves, degree + 1)
    fit = _normalise(fit, curves, limit)
    if degree == 2:
        return replace(fit, quadratic_per_s2=float(coefficients[2]))
    low, high = fit.slope_pct_s_ci or (0, 0)
    if len(t) < MIN_CURVED_POINTS and (high - low) / 200 * t[-1] > MAX_RELATIVE_ERROR:
        return _refused(fit, "slope_uncertain")
    return fit


def fit_exponential(t: Floats, y: Floats, bend: Bend) -> Fit:
    """The exponential of Merletti 1990, which is a line where the course does not level off.

    Its intervals cover every rate that fits about as well, and that includes a course that
    steepens: without those, a straight course's slope would lie at the end of its own interval.
    """
    limit = float(bend.curves.rss[0]) + bend.noise.allowance()
    rates = plausible_rates(t, y, bend.rate, bend.fastest, limit)
    fit = _describe("exponential", t, y, bend.curves, 3)
    if bend.rate * t[-1] > 1e-3:
        fit = replace(
            fit,
            tau_s=1 / bend.rate,
            tau_s_ci=(float(1 / rates[-1]), float(1 / rates[0])) if rates[0] > 0 else None,
            asymptote=float(bend.curves.initial[0] + bend.curves.slope[0] / bend.rate),
        )
    return _normalise(fit, solve(exponential_shapes(t, rates), y), limit)


def _describe(model: Model, t: Floats, y: Floats, curves: Curves, parameters: int) -> Fit:
    rss, total = float(curves.rss[0]), float(np.sum((y - y.mean()) ** 2))
    return Fit(
        model=model,
        initial=float(curves.initial[0]),
        slope_per_s=float(curves.slope[0]),
        r=max(1 - rss / total, 0.0) ** 0.5 if np.ptp(y) else None,
        residual_sd=(rss / (len(y) - parameters)) ** 0.5,
        points=len(y),
        from_s=float(t[0]),
        until_s=float(t[-1]),
    )


def _normalise(fit: Fit, family: Curves, limit: float) -> Fit:
    initial = fit.initial or 0.0
    low, high = family.initial_interval(limit)
    fit = replace(fit, initial_ci=(low, high))
    if initial <= 0 or max(high - initial, initial - low) > MAX_RELATIVE_ERROR * initial:
        return _refused(fit, "initial_uncertain")
    return replace(
        fit,
        slope_pct_s=100 * (fit.slope_per_s or 0.0) / initial,
        slope_pct_s_ci=family.percent_interval(limit),
    )


def _refused(fit: Fit, flag: str) -> Fit:
    return replace(fit, slope_pct_s=None, slope_pct_s_ci=None, flags=(*fit.flags, flag))
