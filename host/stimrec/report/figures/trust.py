"""What stands behind each CV: its error, its correlation, and the channels that gave it."""

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from stimrec.analysis import LONG_RUN, MIN_CORRELATION, MIN_RUN_CORRELATION, Contraction, Epoch
from stimrec.analysis.fatigue import column
from stimrec.report.figures.canvas import ALARM, DENSE_POINTS, MUTED, Canvas, Picture
from stimrec.report.figures.course import TIME, curve_of, elapsed_s
from stimrec.report.summary import cv_intervals
from stimrec.report.wording import VARIABLES, fit_of

BLUE = VARIABLES["cv_m_s"].colour
ROLES = {
    "CV": BLUE,
    "spectrum": "#9cc8ea",
    "unused": "#e4e8ed",
    "zone": "#d99400",
    "tendon": "#9a5fb5",
    "bad": ALARM,
}
FAULTS = ("gap", "clipped", "dead", "noisy")
MOST_TICKS = 10
MOST_RULED = 60


def velocity(c: Contraction) -> Picture | None:
    cv, t = column(c.epochs, "cv_m_s"), elapsed_s(c)
    if not np.isfinite(cv).any():
        return None
    canvas = Canvas(TIME, "CV (m/s)")
    low, high = cv_intervals(c).T
    dense = len(t) > DENSE_POINTS
    canvas.ax.vlines(t, low, high, BLUE, lw=1, alpha=0.1 if dense else 0.5, rasterized=dense)
    canvas.points(t, cv, BLUE, ms=1.5 if dense else 3)
    canvas.ax.plot(*curve_of(fit_of(c, "cv_m_s")), color=BLUE, lw=1)
    if len(refused := t[np.isnan(cv)]):
        floor = {"transform": canvas.ax.get_xaxis_transform(), "label": "refused"}
        canvas.points(refused, np.full(len(refused), 0.03), ALARM, "x", **floor)
        canvas.legend()
    canvas.span(c.stop_s - c.start_s)
    canvas.at_least(0.1)
    return canvas.picture("Conduction velocity", "Bars are 95 % intervals, with bias.")


def correlation(c: Contraction, least: float | None) -> Picture | None:
    values, t = column(c.epochs, "correlation"), elapsed_s(c)
    if not np.isfinite(values).any():
        return None
    canvas = Canvas(TIME, "Correlation")
    lines = (MIN_CORRELATION, MIN_RUN_CORRELATION) if least is None else (least,)
    valid = np.isfinite(column(c.epochs, "cv_m_s"))
    for line in lines:
        canvas.ax.axhline(line, color=MUTED, lw=0.8, ls="--")
    for here, colour, marker, label in (
        (valid, BLUE, "o", "CV given"),
        (~valid, ALARM, "x", "refused"),
    ):
        if np.isfinite(values[here]).any():
            canvas.points(t[here], values[here], colour, marker, label=label)
    canvas.ax.set(xlim=(0, c.stop_s - c.start_s), ylim=(min(np.nanmin(values), *lines) - 0.1, 1.02))
    canvas.legend()
    needed = f", or {MIN_RUN_CORRELATION:g} from {LONG_RUN} DD channels" * (least is None)
    return canvas.picture("Correlation", f"A CV needs {lines[0]:g}{needed}.")


def channels(c: Contraction) -> Picture | None:
    if len(c.channels) < 2 or not c.epochs:
        return None
    roles = [[_role(e, row, number) for e in c.epochs] for row, number in enumerate(c.channels)]
    colours = {role: to_rgb(colour) for role, colour in ROLES.items()}
    canvas = Canvas("Window" if c.mode == "dynamic" else "Epoch", "Channel")
    extent = (0.5, len(c.epochs) + 0.5, len(roles) - 0.5, -0.5)
    image = [[colours[role] for role in row] for row in roles]
    canvas.ax.imshow(image, aspect="auto", interpolation="nearest", extent=extent)
    canvas.ax.hlines(np.arange(1, len(roles)) - 0.5, *extent[:2], "white", lw=1)
    if len(c.epochs) <= MOST_RULED:
        canvas.ax.vlines(np.arange(1, len(c.epochs)) + 0.5, *extent[2:], "white", lw=1)
    every = -(-len(roles) // MOST_TICKS)
    canvas.ax.set_yticks(range(0, len(roles), every), map(str, c.channels[::every]))
    canvas.ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=True))
    canvas.ax.grid(False)
    seen = [role for role in ROLES if role != "unused" and any(role in row for row in roles)]
    canvas.legend([Patch(color=ROLES[role]) for role in seen], seen)
    bad = "; bad is lost, clipped, dead or noisy" * ("bad" in seen)
    return canvas.picture("Channels used", f"Grey is unused{bad}.")


def zone(c: Contraction) -> Picture | None:
    found = [(e.t_s - c.start_s, mm) for e in c.epochs for mm in e.zones_mm]
    if not found:
        return None
    canvas = Canvas(TIME, "mm from first electrode")
    t, position_mm = np.transpose(found)
    canvas.points(t, position_mm, ROLES["zone"])
    canvas.ax.set(
        xlim=(0, c.stop_s - c.start_s), ylim=(min(position_mm) - 10, max(position_mm) + 10)
    )
    return canvas.picture("Innervation zone", "Where potentials start, and travel both ways from.")


def _role(epoch: Epoch, row: int, number: int) -> str:
    quality = epoch.quality[row] if epoch.quality else ""
    if quality in FAULTS:
        return "bad"
    if epoch.cv_m_s is not None and number in epoch.cv_channels:
        return "CV"
    if quality in ("zone", "fading"):
        return "zone" if quality == "zone" else "tendon"
    return "spectrum" if number in epoch.spectrum_channels else "unused"
