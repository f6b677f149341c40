"""Plots that the mouse cannot upset, and rows of signals stacked in one."""

import math
from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
import PySide6.QtWidgets  # noqa: F401  (first, or pyqtgraph might pick another binding)
from PySide6.QtCore import QSize

from stimrec.live import theme
from stimrec.recording import Floats

OVERLAP_ROWS = 1.5
"""A signal may run this far into its neighbours' rows."""
NAME_PX = 12
MISSING = "–"


class Plot(pg.PlotWidget):
    def __init__(self) -> None:
        super().__init__(background=theme.CARD, enableMenu=False)
        self.item: pg.PlotItem = self.plotItem  # pyright: ignore[reportAttributeAccessIssue]
        self.box: pg.ViewBox = self.item.vb  # pyright: ignore[reportAttributeAccessIssue]
        self.box.setMouseEnabled(False, False)
        self.box.disableAutoRange()
        self.item.hideButtons()
        self.setMinimumSize(120, 60)
        self.setFocusPolicy(pg.QtCore.Qt.FocusPolicy.NoFocus)
        for side in ("left", "bottom"):
            axis = self.item.getAxis(side)
            axis.setPen(theme.LINE)
            axis.setTextPen(theme.DIM)
            axis.setStyle(maxTickLevel=0, hideOverlappingLabels=True)

    def sizeHint(self) -> QSize:
        """The layout alone shares the room out."""
        return self.minimumSize()

    def fit_y(self, values: Floats, least_range: float) -> None:
        middle = (values.max() + values.min()) / 2
        half = max(np.ptp(values), least_range) / 2 or 1
        self.box.setYRange(middle - half, middle + half, padding=0.12)


class Stack(Plot):
    """One row for each channel, the first on top."""

    def __init__(self, colour: str) -> None:
        super().__init__()
        self.curve = pg.PlotCurveItem(pen=pg.mkPen(colour, width=1))
        self.item.addItem(self.curve, ignoreBounds=True)
        self.item.getAxis("left").setPen(theme.CARD)
        self.item.getAxis("left").setStyle(textFillLimits=[(0, 2.0)])
        self._names: Sequence[str] = ()
        self.box.sigResized.connect(self._label_rows)

    def name_rows(self, names: Sequence[str]) -> None:
        self._names = names
        self._label_rows()
        self.box.setYRange(0.3 - len(names), 0.8, padding=0)

    def _label_rows(self) -> None:
        """Where the rows are too close for all their names, every second or third has its own."""
        every = math.ceil(NAME_PX * (len(self._names) + 0.5) / max(self.box.height(), 1))
        ticks = [(-number, name) for number, name in enumerate(self._names)]
        self.item.getAxis("left").setTicks([ticks[::every]])

    def show_rows(self, x: Floats, rows: Floats, scale: float) -> None:
        """Draw (rows, points) with `scale` between two rows. NaN leaves a hole."""
        y = np.full((len(rows), len(x) + 1), np.nan)  # The last point parts one row from the next.
        y[:, :-1] = np.clip(rows / scale, -OVERLAP_ROWS, OVERLAP_ROWS)
        y -= np.arange(len(rows))[:, None]
        self.curve.setData(np.tile(np.append(x, x[-1]), len(rows)), y.ravel(), connect="finite")


def round_up(value: float) -> float:
    """The next of 1, 2, 3, 5, 10, 20..."""
    if not 0 < value < math.inf:
        return 1.0
    decade = 10.0 ** math.floor(math.log10(value))
    return next(step * decade for step in (1, 2, 3, 5, 10) if step * decade >= value)


def unit_text(unit: str) -> str:
    return {"uV": "µV", "deg": "°", "degC": "°C", "": "a.u."}.get(unit, unit)
