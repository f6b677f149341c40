"""The order in which stimulation recruits motor units (Merletti 1992, VIII.A).

Larger units have faster fibres, and rising voluntary effort brings them in last. So a CV that rises
with the current shows the voluntary order, and one that falls shows the reverse.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real

import numpy as np

from stimrec.analysis.evoked.results import (
    EffortPoint,
    LevelChange,
    Recruitment,
    RecruitmentOrder,
    RecruitmentPoint,
)
from stimrec.analysis.fatigue.screening import ONSET_S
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
    evoked = _by_current(curve)
    voluntary = level_change(known[0], known[-1]) if len(known) > 1 else None
    low, high = evoked.cv_pct_ci if evoked else (0, 0)
    order = RecruitmentOrder(
        evoked=evoked,
        voluntary=voluntary,
        efforts=efforts,
        first="slow" if low > 0 else "fast" if high < 0 else None,
        flags=("no_low_level",) if not evoked else ("order_unresolved",) * (low <= 0 <= high),
    )
    return replace(one, recruitment=replace(curve, order=order))


def _by_current(curve: Recruitment) -> LevelChange | None:
    largest = max(point.peak_to_peak for point in curve.points)
    known = [point for point in curve.points if point.cv_m_s]
    low = min(known, key=lambda point: abs(point.peak_to_peak / largest - LOW_SHARE))
    spanned = LOW_SHARE / 2 <= low.peak_to_peak / known[-1].peak_to_peak <= 2 * LOW_SHARE
    return level_change(low, known[-1]) if spanned and "no_plateau" not in curve.flags else None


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
    """A point for each stated effort, from the first seconds of its holds, before they tire."""
    early = defaultdict(list)
    for hold in holds:
        if isinstance(effort := hold.settings.get("effort_pct_mvc"), Real):
            fit = hold.fatigue.get("rms_uv" if hold.amplitude_unit == "uV" else "rms_raw")
            first_s = hold.start_s + ((fit and fit.from_s) or 0) - 1e-6
            early[float(effort)] += [e for e in hold.epochs if 0 <= e.t_s - first_s < ONSET_S]
    points = []
    for effort, epochs in sorted(early.items()):
        cv = [(e.cv_m_s, *e.cv_ci_m_s) for e in epochs if e.cv_m_s and e.cv_ci_m_s]
        mdf_hz = [e.mdf_hz for e in epochs if e.mdf_hz]
        middle, *ends = np.mean(cv, axis=0).tolist() if cv else [None]
        points.append(
            EffortPoint(
                effort_pct_mvc=effort,
                cv_m_s=middle,
                cv_ci_m_s=(ends[0], ends[1]) if cv else None,
                mdf_hz=float(np.mean(mdf_hz)) if mdf_hz else None,
            )
        )
    return tuple(points)
