"""The window's colours, and the small widgets that every part uses."""

from collections.abc import Callable, Mapping
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QMouseEvent, QPalette
from PySide6.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QPushButton,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

BACKGROUND, CARD, RAISED, LINE = "#12161c", "#1b212a", "#2a323f", "#3a4454"
TEXT, DIM, INK = "#e8ecf2", "#97a3b5", "#10141a"
BLUE, TEAL, AMBER, GREEN, RED, VIOLET = (
    *("#6cb6ff", "#5fd4c4", "#ffc04d"),
    *("#4cc38a", "#ff6b6b", "#c9a0ff"),
)

STYLE = f"""
QWidget {{ color: {TEXT}; font-size: 13px; }}
QWidget[role=window], QMenu, QToolTip {{ background: {BACKGROUND}; }}
QFrame[role=card], QTabWidget::pane {{ background: {CARD}; border-radius: 8px; }}
QScrollArea, QWidget[role=clear] {{ background: transparent; border: none; }}
QTabBar::tab {{ color: {DIM}; background: transparent; padding: 5px 14px; font-weight: bold;
    border-bottom: 2px solid transparent; }}
QTabBar::tab:selected {{ color: {TEXT}; border-bottom-color: {BLUE}; }}
QLabel[role=heading] {{ color: {DIM}; font-weight: bold; }}
QLabel[role=dim] {{ color: {DIM}; }}
QLabel[role=large] {{ font-size: 15px; }}
QLabel[role=strong] {{ font-size: 16px; font-weight: bold; }}
QLabel[role=value] {{ font-size: 24px; font-weight: bold; }}
QLabel[role=huge] {{ font-size: 48px; font-weight: bold; }}
QLabel[role=badge] {{ color: {INK}; background: {VIOLET}; font-size: 16px; font-weight: bold;
    border-radius: 8px; padding: 0 14px; }}
QLabel[tone=stale] {{ color: {DIM}; }}
QLabel[tone=good] {{ color: {GREEN}; }}
QLabel[tone=notice] {{ color: {AMBER}; }}
QLabel[tone=bad] {{ color: {RED}; }}
QPushButton, QLineEdit, QAbstractSpinBox {{ background: {RAISED};
    border: 1px solid {LINE}; border-radius: 5px; padding: 4px 10px; }}
QAbstractSpinBox QLineEdit {{ border: none; padding: 0; }}
QPushButton:hover, QPushButton:focus, QLineEdit:focus {{ border-color: {BLUE}; }}
QPushButton:checked {{ background: {LINE}; border-color: {BLUE}; }}
QPushButton[role=go] {{ color: {INK}; background: {AMBER}; border: none; font-weight: bold; }}
QPushButton:disabled, QLineEdit:disabled, QAbstractSpinBox:disabled {{ color: #5a6678;
    background: {CARD}; border: 1px solid {RAISED}; }}
QPushButton[role=stop] {{ color: white; background: #d7191c; border: 3px solid #ffe14d;
    border-radius: 8px; font-size: 28px; font-weight: bold; }}
QPushButton[role=stop]:pressed {{ background: #8f0f11; }}
QSlider::groove {{ background: {RAISED}; height: 6px; border-radius: 3px; }}
QSlider::sub-page {{ background: {BLUE}; border-radius: 3px; }}
QSlider::handle {{ background: {TEXT}; width: 14px; margin: -5px 0; border-radius: 7px; }}
QScrollBar:vertical {{ background: {CARD}; width: 8px; }}
QScrollBar::handle:vertical {{ background: {DIM}; border-radius: 4px; }}
QScrollBar::add-line, QScrollBar::sub-line {{ height: 0; }}
QScrollBar::add-page, QScrollBar::sub-page {{ background: none; }}
"""


def palette() -> QPalette:
    """For what the style sheet leaves to Qt's own style, such as drop-down lists."""
    colours = QPalette(QColor(RAISED), QColor(BACKGROUND))
    colours.setColor(QPalette.ColorRole.Base, CARD)
    colours.setColor(QPalette.ColorRole.PlaceholderText, DIM)
    return colours


def dress(window: QWidget) -> None:
    """Give a top-level widget the theme."""
    window.setProperty("role", "window")
    window.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
    window.setStyleSheet(STYLE)


class Label(QLabel):
    """Always plain text, as much of it is the user's. One that `flows` takes what room it gets."""

    def __init__(
        self, text: str = "", role: str = "", *, wrap: bool = False, flows: bool = False
    ) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setText(text)
        self.setProperty("role", role)
        self.setWordWrap(wrap)
        if wrap or flows:
            policy = self.sizePolicy()
            policy.setHorizontalPolicy(QSizePolicy.Policy.Ignored)
            self.setSizePolicy(policy)

    def say(self, text: str, tone: str = "") -> None:
        self.setText(text)
        if tone != (self.property("tone") or ""):
            self.setProperty("tone", tone)
            self.style().polish(self)


class Button(QPushButton):
    """It keeps no focus from a click, and takes no second click of a double one.

    So neither a stray space bar nor a nervous hand can confirm what has only just appeared.
    """

    def __init__(self, text: str, action: Callable[[], object], role: str = "") -> None:
        super().__init__(text)
        self.setProperty("role", role)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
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


class Card(QFrame):
    def __init__(self, *parts: Part) -> None:
        super().__init__()
        self.setProperty("role", "card")
        layout = column(*parts)
        layout.setContentsMargins(12, 8, 12, 8)
        self.setLayout(layout)


def _filled(layout: QBoxLayout, parts: tuple[Part, ...]) -> QBoxLayout:
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(8)
    for part in parts:
        item, stretch = part if isinstance(part, tuple) else (part, 0)
        if item is None:
            layout.addStretch(1)
        elif isinstance(item, QLayout):
            layout.addLayout(item, stretch)
        else:
            layout.addWidget(item, stretch)
    return layout
