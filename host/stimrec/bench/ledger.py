"""One person's dose and settings on disk, over several logs and several runs of the program.

The ledger is kept in a journal. A `log` record is written as a log opens, and a `dose` record as
it closes. A log that got no `dose` record was cut off, and its dose is then read from the log.
"""

import functools
import itertools
from dataclasses import asdict, replace
from pathlib import Path
from typing import Self

from stimrec.bench.sitting import (
    DoseGiven,
    Sitting,
    dose_in,
    logged_sitting,
    sitting_before,
    sitting_of,
)
from stimrec.errors import InputError
from stimrec.formats.session import Journal, read_session
from stimrec.recording import Recording
from stimrec_protocol.messages import Status

SUFFIX = ".dose.jsonl"


class Ledger:
    """That of a visit is `for_one_person`: the bench that keeps it cannot turn to another."""

    def __init__(self, journal: Journal, for_one_person: bool = False) -> None:
        self.journal = journal
        self.for_one_person = for_one_person
        self.warnings: list[str] = []
        """What could not be counted exactly, a sentence each."""
        self._read = functools.lru_cache(maxsize=1)(read_session)

    @classmethod
    def of_log(cls, log: Path, recording: Recording) -> Self:
        """The ledger that a log was entered in, or else one beside it that begins with that log.

        A new one is not written until something is added to it.
        """
        started = _started(recording)
        paths = sorted(log.parent.glob(f"*{SUFFIX}"))  # The log may have been copied or renamed.
        paths = [path for path in paths if started.encode() in path.read_bytes()]
        if named := logged_sitting(recording).get("ledger"):
            paths.insert(0, log.parent / str(named))
        for journal in map(Journal, paths):
            if any(each.get("started") == started for each in journal.records_of("log")):
                return cls(journal)
        # An earlier log of the same name may have left its ledger there.
        names = (f"{log.name}.{n}{SUFFIX}" if n else log.name + SUFFIX for n in itertools.count())
        journal = Journal(next(path for path in map(log.with_name, names) if not path.exists()))
        journal.append_later("dose", asdict(sitting_before(recording).given))
        journal.append_later("log", {"log": log.name, "started": started})
        return cls(journal)

    @property
    def said(self) -> Sitting:
        """What the operator last said of each setting."""
        said = Sitting()
        for record in self.journal.records_of("sitting"):
            said = sitting_of(record, self.journal.path.name).completed_by(said)
        return said

    def say(self, said: Sitting) -> None:
        said = replace(said, notes=(), given=DoseGiven())
        if said.completed_by(self.said) != self.said:
            unkept = ("notes", "given")
            self.journal.append("sitting", {k: v for k, v in vars(said).items() if k not in unkept})

    def given(self) -> DoseGiven:
        """The dose in all. That of a log which was cut off is worked out from the log."""
        name = self.journal.path.name
        doses = (DoseGiven.read(record, name) for record in self.journal.records_of("dose"))
        return sum(doses, DoseGiven()) + self._recover(None)

    def settle(self, board_status: Status | None) -> None:
        """Enter the dose of a log that was cut off. The board may still have had the count."""
        self.journal.catch_up()
        if self._cut_log():
            self.journal.append_later("dose", asdict(self._recover(board_status)))

    def open_entry(self, log: Path | None, recording: Recording) -> None:
        self.settle(None)
        name = log and self.journal.name_of(log)
        self.journal.append("log", {"log": name, "started": _started(recording)})

    def close_entry(self, dose: DoseGiven) -> None:
        self.journal.append("dose", asdict(dose))

    def _cut_log(self) -> Path | None:
        name = next(reversed(self.journal.records_of("log", "dose")), {}).get("log")
        return self.journal.path.parent / name if name else None

    def _recover(self, board_status: Status | None) -> DoseGiven:
        if (log := self._cut_log()) is None:
            return DoseGiven()
        self.warnings.clear()
        try:
            dose, is_exact = dose_in(self._read(log), board_status)
        except InputError as error:
            self.warnings.append(f"The dose so far lacks whatever {log.name} held. {error}")
            return DoseGiven()
        if not is_exact:
            self.warnings.append(
                f"{log.name} ends in a train, and the board no longer knows how many pulses "
                "followed. The dose so far counts the most that could have."
            )
        return dose


def _started(recording: Recording) -> str:
    """It tells one log from another of the same name."""
    return recording.started.isoformat() if recording.started else ""
