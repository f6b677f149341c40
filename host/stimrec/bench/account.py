"""Who is at the bench, what was said of them and what they have had: kept, and written down."""

import threading
import weakref
from dataclasses import asdict, replace

from stimrec.bench.ledger import Ledger
from stimrec.bench.sitting import DoseGiven, Sitting
from stimrec.device import Device
from stimrec.errors import InputError
from stimrec.formats.session import relative_name
from stimrec.recording import Pulse


class Doses:
    """What each person has had from one open device, whichever bench it was on."""

    def __init__(self) -> None:
        self._by_subject: dict[str | None, DoseGiven] = {}
        self._subject: str | None = None
        self._lock = threading.Lock()

    @staticmethod
    def of(device: object) -> "Doses":
        return _DOSES.setdefault(device, Doses())

    @property
    def given(self) -> DoseGiven:
        """That of the person who is there now."""
        return self._by_subject.get(self._subject, DoseGiven())

    def add(self, dose: DoseGiven) -> None:
        with self._lock:
            self._by_subject[self._subject] = self.given + dose

    def turn_to(self, subject: str | None, known: DoseGiven) -> None:
        """`known` is what is known elsewhere of this person's dose.

        With no `subject`, the person is the same as before. So is one who had no name until now.
        """
        with self._lock:
            unnamed = self._by_subject.pop(None, DoseGiven())
            self._subject = subject or self._subject
            self._by_subject[self._subject] = (self.given + unnamed).at_least(known)


_DOSES: weakref.WeakKeyDictionary[object, Doses] = weakref.WeakKeyDictionary()


class Account:
    """The bench's sitting, in two layers: what the operator said, and under it what a plan says."""

    def __init__(self, device: Device, said: Sitting) -> None:
        self._device = device
        self._doses = Doses.of(device)
        self._said, self._adopted = said, Sitting()
        self._ledger: Ledger | None = None
        self._has_entry = False
        """Whether the open log is entered in the ledger."""
        self._count_anew()
        self._apply()

    @property
    def sitting(self) -> Sitting:
        return replace(self._said.completed_by(self._adopted), given=self._doses.given)

    @property
    def said(self) -> Sitting:
        """What the operator said, without the ceiling and limits of any plan."""
        return self._said

    @property
    def warnings(self) -> list[str]:
        return self._ledger.warnings if self._ledger else []

    def amend(self, changes: Sitting) -> None:
        before = self.sitting.subject
        if before and changes.subject not in (None, before):
            self._turn_away_from(before)
        self._said = changes.completed_by(self._said)
        self._apply()
        if self._ledger:
            self._ledger.say(self._said)
        self._write()

    def adopt(self, other: Sitting) -> None:
        """Take what the operator has not said from a plan's or an earlier log's `Sitting`."""
        self.sitting.completed_by(other)  # It refuses that of another person.
        self._adopted = self._adopted.completed_by(other)
        self._apply()
        self._write()

    def forget_plans(self) -> None:
        """Let go of all that was adopted, so that one plan's ceiling is not the next one's."""
        self._adopted = Sitting()
        self._write()

    def keep(self, ledger: Ledger) -> None:
        """Count the dose that this ledger holds, and write all that follows into it."""
        if self._ledger and self._ledger.for_one_person:
            return
        if self._ledger and self._ledger.journal.path.resolve() == ledger.journal.path.resolve():
            return
        self._close_entry()
        ledger.settle(self._device.earlier_status)
        self._doses.turn_to(self.sitting.subject, ledger.given())
        self._ledger = ledger
        if self._device.is_recording:
            self._open_entry()
        self._write()

    def count(self, pulse: Pulse) -> None:
        self._doses.add(dose := DoseGiven.of(pulse))
        self._in_log += dose

    def open_log(self) -> None:
        self._count_anew()
        self._open_entry()
        self._write()

    def close_log(self, is_whole: bool) -> None:
        """The entry of a log that broke off stays open, so that its dose is worked out anew."""
        if is_whole or self._device.log_path is None:
            self._close_entry()
        self._has_entry = False

    def _turn_away_from(self, subject: str) -> None:
        if self._ledger and self._ledger.for_one_person:
            raise InputError(f"This visit is {subject}'s. For another person, begin a new one.")
        self._close_entry()
        self._ledger = None
        personal = {"subject": None, "ceiling_ma": None, "notes": (), "given": DoseGiven()}
        self._said, self._adopted = (replace(s, **personal) for s in (self._said, self._adopted))
        self._count_anew()

    def _count_anew(self) -> None:
        self._in_log, self._pulses_of_others = DoseGiven(), self._device.pulse_count

    def _apply(self) -> None:
        sitting = self._said.completed_by(self._adopted)
        self._doses.turn_to(sitting.subject, sitting.given)
        self._device.heartbeat_ms = sitting.heartbeat_ms or self._device.heartbeat_ms

    def _open_entry(self) -> None:
        if self._ledger:
            self._ledger.open_entry(self._device.log_path, self._device.snapshot())
            self._has_entry = True

    def _close_entry(self) -> None:
        if self._ledger and self._has_entry:
            self._has_entry = False
            self._ledger.close_entry(self._in_log)

    def _write(self) -> None:
        device, ledger, sitting = self._device, self._ledger, self.sitting
        if ledger and device.is_recording:
            ledger.say(self._said)
        if device.is_recording:
            fields = asdict(replace(sitting, given=sitting.given.without(self._in_log)))
            if self._pulses_of_others:
                fields["pulses_of_others"] = self._pulses_of_others
            if ledger and device.log_path:
                fields["ledger"] = relative_name(ledger.journal.path, device.log_path.parent)
            device.log_event("sitting", fields)
