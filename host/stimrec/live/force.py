"""The force against its target: a card for the operator, and a window for the subject."""

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QDoubleSpinBox, QWidget

from stimrec.analysis import auxiliary_rows
from stimrec.live import theme
from stimrec.live.feed import Feed
from stimrec.live.plots import round_up
from stimrec.live.theme import Button, Card, Label, column, row
from stimrec.plans import ON_TARGET, clock_text, present_force

HEADROOM = 1.1
LEAST_SHARE = 0.01
"""Of the channel's range: the least that the gauge spans, so that noise does not fill it."""


class Gauge(QWidget):
    """A bar that turns green within the target's band."""

    def __init__(self, height_px: int) -> None:
        super().__init__()
        self.setFixedHeight(height_px)
        self.share = 0.0
        self.band: tuple[float, float] | None = None

    @property
    def on_target(self) -> bool:
        return self.band is not None and self.band[0] <= self.share <= self.band[1]

    def set(self, share: float, band: tuple[float, float] | None) -> None:
        """Both as shares of the gauge's length."""
        self.share, self.band = share, band
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        width, height = self.width(), self.height()
        with QPainter(self) as painter:
            bar = QRectF(0, 0.15 * height, width, 0.7 * height)
            painter.fillRect(bar, theme.RAISED)
            bar.setWidth(min(max(self.share, 0), 1) * width)
            painter.fillRect(bar, theme.GREEN if self.on_target else theme.BLUE)
            if self.band:
                low, high = (share * width for share in self.band)
                painter.fillRect(QRectF(low, 0, high - low, height), QColor(255, 255, 255, 60))
                painter.fillRect(QRectF((low + high) / 2 - 1, 0, 2, height), theme.TEXT)


class SubjectView(QWidget):
    """For a second screen: what to do, for how long, and how hard."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, Qt.WindowType.Window)
        theme.dress(self)
        self.setWindowTitle("stimrec: subject")
        self.text, self.countdown = Label(role="huge", wrap=True), Label(role="huge")
        self.gauge = Gauge(160)
        for label in (self.text, self.countdown):
            label.setAlignment(Qt.AlignmentFlag.AlignCenter)
        layout = column((self.text, 2), self.gauge, (self.countdown, 1))
        layout.setContentsMargins(40, 20, 40, 20)
        self.setLayout(layout)
        self.resize(900, 520)


class Force(Card):
    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        index = auxiliary_rows(feed.recording).get("force")
        self._channel = channel = None if index is None else feed.recording.channels[index]
        self._peak = LEAST_SHARE * channel.clip[1] if channel and channel.clip else 0.0
        self.value, self.gauge = Label(role="strong", flows=True), Gauge(28)
        self.target = QDoubleSpinBox(minimum=0, maximum=1e5, decimals=1)
        self.target.setSpecialValueText("none")
        self.target.setButtonSymbols(QDoubleSpinBox.ButtonSymbols.NoButtons)
        self.target.setFixedWidth(80)
        self._target_label = Label("Target", "dim")
        self.subject_button = Button("Subject's window", lambda: self.subject.show())
        super().__init__(
            row(Label("Force", "heading"), (self.value, 1)),
            self.gauge,
            row(self._target_label, self.target, None, self.subject_button),
        )
        self.subject = SubjectView(self)
        for gauge in (self.gauge, self.subject.gauge):
            gauge.setVisible(channel is not None)

    def refresh(self) -> None:
        status = self._feed.status()
        running = status if status and status.state == "running" else None
        left_s = running.remaining_s if running else None
        self.subject.text.say(running.text if running else "")
        self.subject.countdown.say("" if left_s is None else clock_text(left_s))
        for part in (self._target_label, self.target):
            part.setVisible(self._channel is not None and running is None)
        if self._channel is None:
            self.value.say("no force channel", "stale")
        elif running:
            self._show(self._channel.unit, running.target_force, running.mvc_force)
        else:
            self._show(self._channel.unit, self.target.value() or None, None)

    def _show(self, unit: str, target: float | None, mvc: float | None) -> None:
        force = present_force(self._feed.recording, self._feed.now_s)
        self._peak = max(self._peak, force or 0)
        aim = mvc if target is None else target
        full, band = round_up(self._peak), None
        if aim is not None and aim > 0:
            full = min(2 * aim, HEADROOM * max(mvc, aim) if mvc else 2 * aim)
            slack = ON_TARGET * (mvc or full)
            band = ((aim - slack) / full, (aim + slack) / full)
        text = "–" if force is None else f"{force:.1f} {unit}"
        if aim is not None:
            text += f"   {'best' if target is None else 'target'} {aim:.1f}"
        self.value.say(text)
        for gauge in (self.gauge, self.subject.gauge):
            gauge.set((force or 0) / full, band)
