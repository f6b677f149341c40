"""The placement assistant's page: the array as a picture, and the advice."""

from collections.abc import Callable

from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from stimrec.emulator import Emulator
from stimrec.emulator.subject import REACH_MM, Subject
from stimrec.errors import InputError
from stimrec.live import theme
from stimrec.live.feed import Feed
from stimrec.live.widgets import Button, Card, Label, row
from stimrec.placement import (
    EFFORT,
    QUALITY_WORDS,
    RENEW_S,
    SPAN_S,
    Placement,
    assess_placement,
    facts,
    placeable_arrays,
)

COLOURS = {
    "used": theme.GREEN,
    "propagating": theme.TEAL,
    "zone": theme.VIOLET,
    "fading": theme.AMBER,
    "not_propagating": theme.DIM,
    "sound": theme.DIM,
}
TONES = {"good": "good", "move": "notice", "check": "bad", "unsure": "stale"}
SLIDE_MM = 5
MARGIN_PX, LINE_PX, DOT_PX = 90, 18, 10
CENTRE = Qt.AlignmentFlag.AlignCenter


class ArrayPicture(QWidget):
    """Electrodes in a row. Between each two, a bar of their channel's amplitude and quality."""

    def __init__(self) -> None:
        super().__init__()
        self.placement: Placement | None = None
        self.setMinimumHeight(4 * LINE_PX)

    def paintEvent(self, event: QPaintEvent) -> None:
        if (placement := self.placement) is None:
            return
        pitch = min((self.width() - 2 * MARGIN_PX) / (placement.electrodes - 1), 130)
        first = (self.width() - pitch * (placement.electrodes - 1)) / 2
        y = self.height() - DOT_PX - 2
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self._draw_bars(painter, placement, first, pitch, y - DOT_PX - 4)
            if placement.zone_mm is not None:
                x = first + pitch * placement.zone_mm / placement.ied_mm
                painter.setPen(QPen(QColor(theme.VIOLET), 2, Qt.PenStyle.DashLine))
                painter.drawLine(QLineF(x, LINE_PX, x, self.height()))
            for number in range(placement.electrodes):
                centre = QPointF(first + number * pitch, y)
                painter.setPen(Qt.PenStyle.NoPen)
                painter.setBrush(QColor(theme.TEXT))
                painter.drawEllipse(centre, DOT_PX, DOT_PX)
                painter.setPen(theme.INK)
                painter.drawText(_around(centre, pitch), CENTRE, str(number + 1))
            if placement.move_mm:
                way = 1 if placement.move_mm > 0 else -1
                end = first + (way > 0) * pitch * (placement.electrodes - 1)
                _draw_arrow(painter, QPointF(end + way * 2 * DOT_PX, y), way, placement.move_mm)

    def _draw_bars(
        self, painter: QPainter, placement: Placement, first: float, pitch: float, base: float
    ) -> None:
        sound = [r for r, q in zip(placement.rms, placement.quality, strict=True) if q in COLOURS]
        full = max(sound, default=0) or 1
        words = [QUALITY_WORDS[quality] for quality in placement.quality]
        crowded = max(map(painter.fontMetrics().horizontalAdvance, words)) > pitch - 4
        offset = (placement.electrodes - len(placement.rms)) / 2
        for number, (rms, quality) in enumerate(zip(placement.rms, placement.quality, strict=True)):
            x = first + (number + offset) * pitch
            height = max(min(rms / full, 1) * (base - (1 + crowded) * LINE_PX), 2)
            colour = COLOURS.get(quality, theme.RED)
            painter.fillRect(QRectF(x - 0.3 * pitch, base - height, 0.6 * pitch, height), colour)
            painter.setPen(colour)
            above = QPointF(
                x, (0.5 + number % 2) * LINE_PX if crowded else base - height - LINE_PX / 2
            )
            painter.drawText(_around(above, pitch), CENTRE, words[number])


def _around(centre: QPointF, width: float) -> QRectF:
    return QRectF(centre.x() - width, centre.y() - LINE_PX / 2, 2 * width, LINE_PX)


def _draw_arrow(painter: QPainter, tail: QPointF, way: int, move_mm: float) -> None:
    tip = tail + QPointF(way * (MARGIN_PX - 3 * DOT_PX), 0)
    painter.setPen(QPen(QColor(theme.AMBER), 4, c=Qt.PenCapStyle.RoundCap))
    for start in (tail, tip + QPointF(-10 * way, -8), tip + QPointF(-10 * way, 8)):
        painter.drawLine(start, tip)
    above = (tail + tip) / 2 - QPointF(0, LINE_PX + 2)
    painter.drawText(_around(above, MARGIN_PX), CENTRE, f"{abs(move_mm):g} mm")


class Placing(Card):
    """With an emulated subject it also has the hands that move the array."""

    def __init__(self, feed: Feed, emulator: Emulator | None) -> None:
        self._feed = feed
        self._emulator = emulator
        self._index = 0
        self._drawn: object = None
        self._judged = [array.rows for array in placeable_arrays(feed.recording, **feed.options)]
        self.advice, self.facts = Label(role="strong", fit="wrap"), Label(role="dim", fit="wrap")
        self.picture = ArrayPicture()
        self.contract = Button("Contract", lambda: self._act(self._set_effort))
        self.contract.setCheckable(True)
        self.back, self.forth = (
            Button(text, lambda mm=mm: self._act(lambda subject: self._slide(subject, mm)))
            for text, mm in ((f"← {SLIDE_MM} mm", -SLIDE_MM), (f"{SLIDE_MM} mm →", SLIDE_MM))
        )
        self._hands = [self.contract, self.back, self.forth]
        modelled = emulator is not None and isinstance(emulator.source, Subject)
        hands = [row(None, Label("Emulated subject", "dim"), *self._hands)] if modelled else []
        super().__init__(self.advice, (self.picture, 1), self.facts, *hands)

    def refresh(self, index: int) -> None:
        feed, self._index = self._feed, index
        status = feed.status()
        for button in self._hands:
            button.setEnabled(not (status and status.state == "running"))
        if (view := (index, feed.now_s // RENEW_S)) == self._drawn:
            return
        self._drawn, placement = view, None
        if (rows := feed.arrays[index].probe.rows) not in self._judged:
            self.advice.say("Placement needs an array of four electrodes or more.", "stale")
        elif feed.now_s < SPAN_S:
            self.advice.say("Listening…", "stale")
        else:
            placement = self._assess(rows)
        self.facts.say("  ·  ".join(facts(placement)) if placement else "")
        self.picture.placement = placement
        self.picture.update()

    def _assess(self, rows: tuple[int, ...]) -> Placement | None:
        feed = self._feed
        try:
            found = assess_placement(feed.recording, feed.now_s, **feed.options)
        except Exception as error:  # It costs only the advice.
            self.advice.say(f"There is no advice, as its analysis failed: {error!r}", "bad")
            return None
        placement = found[self._judged.index(rows)]
        self.advice.say(placement.advice, TONES[placement.verdict])
        return placement

    def _act(self, action: Callable[[Subject], None]) -> None:
        if self._emulator:
            with self._emulator.lock:
                action(self._emulator.subject)

    def _set_effort(self, subject: Subject) -> None:
        subject.set_effort(EFFORT if self.contract.isChecked() else 0)

    def _slide(self, subject: Subject, mm: float) -> None:
        try:
            subject.move_array(mm, self._feed.arrays[self._index].name or None)
        except InputError:
            self.advice.say(f"The emulated limb ends {REACH_MM} mm from the zone.", "stale")
