"""What a running plan has left to do, as the operator's redo, skip and keep change it."""

from dataclasses import dataclass, field
from typing import Any

from stimrec.errors import InputError
from stimrec.plans.scheduling import Entry, Schedule
from stimrec.train import Train


@dataclass(eq=False)
class Turn:
    """One step's place in the agenda. It may take several tries."""

    entry: Entry
    is_extra: bool = False
    """It is a redo, or the rest after one."""
    is_agreed: bool = True
    """A redo is not, until the operator has gone on from a pause that showed it."""
    was_interrupted: bool = False
    """It is so from the start of a contraction until its end."""
    can_be_kept: bool = False
    partial: dict[str, Any] = field(default_factory=dict)
    """What the interrupted try had measured. It is filled in as that try unwinds."""


@dataclass(frozen=True)
class Decision:
    entry: Entry
    verdict: str
    """`redo`, `skipped` or `kept`."""
    settings: dict[str, Any]


class Agenda:
    """Its caller holds the panel's lock."""

    def __init__(self, schedule: Schedule) -> None:
        resumed = schedule.resumed
        self.done = resumed.done if resumed else 0
        """Every step up to this number has had its turn."""
        self.omitted = set(schedule.omitted)
        self.decisions: list[Decision] = []
        """Those that the runner has not yet logged."""
        self.outcomes = dict.fromkeys(schedule.omitted, "left out")
        """A word for each step that did not simply run."""
        self.turns = [
            Turn(entry, is_extra=entry.number <= self.done or entry.number in self.omitted)
            for entry in schedule.entries
        ]
        self._entries = {entry.number: entry for entry in (*schedule.earlier, *schedule.entries)}
        self._count = schedule.count
        self.last_trial: Entry | None = None
        """The one that a redo with no number means."""
        for turn in self.turns:
            if resumed and turn.entry.number == resumed.interrupted:
                turn.was_interrupted = True
                step = turn.entry.step
                turn.can_be_kept = step.can_be_kept and not step.meets  # An MVC needs its samples.
        self._add_up()

    @property
    def head(self) -> Turn | None:
        return self.turns[0] if self.turns else None

    @property
    def trains(self) -> tuple[Train, ...]:
        return tuple(turn.entry.train for turn in self.turns if turn.entry.train)

    def finish(self, turn: Turn) -> None:
        if turn in self.turns:
            self.turns.remove(turn)
        if turn.entry.step.is_trial:
            self.last_trial = turn.entry
        self._add_up()

    def skip(self, number: int | None) -> Entry:
        turn = next((t for t in self.turns if number in (None, t.entry.number)), None)
        if turn is None:
            raise InputError(f"Step {number or self._count} is not among those still to come.")
        self.turns.remove(turn)
        if not turn.is_extra:
            self.omitted.add(turn.entry.number)
        self._decide(turn.entry, "skipped", {})
        self._add_up()
        return turn.entry

    def keep(self) -> Entry:
        if (turn := self.head) is None or not turn.was_interrupted:
            raise InputError("There is no interrupted trial to keep.")
        if not turn.can_be_kept:
            raise InputError(
                f"What came of {turn.entry.name} is of no use without the rest of it. "
                "Begin it anew, or skip it."
            )
        self._decide(turn.entry, "kept", turn.partial)
        self.finish(turn)
        return turn.entry

    def redo(self, number: int | None, head_goes_on: bool) -> Turn:
        """Put a trial in again: after the step under way, and after any rest that comes next."""
        entry = self.last_trial if number is None else self._entries.get(number)
        if entry is None or not entry.step.is_trial:
            what = "No trial has been finished" if number is None else f"Step {number} is no trial"
            raise InputError(f"{what} that could be redone.")
        if any(turn.entry is entry for turn in self.turns):
            raise InputError(f"Step {entry.number} ({entry.name}) is still to come.")
        at = 1 if head_goes_on and self.turns else 0
        while at < len(self.turns) and self.turns[at].entry.kind == "rest":
            at += 1
        extra = [Turn(entry, is_extra=True, is_agreed=False)]
        rest = self._entries.get(entry.number + 1)
        if rest and rest.kind == "rest" and at < len(self.turns):
            extra.append(Turn(rest, is_extra=True))
        self.turns[at:at] = extra
        self._decide(entry, "redo", {})
        self._add_up()
        return extra[0]

    def _decide(self, entry: Entry, verdict: str, settings: dict[str, Any]) -> None:
        self.decisions.append(Decision(entry, verdict, settings))
        self.outcomes[entry.number] = verdict

    def _add_up(self) -> None:
        planned = (turn.entry.number for turn in self.turns if not turn.is_extra)
        self.done = next(planned, self._count + 1) - 1
        self.later_s = sum(turn.entry.seconds for turn in self.turns[1:])
