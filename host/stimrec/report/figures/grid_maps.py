"""Maps of a grid, with the fibres running across the page: medians over the contraction."""

import warnings

import numpy as np
from matplotlib.ticker import MaxNLocator

from stimrec.analysis import Contraction
from stimrec.recording import Floats
from stimrec.report.figures.canvas import MUTED, Canvas, Picture
from stimrec.report.figures.trust import BLUE, ROLES

ALONG = "mm along the fibres"
BY_CHANNEL = "A cell is a differential channel. Dots mark the zone; white is a missing or bad one."
BY_PAIR = "From one pair of channels, so far less sure than a column's. White is outside any run."
LEAST_SHARE = 0.25
"""Of the epochs. What fewer of them show is left blank."""


def grid_maps(c: Contraction) -> list[Picture | None]:
    """Amplitude, MDF, CV and the zone over the grid, and each column's CV. Empty for a line."""
    if c.shapes is None or (maps := c.shapes.maps) is None:
        return []
    length_mm = (maps.cv_m_s.shape[-1] + 2) * maps.ied_mm
    unit = {"uV": "µV"}.get(c.amplitude_unit, c.amplitude_unit)
    any_cv = any(epoch.cv_m_s for epoch in c.epochs)
    zones_mm = _median(_by_column(c, "iz_mm"))
    pictures = []
    for values, title, label, colours, caption in (
        (maps.rms, "Amplitude map", f"RMS ({unit})" if unit else "RMS", "YlOrBr", BY_CHANNEL),
        (maps.mdf_hz, "Median frequency map", "MDF (Hz)", "YlGn", BY_CHANNEL),
        (maps.cv_m_s * (1 if any_cv else np.nan), "Velocity map", "CV (m/s)", "Blues", BY_PAIR),
    ):
        if np.isfinite(median := _median(values)).any():
            canvas = _canvas(len(median), length_mm, right_px=58)
            _paint(canvas, median, maps.ied_mm, length_mm, label, colours)
            _mark_zones(canvas, zones_mm)
            pictures.append(canvas.picture(title, caption))
    return [*pictures, _zones(c, zones_mm, length_mm), _columns(c)]


def _by_column(c: Contraction, name: str) -> Floats:
    """(epochs, columns) of a field of `GridColumn`."""
    rows = [[getattr(one, name) for one in e.columns] for e in c.epochs if e.columns]
    return np.array(rows, dtype=float)


def _median(values: Floats) -> Floats:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        median = np.nanmedian(values, axis=0)
    return np.where(np.isfinite(values).mean(axis=0) >= LEAST_SHARE, median, np.nan)


def _canvas(columns: int, length_mm: float, right_px: int = 14) -> Canvas:
    canvas = Canvas(ALONG, "Column", right_px=right_px)
    canvas.ax.set(xlim=(0, length_mm or 1), ylim=(columns + 0.5, 0.5))
    canvas.ax.yaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
    canvas.ax.grid(False)
    return canvas


def _paint(
    canvas: Canvas, values: Floats, ied_mm: float, length_mm: float, label: str, colours: str
) -> None:
    columns, cells = values.shape
    edges_mm = length_mm / 2 + (np.arange(cells + 1) - cells / 2) * ied_mm
    # The scale spans a fifth of its middle or more, so that noise does not look like a pattern.
    low, middle, high = np.nanpercentile(values, (0, 50, 100))
    low, high = min(low, 0.9 * middle), max(high, 1.1 * middle)
    # It starts below the lowest value, which would else be as pale as an empty cell.
    mesh = canvas.ax.pcolormesh(
        edges_mm,
        np.arange(columns + 1) + 0.5,
        values,
        cmap=colours,
        vmin=low - (high - low) / 5,
        vmax=high,
        edgecolors="white",
        linewidth=0.3,
    )
    bar = canvas.figure.colorbar(mesh, cax=canvas.ax.inset_axes((1.03, 0, 0.04, 1)))
    canvas.ax.set_title(label, loc="left", fontsize=9, color=MUTED)
    bar.ax.set_ylim(low, high)
    bar.ax.grid(False)
    bar.ax.set_frame_on(False)


def _mark_zones(canvas: Canvas, zones_mm: Floats) -> None:
    look = {"ls": "", "marker": "o", "ms": 6, "mec": "black", "mew": 0.8}
    canvas.ax.plot(zones_mm, np.arange(len(zones_mm)) + 1, color=ROLES["zone"], **look)


def _zones(c: Contraction, zones_mm: Floats, length_mm: float) -> Picture | None:
    if not np.isfinite(zones_mm).any():
        return None
    canvas, every = _canvas(len(zones_mm), length_mm), _by_column(c, "iz_mm")
    seen = np.flatnonzero(np.isfinite(zones_mm))
    canvas.ax.hlines(np.arange(len(zones_mm)) + 1, 0, length_mm, ROLES["unused"], lw=1)
    low, high = np.nanpercentile(every[:, seen], (10, 90), axis=0)
    canvas.ax.hlines(seen + 1, low, high, MUTED, lw=2)
    _mark_zones(canvas, zones_mm)
    return canvas.picture("Zone map", "The innervation zone. Bars span 80 % of the epochs.")


def _columns(c: Contraction) -> Picture | None:
    given = [epoch for epoch in c.epochs if epoch.cv_ci_m_s]
    if not given:
        return None
    none = (np.nan, np.nan)
    intervals = np.array([[one.cv_ci_m_s or none for one in e.columns] for e in given])
    cv_m_s = _median(np.array([[one.cv_m_s for one in e.columns] for e in given], dtype=float))
    numbers, canvas = np.arange(1, len(cv_m_s) + 1, dtype=np.float64), Canvas("Column", "CV (m/s)")
    low, high = np.median([epoch.cv_ci_m_s or none for epoch in given], axis=0)
    canvas.ax.axhspan(low, high, color=BLUE, alpha=0.12, lw=0)
    canvas.ax.axhline(float(np.median([epoch.cv_m_s or 0 for epoch in given])), color=BLUE, lw=1)
    low, high = _median(intervals).T
    canvas.ax.vlines(numbers, low, high, BLUE, lw=1)
    canvas.points(numbers, cv_m_s, BLUE, ms=5)
    canvas.ax.set_xlim(0.5, len(cv_m_s) + 0.5)
    canvas.ax.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
    return canvas.picture("CV by column", "With 95 % intervals. The line and band are the grid's.")
