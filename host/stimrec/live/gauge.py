"""A bar for the force, with its target."""

from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from stimrec.live import theme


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
