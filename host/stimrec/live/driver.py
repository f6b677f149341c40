"""The thread that runs the board for the window, and ties its stimulation to the window's life."""

import contextlib
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from stimrec.device import POLL_S, Device
from stimrec.errors import BoardFaultError, InputError, RunError, StimrecError
from stimrec.plans import Runner
from stimrec.train import Train
from stimrec_protocol.codes import State

FROZEN_S = 0.5
"""A window that has drawn no frame for this long could not act on its stop button either."""
STOPPED = "Stopped by the operator."
FROZE = "The window stopped responding, so the stimulation was stopped."
CLOSED = "The window was closed, so the stimulation was stopped."


@dataclass
class _Job:
    work: Callable[["_Job"], object]
    is_plan: bool = False
    halted: bool = False


class Driver:
    """Its thread polls the recording device and does one job at a time.

    The window calls `beat` after every frame. Only `stop` and `close` wait for the board.
    """

    def __init__(
        self,
        device: Device,
        runner: Runner | None = None,
        ceiling_ma: float | None = None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.device = device
        self.runner = runner
        self.ceiling_ma = ceiling_ma
        self.clock = clock
        self.train: Train | None = None
        """The manual train under way."""
        self.train_end_s = 0.0
        """When it will end, in file time."""
        self.message = ""
        """How the last job ended, if not as planned."""
        self.failure: Exception | None = None
        """What ended the session: the link, the disk, or a bug."""
        self._job: _Job | None = None
        self._beat_s = -float("inf")
        self._closing = False
        self._thread = threading.Thread(target=self._run, name="stimrec-driver", daemon=True)
        device.keep_alive = self._keep_alive

    @property
    def busy(self) -> bool:
        return self._job is not None

    @property
    def ready(self) -> bool:
        """Whether stimulation could begin now."""
        return not (self.busy or self.failure or self._closing or self.device.fault)

    def start(self) -> None:
        self._thread.start()

    def beat(self) -> None:
        self._beat_s = self.clock()

    def check(self, train: Train) -> None:
        """Raise `InputError` if this train may not be given."""
        if self.ceiling_ma is not None and train.dose.peak_ma > self.ceiling_ma:
            raise InputError(
                f"{train.dose.peak_ma:g} mA is above this session's ceiling of "
                f"{self.ceiling_ma:g} mA (--ceiling-ma). Lower the current."
            )
        train.check(self.device.board, self.device.fs_hz)

    def give(self, train: Train) -> None:
        """Run a train that the operator has confirmed. Nothing is queued: now, or not at all."""
        self.check(train)
        if self.ready:
            self._submit(_Job(lambda job: self._stimulate(train, job)))

    def run_plan(self) -> None:
        """Begin the plan, which the operator has confirmed."""
        runner = self.runner
        if runner and runner.status.state == "ready" and self.ready:
            self._submit(_Job(lambda _job: runner.run(confirmed=True), is_plan=True))

    def clear_fault(self) -> None:
        """Only ever at the operator's word. It starts nothing."""
        if not self.busy:
            self._submit(_Job(lambda _job: self.device.clear_fault()))

    def stop(self, why: str = STOPPED) -> None:
        """End a manual train or pause the plan, and disarm the board."""
        self._halt(why)
        with contextlib.suppress(RunError):  # Without a link, the board stops by itself.
            self.device.stop()

    def abort_plan(self) -> None:
        if self.runner and (job := self._job) and job.is_plan:
            self.runner.abort()
            self.stop()

    def close(self) -> None:
        """Stop, and end the thread. The device stays open."""
        if self._closing:
            return
        self._closing = True
        if self.runner:
            self.runner.abort()
        self.stop(CLOSED)
        if self._thread.is_alive():
            self._thread.join()

    def _submit(self, job: _Job) -> None:
        self.message = ""
        self._job = job

    def _halt(self, why: str) -> None:
        """Keep the job from going on. This sends nothing, so it may run inside a poll."""
        if (job := self._job) is None:
            return
        if job.is_plan and self.runner:
            self.runner.pause(why)
        elif not job.halted:
            job.halted, self.message = True, why

    def _keep_alive(self) -> bool:
        """Should the job not heed this, the board finds its heartbeats empty and faults."""
        alive = self.clock() - self._beat_s <= FROZEN_S
        if not alive and (self.train or self.device.state in (State.ARMED, State.RUNNING)):
            self._halt(FROZE)
        return alive

    def _run(self) -> None:
        try:
            while not self._closing:
                if job := self._job:
                    self._do(job)
                with contextlib.suppress(BoardFaultError):  # It stays in `device.fault`.
                    self.device.poll(POLL_S)
        except Exception as error:
            self.failure = error
            self.stop()

    def _do(self, job: _Job) -> None:
        try:
            job.work(job)
        except StimrecError as error:
            if not job.halted:
                self.message = str(error)
            self.device.stop()
        finally:
            self._job = self.train = None

    def _stimulate(self, train: Train, job: _Job) -> None:
        """A stop that comes after a check finds the board armed, so no pulse follows it."""
        device = self.device
        self.train_end_s, self.train = device.time_s + train.dose.seconds, train
        for act in (lambda: device.configure(train), device.arm, device.start):
            if self._keep_alive() and not job.halted:
                act()
        while device.stimulating and not job.halted:
            device.poll(POLL_S)
        if job.halted:
            device.stop()
            device.note(self.message)
