"""What came of each plan in a visit: the summary that `stimrec analyze` prints, and its report.

That very command runs, in a process of its own. So it cannot hold up a frame or a heartbeat,
and if it fails it costs only its numbers.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QDesktopServices, QFontDatabase
from PySide6.QtWidgets import QPlainTextEdit

from stimrec.live.widgets import Button, Card, choice, row
from stimrec.visit import Visit

COLUMNS = 80


class Result:
    def __init__(self, log: Path, folder: Path) -> None:
        self.report = folder / "report.html"
        self.text = f"Analysing {log.name}…"
        self._log = log
        self._output = tempfile.TemporaryFile()  # noqa: SIM115  (it outlasts this call)
        self._process: subprocess.Popen[bytes] | None = subprocess.Popen(
            [sys.executable, "-m", "stimrec", "analyze", log.resolve(), "--out", folder.resolve()],
            stdin=subprocess.DEVNULL,
            stdout=self._output,
            stderr=subprocess.STDOUT,
            env=os.environ
            | {"COLUMNS": str(COLUMNS), "PYTHONIOENCODING": "utf-8", "NO_COLOR": "1"},
        )

    def has_just_come(self) -> bool:
        if self._process is None or (status := self._process.poll()) is None:
            return False
        with self._output as output:
            output.seek(0)
            self.text, self._process = output.read().decode(errors="replace").strip(), None
        if status:
            self.text = f"The analysis of {self._log.name} failed. The log is whole.\n{self.text}"
        return True


class ResultsPage(Card):
    def __init__(self, visit: Visit) -> None:
        self._visit = visit
        self._results: list[Result] = []
        self.logs = choice({})
        self.logs.currentIndexChanged.connect(self._show)
        self.open = Button("Open the report", self._open)
        self.text = QPlainTextEdit("The result of each plan will stand here.", readOnly=True)
        self.text.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.text.setLineWrapMode(QPlainTextEdit.LineWrapMode.NoWrap)
        family = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont).family()
        self.text.setStyleSheet(f"font-family: '{family}'; font-size: 12px; border: none")
        self.open.setEnabled(False)
        super().__init__(row((self.logs, 1), self.open), (self.text, 1))

    def add(self, log: Path) -> None:
        self._results.append(Result(log, self._visit.report_folder(log)))
        self.logs.addItem(log.name)
        self.logs.setCurrentIndex(len(self._results) - 1)

    def refresh(self) -> None:
        for index, result in enumerate(self._results):
            if result.has_just_come() and index == self.logs.currentIndex():
                self._show(index)

    def _show(self, index: int) -> None:
        self.text.setPlainText(self._results[index].text)
        self.open.setEnabled(self._results[index].report.exists())

    def _open(self) -> None:
        report = self._results[self.logs.currentIndex()].report
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(report.resolve())))
