"""The window on an emulated board, in virtual time.

The worker's thread runs as in a session, but each of its polls waits for the test's leave. So
nothing here depends on how fast the machine is.
"""

import gc
import threading

from PySide6.QtCore import QEvent, Qt
from PySide6.QtTest import QTest

from stimrec import Visit, open_board, read
from stimrec.bench import Bench, Sitting
from stimrec.emulator import Emulator
from stimrec.live import BenchWindow, StreamFeed, VisitLogs, Worker, application
from stimrec.plans import Runner, load_plan, schedule

FRAME_S = 0.1
PATIENCE_S = 60


class Rig:
    def __init__(
        self, log, board="pico-bar4", plan=None, prompts=False, yes=False, visit=False, **said
    ):
        """With `prompts`, the plan takes the subject for a real one: it waits and rests.

        With `visit`, `log` is a visit's folder.
        """
        self.app = application()
        self.log = log
        self.emulator = Emulator(board)
        self.subject = self.emulator.subject
        self.pulses_s = []
        self.emulator.on_pulse = lambda t_s, _drive: self.pulses_s.append(t_s)
        self.device = device = open_board(self.emulator)
        if prompts:
            device.emulator = None
        sitting = Sitting(**{"ceiling_ma": 100} | said)
        self.visit = Visit(log, sitting) if visit else None
        self.bench = self.visit.bench(device) if visit else Bench(device, sitting)
        logs = VisitLogs(self.visit, self.bench, 2000).__enter__() if visit else None
        todo = plan and schedule(load_plan(plan), device.board, ceiling_ma=said.get("ceiling_ma"))
        self.runner = todo and Runner(device, todo, attended=True)
        if not visit:
            device.record(log, fs_hz=todo and todo.fs_hz)
        self.worker = Worker(self.bench)
        feed = StreamFeed(self.worker, log.name, self.runner, clock=lambda: self.now_s)
        self.window = BenchWindow(feed, confirmed=yes, logs=logs)
        self.consent = self.window.consent
        self._turn, self._tester = threading.Condition(), threading.current_thread()
        self._until_s, self._parked = 0.0, False
        self._poll, device._client.poll = device._client.poll, self._gated_poll
        self._close, self.worker.close = self.worker.close, self._close_freely
        self.window.show()
        self.activate()
        self.window.tick()
        self.worker.start()
        self.run(0.2)

    @property
    def now_s(self):
        return self.emulator.now_s

    @property
    def state(self):
        return self.window.banner.headline.text()

    def activate(self):
        self.window.activateWindow()
        assert QTest.qWaitForWindowActive(self.window)

    def run(self, seconds, frame_s=FRAME_S):
        """Let time pass, with the window at work."""
        end_s = self.now_s + seconds
        while self.now_s < end_s - 1e-6 and not self.worker.failure:
            self.freeze(min(frame_s, end_s - self.now_s))
            self.window.tick()
        self.window.tick()

    def run_until(self, done, most_s=10):
        end_s = self.now_s + most_s
        while not done():
            assert self.now_s < end_s
            assert not self.worker.failure
            self.run(FRAME_S)

    def freeze(self, seconds):
        """Let time pass, with the window doing nothing."""
        with self._turn:
            self._until_s, self._parked = self.now_s + seconds - 1e-6, False
            self._turn.notify_all()
            for _ in range(PATIENCE_S * 20):
                if self._turn.wait_for(lambda: self._parked or self.worker.failure, 0.05):
                    return
        raise AssertionError("The worker hangs.")

    def click(self, button):
        assert button.isVisible()
        assert button.isEnabled()
        QTest.mouseClick(button, Qt.MouseButton.LeftButton)
        self.window.tick()

    def propose(self, current_ma=30, rate_hz=20, seconds=10):
        page = self.window.hand_page
        self.window.controls.setCurrentWidget(page)
        page.current.show_value(current_ma)
        page.rate.show_value(rate_hz)
        page.length.show_value(seconds)
        self.click(page.train)

    def agree(self):
        self.settle()
        self.click(self.consent.yes)

    def settle(self):
        """Let Qt lay the window out, and draw it."""
        self.window.tick()
        for _ in range(6):  # Each pass reaches one level further out.
            self.app.sendPostedEvents(None, QEvent.Type.LayoutRequest)
        self.window.tick()

    def stimulate(self, **train):
        """Begin a train as the operator does."""
        before = len(self.pulses_s)
        self.propose(**train)
        self.agree()
        self.run_until(lambda: len(self.pulses_s) > before, 1)

    def start_plan(self):
        self.click(self.window.plan_page.begin)
        self.agree()
        self.run(FRAME_S)

    def load(self, plan):
        """Choose a plan on the visit's page."""
        page, before = self.window.visit_page, self.window.plan_page
        self.window.controls.setCurrentWidget(page)
        page.add_file(str(plan))
        self.settle()
        self.click(page.load)
        self.run_until(lambda: self.window.plan_page is not before)
        self.runner = self.visit.runner

    def finish(self):
        """Close the window and the log, and read that."""
        self.window.close()
        self.device.close()
        return read(self.log)

    def _gated_poll(self, timeout_s=0.0):
        with self._turn:
            while self.now_s >= self._until_s and threading.current_thread() is not self._tester:
                self._parked = True
                self._turn.notify_all()
                self._turn.wait()
        self._poll(timeout_s)

    def _close_freely(self):
        """`close` waits for the worker's thread, so that must run."""
        self.worker._closing = True
        with self._turn:
            self._until_s = float("inf")
            self._turn.notify_all()
        self._close()


def discard(window):
    """Destroy a window now, in this thread, and not when some other one collects garbage."""
    window.close()
    window.deleteLater()
    application().sendPostedEvents(None, QEvent.Type.DeferredDelete)
    gc.collect(1)
