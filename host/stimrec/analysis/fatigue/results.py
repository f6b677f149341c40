"""What the fits return. Field names are keys of `analyze --json`; `_ci` is a 95 % interval."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from stimrec.analysis.display import Brief
from stimrec.recording import Floats

Interval = tuple[float, float]
Model = Literal["exponential", "linear", "quadratic"]


@dataclass(frozen=True, kw_only=True, repr=False)
class Fit(Brief):
    """One variable's course, with time counted from the contraction's `start_s`."""

    model: Model | None = None
    """Contractions of one recording, array and mode share it, if they have six epochs or more."""
    initial: float | None = None
    """The curve's value at time zero, in the variable's unit."""
    initial_ci: Interval | None = None
    slope_pct_s: float | None = None
    """The curve's slope at time zero, in % of `initial` a second. A line's is the mean rate."""
    slope_pct_s_ci: Interval | None = None
    slope_per_s: float | None = None
    """The same slope in the variable's unit."""
    slope_pct_pulse: float | None = None
    """The same slope against the count of pulses (Merletti 1992, VII.B)."""
    tau_s: float | None = None
    """An exponential's time constant; `None` for one that does not level off."""
    tau_s_ci: Interval | None = None
    asymptote: float | None = None
    """The value at which it levels off, in the variable's unit."""
    quadratic_per_s2: float | None = None
    """The coefficient of t² in a quadratic."""
    slope_5s_pct_s: float | None = None
    """A line through the first 5 s, as a share of its own intercept."""
    slope_5s_pct_s_ci: Interval | None = None
    slope_line_pct_s: float | None = None
    """A line through the whole contraction, as a share of its own intercept."""
    slope_line_pct_s_ci: Interval | None = None
    area_ratio: float | None = None
    """Merletti 1992, Fig. 22: from 0 to 1 for a fall, negative for a rise."""
    r: float | None = None
    """The correlation between the curve and its points."""
    residual_sd: float | None = None
    """Their scatter about it, in the variable's unit."""
    points: int = 0
    """How many epochs the curve rests on."""
    until_s: float | None = None
    """The time of the last of them."""
    flags: tuple[str, ...] = ()
    from_s: float | None = None
    """The time of the first of those epochs."""
    slope_initial_pct_s: float | None = None
    """The slope at time zero with any bend allowed for, whatever `model` is. It is the papers'
    index, and can be compared across modes and recordings."""
    slope_initial_pct_s_ci: Interval | None = None

    def curve(self, t_s: ArrayLike) -> Floats:
        """Give the fitted values at some times.

        Parameters
        ----------
        t_s
            Times since the contraction's start, in seconds.

        Returns
        -------
        numpy.ndarray
            In the variable's unit, with the shape of `t_s`. It is all NaN without a fit.
        """
        t = np.asarray(t_s, dtype=np.float64)
        if self.initial is None or self.slope_per_s is None:
            return np.full(t.shape, np.nan)
        if self.tau_s is not None:
            return self.initial - self.slope_per_s * self.tau_s * np.expm1(-t / self.tau_s)
        return self.initial + self.slope_per_s * t + (self.quadratic_per_s2 or 0.0) * t**2


@dataclass(frozen=True, kw_only=True, repr=False)
class Relation(Brief):
    """A normalised variable against normalised MDF, both in % (Merletti 1992, Fig. 14).

    A slope of 1 through the origin is what pure time scaling of the signal gives.
    """

    slope: float
    slope_ci: Interval
    intercept_pct: float
    r: float
    points: int
