"""A field that yields the number that was typed, or none.

A spin box puts new digits among its old ones and drops the keys that it does not like, so that
"5" can become 50 and "2,5" 25. This field keeps every character in sight, and refuses in words.
"""

from PySide6.QtCore import Qt
from PySide6.QtGui import QFocusEvent, QMouseEvent
from PySide6.QtWidgets import QLineEdit

from stimrec._util.numbers import parse_number
from stimrec.errors import InputError


class NumberField(QLineEdit):
    """What is typed after a click, a tab or Enter replaces the whole of the old number."""

    def __init__(self, name: str, unit: str, value: float | None = None) -> None:
        super().__init__()
        self.name, self.unit = name, unit
        self.setAccessibleName(name)
        self.setAlignment(Qt.AlignmentFlag.AlignRight)
        self.setFixedWidth(70)
        self.setAcceptDrops(False)
        self.returnPressed.connect(self.selectAll)
        self.show_value(value)

    def value(self) -> float | None:
        """Raises `InputError` if the text is no plain number."""
        return parse_number(self.text(), self.name)

    def required(self) -> float:
        if (value := self.value()) is None:
            raise InputError(f"{self.name}: type a number of {self.unit} first.")
        return value

    def show_value(self, value: float | None) -> None:
        self.setText("" if value is None else f"{round(value, 2):g}")
        if self.hasFocus():
            self.selectAll()

    def focusInEvent(self, event: QFocusEvent) -> None:
        super().focusInEvent(event)
        self.selectAll()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.selectAll()

    mouseDoubleClickEvent = mousePressEvent

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        """A hand that slips during the click must not leave old digits unselected."""

    mouseReleaseEvent = mouseMoveEvent  # On X11, the middle button would paste.
