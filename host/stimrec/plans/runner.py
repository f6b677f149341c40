"""Runs a schedule on a device, step by step, under the operator's hand."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from stimrec.bench import Bench, Proposal, Sitting
from stimrec.board import aligned_with
from stimrec.control import ControlError
from stimrec.device import Device
from stimrec.errors import BoardFaultError, InputError
from stimrec.formats.session import PLAN_DECISION, PLAN_START
from stimrec.plans.agenda import Agenda, Turn
from stimrec.plans.attempt import Attempt, take_mvc
from stimrec.plans.measured import Measured, angle_key, log_carried
from stimrec.plans.panel import AbortedError, Panel, PausedError, Status
from stimrec.plans.person import person_at
from stimrec.plans.plan import FORMAT
from stimrec.plans.progress import PLAN_PROGRESS
from stimrec.plans.scheduling import Entry, Schedule
from stimrec.plans.steps import Need
from stimrec.plans.timeline import describe_plan
from stimrec_protocol.codes import Refusal

_DECISIONS = {"redo": "asked for a redo of", "skipped": "skipped", "kept": "kept the interrupted"}


class Runner:
    """One thread calls `run`. Any thread may read `status`, and steer with the other methods.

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
        self._measured = schedule.carried.model_copy(deep=True)
        self._run = schedule.resumed and schedule.resumed.run
        self._agenda = Agenda(schedule)
        self._shortfalls: dict[int, str] = {}
        status = Status(count=schedule.count, plan_remaining_s=schedule.seconds)
        self._panel = Panel(self._agenda, status, attended)
        self._check()
        if bench := self._bench:
            self._adopt(bench)

    @property
    def status(self) -> Status:
        """The step, its countdown, and any prompt or pause."""
        return self._panel.status

    @property
    def measured(self) -> Measured:
        """The MVC and the levels found so far."""
        return self._measured

    @property
    def shortfalls(self) -> tuple[str, ...]:
        """A sentence for each trial that ran to its end but missed its aim, and was not redone."""
        return tuple(self._shortfalls.values())

    @property
    def outcomes(self) -> dict[int, str]:
        """By its number, a word for each step that was redone, skipped, kept or left out."""
        with self._panel.lock:
            return dict(self._agenda.outcomes)

    @property
    def done(self) -> int:
        """Every step up to this number has had its turn."""
        return self._agenda.done

    @property
    def schedule(self) -> Schedule:
        """What is left to do, with any redo and without what was skipped."""
        with self._panel.lock:
            return replace(self._schedule, entries=tuple(t.entry for t in self._agenda.turns))

    def propose(self) -> Proposal:
        """Put the plan and its dose into words.

        Returns
        -------
        Proposal
            For the device's `Bench` to confirm before `run`.
        """
        if (bench := self._bench) is None:
            raise InputError("The device is on no bench. Make a Bench(device) first.")
        self._adopt(bench)
        left = self.schedule
        self._panel.proposal = bench.ask(left.trains, describe_plan(left), left.warnings)
        return self._panel.proposal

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

    def redo(self, number: int | None = None, shown: Status | None = None) -> None:
        """Do a trial again. The log keeps both tries, and the analysis takes the later one.

        The redo comes after the step under way and its rest. The plan then pauses, and going on
        consents to the extra dose. If the plan was done, it is ready again: propose, and `run`.

        Parameters
        ----------
        number
            The step's number. By default, the trial that was finished last.
        shown
            As for `confirm`.
        """
        self._panel.redo(number, shown, self._bench)

    def skip(self, number: int | None = None, shown: Status | None = None) -> None:
        """Leave a step out. If it is under way it ends now, and the analysis leaves it out too.

        Parameters
        ----------
        number
            The number of a step that is still to come. By default, the present one.
        shown
            As for `confirm`.
        """
        self._panel.skip(number, shown)

    def keep(self, shown: Status | None = None) -> None:
        """Take a trial as far as it came, in place of beginning it anew. One under way ends now.

        Parameters
        ----------
        shown
            As for `confirm`.
        """
        self._panel.keep(shown)

    def abort(self) -> None:
        """Stop stimulating, and make `run` return."""
        self._panel.abort("Aborted by the operator.")

    def wind_up(self, reason: str) -> None:
        """As `abort`, but an effort without pulses is finished first, as it cannot be had again."""
        self._panel.wind_up(reason)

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

    def _adopt(self, bench: Bench) -> None:
        resumed, sitting = self._schedule.resumed, self._schedule.sitting
        if resumed and resumed.ledger:  # It may learn the dose better from the board.
            bench.account.adopt(replace(sitting, given=Sitting().given))
            bench.account.keep(resumed.ledger)
        else:
            bench.account.adopt(sitting)

    @contextlib.contextmanager
    def _on_bench(self, confirmed: bool) -> Iterator[None]:
        """A script that brings no bench gets one for the run, and consents by calling `run`."""
        device, panel, trains = self._device, self._panel, self._agenda.trains
        with contextlib.ExitStack() as stack:
            if (bench := self._bench) is None:
                stack.callback(setattr, device, "gate", device.gate)
                bench = stack.enter_context(Bench(device))
                confirmed = confirmed or not self._schedule.resumed
            self._adopt(bench)
            if trains and device.fault:
                raise BoardFaultError(f"{device.fault.sentence} {Refusal.FAULT_LATCHED.sentence}")
            if confirmed:
                bench.confirm(self.propose())
            elif trains and not bench.consented:
                self._ask_first(bench.stop_reason)
            panel.bench = bench
            stack.callback(setattr, panel, "bench", None)
            # A search's or a skipped step's unused pulses must not cover whatever comes next.
            stack.callback(lambda: bench.end_consent_to(panel.proposal, "The plan has ended."))
            yield

    def _ask_first(self, stop_reason: str) -> None:
        if self._attended:
            notice = self._schedule.notices[0] if self._schedule.resumed else ""
            self._panel.pause(stop_reason or f"{notice} Confirm to stimulate.".strip())
        elif stop_reason:
            raise ControlError(f"{stop_reason} No pulse follows without a new confirmation.")
        else:
            raise InputError("The plan stimulates only once the operator has confirmed.")

    def _run_steps(self) -> bool:
        panel = self._panel
        try:
            for turn in panel.turns():
                self._try(turn)
                self._save()
        except AbortedError as error:
            panel.show(state="aborted", text=str(error), remaining_s=None)
            self._device.note(f"The plan was aborted. {error}")
            self._save()
            return False
        except BaseException as error:
            panel.show(state="failed", text=str(error), remaining_s=None)
            if isinstance(error, ControlError):
                self._device.note(str(error))
            raise
        return True

    def _try(self, turn: Turn) -> None:
        attempt = Attempt(
            device=self._device,
            schedule=self._schedule,
            turn=turn,
            panel=self._panel,
            person=self._person,
            measured=self._measured,
            attended=self._attended,
            save=self._save,
        )
        try:
            attempt.run()
        except PausedError:
            return
        except ControlError as error:
            if not self._attended:
                raise
            return self._panel.pause(str(error))
        self._panel.finish(turn)
        self._shortfalls.pop(turn.entry.number, None)
        if attempt.shortfall:
            self._offer_redo(attempt, turn.entry)

    def _offer_redo(self, attempt: Attempt, entry: Entry) -> None:
        said = f"Step {entry.number} ({entry.name}): {attempt.shortfall}"
        self._shortfalls[entry.number] = said
        self._device.note(said)
        self._save()
        if self._attended:
            attempt.ask("redo", f"{attempt.shortfall} Redo the trial, or go on without it.")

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
            for entry, moves in schedule.with_moves()
            if moves or Need.OPERATOR in entry.step.needs or (entry.train and device.board.external)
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
        started = device.snapshot().started
        self._run = self._run or f"{started and started.isoformat()} +{device.time_s:g} s"
        record = {
            "format": FORMAT,
            "run": self._run,
            "plan": schedule.plan.source,
            "ceiling_ma": schedule.ceiling_ma,
            "seed": schedule.seed,
            "resumed_from": schedule.resumed and schedule.resumed.log,
        }
        device.log_data(PLAN_START, record | self._progress())
        if schedule.resumed:
            device.note(schedule.notices[0])
        self._carry_over()
        if device.emulator and any(entry.kind == "rest" for entry in schedule.entries):
            device.note("Rests were skipped: the emulated subject recovered as if they had passed.")
        self._panel.show(state="running")
        self._save()

    def _carry_over(self) -> None:
        measured = self._measured
        trials = (t.entry for t in self._agenda.turns if Need.MVC in t.entry.step.meets)
        log_carried(self._device, measured, {angle_key(e.place.get("angle_deg")) for e in trials})
        known = {key: value for key, value in measured.place.items() if value != "unknown"}
        if measured.motor_point_mm is not None:
            known = {"stimulator": "motor point"} | known
        self._person.move(known, measured.motor_point_mm)

    def _save(self) -> None:
        """Log what the operator has decided since the last time, and how far the plan has come."""
        with self._panel.lock:
            decisions, self._agenda.decisions = self._agenda.decisions, []
        for decision in decisions:
            entry, settings = decision.entry, decision.settings
            take_mvc(self._measured, entry, settings)
            if decision.verdict == "kept":
                settings = settings | {"compare": getattr(entry.step, "compare", False)}
            record = {"step": entry.number, "verdict": decision.verdict, "settings": settings}
            self._device.log_data(PLAN_DECISION, record)
            what = f"step {entry.number} ({entry.name})"
            self._device.note(f"The operator {_DECISIONS[decision.verdict]} {what}.")
        self._device.log_data(PLAN_PROGRESS, self._progress())

    def _progress(self) -> dict[str, Any]:
        with self._panel.lock:
            agenda = self._agenda
            interrupted = [turn.entry.number for turn in agenda.turns if turn.was_interrupted]
            return {
                "done": agenda.done,
                "omitted": sorted(agenda.omitted),
                "interrupted": next(reversed(interrupted), None),
                "measured": self._measured.model_dump(mode="json"),
            }
