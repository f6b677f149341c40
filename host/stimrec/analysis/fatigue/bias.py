"""The error of a slope that the scatter of its epochs cannot show.

A variable's bias changes as the muscle tires: the wave moves under the blanking and out of the
band, and its standing part grows. The exponential is also only close to the true course. Both
errors are smooth, so a fit follows them and its residuals stay small.
"""

import math
from dataclasses import replace

from stimrec.analysis.fatigue.results import Fit

SLOPE_BIAS_SHARE = 0.1
"""Of a slope, at 95 %. It was set on the tuning part of the emulated population."""
_SLOPES = ("slope_pct_s", "slope_initial_pct_s", "slope_line_pct_s", "slope_5s_pct_s")


def with_bias(fit: Fit) -> Fit:
    """The fit with that error added to each slope's interval, as an independent one."""
    widened = {}
    for field in _SLOPES:
        if interval := getattr(fit, f"{field}_ci"):
            slope = getattr(fit, field)
            below, above = (math.hypot(end - slope, SLOPE_BIAS_SHARE * slope) for end in interval)
            widened[f"{field}_ci"] = (slope - below, slope + above)
    return replace(fit, **widened)
