"""The scrolling single and double differentials, with pulses, blanking, gaps and markers."""

from dataclasses import dataclass, field

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF
from PySide6.QtGui import QColor, QPainter
from PySide6.QtWidgets import QStyleOptionGraphicsItem, QWidget

from stimrec.analysis.evoked import between
from stimrec.live import theme
from stimrec.live.feed import Feed
from stimrec.live.filters import BANDS_HZ, MAINS_HZ, DisplayFilter, row_means
from stimrec.live.plots import Stack, pg, round_up, unit_text
from stimrec.live.sweep import Sweep
from stimrec.live.widgets import Card, Label, choice, column, row
from stimrec.recording import Floats

SPANS_S = (0.05, 0.1, 0.25, 0.5, 1.0, 2.0, 5.0)
SCALES_UV = (20.0, 50.0, 100.0, 200.0, 500.0, 1000.0, 2000.0, 5000.0, 10000.0)
LEAST_UV = 100.0
"""So that the noise of a resting muscle looks small."""
SHRINK = 0.4
"""The scale falls only once the signal fills less of a row than this, so that it holds still."""
TICK_PX = 7

Spans = list[tuple[float, float]]


@dataclass(frozen=True)
class Events:
    """Times count back from now."""

    pulses: list[float] = field(default_factory=list)
    blanked: Spans = field(default_factory=list)
    gaps: Spans = field(default_factory=list)
    notes: list[tuple[float, str]] = field(default_factory=list)


class Marks(pg.GraphicsObject):
    """Behind the traces, in pixels, so that a pulse stays visible at any span."""

    def __init__(self) -> None:
        super().__init__()
        self.events = Events()
        self.setZValue(-1)

    def boundingRect(self) -> QRectF:
        return self.viewRect() or QRectF()

    def viewTransformChanged(self) -> None:
        self.prepareGeometryChange()
        super().viewTransformChanged()

    def paint(
        self, painter: QPainter, option: QStyleOptionGraphicsItem, widget: QWidget | None = None
    ) -> None:
        to_pixels = painter.transform()
        area = to_pixels.mapRect(self.boundingRect())
        painter.resetTransform()

        per_s, origin, top, height = to_pixels.m11(), to_pixels.dx(), area.top(), area.height()

        def x(t_s: float) -> float:
            return per_s * t_s + origin

        for spans, name in ((self.events.blanked, theme.AMBER), (self.events.gaps, theme.RED)):
            colour = QColor(name)
            colour.setAlpha(45)
            for start, stop in spans:
                width = max(x(stop) - x(start), 1)
                painter.fillRect(QRectF(x(start), top, width, height), colour)
        for t_s in self.events.pulses:
            painter.fillRect(QRectF(x(t_s) - 1, top, 2, TICK_PX), theme.AMBER)
        painter.setPen(theme.VIOLET)
        for t_s, text in self.events.notes:
            painter.drawLine(QLineF(x(t_s), top, x(t_s), area.bottom()))
            painter.drawText(QPointF(x(t_s) + 4, area.bottom() - 4), text)


