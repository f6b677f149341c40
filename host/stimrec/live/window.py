"""What both windows have, and the one that plays a saved session."""

import math
import signal
import time
from collections.abc import Sequence
from functools import partial

from PySide6.QtCore import QSize, Qt, QTimer
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QApplication, QTabWidget, QWidget

from stimrec._util.garbage import quick_collections
from stimrec.emulator import Emulator
from stimrec.live import theme
from stimrec.live.bars import StateBanner, Transport
from stimrec.live.feed import Feed
from stimrec.live.force_card import Force
from stimrec.live.placement_page import Placing
from stimrec.live.playback import Playback
from stimrec.live.sensors import Sensors
from stimrec.live.step_list import StepList, StepRow
from stimrec.live.subject_window import SubjectWindow
from stimrec.live.traces import Traces
from stimrec.live.trends import MWave, Trends
from stimrec.live.widgets import Card, Label, choice, column, holder, row
from stimrec.plans import clock_text

FRAME_MS = 25
BUSY_FRAME_MS = 80
LATE_S = 0.08
"""A frame that is later than this shows that the computer is busy."""
BUSY_FOR_S = 5.0
LONGEST_TIMER_MS = 2**31 - 1
SMALLEST = QSize(1240, 640)
"""What a screen of 1280 × 720 has left beside a title bar and a task bar."""
SIDE_PX = 370
ABOUT_PX = 280
HEADER_PX = 56


def application() -> QApplication:
    if isinstance(app := QApplication.instance(), QApplication):
        return app
    app = QApplication(["stimrec"])
    app.setStyle("Fusion")
    app.setPalette(theme.palette())
    return app


class Window(QWidget):
    """Traces, trends, M-wave, sensors and placement on the left; controls in a column beside."""

    def __init__(self, feed: Feed, emulator: Emulator | None = None) -> None:
        super().__init__()
        theme.dress(self)
        self.setWindowTitle(f"stimrec: {feed.title}")
        self.feed = feed
        self.banner = StateBanner()
        self.badge = Label("EMULATED", "badge")
        self.clock, self.name, self.health = Label(), Label(feed.title, fit="elide"), Label()
        self.traces, self.trends, self.m_wave = Traces(feed), Trends(feed), MWave(feed)
        self.sensors, self.placing = Sensors(feed), Placing(feed, emulator)
        self._plots = QWidget(self)
        self.subject = SubjectWindow(self._plots)
        self.force = Force(feed, self.subject)
        self.array_choice = choice({array.name: number for number, array in enumerate(feed.arrays)})
        self.pages = QTabWidget()
        self.pages.addTab(self.trends, "Trends")
        self.pages.addTab(self.placing, "Placement")
        if len(feed.arrays) > 1:
            self.pages.setCornerWidget(self.array_choice)
        self.timer = QTimer(self, interval=FRAME_MS, timerType=Qt.TimerType.PreciseTimer)
        self.timer.timeout.connect(self._tick_in_time)
        self._ticked_s, self._busy_until_s = math.inf, -math.inf
        self._is_busy, self._turn = False, 0
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setMinimumSize(SMALLEST)
        self.resize(SMALLEST)

    def run(self, seconds: float | None = None) -> None:
        """Show the window until it is closed, as Ctrl-C and the end of `seconds` do too."""
        before = signal.signal(signal.SIGINT, lambda *_: QTimer.singleShot(0, self.close))
        try:
            self.showMaximized()
            self.activateWindow()
            self.timer.start()
            if seconds is not None:
                QTimer.singleShot(round(min(1000 * seconds, LONGEST_TIMER_MS)), self, self.close)
            with quick_collections():
                application().exec()
        finally:
            self.close()
            signal.signal(signal.SIGINT, before)

    def tick(self) -> None:
        """Draw one frame."""
        feed, index = self.feed, self.array_choice.currentIndex()
        feed.update()
        self.banner.show_state(feed.banner())
        self.clock.say(clock_text(feed.now_s))
        troubles = feed.troubles()
        self.health.say(", ".join(troubles) or "No sample lost", "bad" if troubles else "good")
        self.force.refresh()
        self.traces.refresh()
        page = self.placing if self.pages.currentWidget() is self.placing else self.trends
        plots = [
            *(partial(each.refresh, index) for each in (page, self.m_wave)),
            self.sensors.refresh,
        ]
        self._turn = (self._turn + 1) % len(plots)
        for refresh in [plots[self._turn]] if self._is_busy else plots:
            refresh()

    def closeEvent(self, event: QCloseEvent) -> None:
        self.timer.stop()
        self.subject.close()
        super().closeEvent(event)

    def _tick_in_time(self) -> None:
        """STOP must wait for a frame to end, so a busy computer gets fewer and lighter ones."""
        now_s = time.monotonic()
        if now_s - self._ticked_s > self.timer.interval() / 1000 + LATE_S:
            self._busy_until_s = now_s + BUSY_FOR_S
        self._ticked_s, self._is_busy = now_s, now_s < self._busy_until_s
        self.timer.setInterval(BUSY_FRAME_MS if self._is_busy else FRAME_MS)
        self.tick()

    def _show_traces(self, shown: bool) -> None:
        """Without them, the pages below have their room."""
        if shown == self.traces.isHidden():
            self.traces.setVisible(shown)
            self._left.setStretch(0, 3 if shown else 0)

    def _arrange(
        self, corner: QWidget, controls: QWidget, above: Sequence[QWidget], below: QWidget
    ) -> None:
        """What comes and goes `above` takes its room from the traces alone, and moves no button."""
        about = Card(row(self.clock, (self.name, 1)), self.health)
        about.setMinimumWidth(ABOUT_PX)
        badge = [self.badge] if self.feed.emulated else []
        header = holder(row((self.banner, 1), *badge, about))
        for part in (header, corner):
            part.setFixedHeight(HEADER_PX)
        signals = holder(column(*above, (self.traces, 1)))
        sensors = [(self.sensors, 2)] if self.sensors.traces else []
        self._left = left = column((signals, 3), (self.pages, 2))
        middle = column((self.m_wave, 3), *sensors)
        self._plots.setLayout(row((left, 3), (middle, 1)))
        side = holder(column(corner, (controls, 1), self.force))
        side.setFixedWidth(SIDE_PX)
        layout = row((column(header, (self._plots, 1), below), 1), side)
        layout.setContentsMargins(8, 8, 8, 8)
        self.setLayout(layout)
        self.setFocus()


class PlaybackWindow(Window):
    def __init__(self, playback: Playback) -> None:
        super().__init__(playback)
        self.step = Label(role="strong", fit="elide")
        self.steps = StepList(
            StepRow(number, step.name, "", clock_text(step.start_s))
            for number, step in enumerate(playback.recording.steps, 1)
        )
        self.steps.itemClicked.connect(
            lambda item: playback.seek(playback.recording.steps[int(item.text(0)) - 1].start_s)
        )
        self.transport = Transport(playback)
        self._arrange(Card(self.step), Card(self.steps), [], self.transport)

    def tick(self) -> None:
        super().tick()
        self.transport.refresh()
        status = self.feed.status()
        self.step.say(status.name if status else "No step", "" if status else "stale")
        begun = sum(step.start_s <= self.feed.now_s for step in self.feed.recording.steps)
        to_come = range(begun + 1, len(self.feed.recording.steps) + 1)
        self.steps.mark(status.number if status else None, to_come, {})
