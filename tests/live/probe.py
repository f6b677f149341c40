"""What a window shows, where on the screen, and what of it is cut off.

`python -m tests.live.probe FILE ARGS...` runs `stimrec ARGS...`, and keeps that in FILE as JSON. It
only looks: keys and clicks come from the X server.
"""

import json
import os
import sys
import time
from pathlib import Path

from PySide6.QtCore import QRect, QTimer
from PySide6.QtWidgets import (
    QAbstractButton,
    QComboBox,
    QLabel,
    QLineEdit,
    QPlainTextEdit,
    QScrollArea,
    QTabBar,
    QWidget,
)

from stimrec.cli import main
from stimrec.live import application
from stimrec.live.number_field import NumberField
from stimrec.live.subject_window import screen_area

LOOK_MS = 60
GLANCES = "PROBE_GLANCES" in os.environ
"""Look seldom, and not for what is cut off, so as to cost the window little."""


def showing(window, kind):
    return [w for w in window.findChildren(kind) if w.isVisible() and w.window() is window]


def clipped(window):
    """The texts that lack the room they need, or lie outside the window or over one another."""
    kinds = (QLabel, QAbstractButton, QLineEdit, QComboBox)
    parts = [widget for kind in kinds for widget in showing(window, kind) if _text(widget)]
    parts = [widget for widget in parts if _scroll_area(widget) is None]
    found = [widget for widget in parts if not _fits(widget)]
    for widget in parts:
        area = screen_area(widget)
        outside = not all(screen_area(each).contains(area) for each in _ancestors(widget))
        if outside or any(area.intersects(screen_area(w)) for w in parts if w is not widget):
            found.append(widget)
    return [_text(widget) for widget in found]


def _ancestors(widget):
    while not widget.isWindow():
        yield (widget := widget.parentWidget())


def _scroll_area(widget):
    return next((each for each in _ancestors(widget) if isinstance(each, QScrollArea)), None)


def _fits(widget):
    if isinstance(widget, QLineEdit) or getattr(widget, "fit", "") == "elide":
        return widget.height() >= widget.minimumSizeHint().height()
    if isinstance(widget, QLabel) and widget.wordWrap():
        longest = max(map(widget.fontMetrics().horizontalAdvance, widget.text().split()))
        return (
            longest <= widget.width() and widget.heightForWidth(widget.width()) <= widget.height()
        )
    needed = widget.sizeHint()
    return widget.width() >= needed.width() and widget.height() >= needed.height()


def _text(widget):
    if isinstance(widget, QLineEdit):
        return widget.accessibleName()
    return widget.currentText() if isinstance(widget, QComboBox) else widget.text()


def _awaits_keys(field):
    replaces = isinstance(field, NumberField)
    return field.hasFocus() and (not replaces or field.selectedText() == field.text())


def buttons(window):
    """Each button that can be seen, by its text."""
    return {button.text(): button for button in showing(window, QAbstractButton)}


def describe(window):
    def control(widget):
        return {"area": screen_area(widget).getRect(), "enabled": widget.isEnabled()}

    question = window.consent.question if hasattr(window, "consent") else None
    fields = {_text(field): field for field in showing(window, QLineEdit)}
    lists = {
        box.accessibleName(): box for box in showing(window, QComboBox) if box.accessibleName()
    }
    tabs = {
        f"Tab {bar.tabText(n)}": {
            "area": QRect(
                bar.mapToGlobal(bar.tabRect(n).topLeft()), bar.tabRect(n).size()
            ).getRect(),
            "enabled": bar.isEnabled(),
        }
        for bar in showing(window, QTabBar)
        for n in range(bar.count())
    }
    controls = {name: control(each) for name, each in (buttons(window) | fields | lists).items()}
    texts = [label.text() for label in showing(window, QLabel)]
    texts += [page.toPlainText() for page in showing(window, QPlainTextEdit)]
    return {
        "id": int(window.winId()),
        "frame": window.frameGeometry().getRect(),
        "controls": controls | tabs,
        "lists": {name: box.view().currentIndex().data() for name, box in lists.items()},
        "open_lists": [name for name, box in lists.items() if box.view().isVisible()],
        "fields": {name: field.text() for name, field in fields.items()},
        "ready_for_keys": [name for name, field in fields.items() if _awaits_keys(field)],
        "text": "\n".join(texts),
        "clipped": [] if GLANCES else clipped(window),
        "scrolls": bool(
            question and question.isVisible() and question.verticalScrollBar().maximum()
        ),
    }


def report(path):
    windows = [w for w in application().topLevelWidgets() if isinstance(w, QWidget)]
    found = {w.windowTitle(): describe(w) for w in windows if w.isVisible() and w.windowTitle()}
    draft = path.with_suffix(".draft")
    draft.write_text(json.dumps({"unix_time_s": time.time(), "windows": found}), encoding="utf-8")
    draft.replace(path)


if __name__ == "__main__":
    timer = QTimer(application(), interval=3 * LOOK_MS if GLANCES else LOOK_MS)
    timer.timeout.connect(lambda: report(Path(sys.argv[1])))
    timer.start()
    sys.exit(main(sys.argv[2:]))
