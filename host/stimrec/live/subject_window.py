"""The subject's window: what to do, for how long, and how hard."""

from PySide6.QtCore import QMargins, QPoint, QRect, Qt
from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QWidget

from stimrec.live import theme
from stimrec.live.gauge import Gauge
from stimrec.live.widgets import Label, column

FRAME = QMargins(20, 60, 20, 20)
"""Room for whatever frame the desktop draws around it."""


def screen_area(widget: QWidget) -> QRect:
    return QRect(widget.mapToGlobal(QPoint()), widget.size())


class SubjectWindow(QWidget):
    """It opens on a second screen, or else over `spare`, a part of the operator's window."""

    def __init__(self, spare: QWidget) -> None:
        super().__init__(spare.window(), Qt.WindowType.Window)
        theme.dress(self)
        self.setWindowTitle("stimrec: subject")
        self._spare = spare
        self.text, self.countdown = Label(role="huge", fit="wrap"), Label(role="huge")
        self.gauge = Gauge(120)
        for label in (self.text, self.countdown):
            label.setAlignment(Qt.AlignmentFlag.AlignCenter)
        layout = column((self.text, 2), self.gauge, (self.countdown, 1))
        layout.setContentsMargins(40, 20, 40, 20)
        self.setLayout(layout)
        self.setMinimumSize(400, 300)

    def open(self) -> None:
        others = [each for each in QGuiApplication.screens() if each is not self._spare.screen()]
        home = others[0].availableGeometry() if others else screen_area(self._spare)
        self.hide()  # A desktop does not move a window that it holds maximised.
        self.setWindowState(Qt.WindowState.WindowNoState)
        self.setGeometry(home.marginsRemoved(FRAME))
        self.show()

    def keep_off(self, widget: QWidget) -> None:
        """Go back to where it opened, if it has been dragged or stretched over `widget`."""
        showing = self.isVisible() and not self.isMinimized()
        if showing and self.frameGeometry().intersects(screen_area(widget)):
            self.open()
