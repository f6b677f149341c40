"""Find the parts of a course that no exponential or line describes, before they distort one."""

import numpy as np
from numpy.polynomial import Polynomial

from stimrec.analysis.fatigue.models import MIN_CURVED_POINTS, STILL_BENT_P, Bend, fit_sustained
from stimrec.analysis.fatigue.regression import Noise
from stimrec.analysis.fatigue.results import Fit
from stimrec.recording import Floats

SCREEN_P = 0.001
"""Points are set aside only on evidence this strong."""
MATERIAL = 0.02
"""A departure smaller than this share of the variable does not matter, however clear it is."""
FOLLOWS = 0.2
"""The share of the first value's departure that the second must show to belong with it."""
MIN_SCREENED_POINTS = 10
SMOOTH_DEGREE = 4
RISE_SHARE = 2 / 3


def first_is_stray(t: Floats, y: Floats) -> bool:
    """Whether the first value is far off the course of the rest.

    The muscle moves under the electrodes as it starts to contract, and force takes time to rise;
    Merletti 1990 (General Comments) warns that the initial slope is sensitive to this.
    """
    if len(t) <= MIN_CURVED_POINTS:
        return False
    whole, rest = Bend.of(t, y), Bend.of(t[1:], y[1:])
    line_rss = float(rest.curves.rss[0]) + rest.gain
    # Where the rest is straight, a steep exponential through the first value explains nothing.
    if rest.shows(STILL_BENT_P):
        excess = float(whole.curves.rss[0] - rest.curves.rss[0])
    else:
        excess = float(whole.curves.rss[0]) + whole.gain - line_rss
    least = max(rest.noise.allowance(SCREEN_P), (MATERIAL * float(y.mean())) ** 2 / 4)
    return excess > least and not _second_follows(t, y)


def _second_follows(t: Floats, y: Floats) -> bool:
    """Whether the second value is off the same way, which makes it a fast change and no stray."""
    later = fit_sustained(t[2:], y[2:])
    first, second = y[:2] - later.curve(t[:2])
    return bool(second / first > FOLLOWS and abs(second) > 3 * (later.residual_sd or 0))


def points_before_turn(t: Floats, y: Floats) -> int | None:
    """How many points make the rise of a dome (ARV and RMS: Merletti 1992, IX), if it is one.

    The flat top is left out too, since an exponential forced through it starts too steeply.
    """
    if len(t) < MIN_SCREENED_POINTS:
        return None
    smooth = _smooth(t, y)
    clear = Noise.of(y, smooth, SMOOTH_DEGREE + 1).allowance(SCREEN_P) ** 0.5
    top = int(smooth.argmax())
    rise, fall = smooth[top] - smooth[0], smooth[top] - smooth[-1]
    if rise < max(clear, MATERIAL * abs(float(y.mean()))) or fall < max(clear, MATERIAL * rise):
        return None
    return max(round(RISE_SHARE * top), MIN_CURVED_POINTS) if top >= MIN_CURVED_POINTS - 1 else None


def misfits(fit: Fit, t: Floats, y: Floats) -> bool:
    """Whether a freer curve follows the points clearly and materially better than the fit."""
    if len(t) < MIN_SCREENED_POINTS:
        return False
    smooth = _smooth(t, y)
    gain = float(np.sum((y - fit.curve(t)) ** 2) - np.sum((y - smooth) ** 2))
    clear = 2 * Noise.of(y, smooth, SMOOTH_DEGREE + 1).allowance(SCREEN_P)
    return gain > max(clear, len(y) * (MATERIAL * float(y.mean())) ** 2 / 4)


def _smooth(t: Floats, y: Floats) -> Floats:
    return np.asarray(Polynomial.fit(t, y, SMOOTH_DEGREE)(t))
