"""Find the parts of a course that no exponential or line describes, before they distort one."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import Polynomial

from stimrec.analysis.fatigue.models import MIN_CURVED_POINTS, STILL_BENT_P, Bend
from stimrec.analysis.fatigue.regression import Noise, solve
from stimrec.analysis.fatigue.results import Fit
from stimrec.recording import Floats

ONSET_S = 3.0
"""A subject settles on a target force within this time. Merletti 1990 (General Comments) warns that
the initial slope is sensitive to what happens then, as the muscle moves under the electrodes."""
ONSET_SHARE = 0.8
"""An effort under this share of that in the next `ONSET_S` is still rising. Fatigue would have to
raise the amplitude by 12 % a second for that."""
SCREEN_P = 0.001
"""Points are set aside only on evidence this strong, as each course has several chances."""
MATERIAL_SHARE = 0.02
"""Of the variable. A smaller departure is within the waver of evoked signals, however clear."""
SMOOTH_DEGREE = 4
"""Of the polynomial that stands for a free curve: it can rise, fall and level off."""


def held_part(t: Floats, effort: Floats) -> slice:
    """The epochs of a voluntary contraction between its rise and its release.

    `effort` is force or amplitude, NaN where missing. Each end takes at most a third of the epochs.
    """
    rising, falling = _rising(t, effort), _rising(-t[::-1], effort[::-1])
    return slice(rising, len(t) - falling)


def _rising(t: Floats, effort: Floats) -> int:
    """How many of the first epochs all lie clearly below those that follow them."""
    most = len(t) // 3
    if not most:
        return 0
    width = max(round(ONSET_S / float(np.median(np.diff(t)))), 1)
    later = sliding_window_view(np.r_[effort[1:], np.full(width, np.nan)], width)[:most]
    below = np.fmax.accumulate(effort[:most]) < ONSET_SHARE * np.fmin.reduce(later, axis=1)
    # On a steady ramp each epoch lies below the mean of the next ones, if not below the very next.
    with np.errstate(invalid="ignore"):
        means = np.nansum(later, axis=1) / np.isfinite(later).sum(axis=1)
    rises = np.fmax.accumulate(effort[:most]) < ONSET_SHARE * means
    last = int(np.flatnonzero(below)[-1]) + 1 if below.any() else 0
    return last + int(np.argmin(np.r_[rises[last:], False]))


def stray_points(t: Floats, y: Floats, shortest_tau_s: float, *, falls: bool) -> int:
    """How many of the first values lie far off the course of the rest.

    The rest may level off as fast as `shortest_tau_s`, but not upwards if fatigue only `falls`.
    """

    @cache
    def misfit(first: int, curved: bool) -> float:
        curves = bend(first).curves if curved else solve(t[None, first:], y[first:])
        return float(curves.rss[0])

    @cache
    def bend(first: int) -> Bend:
        return Bend.of(t[first:] - t[first], y[first:], shortest_tau_s)

    most = min(int(np.count_nonzero(t < t[0] + ONSET_S - 1e-6)), len(t) - MIN_CURVED_POINTS)
    stride, material = -(-most // MIN_CURVED_POINTS), (MATERIAL_SHARE * float(y.mean())) ** 2
    for count in range(most, 0, -max(stride, 1)):
        rest = bend(count)
        # Where the rest is straight, a steep exponential through the first values explains nothing.
        curved = rest.shows(STILL_BENT_P) and not (falls and rest.curves.slope[0] > 0)
        # The last of them must be off, and all of them together far off.
        if all(
            misfit(first, curved) - misfit(count, curved)
            > max(rest.noise.allowance(p), material) * (count - first)
            for first, p in ((max(count - stride, 0), 10 * SCREEN_P), (0, SCREEN_P))
        ):
            return count
    return 0


def points_before_turn(t: Floats, y: Floats) -> int | None:
    """How many points make the rise of a dome (ARV and RMS: Merletti 1992, IX), if it is one.

    Its last third is left out too, since an exponential forced through the top starts too steeply.
    """
    if not (found := _free_curve(t, y)):
        return None
    smooth, allowance = found
    top = int(smooth.argmax())
    rise, fall = smooth[top] - smooth[0], smooth[top] - smooth[-1]
    if min(rise, fall) ** 2 < allowance or rise < MATERIAL_SHARE * abs(float(y.mean())):
        return None
    return max(round(2 * top / 3), MIN_CURVED_POINTS) if top >= MIN_CURVED_POINTS - 1 else None


def misfits(fit: Fit, t: Floats, y: Floats) -> bool:
    """Whether a freer curve follows the points clearly and materially better than the fit."""
    if not (found := _free_curve(t, y)):
        return False
    smooth, allowance = found
    gain = float(np.sum((y - fit.curve(t)) ** 2) - np.sum((y - smooth) ** 2))
    return gain > max(2 * allowance, len(y) * (MATERIAL_SHARE * float(y.mean()) / 2) ** 2)


def _free_curve(t: Floats, y: Floats) -> tuple[Floats, float] | None:
    """Its values, and the sum of squares that would be clear against the scatter about it."""
    if len(t) < 2 * (SMOOTH_DEGREE + 1):
        return None
    smooth = np.asarray(Polynomial.fit(t, y, SMOOTH_DEGREE)(t))
    return smooth, Noise.of(y, smooth, SMOOTH_DEGREE + 1).allowance(SCREEN_P)
