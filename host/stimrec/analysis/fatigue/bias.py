"""The error of a slope that the scatter of its epochs cannot show.

A variable's bias changes as the muscle tires: the wave moves under the blanking and out of the
band, and its standing part grows. The exponential is also only close to the true course, and a slow
waver passes for a part of its bend. All of these are smooth, so a fit follows them and its
residuals stay small. The three allowances were chosen on a coarse grid, so that every kind of
slope held the truth in over 92 % of the tuning part of the emulated population.
"""

import math
from dataclasses import replace

from stimrec.analysis.fatigue.indices import EARLY_S
from stimrec.analysis.fatigue.models import MIN_CURVED_POINTS
from stimrec.analysis.fatigue.results import Fit

SLOPE_BIAS_SHARE = 0.1
"""Of a line's slope, at 95 %."""
CV_DRIFT_SHARE = 0.25
"""Of the half-width of CV's interval: by so much its bias may change over the fitted span. A
curve's initial slope gets twice this allowance, and twice the one above."""
WAVER_RATIO = 1.5
"""Of the random error of a curve's initial slope to that which its residuals suggest."""


def with_bias(fit: Fit, cv_error_pct: float = 0) -> Fit:
    """The fit with wider intervals.

    `cv_error_pct` is the half-width of a CV's own interval, which its initial value shares.
    """
    curved = fit.points >= MIN_CURVED_POINTS
    span_s = fit.until_s or EARLY_S
    kinds = {
        "slope_pct_s": (fit.model != "linear", span_s),
        "slope_initial_pct_s": (curved, span_s),
        "slope_line_pct_s": (False, span_s),
        "slope_5s_pct_s": (False, EARLY_S),
    }
    widened = {}
    for field, (bends, over_s) in kinds.items():
        if interval := getattr(fit, f"{field}_ci"):
            slope = getattr(fit, field)
            bias = math.hypot(SLOPE_BIAS_SHARE * slope, CV_DRIFT_SHARE * cv_error_pct / over_s)
            scale, bias = (WAVER_RATIO, 2 * bias) if bends else (1, bias)
            below, above = (math.hypot(scale * (end - slope), bias) for end in interval)
            widened[f"{field}_ci"] = (slope - below, slope + above)
    if fit.initial and fit.initial_ci:
        shared = fit.initial * cv_error_pct / 100
        below, above = (math.hypot(end - fit.initial, shared) for end in fit.initial_ci)
        widened["initial_ci"] = (fit.initial - below, fit.initial + above)
    return replace(fit, **widened)
