"""Where a running plan meets its operator. Any thread may use it, and none waits in it."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

from stimrec.bench import Bench, Proposal
from stimrec.control import ControlError
from stimrec.errors import BoardFaultError, InputError
from stimrec.plans.agenda import Agenda, Turn

RunState = Literal["ready", "running", "waiting", "paused", "done", "aborted", "failed"]
UNDER_WAY = ("running", "waiting", "paused")


@dataclass(frozen=True, kw_only=True)
class Status:
    """A running plan at one moment."""

    state: RunState = "ready"
    """`waiting` and `paused` end with `Runner.confirm`."""
    number: int = 0
    count: int = 0
    name: str = ""
    kind: str = ""
    text: str = ""
    """What the subject should do, the prompt, or why the plan has paused or failed."""
    remaining_s: float | None = None
    """Of the countdown, the contraction or the rest."""
    plan_remaining_s: float = 0.0
    next_name: str = ""
    target_force: float | None = None
    """As the force channel reads it, its value at rest included."""
    mvc_force: float | None = None
    """Likewise."""
    current_ma: float | None = None
    proposal: Proposal | None = None
    """In a pause, the dose that is left, to which going on consents."""
    remark: str = ""
    """What the operator should know while the step goes on, such as that consent has ended."""
    redo_number: int | None = None
    """The trial that `Runner.redo` would repeat, if there is one."""
    redo_name: str = ""
    can_keep: bool = False
    """Whether the step was interrupted, and `Runner.keep` would take what it has."""

    @property
    def question(self) -> tuple[object, ...]:
        """What an answer given to this status would be an answer to. Countdowns leave it equal."""
        return self.state, self.number, self.text, self.proposal

    @property
    def can_skip(self) -> bool:
        """Whether a key or button may skip the step. A slip must not cut a trial short."""
        is_resting = self.state == "running" and self.kind == "rest"
        return bool(self.kind) and (is_resting or self.state in ("ready", "waiting", "paused"))


class PausedError(Exception):
    """Unwinds a try, because of a pause or because the operator has decided on another step."""


class AbortedError(Exception):
    """Unwinds the plan."""


class Panel:
    """A pause ends consent, and the end of consent pauses the plan before its next pulse."""

    def __init__(self, agenda: Agenda, status: Status, attended: bool) -> None:
        self.agenda = agenda
        self.lock = threading.RLock()
        self.bench: Bench | None = None
        """Set while the plan runs."""
        self.proposal: Proposal | None = None
        """The latest that was made for this plan."""
        self.pause_reason = ""
        self.prompt = ""
        self._turn: Turn | None = None
        self._abort_reason = ""
        self._winding_up = ""
        self._attended = attended
        self._status = status
        self._is_asking = False

    @property
    def status(self) -> Status:
        with self.lock:
            status, head, last = self._status, self.agenda.head, self.agenda.last_trial
            last = None if last is None or self._is_queued(last.number) else last
            status = replace(
                status,
                redo_number=last.number if last else None,
                redo_name=last.name if last else "",
                can_keep=bool(head and head.can_be_kept and not self._is_under_way),
                remark=self._remark(),
            )
            if status.state == "ready" and head:
                return replace(status, name=head.entry.name, kind=head.entry.kind)
            if status.state == "running" and self.pause_reason:
                proposal = self.proposal if self._is_asking else None
                return replace(status, state="paused", text=self.pause_reason, proposal=proposal)
            if status.state == "running" and self.prompt:
                return replace(status, state="waiting", text=self.prompt)
            return status

    def show(self, **changes: Any) -> None:
        with self.lock:
            self._status = replace(self._status, **changes)

    # The operator's side

    def pause(self, reason: str) -> None:
        with self.lock:
            self.pause_reason = self.pause_reason or reason
            self._is_asking = False
            if self.bench:
                self.bench.stop(reason)

    def abort(self, reason: str) -> None:
        self._abort_reason = reason
        if bench := self.bench:
            bench.stop(reason)

    def wind_up(self, reason: str) -> None:
        """Abort, as soon as no trial without pulses is under way."""
        self._winding_up = reason

    def confirm(self, shown: Status | None) -> None:
        """End the pause, or else answer the prompt. It is never saved for a later one."""
        with self.lock:
            if shown is None:
                self._renew_proposal()
            elif shown.question != self.status.question:
                return
            if not self.pause_reason:
                self.prompt = ""
            elif not (self.bench and self.agenda.trains):
                self._go_on()
            elif self._is_asking and self.proposal:
                with contextlib.suppress(BoardFaultError):  # The plan's next poll raises it too.
                    if self.bench.confirm(self.proposal):
                        self._go_on()

    def skip(self, number: int | None, shown: Status | None) -> None:
        def act() -> str:
            entry = self.agenda.skip(number)
            return f"Step {entry.number} ({entry.name}) was skipped."

        self._decide(act, shown)

    def keep(self, shown: Status | None) -> None:
        def act() -> str:
            entry = self.agenda.keep()
            return f"Step {entry.number} ({entry.name}) was kept as far as it came."

        self._decide(act, shown)

    def redo(self, number: int | None, shown: Status | None, bench: Bench | None) -> None:
        def act() -> str:
            turn = self.agenda.redo(number, head_goes_on=self._is_under_way)
            said = _again(turn)
            if self._turn is None:
                self.prompt = ""  # It was the offer of this redo.
            if self._status.state != "running":  # The next consent is asked with this dose in it.
                turn.is_agreed = True
                self.show(state="ready", text=said, plan_remaining_s=self._seconds_left())
                if bench:
                    bench.stop(said)
            return said

        self._decide(act, shown)

    def _decide(self, act: Callable[[], str], shown: Status | None) -> None:
        with self.lock:
            if self._status.state in ("aborted", "failed"):
                raise InputError("The plan has ended. Go on from its log with resume().")
            if shown is None or shown.question == self.status.question:
                said = act()
                if self.pause_reason:
                    self.pause_reason, self._is_asking = said, False

    def _go_on(self) -> None:
        self.pause_reason, self._is_asking = "", False
        for turn in self.agenda.turns:
            turn.is_agreed = True

    # The plan's side. Only its own thread calls these.

    def turns(self) -> Iterator[Turn]:
        """The step to try next, again and again until none is left."""
        while True:
            with self.lock:
                if (turn := self.agenda.head) is None:
                    self.show(state="done", text="Done.", remaining_s=None, plan_remaining_s=0.0)
                    self.pause_reason = ""
                    return
                if self._winding_up:
                    self.abort(self._winding_up)
                self._turn, entry = turn, turn.entry
                self.show(number=entry.number, name=entry.name, kind=entry.kind, remaining_s=None)
                self.show(plan_remaining_s=self._seconds_left(), next_name=self._next_name())
                if not turn.is_agreed:
                    self.pause(_again(turn))
            yield turn

    def finish(self, turn: Turn) -> None:
        with self.lock:
            self.agenda.finish(turn)
            self._turn, self._is_asking = None, False
            self.show(kind="")

    def check(self, pausable: bool = True) -> None:
        """Raise if the try may not go on."""
        with self.lock:
            bench, turn = self.bench, self._turn
            gives_pulses = bool(turn and turn.entry.train)
            is_effort = self._is_under_way and turn and turn.entry.step.is_trial
            if self._winding_up and (gives_pulses or not is_effort):
                self.abort(self._winding_up)
            if self._abort_reason:
                raise AbortedError(self._abort_reason)
            if turn and turn is not self.agenda.head:
                raise PausedError
            if bench and gives_pulses and not (self.pause_reason or bench.consented):
                reason = bench.stop_reason or "The dose has not been confirmed."
                if not self._attended:
                    raise ControlError(f"{reason} No pulse follows without a new confirmation.")
                self.pause(reason)
            self._renew_proposal()
            if turn:
                self.show(next_name=self._next_name())
            if pausable and self.pause_reason:
                raise PausedError

    @property
    def _is_under_way(self) -> bool:
        """Whether the first step of the agenda is running, and waits for nobody."""
        is_running = self._status.state == "running" and not (self.pause_reason or self.prompt)
        return is_running and self._turn is not None and self._turn is self.agenda.head

    def _is_queued(self, number: int) -> bool:
        return any(turn.is_extra and turn.entry.number == number for turn in self.agenda.turns)

    def _next_name(self) -> str:
        following = self.agenda.turns[1:2]
        return following[0].entry.name if following else ""

    def _seconds_left(self) -> float:
        head = self.agenda.head
        return self.agenda.later_s + (head.entry.seconds if head else 0)

    def _remark(self) -> str:
        if self.bench is None or self.pause_reason:
            return ""
        remarks = [_again(turn) for turn in self.agenda.turns if not turn.is_agreed]
        if (reason := self.bench.stop_reason) and self.agenda.trains:
            then = "wait" if self._attended else "end"
            remarks.append(
                f"{reason} This step goes on, and the plan will {then} before any pulse."
            )
        return " ".join(remarks)

    def _renew_proposal(self) -> None:
        if not (self.bench and self.pause_reason and self.agenda.trains):
            self._is_asking = False
        elif not self._is_asking or self.proposal is not self.bench.question:
            self.proposal, self._is_asking = self.bench.propose(self.agenda.trains), True


def _again(turn: Turn) -> str:
    entry = turn.entry
    if entry.train is None:
        return f"Step {entry.number} ({entry.name}) is to be done again."
    pulses = "1 more pulse" if entry.train.count == 1 else f"up to {entry.train.count} more pulses"
    return f"Step {entry.number} ({entry.name}) is to be done again, with {pulses}."
