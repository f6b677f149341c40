"""A field that yields the number that was typed, or none.

A spin box puts new digits among its old ones and drops the keys that it does not like, so that
"5" can become 50 and "2,5" 25. This field keeps every character in sight, and refuses in words.
"""

import re

from PySide6.QtCore import Qt
from PySide6.QtGui import QFocusEvent, QMouseEvent
from PySide6.QtWidgets import QLineEdit

from stimrec.errors import InputError

_NUMBER = re.compile(r"(0|[1-9][0-9]{0,5})?([.,][0-9]{1,2})?")
"""No leading zero, as "05" may lack its point; no third decimal, as "1,000" may be a thousand."""


def parse_number(text: str, name: str) -> float | None:
    """The value of `text`, with a point or a comma as its decimal mark; `None` if it is empty."""
    if not (text := text.strip()):
        return None
    if not _NUMBER.fullmatch(text):
        raise InputError(f"{name}: type a plain number, such as 12 or 2.5, and not {text[:20]!r}.")
    return float(text.replace(",", "."))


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
