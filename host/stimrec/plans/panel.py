"""Where a running plan meets its operator. Any thread may use it, and none waits in it."""

import threading
from dataclasses import dataclass, replace
from typing import Any, Literal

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


class PausedError(Exception):
    """Unwinds a step that is to be begun anew."""


class AbortedError(Exception):
    """Unwinds the plan."""


class Panel:
    def __init__(self, status: Status) -> None:
        self._lock = threading.Lock()
        self._status = status
        self.aborted = False
        self.pause_reason = ""
        self.question = ""

    @property
    def status(self) -> Status:
        with self._lock:
            status = self._status
            if status.state != "running" or not (self.pause_reason or self.question):
                return status
            state = "paused" if self.pause_reason else "waiting"
            return replace(status, state=state, text=self.pause_reason or self.question)

    def show(self, **changes: Any) -> None:
        with self._lock:
            self._status = replace(self._status, **changes)

    def pause(self, reason: str) -> None:
        with self._lock:
            self.pause_reason = self.pause_reason or reason

    def confirm(self) -> None:
        """End the pause, or else answer the question. It is never saved for a later one."""
        with self._lock:
            if self.pause_reason:
                self.pause_reason = ""
            else:
                self.question = ""

    def check(self, pausable: bool = True) -> None:
        if self.aborted:
            raise AbortedError
        if pausable and self.pause_reason:
            raise PausedError
