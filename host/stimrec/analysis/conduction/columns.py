"""One CV for a grid, from those of its columns."""

from collections.abc import Sequence
from statistics import fmean, median_low, mode

import numpy as np
from scipy.special import stdtrit

from stimrec.analysis.conduction.selection import Conduction


def combine(columns: Sequence[Conduction]) -> Conduction:
    """The grid's CV, interval, correlation, direction and zone. A line stays as it is.

    Each column counts by the inverse square of its interval's width. Neighbouring columns see the
    same fibres, and so share their bias: the grid's interval is as wide as a typical column's,
    and wider by the standard error of their disagreement.
    """
    if len(columns) == 1:
        return columns[0]
    given = [one for one in columns if one.cv_ci_m_s]
    judged = given or [one for one in columns if one.correlation is not None]
    zones = [one.zones[0] for one in columns if one.zones]
    directions = [one.direction for one in judged if one.direction]
    grid = Conduction(
        correlation=fmean(one.correlation or 0 for one in judged) if judged else None,
        direction=mode(directions) if directions else None,
        zones=[median_low(zones)] if zones else [],
    )
    if not given:
        reasons = [flag for one in judged or columns for flag in one.flags]
        grid.flags = (mode(reasons),) if reasons else ()
        return grid
    table = np.array([(one.cv_m_s, *(one.cv_ci_m_s or ()), one.cv_sd_m_s) for one in given])
    logs = np.log(table[:, :3])
    weights = (logs[:, 2] - logs[:, 1]) ** -2.0
    weights /= weights.sum()
    centre, low, high = weights @ logs
    scatter = 0.0
    if len(given) > 1:
        variance = weights @ (logs[:, 0] - centre) ** 2 / (len(given) - 1)
        scatter = stdtrit(len(given) - 1, 0.975) * np.sqrt(variance)
    grid.cv_m_s = float(np.exp(centre))
    grid.cv_sd_m_s = grid.cv_m_s * float(weights @ (table[:, 3] / table[:, 0]))
    below, above = np.hypot([centre - low, high - centre], scatter).tolist()
    grid.cv_ci_m_s = float(np.exp(centre - below)), float(np.exp(centre + above))
    return grid
