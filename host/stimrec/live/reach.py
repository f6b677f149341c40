"""Keeps the stop within the operator's reach, and tells the bench when it is not."""

import math
from collections.abc import Callable

from PySide6.QtCore import QEvent, QMargins, QObject, Qt
from PySide6.QtGui import QGuiApplication, QKeyEvent, QMouseEvent
from PySide6.QtWidgets import QApplication, QPushButton, QWidget

from stimrec.live.subject_window import screen_area

FROZEN_S = 0.35
"""Without a frame for this long, a click on STOP would wait too. With the time that the stop takes
to reach the board, no pulse comes later than 0.5 s after the last frame."""
HIDDEN = "The window was hidden."
UNFOCUSED = "Another program took the keyboard, and with it the stop keys."
_EDGE = QMargins(30, 30, 30, 30)


class Presence:
    """What the window last saw of itself. Any thread may ask for the `absence`."""

    def __init__(self, window: QWidget, clock: Callable[[], float]) -> None:
        self._window = window
        self._clock = clock
        self._frame_s = -math.inf
        self._absence = HIDDEN

    def frame_drawn(self) -> None:
        handle = self._window.windowHandle()
        if self._window.isMinimized() or not (handle and handle.isExposed()) or self._is_unseen():
            self._absence = HIDDEN
        else:  # No desktop says that a window is covered, but what covers it takes the keyboard.
            self._absence = "" if QGuiApplication.focusWindow() else UNFOCUSED
        self._frame_s = self._clock()

    def frame_failed(self, why: str) -> None:
        self._absence = why

    def _is_unseen(self) -> bool:
        """On X11, a window that is rolled up to its title keeps the keyboard and stays exposed."""
        if QGuiApplication.platformName() != "xcb":
            return False
        area = screen_area(self._window).marginsRemoved(_EDGE)
        points = (area.topRight(), area.center(), area.topLeft())
        return not any(map(QGuiApplication.topLevelAt, points))

    def absence(self) -> str:
        """Why the operator could not stop the pulses now, or `""`."""
        return self._absence

    def is_responsive(self) -> bool:
        return self._clock() - self._frame_s <= FROZEN_S


class StopButton(QPushButton):
    """It acts as it goes down. While it listens, it sees its keys before any field or menu does.

    `space_is_text` says when the space bar belongs to a note that is being typed.
    """

    def __init__(self, stop: Callable[[], object], space_is_text: Callable[[], bool]) -> None:
        super().__init__("STOP  (Esc, Space)")
        self.setProperty("role", "stop")
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._stop, self._space_is_text = stop, space_is_text
        self.pressed.connect(stop)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if not self._is_stop(event):
            return False
        self._stop()
        if popup := QApplication.activePopupWidget():
            popup.close()
        return True

    def _is_stop(self, event: QEvent) -> bool:
        if isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyPress:
            if event.key() == Qt.Key.Key_Space:
                return not self._space_is_text()
            return event.key() == Qt.Key.Key_Escape
        if isinstance(event, QMouseEvent) and event.type() == QEvent.Type.MouseButtonPress:
            over = screen_area(self).contains(event.globalPosition().toPoint())
            return over and QApplication.activePopupWidget() is not None
        return False
