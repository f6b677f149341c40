"""The scrolling single and double differentials, with pulses, blanking, gaps and markers."""

from dataclasses import dataclass, field

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF
from PySide6.QtGui import QColor, QPainter
from PySide6.QtWidgets import QStyleOptionGraphicsItem, QWidget

from stimrec.analysis.evoked import between
from stimrec.live import theme
from stimrec.live.feed import Feed
from stimrec.live.plots import Stack, pg, round_up, unit_text
from stimrec.live.theme import Card, Label, choice, column, row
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
        self._unit = unit_text(feed.setups[0].unit)
        self._auto = 0.0
        self._kept: tuple[int, int, int, Floats, Floats] = (0, 0, 0, np.empty(0), np.empty(0))
        self._drawn: object = None
        self.single, self.double = Stack(theme.BLUE), Stack(theme.TEAL)
        self.marks = (Marks(), Marks())
        self.span = choice({f"{each:g} s": each for each in SPANS_S}, 0.5)
        fixed = SCALES_UV if feed.setups[0].unit == "uV" else ()
        self.scale = choice({"auto": 0.0, **{f"{each:g} µV": each for each in fixed}})
        self._legend = Label(role="dim", flows=True)
        panes = []
        titles = ("Single differential", "Double differential")
        for stack, marks, names, title in zip(
            (self.single, self.double), self.marks, self._names(), titles, strict=True
        ):
            stack.name_rows(names)
            stack.item.addItem(marks, ignoreBounds=True)
            if names:
                alone = not any(setup.montage for setup in feed.setups)
                heading = Label("Channels" if alone else title, "heading")
                panes.append((column(heading, (stack, 1)), 1))
        settings = Label("Span", "dim"), self.span, Label("Scale", "dim"), self.scale
        super().__init__((row(*panes), 1), row((self._legend, 1), *settings))

    def refresh(self) -> None:
        feed, span_s = self._feed, self.span.currentData()
        view = (feed.now_s, span_s, self.scale.currentData(), self.width(), len(feed.notes))
        if view == self._drawn:
            return
        self._drawn = view
        t_s, single, double = self._signals(span_s)
        scale = self.scale.currentData() or self._fit(single if len(single) else double)
        events = self._events(feed.now_s - span_s, feed.now_s)
        for stack, marks, rows in zip(
            (self.single, self.double), self.marks, (single, double), strict=True
        ):
            stack.box.setXRange(-span_s, 0, padding=0)
            stack.show_rows(t_s, rows, scale)
            marks.events = events
            marks.update()
        self._legend.say(
            f"Axis in s, {scale:g} {self._unit} a row. Amber: pulses, blanking."
            + " Red: lost samples." * bool(events.gaps)
        )

    def _names(self) -> tuple[list[str], list[str]]:
        feed, setups = self._feed, self._feed.setups
        singles = [n for s in setups if s.montage != "dd" for n in feed.row_names(s)]
        doubles = [
            f"{setup.name}-" * (len(setups) > 1) + f"DD{number + 1}"
            for setup in setups
            for number in range(setup.dd_count)
        ]
        return singles, doubles

    def _signals(self, span_s: float) -> tuple[Floats, Floats, Floats]:
        """Times, and SD and DD rows without offsets, thinned to about two points a pixel."""
        feed, fs_hz = self._feed, self._feed.recording.fs_hz
        stride = max(int(span_s * fs_hz / max(self.single.width(), self.double.width())), 1)
        stop = round(feed.now_s * fs_hz) // stride * stride  # Fixed bins do not shimmer.
        start = stop - max(round(span_s * fs_hz) // stride, 1) * stride
        points = 1 + (stride > 1)
        # What the last frame read and is still in view is not read again.
        old_stride, old_start, old_stop, *olds = self._kept
        reuse = old_stride == stride and old_start <= start < old_stop < stop
        rows = self._read(old_stop if reuse else start, stop, stride)
        if reuse:
            gone = (start - old_start) // stride * points
            rows = [np.hstack([old[:, gone:], new]) for old, new in zip(olds, rows, strict=True)]
        self._kept = (stride, start, stop, rows[0], rows[1])
        t_s = np.arange(start, stop, stride) / fs_hz - feed.now_s
        return np.repeat(t_s, points), _levelled(rows[0]), _levelled(rows[1])

    def _read(self, start: int, stop: int, stride: int) -> list[Floats]:
        feed = self._feed
        blocks = [(setup, setup.read(feed.recording, start, stop)) for setup in feed.setups]
        none = np.empty((0, stop - start))
        single = np.concatenate([none, *(s.single(b) for s, b in blocks if s.montage != "dd")])
        double = np.concatenate([none, *(s.double(b) for s, b in blocks if s.dd_count)])
        return [_thin(single, stride), _thin(double, stride)]

    def _fit(self, rows: Floats) -> float:
        """By the median row, which one loose electrode does not move."""
        size = float(np.median(np.ptp(np.nan_to_num(rows), axis=1)))
        if not SHRINK * self._auto <= size <= self._auto:
            self._auto = round_up(size)
        return max(self._auto, LEAST_UV) if self._feed.setups[0].unit == "uV" else self._auto or 1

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


def _levelled(rows: Floats) -> Floats:
    known = np.isfinite(rows)
    level = np.where(known, rows, 0).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
    return rows - level[:, None]


def _thin(rows: Floats, stride: int) -> Floats:
    """The least and the greatest of each `stride` samples, so that no spike is hidden."""
    if stride == 1:
        return rows
    bins = np.ascontiguousarray(np.moveaxis(rows.reshape(-1, stride), 1, 0))
    ends = np.stack([bins.min(axis=0), bins.max(axis=0)], axis=1)
    return ends.reshape(len(rows), 2 * rows.shape[1] // stride)
