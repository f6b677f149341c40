"""Least squares for curves that begin `initial + slope * t`, with 95 % intervals.

The exponential `A exp(-t / tau) + C` is written `initial + slope * (1 - exp(-rate t)) / rate`.
It is linear in `initial` and `slope` at each rate, and becomes the straight line at rate 0. So a
search over one number finds the global optimum, with no start value and nothing to diverge.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from stimrec.analysis.fatigue.results import Interval
from stimrec.recording import Floats

GRID = np.linspace(0.0, 1.0, 33)
ZOOMS = 3
"""Each narrows the search for the rate by up to 16 times. These two set only the precision."""
MAX_SERIAL_CORRELATION = 0.85
"""Of neighbouring residuals. It keeps a smooth misfit from making the variance infinite, and leaves
about two independent values in 20 epochs."""


@dataclass(frozen=True)
class Curves:
    """Least-squares solutions, one for each candidate shape. Every field is (candidates,)."""

    initial: Floats
    slope: Floats
    rss: Floats
    var_initial: Floats
    """This and the next two are per unit of noise variance."""
    var_slope: Floats
    covariance: Floats

    def initial_interval(self, limit: float) -> Interval:
        """The range of `initial` over all curves whose sum of squares stays within `limit`."""
        reach = np.sqrt(self._spare(limit) * self.var_initial)
        return _hull(self.initial - reach, self.initial + reach)

    def slope_interval(self, limit: float) -> Interval:
        reach = np.sqrt(self._spare(limit) * self.var_slope)
        return _hull(self.slope - reach, self.slope + reach)

    def percent_interval(self, limit: float) -> Interval | None:
        """The same for `100 slope / initial` (Fieller); `None` where `initial` could be zero."""
        spare = self._spare(limit)
        a = self.initial**2 - spare * self.var_initial
        if np.any(a <= 0):
            return None
        b = self.initial * self.slope - spare * self.covariance
        c = self.slope**2 - spare * self.var_slope
        root = np.sqrt(np.maximum(b**2 - a * c, 0))
        return _hull(100 * (b - root) / a, 100 * (b + root) / a)

    def _spare(self, limit: float) -> Floats:
        return np.where(self.rss <= limit, limit - self.rss, np.nan)


@dataclass(frozen=True)
class Noise:
    """The scatter about a curve, enlarged where neighbouring residuals go together."""

    variance: float
    dof: float

    @classmethod
    def of(cls, y: Floats, fitted: Floats, parameters: int) -> "Noise":
        residual = y - fitted
        dof = len(y) - parameters
        rss = max(float(residual @ residual), len(y) * float(1e-7 * np.abs(y).max()) ** 2)
        if rss == 0:
            return cls(np.finfo(float).tiny, dof)
        serial = float(residual[1:] @ residual[:-1]) / rss
        serial *= 1 + (parameters + 3) / len(y)  # Fitting takes this much out of it.
        serial = min(max(serial, 0.0), MAX_SERIAL_CORRELATION)
        return cls(rss / dof * (1 + serial) / (1 - serial), dof)

    def allowance(self, p: float = 0.05) -> float:
        """How far one parameter may raise the sum of squares before the data reject it at `p`."""
        return self.variance * float(stdtrit(self.dof, 1 - p / 2)) ** 2


def solve(shapes: Floats, y: Floats) -> Curves:
    """Fit `initial + slope * shape` to y (points,) for each of the shapes (candidates, points)."""
    mean = shapes.mean(axis=1)
    centred = shapes - mean[:, None]
    var_slope = 1 / np.einsum("ij,ij->i", centred, centred)
    slope = centred @ (y - y.mean()) * var_slope
    residual = y - y.mean() - slope[:, None] * centred
    return Curves(
        initial=y.mean() - slope * mean,
        slope=slope,
        rss=np.einsum("ij,ij->i", residual, residual),
        var_initial=1 / len(y) + mean**2 * var_slope,
        var_slope=var_slope,
        covariance=-mean * var_slope,
    )


def exponential_shapes(t: Floats, rates: Floats) -> Floats:
    """(rates, points): curves that leave zero with slope 1 and level off at each rate in 1/s."""
    rate = np.where(rates == 0, 1e-12, rates)[:, None]
    return -np.expm1(-rate * t) / rate


def best_rate(t: Floats, y: Floats, fastest: float) -> float:
    """The rate from 0 to `fastest` with the least sum of squares."""
    rates = fastest * GRID**3  # Dense near zero, where long contractions have theirs.
    for _ in range(ZOOMS):
        best = int(solve(exponential_shapes(t, rates), y).rss.argmin())
        rates = _between(rates, best - 1, best + 1)
    return float(rates[solve(exponential_shapes(t, rates), y).rss.argmin()])


def plausible_rates(t: Floats, y: Floats, rate: float, fastest: float, limit: float) -> Floats:
    """A fine grid of the rates up to `fastest` that fit within `limit`. `rate` is one of them.

    Negative rates are courses that steepen, at most as far as one e-fold over their span.
    """
    rates = np.r_[-GRID[::4] / t[-1], fastest * GRID**3]
    for zoom in range(ZOOMS):
        rates = np.union1d(rates, [rate])
        fits = solve(exponential_shapes(t, rates), y).rss <= limit
        inside = np.flatnonzero(fits | (rates == rate))
        if zoom == ZOOMS - 1 or (zoom and len(inside) > len(GRID) * 0.8):
            return rates[inside]
        rates = _between(rates, inside[0] - 1, inside[-1] + 1)
    return rates


def polynomial(t: Floats, y: Floats, degree: int) -> tuple[Curves, Floats]:
    """The polynomial's solution, and its coefficients from the constant up."""
    powers = np.arange(degree + 1)
    scale = np.abs(t).max()
    design = (t[:, None] / scale) ** powers
    inverse = np.linalg.pinv(design) / scale ** powers[:, None]
    coefficients = inverse @ y
    residual = y - np.polynomial.polynomial.polyval(t, coefficients)
    spread = inverse @ inverse.T
    values = *coefficients[:2], residual @ residual, spread[0, 0], spread[1, 1], spread[0, 1]
    return Curves(*np.array(values)[:, None]), coefficients


def _between(grid: Floats, low: int, high: int) -> Floats:
    start, stop = grid[max(low, 0)], grid[min(high, len(grid) - 1)]
    return start + (stop - start) * GRID


def _hull(low: Floats, high: Floats) -> Interval:
    return float(np.nanmin(low)), float(np.nanmax(high))
