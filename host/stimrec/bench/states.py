"""Where the operator stands with the bench. This table is the only way from one state to another.

An event may be posted by any thread, or by a signal handler in the middle of any line of the bench.
So posting only joins a queue, and whoever next asks for the state applies the queue in its order.
A stop that overtakes a yes therefore still comes after it, and ends it.
"""

import enum
import threading
from collections import deque
from dataclasses import dataclass

from stimrec.bench.consent import Consent, Proposal


class Stage(enum.Flag):
    IDLE = 0
    ASKED = enum.auto()
    """A question stands."""
    AGREED = enum.auto()
    """Consent stands. Current may flow in no other stage."""
    AWAY = enum.auto()
    """The operator could not stop the pulses."""


class Event(enum.Enum):
    ASK = enum.auto()
    WITHDRAW = enum.auto()
    YES = enum.auto()
    """To the question that stands. A yes to any other is no event."""
    STOP = enum.auto()
    """A key, a fault, a suspension, lost samples, or a window that froze as a pulse was due."""
    LEAVE = enum.auto()
    RETURN = enum.auto()


_IDLE, _ASKED, _AGREED, _AWAY = Stage.IDLE, Stage.ASKED, Stage.AGREED, Stage.AWAY
_AGREED_ASKED, _AWAY_ASKED = _AGREED | _ASKED, _AWAY | _ASKED

# fmt: off
_ROWS = {
    #               ASK            WITHDRAW YES          STOP   LEAVE        RETURN
    _IDLE:         (_ASKED,        _IDLE,   _IDLE,       _IDLE, _AWAY,       _IDLE),
    _ASKED:        (_ASKED,        _IDLE,   _AGREED,     _IDLE, _AWAY,       _ASKED),
    _AGREED:       (_AGREED_ASKED, _AGREED, _AGREED,     _IDLE, _AWAY,       _AGREED),
    _AGREED_ASKED: (_AGREED_ASKED, _AGREED, _AGREED,     _IDLE, _AWAY,       _AGREED_ASKED),
    _AWAY:         (_AWAY_ASKED,   _AWAY,   _AWAY,       _AWAY, _AWAY,       _IDLE),
    _AWAY_ASKED:   (_AWAY_ASKED,   _AWAY,   _AWAY_ASKED, _AWAY, _AWAY_ASKED, _ASKED),
}
# fmt: on
TRANSITIONS = {stage: dict(zip(Event, row, strict=True)) for stage, row in _ROWS.items()}


@dataclass(frozen=True)
class Standing:
    """A stage, with the question and the consent that it holds."""

    stage: Stage = Stage.IDLE
    question: Proposal | None = None
    consent: Consent | None = None
    reason: str = ""
    """Why consent or a question last ended, until the next yes."""

    def after(self, event: Event, proposal: Proposal | None, reason: str) -> "Standing":
        if event is Event.YES and proposal is not self.question:
            return self
        stage = TRANSITIONS[self.stage][event]
        if event is Event.YES and proposal and Stage.AGREED in stage:
            return Standing(stage, None, Consent(proposal))
        question = proposal if event is Event.ASK else self.question
        # A later stop does not hide the one that took something away.
        took_away = bool(self.stage & ~stage & _AGREED_ASKED)
        return Standing(
            stage,
            question if Stage.ASKED in stage else None,
            self.consent if Stage.AGREED in stage else None,
            (reason or self.reason) if took_away else (self.reason or reason),
        )


class Machine:
    def __init__(self) -> None:
        self._standing = Standing()
        self._events: deque[tuple[Event, Proposal | None, str]] = deque()
        self._lock = threading.RLock()

    def post(self, event: Event, proposal: Proposal | None = None, reason: str = "") -> None:
        """It takes no lock, so a signal handler may call it."""
        self._events.append((event, proposal, reason))

    @property
    def now(self) -> Standing:
        with self._lock:
            while self._events:
                # The event leaves the queue last, so that Ctrl-C in between cannot lose a stop.
                self._standing = self._standing.after(*self._events[0])
                self._events.popleft()
            return self._standing
