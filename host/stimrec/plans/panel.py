"""Where a running plan meets its operator. Any thread may use it, and none waits in it."""

import contextlib
import threading
from dataclasses import dataclass, replace
from typing import Any, Literal

from stimrec.bench import Bench, Proposal
from stimrec.control import ControlError
from stimrec.errors import BoardFaultError
from stimrec.train import Train

RunState = Literal["ready", "running", "waiting", "paused", "done", "aborted", "failed"]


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

    @property
    def question(self) -> tuple[object, ...]:
        """What an answer given to this status would be an answer to. Countdowns leave it equal."""
        return self.state, self.number, self.text, self.proposal


class PausedError(Exception):
    """Unwinds a step that is to be begun anew."""


class AbortedError(Exception):
    """Unwinds the plan."""


class Panel:
    """A pause ends the bench's consent, and the end of consent pauses a plan with pulses left."""

    def __init__(self, status: Status, attended: bool) -> None:
        self.bench: Bench | None = None
        """Set while the plan runs."""
        self.trains_left: tuple[Train, ...] = ()
        self.aborted = False
        self.pause_reason = ""
        self.prompt = ""
        self._attended = attended
        self._lock = threading.RLock()
        self._status = status
        self._proposal: Proposal | None = None

    @property
    def status(self) -> Status:
        with self._lock:
            status = self._status
            if status.state == "running" and self.pause_reason:
                text, proposal = self.pause_reason, self._proposal
                return replace(status, state="paused", text=text, proposal=proposal)
            if status.state == "running" and self.prompt:
                return replace(status, state="waiting", text=self.prompt)
            return status

    def show(self, **changes: Any) -> None:
        with self._lock:
            self._status = replace(self._status, **changes)

    def pause(self, reason: str) -> None:
        with self._lock:
            self.pause_reason = self.pause_reason or reason
            self._proposal = None
            if self.bench:
                self.bench.stop(reason)

    def abort(self) -> None:
        self.aborted = True
        if bench := self.bench:
            bench.stop("Aborted by the operator.")

    def confirm(self, shown: Status | None) -> None:
        """End the pause, or else answer the prompt. It is never saved for a later one."""
        with self._lock:
            if shown is None:
                self._renew_proposal()
            elif shown.question != self.status.question:
                return
            if not self.pause_reason:
                self.prompt = ""
            elif not (self.bench and self.trains_left):
                self.pause_reason = ""
            elif self._proposal:
                with contextlib.suppress(BoardFaultError):  # The plan's next poll raises it too.
                    if self.bench.confirm(self._proposal):
                        self.pause_reason, self._proposal = "", None

    def check(self, pausable: bool = True) -> None:
        """Raise if the step may not go on. Only the plan's own thread calls this."""
        with self._lock:
            bench = self.bench
            unconsented = bench and self.trains_left and not (self.pause_reason or bench.consented)
            if self.aborted:
                raise AbortedError
            if bench and unconsented:
                reason = bench.stop_reason or "The dose has not been confirmed."
                if not self._attended:
                    raise ControlError(f"{reason} No pulse follows without a new confirmation.")
                self.pause(reason)
            self._renew_proposal()
            if pausable and self.pause_reason:
                raise PausedError

    def _renew_proposal(self) -> None:
        if not (self.bench and self.trains_left and self.pause_reason):
            self._proposal = None
        elif self._proposal is None or self._proposal is not self.bench.question:
            self._proposal = self.bench.propose(self.trains_left)
