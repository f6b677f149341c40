"""Runs a schedule on a device, step by step, under the operator's hand."""

import contextlib
import time
from collections.abc import Callable, Iterator
from typing import Any

from stimrec.bench import Bench, Proposal
from stimrec.board import aligned_with
from stimrec.control import ControlError
from stimrec.device import POLL_S, Device
from stimrec.errors import BoardFaultError, InputError
from stimrec.plans import progress, steps
from stimrec.plans.clock import Clock
from stimrec.plans.effort import Effort
from stimrec.plans.panel import AbortedError, Panel, PausedError, Status
from stimrec.plans.person import instruction, moves, person_at
from stimrec.plans.plan import FORMAT
from stimrec.plans.scheduling import Entry, Schedule
from stimrec.plans.stimulus import Stimulus
from stimrec.plans.timeline import describe_plan
from stimrec_protocol.codes import Refusal

SKIPPED_REST_S = 0.25
"""What is recorded of a rest on the emulator."""


class Runner:
    """One thread calls `run`. Any thread may read `status`, and `pause`, `confirm` or `abort`.

    If the device is on a `Bench`, that takes on the plan's ceiling and limits, and what a resumed
    log says of the person; so make the runner before the log is opened.

    Parameters
    ----------
    device
        An open board.
    schedule
        From `schedule` or `resume`.
    attended
        Whether somebody will answer. Then a cause that the operator can mend, such as a lifted
        electrode or a suspended program, pauses the plan. Otherwise it ends it, and a plan that
        must ask is refused.
    """

    def __init__(self, device: Device, schedule: Schedule, *, attended: bool = False) -> None:
        self._device = device
        self._schedule = schedule
        self._attended = attended
        self._person = person_at(device)
        self._place: dict[str, Any] = {}
        resumed = schedule.resumed
        self._measured = resumed.measured.model_copy(deep=True) if resumed else progress.Measured()
        count = schedule.entries[-1].number
        self._panel = Panel(Status(count=count, plan_remaining_s=schedule.seconds), attended)
        self._check()
        if bench := self._bench:
            bench.adopt(schedule.sitting)

    @property
    def status(self) -> Status:
        """The step, its countdown, and any prompt or pause."""
        return self._panel.status

    @property
    def measured(self) -> progress.Measured:
        """The MVC and the levels found so far."""
        return self._measured

    def propose(self) -> Proposal:
        """Put the plan and its dose into words.

        Returns
        -------
        Proposal
            For the device's `Bench` to confirm before `run`.
        """
        if (bench := self._bench) is None:
            raise InputError("The device is on no bench. Make a Bench(device) first.")
        return bench.propose(self._schedule.trains, describe_plan(self._schedule))

    def pause(self, reason: str = "Paused by the operator.") -> None:
        """Stop stimulating and wait. A rest goes on; any other step will begin anew.

        Parameters
        ----------
        reason
            A sentence for the log and the operator.
        """
        self._panel.pause(reason or "Paused.")

    def confirm(self, shown: Status | None = None) -> None:
        """End the pause, or answer the prompt. At other times it does nothing.

        Parameters
        ----------
        shown
            The status that the operator was looking at. If that asked something else, or the
            operator has been lost since, the answer does not count.
        """
        self._panel.confirm(shown)

    def abort(self) -> None:
        """Stop stimulating, and make `run` return."""
        self._panel.abort()

    def run(self, confirmed: bool = False) -> bool:
        """Go through the steps on the recording device. However it ends, stimulation has stopped.

        Parameters
        ----------
        confirmed
            Whether the operator has agreed in advance. Otherwise a resumed plan first waits for
            `confirm`, and so does one on a bench where `propose` has not been confirmed.

        Returns
        -------
        bool
            False if the plan was aborted.

        Raises
        ------
        RunError
            At a fault of the board, the link or the disk.
        """
        if self.status.state != "ready":
            raise InputError("A runner runs once. Go on from its log with resume().")
        with self._on_bench(confirmed):
            self._begin()
            return self._run_steps()

    @property
    def _bench(self) -> Bench | None:
        return owner if isinstance(owner := self._device.gate.owner, Bench) else None

    @contextlib.contextmanager
    def _on_bench(self, confirmed: bool) -> Iterator[None]:
        """A script that brings no bench gets one for the run, and consents by calling `run`."""
        device, schedule, panel = self._device, self._schedule, self._panel
        with contextlib.ExitStack() as stack:
            if (bench := self._bench) is None:
                stack.callback(setattr, device, "gate", device.gate)
                bench = stack.enter_context(Bench(device))
                confirmed = confirmed or not schedule.resumed
            bench.adopt(schedule.sitting)
            if schedule.trains and device.fault:
                raise BoardFaultError(f"{device.fault.sentence} {Refusal.FAULT_LATCHED.sentence}")
            if confirmed:
                bench.confirm(self.propose())
            elif schedule.trains and not (bench.consented or bench.stop_reason):
                if not self._attended:
                    raise InputError("The plan stimulates only once the operator has confirmed.")
                notice = schedule.resumed.notice() if schedule.resumed else ""
                panel.pause(f"{notice} Confirm to stimulate.".strip())
            panel.bench, panel.trains_left = bench, schedule.trains
            stack.callback(setattr, panel, "bench", None)
            yield

    def _run_steps(self) -> bool:
        panel, entries = self._panel, self._schedule.entries
        later_s = self._schedule.seconds
        try:
            for entry, following in zip(entries, (*entries[1:], None), strict=True):
                later_s = max(later_s - entry.seconds, 0)
                panel.show(
                    number=entry.number,
                    name=entry.name,
                    kind=entry.kind,
                    next_name=following.name if following else "",
                    remaining_s=None,
                )
                self._complete(entry, later_s)
                panel.trains_left = panel.trains_left[bool(entry.train) :]
                self._device.log_data(progress.STEP, self._progress(entry.number))
        except AbortedError:
            panel.show(state="aborted", text="Aborted by the operator.", remaining_s=None)
            self._device.note("The operator aborted the plan.")
            return False
        except BaseException as error:
            panel.show(state="failed", text=str(error), remaining_s=None)
            if isinstance(error, ControlError):
                self._device.note(str(error))
            raise
        panel.show(state="done", text="Done.", remaining_s=None, plan_remaining_s=0.0)
        return True

    def _check(self) -> None:
        device, schedule = self._device, self._schedule
        board = (
            aligned_with(schedule.board, device.board) if device.can_stimulate else schedule.board
        )
        if board.firmware_settings() != device.board.firmware_settings():
            raise InputError(f"The plan was checked for another board than {device.board.name}.")
        if schedule.resumed and schedule.resumed.emulated != device.emulated:
            raise InputError(
                f"Only one of {schedule.resumed.log} and this board is emulated, so nothing that "
                "it measured holds here. Begin the plan anew."
            )
        self._person.check(schedule.entries)
        asking = [
            entry
            for entry in schedule.entries
            if entry.kind in ("prompt", "calibrate", "motor-point")
            or moves({}, entry.place)
            or (entry.train and device.board.external)
        ]
        if asking and not (self._attended or device.emulated):
            raise InputError(
                f"Step {asking[0].number} ({asking[0].name}) waits for the operator, and `yes` "
                "answers no prompt on a real board. Run the plan in a terminal or the live window."
            )

    def _begin(self) -> None:
        device, schedule = self._device, self._schedule
        if device.fs_hz != schedule.fs_hz:
            raise InputError(f"The plan was checked for {schedule.fs_hz} Hz: record at that rate.")
        record = {
            "format": FORMAT,
            "plan": schedule.plan.source,
            "ceiling_ma": schedule.ceiling_ma,
            "seed": schedule.seed,
            "resumed_from": schedule.resumed and schedule.resumed.log,
        }
        device.log_data(progress.START, record | self._progress(schedule.entries[0].number - 1))
        if schedule.resumed:
            device.note(schedule.resumed.notice())
            self._restore()
        if device.emulator and any(entry.kind == "rest" for entry in schedule.entries):
            device.note("Rests were skipped: the emulated subject recovered as if they had passed.")
        self._panel.show(state="running")

    def _restore(self) -> None:
        """What the earlier log found must hold in this one, which is analysed alone."""
        measured = self._measured
        if measured.force_zero is not None:
            carried = {"zero": measured.force_zero, "gain": measured.force_gain or 1.0}
            with self._device.step("calibration carried over", None, "calibrate", **carried):
                pass
        if measured.motor_point_mm is not None:
            self._person.move({"stimulator_mm": measured.motor_point_mm})

    def _progress(self, done: int) -> dict[str, Any]:
        return {"done": done, "measured": self._measured.model_dump(mode="json")}

    def _complete(self, entry: Entry, later_s: float) -> None:
        self._sit_out_pause()
        if isinstance(entry.step, steps.Prompt):
            self._ask(entry.name, entry.step.text)
        elif isinstance(entry.step, steps.Rest):
            self._rest(entry, Clock(self._device, self._panel, entry, later_s))
        else:
            if changes := moves(self._place, entry.place):
                arrays = [array.name for array in self._device.board.arrays]
                self._ask("move", instruction(changes, arrays))
                self._person.move(changes)
                self._place = entry.place
            self._contract(entry, later_s)

    def _contract(self, entry: Entry, later_s: float) -> None:
        device, schedule = self._device, self._schedule
        repeated = bool(schedule.resumed and schedule.resumed.begun == entry.number)
        while True:
            action = (Stimulus if entry.train else Effort)(
                device=device,
                schedule=schedule,
                entry=entry,
                clock=Clock(device, self._panel, entry, later_s),
                person=self._person,
                measured=self._measured,
                ask=self._ask,
                repeated=repeated,
            )
            try:
                return action.run()
            except PausedError:
                pass
            except ControlError as error:
                if not self._attended:
                    raise
                self._panel.pause(str(error))
            repeated |= action.begun
            self._sit_out_pause()

    def _rest(self, entry: Entry, clock: Clock) -> None:
        skipped = self._device.emulator is not None
        with self._device.step(entry.name, kind="rest", seconds=entry.seconds, skipped=skipped):
            clock.begin("Rest.", entry.seconds)
            self._person.recover(entry.seconds)
            clock.wait(SKIPPED_REST_S if skipped else entry.seconds, pausable=False)

    def _ask(self, name: str, text: str) -> None:
        device = self._device
        with device.step(name, kind="prompt", text=text) as settings:
            if device.emulator or (device.emulated and not self._attended):
                settings["skipped"] = True
                return
            self._panel.prompt = text
            self._idle(lambda: self._panel.prompt)

    def _sit_out_pause(self) -> None:
        self._panel.check(pausable=False)
        if reason := self._panel.pause_reason:
            with self._device.step("pause", kind="pause", reason=reason):
                self._idle(lambda: self._panel.pause_reason)

    def _idle(self, waiting: Callable[[], object]) -> None:
        """Keep recording while the operator decides."""
        while waiting():
            self._panel.check(pausable=False)
            self._device.poll(POLL_S)
            if self._device.emulator:  # Virtual time would race, and fill the log.
                time.sleep(POLL_S)
