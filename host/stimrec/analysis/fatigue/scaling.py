"""Tests for pure time scaling, `x2(t) = h x1(k t - d)` (Merletti 1992, appendix and Fig. 14)."""

from functools import lru_cache

import numpy as np

from stimrec.analysis.fatigue.models import MIN_CURVED_POINTS
from stimrec.analysis.fatigue.regression import Noise, solve
from stimrec.analysis.fatigue.results import Relation
from stimrec.analysis.fatigue.screening import MATERIAL_SHARE
from stimrec.recording import Floats

LAGS_S = np.geomspace(1e-4, 0.04, 160)
"""Lags 4 % apart, which hold the first zero of any spectrum centred from 7 to 2000 Hz."""


def zero_crossing_ms(frequency_hz: Floats, power: Floats) -> Floats:
    """Find the first zero of the autocorrelation from a power spectrum.

    The autocorrelation is the spectrum's cosine transform, so it can be had at any lag, and the
    result does not depend on the sampling rate.

    Parameters
    ----------
    frequency_hz
        The frequency of each line, in Hz.
    power
        One or more spectra, with the shape (..., lines), in any unit.

    Returns
    -------
    numpy.ndarray
        The lag in ms for each spectrum, or NaN where there is no zero.
    """
    correlation = power @ _cosines(np.asarray(frequency_hz, dtype=np.float64).tobytes())
    after = np.argmax(correlation <= 0, axis=-1)
    above = np.take_along_axis(correlation, after[..., None] - 1, axis=-1)[..., 0]
    below = np.take_along_axis(correlation, after[..., None], axis=-1)[..., 0]
    share = above / np.where(after > 0, above - below, np.nan)
    return 1000 * (LAGS_S[after - 1] + share * (LAGS_S[after] - LAGS_S[after - 1]))


def relate(mdf: Floats, other: Floats) -> Relation | None:
    """Regress a variable on MDF, both as shares of their initial values with NaN where missing."""
    kept = np.isfinite(mdf) & np.isfinite(other)
    x, y = 100 * mdf[kept], 100 * other[kept]
    if len(x) < MIN_CURVED_POINTS or np.ptp(x) < 100 * MATERIAL_SHARE:
        return None
    line = solve(x[None], y)
    noise = Noise.of(y, line.initial + line.slope * x, 2)
    return Relation(
        slope=float(line.slope[0]),
        slope_ci=line.slope_interval(float(line.rss[0]) + noise.allowance()),
        intercept_pct=float(line.initial[0]),
        r=float(line.slope[0] * x.std() / y.std()) if np.ptp(y) else 0.0,
        points=len(x),
    )


@lru_cache(maxsize=8)
def _cosines(frequencies: bytes) -> Floats:
    """(lines, lags). Every epoch of a contraction has the same lines."""
    return np.cos(2 * np.pi * np.outer(np.frombuffer(frequencies), LAGS_S))
