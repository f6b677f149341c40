"""The order of recruitment: CV and MDF against the current, beside those of voluntary effort."""

import numpy as np

from stimrec.analysis import Contraction
from stimrec.analysis.evoked import LevelChange, RecruitmentOrder
from stimrec.analysis.fatigue import column
from stimrec.report import wording
from stimrec.report.figures.canvas import SERIES, Canvas, Picture

VARIABLES = {"cv_m_s": ("CV", "m/s"), "mdf_hz": ("MDF", "Hz")}
VERDICTS = {
    "slow": "Slow fibres are recruited first, as by voluntary effort.",
    "fast": "Fast fibres are recruited first, the reverse of voluntary effort.",
    None: "The order cannot be told.",
}


def recruitment_order(c: Contraction) -> list[Picture]:
    """Merletti 1992, Fig. 17. Each variable's two plots share their y axis."""
    curve = c.recruitment
    if curve is None or (order := curve.order) is None:
        return []
    unit = wording.shorten(curve.unit, 12) or "file units"
    sides = [("current", f"Stimulus ({unit})", "current", curve.points, order.evoked, unit)]
    if order.efforts:
        effort = ("effort", "Effort (% MVC)", "effort_pct_mvc", order.efforts, order.voluntary)
        sides.append((*effort, "% MVC"))
    pictures = []
    for name, (label, y_unit) in VARIABLES.items():
        canvases = [Canvas(x_label, f"{label} ({y_unit})", "half") for _, x_label, *_ in sides]
        for canvas, colour, (*_, field, points, _, _) in zip(canvases, SERIES, sides, strict=False):
            x = column(points, field)
            if name == "cv_m_s":
                ends = np.array([point.cv_ci_m_s or (np.nan, np.nan) for point in points])
                canvas.ax.vlines(x, *ends.T, colour, lw=1, alpha=0.6)
            canvas.points(x, column(points, name), colour, ls="-")
            canvas.at_least(0.2)
            canvas.ax.set_xlim(left=0)
        limits = [canvas.ax.get_ylim() for canvas in canvases]
        for canvas, (against, *_, change, x_unit) in zip(canvases, sides, strict=True):
            canvas.ax.set_ylim(float(np.min(limits)), float(np.max(limits)))
            caption = _caption(order, change, x_unit, name)
            pictures.append(canvas.picture(f"{label} against {against}", caption))
    return pictures


def _caption(order: RecruitmentOrder, change: LevelChange | None, unit: str, name: str) -> str:
    bars = "Bars are 95 % intervals. " * (name == "cv_m_s")
    if change is None or (name == "mdf_hz" and change.mdf_pct is None):
        return bars.strip()
    levels = f"From {wording.number(change.low)} to {wording.number(change.high)} {unit}"
    if name == "mdf_hz":
        return f"{levels}, MDF changes by {round(change.mdf_pct or 0):+d} %."
    low, high = change.cv_pct_ci
    verdict = f" {VERDICTS[order.first]}" * (change is order.evoked)
    size = f"{change.cv_pct:+.1f} % ({low:+.1f} to {high:+.1f})"
    return f"{bars}{levels}, CV changes by {size}.{verdict}"
