"""What `stimrec record` does with an open board: a plain recording, one train, or a plan."""

import _thread
import contextlib
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from stimrec.cli import bench, flags, keys
from stimrec.device import Device
from stimrec.errors import InputError, RunError
from stimrec.train import Train

if TYPE_CHECKING:
    from stimrec.plans import Schedule, Status

REST_S = 1.0
"""Recorded before and after a train."""
_MARK_KEY = "m: marker"


@dataclass(frozen=True, kw_only=True)
class Run:
    """Asks for consent, makes the log, and says where it is however the session ends."""

    device: Device
    out: Path
    notes: Sequence[str]
    ied_mm: float | None
    electrode_cm2: float | None
    yes: bool
    clear_fault: bool

    def record(self, seconds: float, fs_hz: int) -> None:
        with self._log(fs_hz, seconds), self._plain_display("Recording.", seconds, None):
            self.device.wait(seconds - self.device.time_s)

    def stimulate(self, train: Train, fs_hz: int) -> None:
        device, seconds = self.device, train.dose.seconds + 2 * REST_S
        self._confirm([train])
        text = f"{train.count} pulses at {train.rate_hz:g} Hz."
        with self._log(fs_hz), self._plain_display(text, seconds, train.current_ma):
            device.wait(REST_S)
            device.stimulate(train)
            device.wait(REST_S)

    def follow(self, schedule: "Schedule") -> None:
        from stimrec.plans import Runner

        attended = sys.stderr.isatty() and keys.has_keyboard() and not self.device.emulator
        runner = Runner(self.device, schedule, attended=attended)
        from stimrec.plans import describe_plan

        for line in describe_plan(schedule):
            bench.say(line)
        self._confirm(schedule.trains)
        actions = {" ": runner.pause, "\n": runner.confirm, "q": runner.abort}
        legend = "space: stop and pause   Enter: go on   q: abort"
        with (
            self._log(schedule.fs_hz, advice=f" Go on with --resume {self.out} and a new --out."),
            self._display(lambda: runner.status, actions, legend),
        ):
            if not runner.run(confirmed=True):
                raise RunError(f"The plan was aborted at step {runner.status.number}.")
        if measured := runner.measured.describe():
            bench.say(f"Measured: {'; '.join(measured)}.")

    def _confirm(self, trains: Sequence[Train]) -> None:
        if trains:
            device, area_cm2 = self.device, self.electrode_cm2
            bench.confirm_stimulation(device, trains, area_cm2, self.yes, self.clear_fault)

    @contextlib.contextmanager
    def _log(self, fs_hz: int, seconds: float | None = None, advice: str = "") -> Iterator[None]:
        device = self.device
        if sys.stderr.isatty():
            import stimrec.cli.monitor  # noqa: F401  (slow, so not while samples arrive)
        recording = device.record(self.out, fs_hz=fs_hz, seconds=seconds, ied_mm=self.ied_mm)
        where = f"The log so far is {self.out}.{advice}"
        try:
            with recording:
                for text in self.notes:
                    device.note(text)
                yield
                lost = device.health()["lost_samples"]
        except (RunError, InputError) as error:
            raise RunError(f"{error}\n{where}") from None
        except KeyboardInterrupt:
            with contextlib.suppress(OSError):
                bench.say(f"Stopped. {where}")
            raise
        if lost:
            flags.print_warnings([f"{lost} samples were lost; the log marks them as gaps."])

    def _plain_display(
        self, text: str, seconds: float, current_ma: float | None
    ) -> contextlib.AbstractContextManager[None]:
        def status() -> "Status":
            from stimrec.plans import Status

            left_s = max(seconds - self.device.time_s, 0)
            return Status(state="running", text=text, remaining_s=left_s, current_ma=current_ma)

        return self._display(status, dict.fromkeys(" q", _thread.interrupt_main), "space: stop")

    @contextlib.contextmanager
    def _display(
        self,
        status: Callable[[], "Status"],
        actions: Mapping[str, Callable[[], object]],
        legend: str,
    ) -> Iterator[None]:
        with contextlib.ExitStack() as stack:
            if sys.stderr.isatty():
                from rich.console import Console

                from stimrec.cli.monitor import Monitor

                legend = f"{legend}   {_MARK_KEY}" if keys.has_keyboard() else "Ctrl-C: stop"
                stack.enter_context(Monitor(self.device, status, legend, Console(stderr=True)))
                if keys.has_keyboard():
                    stack.enter_context(keys.listening({**actions, "m": self._mark}))
            yield

    def _mark(self) -> None:
        with contextlib.suppress(InputError):  # The recording has just ended.
            self.device.note("marker", "marker")
