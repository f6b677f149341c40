"""The order in which stimulation recruits motor units (Merletti 1992, VIII.A).

Larger units have faster fibres, and rising voluntary effort brings them in last. So a CV that rises
with the current shows the voluntary order, and one that falls shows the reverse.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Literal

import numpy as np

from stimrec.analysis.evoked.results import (
    EffortPoint,
    LevelChange,
    Recruitment,
    RecruitmentOrder,
    RecruitmentPoint,
)
from stimrec.analysis.results import Contraction

LOW_SHARE = 0.3
"""Of the largest M-wave: the paper's low level (Fig. 17). Half to twice this will serve."""

Point = RecruitmentPoint | EffortPoint


def with_order(one: Contraction, others: Sequence[Contraction]) -> Contraction:
    """A sweep with its order of recruitment, beside that of the holds on the same channels."""
    curve = one.recruitment
    if curve is None or not any(point.cv_m_s for point in curve.points):
        return one
    efforts = _efforts([c for c in others if c.mode == "voluntary" and c.channels == one.channels])
    known = [point for point in efforts if point.cv_m_s]
    voluntary = level_change(known[0], known[-1]) if len(known) > 1 else None
    levels = _low_and_high(curve)
    evoked, first = levels and level_change(*levels), levels and recruited_first(*levels)
    order = RecruitmentOrder(
        first=first,
        evoked=evoked,
        voluntary=voluntary,
        efforts=efforts,
        flags=() if first else ("order_unresolved" if evoked else "no_low_level",),
    )
    return replace(one, recruitment=replace(curve, order=order))


def recruited_first(low: Point, high: Point) -> Literal["slow", "fast"] | None:
    """The order is told only where the two intervals do not even overlap.

    Few units at the low level can have a bias that the whole muscle does not share.
    """
    if not (low.cv_ci_m_s and high.cv_ci_m_s):
        return None
    slower, faster = low.cv_ci_m_s[1] < high.cv_ci_m_s[0], low.cv_ci_m_s[0] > high.cv_ci_m_s[1]
    return "slow" if slower else "fast" if faster else None


def _low_and_high(curve: Recruitment) -> tuple[Point, Point] | None:
    largest = max(point.peak_to_peak for point in curve.points)
    known = [point for point in curve.points if point.cv_m_s]
    low = min(known, key=lambda point: abs(point.peak_to_peak / largest - LOW_SHARE))
    spanned = LOW_SHARE / 2 <= low.peak_to_peak / known[-1].peak_to_peak <= 2 * LOW_SHARE
    return (low, known[-1]) if spanned else None


def level_change(low: Point, high: Point) -> LevelChange | None:
    """The two errors count as independent: the levels recruit different fibres."""
    if not (low.cv_m_s and high.cv_m_s and low.cv_ci_m_s and high.cv_ci_m_s):
        return None
    ratio, widths = high.cv_m_s / low.cv_m_s, np.diff(np.log([low.cv_ci_m_s, high.cv_ci_m_s])) / 2
    reach = float(np.exp(np.linalg.norm(widths)))
    levels = (
        p.current if isinstance(p, RecruitmentPoint) else p.effort_pct_mvc for p in (low, high)
    )
    return LevelChange(
        low=next(levels),
        high=next(levels),
        cv_pct=100 * (ratio - 1),
        cv_pct_ci=(100 * (ratio / reach - 1), 100 * (ratio * reach - 1)),
        mdf_pct=100 * (high.mdf_hz / low.mdf_hz - 1) if low.mdf_hz and high.mdf_hz else None,
    )


def _efforts(holds: Sequence[Contraction]) -> tuple[EffortPoint, ...]:
    """A point for each stated effort, from the initial values of its holds."""
    alike = defaultdict(list)
    for hold in holds:
        if isinstance(effort := hold.settings.get("effort_pct_mvc"), Real):
            alike[float(effort)].append(hold)
    points = []
    for effort, its in sorted(alike.items()):
        cv_m_s, interval = _initial(its, "cv_m_s"), None
        known = [(e.cv_m_s, *e.cv_ci_m_s) for hold in its for e in hold.epochs if e.cv_ci_m_s]
        if cv_m_s and known:  # It is as sure as one epoch, whose bias it shares.
            middle, low, high = np.mean(known, axis=0).tolist()
            interval = (cv_m_s * low / middle, cv_m_s * high / middle)
        mdf_hz = _initial(its, "mdf_hz")
        points.append(
            EffortPoint(effort_pct_mvc=effort, cv_m_s=cv_m_s, cv_ci_m_s=interval, mdf_hz=mdf_hz)
        )
    return tuple(points)


def _initial(holds: Sequence[Contraction], name: str) -> float | None:
    """The mean of the fitted initial values, or of the first values where there is no fit."""
    values = []
    for hold in holds:
        fit, first = hold.fatigue.get(name), (getattr(epoch, name) for epoch in hold.epochs)
        fitted = fit.initial if fit and fit.slope_pct_s is not None else None
        values.append(fitted or next(filter(None, first), None))
    known = list(filter(None, values))
    return sum(known) / len(known) if known else None
