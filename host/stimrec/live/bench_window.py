"""The window of a running session."""

from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QTabWidget

from stimrec.live.bars import Alert, Notes
from stimrec.live.consent_panel import Consent
from stimrec.live.hand_page import HandPage
from stimrec.live.plan_page import PlanPage
from stimrec.live.reach import Presence, StopButton
from stimrec.live.stream_feed import StreamFeed
from stimrec.live.window import Window, application
from stimrec.plans import Schedule

STOPPED = "Stopped by the operator."
CLOSED = "The window was closed."
SETTLE_S = 0.5
"""A plan that was confirmed in advance begins once the operator has had the window this long."""
OPENING_S = 5.0
"""If that is not so by this time after the first frame, the confirmation lapses."""


class BenchWindow(Window):
    """`schedule` is that of the feed's runner. If `confirmed`, the plan begins without a click."""

    def __init__(
        self, feed: StreamFeed, schedule: Schedule | None = None, confirmed: bool = False
    ) -> None:
        worker, runner = feed.worker, feed.runner
        super().__init__(feed, worker.bench.device.emulator)
        self._stream, self._worker, self._runner = feed, worker, runner
        self._confirmed, self._opened_s, self._absent_s = confirmed and bool(runner), None, 0.0
        self._closed = False
        self.presence = Presence(self, feed.clock)
        worker.bench.absence = self.presence.absence
        self.alert, self.notes = Alert(worker), Notes(feed)
        self.stop_button = StopButton(self.stop, self._space_is_text)
        self.controls = QTabWidget()
        self.consent = Consent(worker, self.controls)
        self.plan_page = runner and schedule and PlanPage(worker, self.consent, runner, schedule)
        self.hand_page = HandPage(worker, self.consent)
        if self.plan_page:
            self.controls.addTab(self.plan_page, "Plan")
        if worker.bench.device.can_stimulate:
            self.controls.addTab(self.hand_page, "By hand")
        else:  # A red button would promise what it cannot do.
            self.stop_button.setText("No stimulator")
            self.stop_button.setEnabled(False)
        self._arrange(self.stop_button, self.consent, [self.alert], self.notes)
        application().installEventFilter(self.stop_button)

    def tick(self) -> None:
        super().tick()
        for part in (self.alert, self.notes, self.consent, self.hand_page, self.plan_page):
            if part:
                part.refresh()
        if self.plan_page:  # Neither a prompt nor the current may hide behind the other page.
            self.controls.tabBar().setEnabled(self._worker.idle)
        self.subject.keep_off(self.stop_button)
        was_absent = self.presence.absence()
        self.presence.frame_drawn()  # Last, so that a window that fails to draw counts as frozen.
        if self._confirmed:
            self._begin_when_settled(bool(was_absent or self.presence.absence()))

    def stop(self, reason: str = STOPPED) -> None:
        """Stop the pulses, and take back any question that could start them."""
        if self._runner and self.plan_page and self.plan_page.under_way:
            self._runner.pause(reason)
        else:
            self._worker.bench.stop(reason)
        self._confirmed = False
        self.consent.withdraw()

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self._closed:
            self._closed = True
            self.stop(CLOSED)
            if self._runner:
                self._runner.abort()
            self._worker.close()
            self.notes.save()
            application().removeEventFilter(self.stop_button)
        super().closeEvent(event)

    def _space_is_text(self) -> bool:
        """While pulses are due, the space bar stops them even in the middle of a note."""
        page = self.plan_page
        due = page.gives_pulses if page and page.under_way else not self._worker.idle
        return self.notes.between_words and not due

    def _begin_when_settled(self, absent: bool) -> None:
        now_s = self._stream.clock()
        self._opened_s = now_s if self._opened_s is None else self._opened_s
        if absent:
            self._absent_s = now_s
        if now_s - self._opened_s > OPENING_S:
            self._confirmed = False
            self._worker.message = "The plan did not start, as the window was not in front."
        elif self.plan_page and now_s - self._absent_s >= SETTLE_S:
            self._confirmed = False
            self.plan_page.begin_confirmed()
