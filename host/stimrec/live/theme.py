"""The window's colours and style sheet."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QWidget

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
QLabel[role=value] {{ font-size: 22px; font-weight: bold; }}
QLabel[role=headline] {{ font-size: 28px; font-weight: bold; }}
QLabel[role=huge] {{ font-size: 48px; font-weight: bold; }}
QLabel[role=badge] {{ color: {INK}; background: {VIOLET}; font-weight: bold;
    border-radius: 8px; padding: 0 8px; }}
QLabel[tone=stale] {{ color: {DIM}; }}
QLabel[tone=good] {{ color: {GREEN}; }}
QLabel[tone=notice] {{ color: {AMBER}; }}
QLabel[tone=bad] {{ color: {RED}; }}
QPushButton, QLineEdit {{ background: {RAISED};
    border: 1px solid {LINE}; border-radius: 5px; padding: 4px 10px; }}
QPushButton:hover, QLineEdit:focus {{ border-color: {BLUE}; }}
QPushButton:checked {{ background: {LINE}; border-color: {BLUE}; }}
QPushButton[role=go] {{ color: {INK}; background: {AMBER}; border-color: {AMBER};
    font-weight: bold; }}
QPushButton:disabled, QLineEdit:disabled {{ color: #5a6678; background: {CARD};
    border: 1px solid {RAISED}; }}
QLineEdit:disabled {{ color: {TEXT}; }}
QCheckBox::indicator {{ width: 12px; height: 12px; background: {RAISED};
    border: 1px solid {DIM}; border-radius: 3px; }}
QCheckBox::indicator:checked {{ background: {AMBER}; border-color: {AMBER}; }}
QTreeView::item:selected {{ color: {TEXT}; background: {LINE}; }}
QTreeView {{ background: {BACKGROUND}; border: none; border-radius: 5px; }}
QPushButton[role=stop] {{ color: white; background: #d7191c; border: 3px solid #ffe14d;
    border-radius: 8px; font-size: 24px; font-weight: bold; }}
QPushButton[role=stop]:disabled {{ color: {DIM}; background: {CARD}; border: none; }}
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
