"""The dose, and the operator's yes. It is a page and no dialog, so the stop stays within reach."""

from collections.abc import Callable, Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QScrollArea, QStackedWidget, QWidget

from stimrec.live.theme import Button, Card, Label, column, row


def scrolling(*labels: Label) -> QScrollArea:
    """Room for text of any length."""
    area, inside = QScrollArea(), QWidget()
    inside.setProperty("role", "clear")
    inside.setLayout(column(*labels, None))
    area.setWidget(inside)
    area.setWidgetResizable(True)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    return area


class Consent(QStackedWidget):
    """Shows `page`, but for the time of a question."""

    def __init__(self, page: QWidget) -> None:
        super().__init__()
        self._action: Callable[[], object] | None = None
        self.warning, self.dose = Label(wrap=True), Label(wrap=True)
        self.yes, self.no = Button("", self._confirm, "go"), Button("Cancel", self.withdraw)
        self.addWidget(page)
        self.addWidget(Card((scrolling(self.warning, self.dose), 1), row(self.yes, None, self.no)))

    def ask(self, lines: Sequence[str], yes: str, action: Callable[[], object]) -> None:
        """Warnings go first, where they cannot be scrolled past."""
        warnings = [line for line in lines if line.startswith("WARNING")]
        self.warning.say("\n".join(warnings), "bad")
        self.warning.setVisible(bool(warnings))
        self.dose.say("\n".join(line for line in lines if line not in warnings))
        self.yes.setText(yes)
        self._action = action
        self.setCurrentIndex(1)

    def withdraw(self) -> None:
        self._action = None
        self.setCurrentIndex(0)

    def _confirm(self) -> None:
        action = self._action
        self.withdraw()
        if action:
            action()
