"""The window, for a running board and for a saved session."""

import signal
from collections.abc import Sequence

from PySide6.QtCore import QEvent, QObject, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QKeyEvent, QMouseEvent
from PySide6.QtWidgets import QApplication, QPushButton, QTabWidget, QWidget

from stimrec.emulator import Emulator
from stimrec.live import theme
from stimrec.live.bars import Alert, Notes, StateBanner, Transport
from stimrec.live.feed import Feed
from stimrec.live.force import Force
from stimrec.live.manual import Manual
from stimrec.live.placing import Placing
from stimrec.live.playback import Playback
from stimrec.live.steps import Steps
from stimrec.live.stream import StreamFeed
from stimrec.live.theme import Card, Label, Part, choice, column, row
from stimrec.live.traces import Traces
from stimrec.live.trends import MWave, Trends
from stimrec.plans import Schedule, clock_text

FRAME_MS = 25
SETTLE_MS = 500  # for the first frames, which are slow
LONGEST_TIMER_MS = 2**31 - 1
SIDE_PX = 330
ABOUT_PX = 220
HEADER_PX = 68
STOP_KEY = Qt.Key.Key_Escape


def application() -> QApplication:
    if isinstance(app := QApplication.instance(), QApplication):
        return app
    app = QApplication(["stimrec"])
    app.setStyle("Fusion")
    app.setPalette(theme.palette())
    return app


class Window(QWidget):
    """What both have: traces, trends, M-wave, force and placement."""

    def __init__(self, feed: Feed, emulator: Emulator | None = None) -> None:
        super().__init__()
        theme.dress(self)
        self.setWindowTitle(f"stimrec: {feed.title}")
        self.feed = feed
        self.banner = StateBanner()
        self.badge = Label("EMULATED", "badge")
        self.where, self.health = Label(flows=True), Label(flows=True)
        self.traces, self.trends, self.m_wave = Traces(feed), Trends(feed), MWave(feed)
        self.force, self.placing = Force(feed), Placing(feed, emulator)
        self.arrays = choice({setup.name: number for number, setup in enumerate(feed.setups)})
        self.pages = QTabWidget()
        self.pages.addTab(self.trends, "Trends")
        self.pages.addTab(self.placing, "Placement")
        if len(feed.setups) > 1:
            self.pages.setCornerWidget(self.arrays)
        self.timer = QTimer(self, interval=FRAME_MS, timerType=Qt.TimerType.PreciseTimer)
        self.timer.timeout.connect(self.tick)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setMinimumSize(1200, 640)
        self.resize(1280, 800)

    def run(self, seconds: float | None = None) -> None:
        """Show the window until it is closed, as Ctrl-C and the end of `seconds` do too."""
        before = signal.signal(signal.SIGINT, lambda *_: QTimer.singleShot(0, self.close))
        try:
            self.show()
            self.timer.start()
            if seconds is not None:
                QTimer.singleShot(round(min(1000 * seconds, LONGEST_TIMER_MS)), self, self.close)
            application().exec()
        finally:
            self.close()
            signal.signal(signal.SIGINT, before)

    def tick(self) -> None:
        """Draw one frame."""
        feed, array = self.feed, self.arrays.currentIndex()
        feed.update()
        self.banner.show_state(feed.banner())
        self.where.say(f"{clock_text(feed.now_s)}   {feed.title}")
        troubles = feed.troubles()
        self.health.say(", ".join(troubles) or "No sample lost", "bad" if troubles else "good")
        self.health.setToolTip("\n".join(troubles))
        self.traces.refresh()
        (self.placing if self.pages.currentWidget() is self.placing else self.trends).refresh(array)
        self.m_wave.refresh(array)
        self.force.refresh()

    def closeEvent(self, event: QCloseEvent) -> None:
        self.timer.stop()
        self.force.subject.close()
        super().closeEvent(event)

    def _arrange(
        self, corner: QWidget, side: Sequence[Part], above: Sequence[Part], below: QWidget
    ) -> None:
        corner.setFixedSize(SIDE_PX, HEADER_PX)
        self.banner.setFixedHeight(HEADER_PX)
        about = Card(self.where, self.health)
        about.setFixedWidth(ABOUT_PX)
        badge = [self.badge] if self.feed.emulated else []
        right = QWidget()
        right.setFixedWidth(SIDE_PX)
        right.setLayout(column(*side, self.force, (self.m_wave, 1)))
        layout = column(
            row((self.banner, 1), *badge, about, corner),
            (row((column(*above, (self.traces, 8), (self.pages, 5)), 1), right), 1),
            below,
        )
        layout.setContentsMargins(10, 10, 10, 10)
        self.setLayout(layout)
        self.setFocus()


