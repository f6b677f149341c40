"""The small widgets and layouts that every part of the window uses."""

import html
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal

from PySide6.QtCore import Qt
from PySide6.QtGui import QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

Fit = Literal["whole", "wrap", "elide"]
"""How a label copes with little room: it insists on more, breaks its lines, or ends in "…"."""


class Label(QLabel):
    """Always plain text, as much of it is the user's. Only the user's own words may be elided."""

    def __init__(self, text: str = "", role: str = "", fit: Fit = "whole") -> None:
        super().__init__()
        self.fit = fit
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setProperty("role", role)
        self.setWordWrap(fit == "wrap")
        if fit != "whole":
            policy = self.sizePolicy()
            policy.setHorizontalPolicy(QSizePolicy.Policy.Ignored)
            self.setSizePolicy(policy)
        self.say(text)

    def say(self, text: str, tone: str = "") -> None:
        if self.fit == "elide":
            text = " ".join(text.splitlines())
            self.setToolTip(tool_tip(text))
        self.setText(text)
        if tone != (self.property("tone") or ""):
            self.setProperty("tone", tone)
            self.style().polish(self)

    def paintEvent(self, event: QPaintEvent) -> None:
        if self.fit != "elide":
            return super().paintEvent(event)
        text = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, self.width())
        with QPainter(self) as painter:
            painter.drawText(self.rect(), self.alignment(), text)


def tool_tip(text: str) -> str:
    """Qt would take a tool tip that looks like markup for markup."""
    return text and f"<p>{html.escape(text)}</p>"


class Button(QPushButton):
    """No key presses it, and one that lets current flow takes no second click of a double one."""

    def __init__(self, text: str, action: Callable[[], object], role: str = "") -> None:
        super().__init__(text)
        self.setProperty("role", role)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.clicked.connect(lambda: action())

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if self.property("role") != "go":
            super().mouseDoubleClickEvent(event)


def choice(values: Mapping[str, Any], chosen: Any = None) -> QComboBox:
    """A drop-down list. `currentData()` gives the chosen value."""
    box = QComboBox()
    for text, value in values.items():
        box.addItem(text, value)
    box.setCurrentIndex(max(box.findData(chosen), 0))
    box.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    return box


Part = QWidget | QLayout | tuple[QWidget | QLayout, int] | None
"""With its stretch; `None` is empty space."""


def row(*parts: Part) -> QBoxLayout:
    return _filled(QHBoxLayout(), parts)


def column(*parts: Part) -> QBoxLayout:
    return _filled(QVBoxLayout(), parts)


def holder(layout: QLayout) -> QWidget:
    """A layout as a widget, which can be sized and hidden as one."""
    widget = QWidget()
    widget.setProperty("role", "clear")
    widget.setLayout(layout)
    return widget


def scrolling(*parts: Part) -> QScrollArea:
    """Room for text of any length."""
    area = QScrollArea()
    area.setWidget(holder(column(*parts, None)))
    area.setWidgetResizable(True)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    area.setMinimumHeight(34)
    return area


class Paragraphs(QWidget):
    def __init__(self, role: str, tone: str = "") -> None:
        super().__init__()
        self._role, self._tone = role, tone
        self._labels: list[Label] = []
        self._column = column()
        self.setLayout(self._column)

    def say(self, texts: Iterable[str]) -> None:
        for label in self._labels:
            label.hide()
            label.deleteLater()
        self._labels = [Label(text, self._role, "wrap") for text in texts]
        for label in self._labels:
            label.say(label.text(), self._tone)
            self._column.addWidget(label)
            label.show()
        self.setVisible(bool(self._labels))

    def text(self) -> str:
        return "\n".join(label.text() for label in self._labels)


class Card(QFrame):
    def __init__(self, *parts: Part) -> None:
        super().__init__()
        self.setProperty("role", "card")
        layout = column(*parts)
        layout.setContentsMargins(12, 6, 12, 6)
        self.setLayout(layout)


def _filled(layout: QBoxLayout, parts: tuple[Part, ...]) -> QBoxLayout:
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(6)
    for part in parts:
        item, stretch = part if isinstance(part, tuple) else (part, 0)
        if item is None:
            layout.addStretch(1)
        elif isinstance(item, QLayout):
            layout.addLayout(item, stretch)
        else:
            layout.addWidget(item, stretch)
    return layout
