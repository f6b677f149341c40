"""Runs a schedule on a device, step by step, under the operator's hand."""

import time
from collections.abc import Callable
from typing import Any

from stimrec.control import ControlError
from stimrec.device import POLL_S, Device
from stimrec.errors import InputError
from stimrec.plans import progress, steps
from stimrec.plans.actions import Action
from stimrec.plans.clock import Clock
from stimrec.plans.panel import AbortedError, Panel, PausedError, Status
from stimrec.plans.person import instruction, moves, person_at
from stimrec.plans.plan import FORMAT
from stimrec.plans.scheduling import Entry, Schedule

SKIPPED_REST_S = 0.25
"""What is recorded of a rest on the emulator."""


class Runner:
    """One thread calls `run`. Any thread may read `status`, and `pause`, `confirm` or `abort`.

    While `attended`, a step that fails for a cause that the operator can mend, such as a lifted
    electrode, pauses the plan. Otherwise it ends it, and a plan that must ask is refused.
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
        self._panel = Panel(Status(count=count, plan_remaining_s=schedule.seconds))
        self._check()

    @property
    def status(self) -> Status:
        return self._panel.status

    @property
    def measured(self) -> progress.Measured:
        """The MVC and the levels found so far."""
        return self._measured

    def pause(self, reason: str = "Paused by the operator.") -> None:
        """Stop stimulating and wait. A rest goes on; any other step will begin anew."""
        self._panel.pause(reason or "Paused.")

    def confirm(self) -> None:
        """End the pause, or answer the prompt that is showing. At other times it does nothing."""
        self._panel.confirm()

    def abort(self) -> None:
        """Stop stimulating, and make `run` return."""
        self._panel.aborted = True

    def run(self, confirmed: bool = False) -> bool:
        """Go through the steps on the recording device. Returns False if it was aborted.

        A resumed plan first waits for `confirm`, unless the operator has `confirmed` already.
        Raises `RunError` at a fault. However it ends, stimulation has stopped.
        """
        self._begin(confirmed)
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
                self._device.log_data(progress.STEP, self._progress(entry.number))
        except AbortedError:
            panel.show(state="aborted", text="Aborted by the operator.", remaining_s=None)
            self._device.note("The operator aborted the plan.")
            return False
        except BaseException as error:
            panel.show(state="failed", text=str(error), remaining_s=None)
            raise
        panel.show(state="done", text="Done.", remaining_s=None, plan_remaining_s=0.0)
        return True

    def _check(self) -> None:
        device, schedule = self._device, self._schedule
        if schedule.board.firmware_settings() != device.board.firmware_settings():
            raise InputError(f"The plan was checked for another board than {device.board.name}.")
        if schedule.resumed and schedule.resumed.emulated != device.emulated:
            raise InputError(
                f"Only one of {schedule.resumed.log} and this board is emulated, so nothing that "
                "it measured holds here. Begin the plan anew."
            )
        self._person.check(schedule.entries)
        asking = [e for e in schedule.entries if e.kind == "prompt" or moves({}, e.place)]
        if asking and not (self._attended or device.emulated):
            raise InputError(
                f"Step {asking[0].number} ({asking[0].name}) waits for the operator, and --yes "
                "answers no prompt on a real board. Run the plan in a terminal or the live window."
            )

    def _begin(self, confirmed: bool) -> None:
        device, schedule = self._device, self._schedule
        if self.status.state != "ready":
            raise InputError("A runner runs once. Go on from its log with resume().")
        if device.fs_hz != schedule.fs_hz:
            raise InputError(f"The plan was checked for {schedule.fs_hz} Hz: record at that rate.")
        if schedule.resumed and schedule.trains and not confirmed:
            if not self._attended:
                raise InputError("A resumed plan stimulates only once the operator has confirmed.")
            self._panel.pause(f"{schedule.resumed.notice()} Confirm to stimulate again.")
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
        if device.emulator and any(entry.kind == "rest" for entry in schedule.entries):
            device.note("Rests were skipped: the emulated subject recovered as if they had passed.")
        self._panel.show(state="running")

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
            clock = Clock(device, self._panel, entry, later_s)
            action = Action(device, schedule, entry, clock, self._person, self._measured)
            action.repeated = repeated
            try:
                return action.run()
            except PausedError:
                pass
            except ControlError as error:
                if not self._attended:
                    device.note(str(error))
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
            self._panel.question = text
            self._idle(lambda: self._panel.question)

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
