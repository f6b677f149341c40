"""The list of a plan's or a recording's steps."""

from collections.abc import Iterable
from typing import NamedTuple

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

from stimrec.live import theme
from stimrec.live.widgets import tool_tip

NAME_COLUMN = 1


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
        self._marked = (0, False)

    def mark(self, number: int, under_way: bool) -> None:
        """All steps before `number` are over."""
        if (number, under_way) == self._marked:
            return
        low, high = sorted((number, self._marked[0]))
        self._marked = number, under_way
        for each in self.items.keys() & range(low, high + 1):
            lit = under_way and each == number
            front = theme.INK if lit else theme.DIM if each < number else theme.TEXT
            for index in range(self.columnCount()):
                self.items[each].setForeground(index, QColor(front))
                self.items[each].setBackground(
                    index, QColor(theme.BLUE if lit else theme.BACKGROUND)
                )
        if item := self.items.get(number):
            self.scrollToItem(item, QTreeWidget.ScrollHint.PositionAtCenter)


def _item(row: StepRow) -> QTreeWidgetItem:
    item = QTreeWidgetItem([" ".join(str(cell).splitlines()) for cell in row])
    item.setToolTip(NAME_COLUMN, tool_tip(row.name))
    for index in set(range(len(row))) - {NAME_COLUMN}:
        item.setTextAlignment(index, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
    return item
