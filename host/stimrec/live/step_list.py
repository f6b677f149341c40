"""The list of a plan's or a recording's steps."""

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

from stimrec.live import theme
from stimrec.live.widgets import tool_tip

NAME_COLUMN, TIME_COLUMN = 1, 3


class StepRow(NamedTuple):
    number: int
    name: str
    current: str
    time: str


class StepList(QTreeWidget):
    """Steps that are over are grey, and the one under way is lit and kept in view."""

    def __init__(self, rows: Iterable[StepRow]) -> None:
        super().__init__()
        self.setColumnCount(len(StepRow._fields))
        self.setHeaderHidden(True)
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setSelectionMode(QTreeWidget.SelectionMode.NoSelection)
        self.setMinimumHeight(60)
        self.header().setStretchLastSection(False)
        self.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.header().setSectionResizeMode(NAME_COLUMN, QHeaderView.ResizeMode.Stretch)
        self.items = {row.number: _item(row) for row in rows}
        self.addTopLevelItems(list(self.items.values()))
        self._marked: object = None
        self._looks: dict[int, tuple[str, str]] = {}
        self._times = {number: item.text(TIME_COLUMN) for number, item in self.items.items()}

    def mark(self, present: int | None, to_come: Collection[int], words: Mapping[int, str]) -> None:
        """Light the `present` step. `words` stand in place of the times of some."""
        if (present, to_come, words) == self._marked:
            return
        self._marked = present, to_come, words
        for number, item in self.items.items():
            lit = number == present
            front = theme.INK if lit else theme.TEXT if number in to_come else theme.DIM
            look = (words.get(number, self._times[number]), front)
            if look == self._looks.get(number):
                continue
            self._looks[number] = look
            item.setText(TIME_COLUMN, look[0])
            for index in range(self.columnCount()):
                item.setForeground(index, QColor(front))
                item.setBackground(index, QColor(theme.BLUE if lit else theme.BACKGROUND))
        if item := self.items.get(present or min(to_come, default=0)):
            self.scrollToItem(item, QTreeWidget.ScrollHint.PositionAtCenter)

    @property
    def chosen(self) -> int | None:
        """The number of the row that has been clicked, where rows can be chosen."""
        return next((int(item.text(0)) for item in self.selectedItems()), None)


def _item(row: StepRow) -> QTreeWidgetItem:
    item = QTreeWidgetItem([" ".join(str(cell).splitlines()) for cell in row])
    item.setToolTip(NAME_COLUMN, tool_tip(row.name))
    for index in set(range(len(row))) - {NAME_COLUMN}:
        item.setTextAlignment(index, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
    return item