class PlaybackWindow(Window):
    def __init__(self, playback: Playback) -> None:
        super().__init__(playback)
        self.step = Label(role="strong", wrap=True)
        self.transport = Transport(playback)
        self._arrange(Card(self.step), [], [], self.transport)

    def tick(self) -> None:
        super().tick()
        self.transport.refresh()
        status = self.feed.status()
        self.step.say(status.name if status else "No step", "" if status else "stale")


class BenchWindow(Window):
    """`schedule` is that of the driver's runner, if it has one."""

    def __init__(
        self,
        feed: StreamFeed,
        schedule: Schedule | None = None,
        electrode_cm2: float | None = None,
    ) -> None:
        driver = feed.driver
        super().__init__(feed, driver.device.emulator)
        self.driver = driver
        self.stop_button = QPushButton("STOP  (Esc)")
        self.stop_button.setProperty("role", "stop")
        self.stop_button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.stop_button.pressed.connect(self.stop)
        self.alert, self.notes = Alert(driver), Notes(feed)
        self.manual = Manual(driver, electrode_cm2)
        self.steps = schedule and Steps(driver, schedule, electrode_cm2)
        self.controls = QTabWidget()
        self.controls.setFixedHeight(230)
        if self.steps:
            self.controls.addTab(self.steps, "Plan")
        self.controls.addTab(self.manual, "By hand")
        self._arrange(self.stop_button, [self.controls], [self.alert], self.notes)
        self.plan_timer = QTimer(self, interval=SETTLE_MS, singleShot=True)
        """Start it for a plan that the operator has confirmed in advance."""
        self.plan_timer.timeout.connect(driver.run_plan)
        self._stop_filter = StopFilter(self)
        application().installEventFilter(self._stop_filter)

    def tick(self) -> None:
        super().tick()
        for part in (self.alert, self.notes, self.manual, self.steps):
            if part:
                part.refresh()
        if self.steps:  # No prompt may hide behind the other page.
            self.controls.setTabEnabled(1, not self.steps.under_way)
        self.driver.beat()  # Last, so that a window that fails to draw counts as frozen.

    def stop(self) -> None:
        """Stop the pulses, and take back any question that could start them."""
        self.driver.stop()
        self.plan_timer.stop()
        for page in (self.manual, self.steps):
            if page:
                page.withdraw()

    def closeEvent(self, event: QCloseEvent) -> None:
        self.driver.close()
        self.notes.save()
        application().removeEventFilter(self._stop_filter)
        super().closeEvent(event)


class StopFilter(QObject):
    """Sees the stop key, and a click on the stop button, before a menu or a dialog takes them."""

    def __init__(self, window: BenchWindow) -> None:
        super().__init__(window)
        self._window = window

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if not self._is_stop(event):
            return False
        self._window.stop()
        if popup := QApplication.activePopupWidget():
            popup.close()
        return True

    def _is_stop(self, event: QEvent) -> bool:
        if isinstance(event, QKeyEvent):
            return event.type() == QEvent.Type.KeyPress and event.key() == STOP_KEY
        if isinstance(event, QMouseEvent) and event.type() == QEvent.Type.MouseButtonPress:
            button = self._window.stop_button
            over = button.rect().contains(button.mapFromGlobal(event.globalPosition().toPoint()))
            return over and QApplication.activePopupWidget() is not None
        return False