class Traces(Card):
    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._lines = [array.probe for array in feed.arrays]  # Of a grid, one column is drawn.
        self._unit = unit_text(feed.arrays[0].unit)
        self._auto = 0.0
        self._drawn: object = None
        self.single, self.double = Stack(theme.BLUE), Stack(theme.TEAL)
        self.marks = (Marks(), Marks())
        self.span = choice({f"{each:g} s": each for each in SPANS_S}, 0.5)
        fixed = SCALES_UV if feed.arrays[0].unit == "uV" else ()
        self.scale = choice({"auto": 0.0, **{f"{each:g} µV": each for each in fixed}})
        self.band = choice({"off": None, **{f"{a:g}–{b:g} Hz": (a, b) for a, b in BANDS_HZ}})
        self.notch = choice({"off": None, **{f"{each:g} Hz": each for each in MAINS_HZ}})
        for box in (self.band, self.notch):
            box.currentIndexChanged.connect(self._choose_filter)
        self._choose_filter()
        self._legend = Label(role="dim", fit="wrap")
        names, panes = self._names(), []
        self._singles = len(names[0])
        titles = ("Single differential", "Double differential")
        for stack, marks, rows, title in zip(
            (self.single, self.double), self.marks, names, titles, strict=True
        ):
            stack.name_rows(rows)
            stack.item.addItem(marks, ignoreBounds=True)
            if rows:
                alone = not any(array.montage for array in feed.arrays)
                heading = Label("Channels" if alone else title, "heading")
                panes.append((column(heading, (stack, 1)), 1))
        boxes = {"Span": self.span, "Scale": self.scale, "Filter": self.band, "Notch": self.notch}
        settings = [part for name, box in boxes.items() for part in (Label(name, "dim"), box)]
        super().__init__((row(*panes), 1), self._legend, row(*settings, None))

    def refresh(self) -> None:
        feed, span_s = self._feed, self.span.currentData()
        view = (feed.now_s, span_s, self.scale.currentData(), self.width(), len(feed.notes))
        if view == self._drawn:
            return
        self._drawn = view
        width_px = max(self.single.width(), self.double.width())
        t_s, rows = self._sweep.at(feed.now_s, span_s, width_px)
        single, double = np.split(rows - row_means(rows), [self._singles])
        scale = self.scale.currentData() or self._fit(single, double)
        events = self._events(feed.now_s - span_s, feed.now_s)
        for stack, marks, rows in zip(
            (self.single, self.double), self.marks, (single, double), strict=True
        ):
            stack.box.setXRange(-span_s, 0, padding=0)
            stack.show_rows(t_s, rows, scale)
            marks.events = events
            marks.update()
        self._legend.say(
            f"Axis in s, {scale:g} {self._unit} a row. Amber: pulses, blanking. Red: lost samples."
        )

    def _choose_filter(self) -> None:
        fs_hz, band_hz = self._feed.recording.fs_hz, self.band.currentData()
        self._filter = DisplayFilter(fs_hz, band_hz and tuple(band_hz), self.notch.currentData())
        self._sweep, self._drawn = Sweep(fs_hz, self._read), None

    def _names(self) -> tuple[list[str], list[str]]:
        feed, arrays = self._feed, self._lines
        singles = [n for s in arrays if s.montage != "dd" for n in feed.row_names(s)]
        doubles = [
            f"{array.name}-" * (len(arrays) > 1) + f"DD{number + 1}"
            for array in arrays
            for number in range(array.dd_count)
        ]
        return singles, doubles

    def _read(self, start: int, stop: int) -> Floats:
        """The single differentials of every array, and then the double ones."""
        feed, first = self._feed, start - self._filter.lead
        blocks = [(s, self._filter.apply(s.read(feed.recording, first, stop))) for s in self._lines]
        singles = [array.single(block) for array, block in blocks if array.montage != "dd"]
        doubles = [array.double(block) for array, block in blocks if array.dd_count]
        return np.concatenate([*singles, *doubles])

    def _fit(self, *panes: Floats) -> float:
        """By the median row, which one loose electrode does not move."""
        ranges = [np.ptp(np.nan_to_num(rows), axis=1) for rows in panes if len(rows)]
        size = float(max(map(np.median, ranges)))
        if not SHRINK * self._auto <= size <= self._auto:
            self._auto = round_up(size)
        return max(self._auto, LEAST_UV) if self._feed.arrays[0].unit == "uV" else self._auto or 1

    def _events(self, start_s: float, now_s: float) -> Events:
        recording = self._feed.recording
        pulses = between(recording.pulses, start_s, now_s)
        gaps = [
            (gap.start / recording.fs_hz, (gap.start + gap.samples) / recording.fs_hz)
            for gap in recording.gaps
        ]
        blanked = [pulse.blanked_s for pulse in pulses if pulse.blanked_s]
        return Events(
            pulses=[pulse.t_s - now_s for pulse in pulses],
            blanked=[(start - now_s, stop - now_s) for start, stop in blanked],
            gaps=[(a - now_s, b - now_s) for a, b in gaps if a < now_s and b > start_s],
            notes=[(n.t_s - now_s, n.text) for n in self._feed.notes if start_s <= n.t_s <= now_s],
        )
